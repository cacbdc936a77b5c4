//! The factorised sparse approximate inverse. Across ranks each inverts its own block.

use super::analyses::Analyses;
use super::diagonal::jacobi_iterations;
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::options::Preconditioner;
use crate::problem::Problem;
use crate::rates;

pub struct Fsai;

impl Recipe for Fsai {
    fn name(&self) -> Preconditioner {
        Preconditioner::Fsai
    }

    fn class(&self) -> Class {
        Class::OneLevel
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        let product = rates::PRODUCT.of(problem.load);
        // Measured on meshes and on a fourth-order problem, as in docs/multigrid.md.
        Forecast {
            setup: 100.0 * product,
            apply: product,
            iterations: jacobi_iterations(problem) / 2.2,
            bytes: 22.0 * problem.load.0 + 48.0 * problem.load.1,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        Ok(Box::new(krylith_precond::Fsai::new(
            setup.backend,
            setup.symmetric_block().view(),
        )))
    }
}
