//! Preconditioners for graph Laplacians, on which multigrid's coarse levels would fill in.

use krylith_precond::OnHost;
use krylith_precond::graph::{approximate_cholesky_until, spanning_tree};
use krylith_runtime::Symmetry;
use krylith_sparse::symmetric_part;

use super::analyses::{Analyses, monitor};
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::options::Preconditioner;
use crate::problem::Problem;
use crate::rates;

pub enum Graph {
    /// A maximum spanning tree, with the matrix's own diagonal.
    SpanningTree,
    /// Randomised elimination, which replaces each clique by a sample of its edges.
    ApproximateCholesky,
}

impl Recipe for Graph {
    fn name(&self) -> Preconditioner {
        Preconditioner::Graph
    }

    fn variant(&self) -> Option<&'static str> {
        Some(match self {
            Self::SpanningTree => "spanning tree",
            Self::ApproximateCholesky => "approximate Cholesky",
        })
    }

    fn class(&self) -> Class {
        Class::Incomplete
    }

    fn reason(&self, problem: &Problem<'_>) -> Option<&'static str> {
        let profile = &problem.profile;
        let is_laplacian = profile.may_be_definite() && profile.dominant_rows == profile.size;
        match self {
            // A rank's own block has few of a network's edges.
            _ if !is_laplacian || problem.layout.is_distributed() => None,
            Self::SpanningTree => (problem.is_network()).then_some(
                "on a network, multigrid's coarse levels would fill in, and a tree is cheap",
            ),
            Self::ApproximateCholesky => Some("its iterations hardly depend on the graph"),
        }
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        let (rates, iterations, [entry, row]) = match self {
            Self::SpanningTree => (rates::TREE, 50.0, [18.0, 48.0]),
            Self::ApproximateCholesky => (rates::APPROXIMATE_CHOLESKY, 30.0, [60.0, 100.0]),
        };
        let [setup, apply] = rates.map(|rate| rate.of(problem.load));
        Forecast {
            setup,
            apply,
            iterations,
            bytes: entry * problem.load.0 + row * problem.load.1,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let (a, fallback) = (setup.symmetric_block(), setup.positive_inverse_diagonal());
        let monitor = monitor(setup.stop, "eliminating");
        // Ranks must all stop at one point, so they finish the set-up.
        let stop = &|| !setup.problem.layout.is_distributed() && monitor(0.0).is_break();
        let factor = match (self, setup.problem.profile.symmetry) {
            (Self::SpanningTree, _) => Some(spanning_tree(a.view(), &fallback)),
            // It counts each edge from both ends, so even rounding must not tell them apart.
            (_, Symmetry::ButForRounding) => {
                approximate_cholesky_until(symmetric_part(a.view()).view(), &fallback, stop)
            }
            _ => approximate_cholesky_until(a.view(), &fallback, stop),
        };
        Ok(Box::new(OnHost::new(
            factor.ok_or_else(|| setup.stopped())?,
        )))
    }
}
