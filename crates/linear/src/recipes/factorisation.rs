//! Sparse factorisations as preconditioners. The iteration around one is its iterative refinement.

use krylith_core::{Collective, Status};
use krylith_direct::{Factor, Failure, Kind};
use krylith_precond::OnHost;
use krylith_runtime::{CollectiveStop, Error, Precision};

use super::analyses::{Analyses, Size, agree, monitor};
use super::factored::Factored;
use super::recipe::{Class, Facts, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;
use crate::rates;

/// Each null vector costs a solve and a dense vector. A body has six, so this serves ten loose parts.
const MOST_NULL_VECTORS: usize = 64;

/// Factors in `f32` take half the memory and about half the time, and a few more solves.
#[derive(Clone, Copy)]
pub enum Factorisation {
    Double(Kind),
    Single(Kind),
}

impl Factorisation {
    fn kind(self) -> Kind {
        let (Self::Double(kind) | Self::Single(kind)) = self;
        kind
    }

    fn is_single(self) -> bool {
        matches!(self, Self::Single(_))
    }
}

impl Recipe for Factorisation {
    fn name(&self) -> Preconditioner {
        match self.kind() {
            Kind::Cholesky => Preconditioner::Cholesky,
            Kind::Ldlt => Preconditioner::Ldlt,
            Kind::Lu => Preconditioner::Lu,
        }
    }

    fn variant(&self) -> Option<&'static str> {
        self.is_single().then_some("in f32")
    }

    fn class(&self) -> Class {
        Class::Factorisation
    }

    fn applies(&self, problem: &Problem<'_>, options: &Options) -> bool {
        problem.entries().is_some()
            && !(self.is_single() && options.hardware.precision == Precision::F64)
    }

    fn reason(&self, problem: &Problem<'_>) -> Option<&'static str> {
        match self.kind() {
            Kind::Cholesky => (problem.profile.may_be_definite())
                .then_some("the matrix looks definite, and its factors are cheap enough"),
            Kind::Ldlt => (problem.profile.is_symmetric())
                .then_some("the matrix is symmetric but not definite"),
            Kind::Lu => Some("pivoting copes with any matrix"),
        }
    }

    fn forecast(&self, problem: &Problem<'_>, analyses: &Analyses) -> Forecast {
        let (size, precision) = (
            analyses.size(problem, self.kind()),
            usize::from(self.is_single()),
        );
        let (entries, rows) = analyses.load(problem);
        let gathered = if problem.layout.is_distributed() {
            12.0 * entries
        } else {
            0.0
        };
        Forecast {
            setup: size.analysis
                + rates::FACTOR_ENTRY[precision] * size.fill
                + rates::FLOP[precision] * size.flops,
            apply: rates::FACTOR_SOLVE[precision].of((size.fill, rows)),
            iterations: if self.is_single() { 5.0 } else { 1.0 },
            bytes: size.bytes[precision] + gathered,
        }
    }

    fn refine(
        &self,
        problem: &Problem<'_>,
        analyses: &mut Analyses,
        stop: &CollectiveStop,
    ) -> bool {
        analyses.refine(problem, self.kind(), stop)
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let (problem, stop) = (setup.problem, setup.stop);
        let factor = self.factorise(problem, setup.analyses, stop, setup.facts);
        let factor = factor.map_err(|failure| match failure {
            Failure::TooLarge => SetupFailure::Error(Error::system(format!(
                "the factors for {} do not fit in memory",
                self.name()
            ))),
            Failure::Indefinite => SetupFailure::Ended(Status::Indefinite),
            Failure::Singular => SetupFailure::Ended(Status::Breakdown),
            Failure::NeedsDouble => SetupFailure::Ended(Status::Stagnated),
            Failure::Interrupted => setup.stopped(),
        })?;
        let Size { fill, flops, .. } = setup.analyses.size(problem, self.kind());
        setup.notes.decide(format!(
            "the factors have {fill:.3e} entries, and took {flops:.3e} multiply-adds"
        ));
        let gathered = (problem.layout.is_distributed() && !setup.analyses.is_by_blocks)
            .then(|| problem.layout.clone());
        Ok(Box::new(OnHost::new(Factored { factor, gathered })))
    }
}

impl Factorisation {
    fn factorise(
        self,
        problem: &Problem<'_>,
        analyses: &mut Analyses,
        stop: &CollectiveStop,
        facts: &mut Facts,
    ) -> Result<Factor, Failure> {
        let (kind, is_whole) = (self.kind(), !analyses.is_by_blocks);
        let a = analyses.matrix(problem, kind);
        let analysis = analyses.analysis(problem, kind, stop)?;
        let outcome = analysis.factor_as(
            kind,
            a.view(),
            self.is_single(),
            &monitor(stop, "factorising"),
        );
        let mut factor = agree(problem, outcome)?;
        let is_symmetric = problem.profile.is_symmetric();
        facts.factor_entries = Some(if is_whole {
            factor.entries()
        } else {
            problem.comm().total(factor.entries() as f64) as usize
        });
        if !is_whole || !is_symmetric && kind != Kind::Lu {
            return Ok(factor);
        }
        facts.is_exact = !self.is_single() && kind != Kind::Ldlt;
        facts.is_singular = !self.is_single() && factor.zero_pivots() > 0;
        if is_symmetric && problem.dirichlet.is_none() {
            let log_scale = problem.profile.size as f64 * problem.scale.abs().ln();
            facts.log_determinant = factor
                .log_determinant()
                .map(|of_working| of_working - log_scale);
            facts.inertia = (factor.inertia()).map(|[up, down, zero]| {
                if problem.scale > 0.0 {
                    [up, down, zero]
                } else {
                    [down, up, zero]
                }
            });
        }
        if is_symmetric && facts.is_singular && factor.zero_pivots() <= MOST_NULL_VECTORS {
            let own = problem.layout.first..problem.layout.first + problem.rows();
            let vectors = factor
                .null_space(MOST_NULL_VECTORS)
                .into_iter()
                .map(|v| v[own.clone()].to_vec());
            problem.find_floating();
            problem
                .null_space
                .extend(&problem.layout, vectors.collect());
        }
        Ok(factor)
    }
}
