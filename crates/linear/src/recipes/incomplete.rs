//! Incomplete Cholesky and LU with no fill. Across ranks each factorises its own block.

use krylith_precond::{Ilu, OnHost, incomplete_cholesky};

use super::analyses::Analyses;
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::options::Preconditioner;
use crate::problem::Problem;
use crate::rates;

#[derive(PartialEq)]
pub enum Incomplete {
    Cholesky,
    Lu,
}

impl Recipe for Incomplete {
    fn name(&self) -> Preconditioner {
        match self {
            Self::Cholesky => Preconditioner::Ic,
            Self::Lu => Preconditioner::Ilu,
        }
    }

    fn class(&self) -> Class {
        Class::Incomplete
    }

    fn reason(&self, problem: &Problem<'_>) -> Option<&'static str> {
        (*self == Self::Lu && !problem.profile.is_symmetric())
            .then_some("the matrix is not symmetric")
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        let ([setup, apply], profile) = (
            rates::INCOMPLETE.map(|rate| rate.of(problem.load)),
            &problem.profile,
        );
        // On a dominant matrix it is stable, and often nearly exact. With zeros on the diagonal it is neither.
        let iterations = match profile.positive + profile.negative == profile.size {
            true if profile.dominant_rows == profile.size => 10.0,
            true => 40.0,
            false => profile.size as f64,
        };
        Forecast {
            setup,
            apply,
            iterations,
            bytes: 18.0 * problem.load.0 + 48.0 * problem.load.1,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let fallback = setup.positive_inverse_diagonal();
        if *self == Self::Lu {
            return Ok(Box::new(OnHost::new(Ilu::new(
                setup.own_block().view(),
                &fallback,
            ))));
        }
        let (factor, shift) = incomplete_cholesky(setup.symmetric_block().view(), &fallback);
        if shift > 0.0 {
            setup.notes.warn(format!("incomplete Cholesky broke down, and ran after a shift of {shift} times the diagonal"));
        }
        Ok(Box::new(OnHost::new(factor)))
    }
}
