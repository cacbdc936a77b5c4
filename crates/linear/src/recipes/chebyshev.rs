//! A Chebyshev polynomial in the matrix: fewer iterations than Jacobi, and so fewer inner products.

use krylith_cpu::memory::tabulate;
use krylith_precond::Polynomial;

use super::analyses::Analyses;
use super::diagonal::jacobi_iterations;
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::options::Preconditioner;
use crate::problem::Problem;
use crate::rates;

pub struct Chebyshev;

impl Recipe for Chebyshev {
    fn name(&self) -> Preconditioner {
        Preconditioner::Chebyshev
    }

    fn class(&self) -> Class {
        Class::OneLevel
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        Forecast {
            setup: rates::STORE.of(problem.load),
            apply: 3.0 * rates::PRODUCT.of(problem.load),
            iterations: jacobi_iterations(problem) / 3.5,
            bytes: 24.0 * problem.load.1,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let (a, layout, inverse) = (
            setup.rows(),
            &setup.problem.layout,
            setup.positive_inverse_diagonal(),
        );
        let roots = tabulate(a.rows(), |i| inverse[i].sqrt());
        let neighbours = layout.with_ghosts(&roots);
        // Gershgorin's bound after scaling to a unit diagonal, taken row by row.
        let d = tabulate(a.rows(), |i| {
            let sum: f64 = a.entries(i).map(|(j, a)| a.abs() * neighbours.at(j)).sum();
            if sum > 0.0 { roots[i] / sum } else { 1.0 }
        });
        let (backend, polynomial) = (setup.backend, Polynomial::PRECONDITIONER);
        Ok(Box::new(krylith_precond::Chebyshev::with_polynomial(
            backend,
            setup.stored(),
            &d,
            polynomial,
        )))
    }
}
