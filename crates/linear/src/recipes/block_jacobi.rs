//! Block Jacobi: the inverse of each node's diagonal block.

use krylith_krylov::Needs;

use super::analyses::Analyses;
use super::diagonal::jacobi_iterations;
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::options::Preconditioner;
use crate::problem::Problem;
use crate::rates;

/// The size of the blocks where the matrix has none of its own.
const DEFAULT_BLOCK: usize = 4;

pub struct BlockJacobi;

fn block_size(problem: &Problem<'_>) -> usize {
    if problem.block > 1 {
        problem.block
    } else {
        DEFAULT_BLOCK
    }
}

impl Recipe for BlockJacobi {
    fn name(&self) -> Preconditioner {
        Preconditioner::BlockJacobi
    }

    fn class(&self) -> Class {
        Class::OneLevel
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        let blocks = (block_size(problem) as f64 * problem.load.1, problem.load.1);
        Forecast {
            setup: rates::STORE.of(blocks),
            apply: rates::PRODUCT.of(blocks),
            iterations: jacobi_iterations(problem),
            bytes: 30.0 * blocks.0,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let (a, is_definite) = (setup.own_block(), setup.method.needs() > Needs::Nothing);
        let (size, fallback) = (block_size(setup.problem), setup.inverse_diagonal());
        Ok(Box::new(krylith_precond::BlockJacobi::new(
            setup.backend,
            a.view(),
            size,
            is_definite,
            &fallback,
        )))
    }
}
