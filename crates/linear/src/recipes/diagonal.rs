//! Preconditioners with no set-up: none, the caller's own, and Jacobi.

use krylith_precond::Jacobi;

use super::analyses::Analyses;
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend};
use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;

/// Few systems that are not plainly well conditioned take fewer iterations.
const UNKNOWN: f64 = 150.0;

#[derive(PartialEq)]
pub enum Diagonal {
    Identity,
    /// The engine applies it in place of the identity, as it may not keep what the matrix borrows.
    Given,
    Jacobi,
}

impl Recipe for Diagonal {
    fn name(&self) -> Preconditioner {
        match self {
            Self::Identity => Preconditioner::None,
            Self::Given => Preconditioner::Given,
            Self::Jacobi => Preconditioner::Jacobi,
        }
    }

    fn class(&self) -> Class {
        Class::OneLevel
    }

    fn applies(&self, _: &Problem<'_>, _: &Options) -> bool {
        true
    }

    fn reason(&self, _: &Problem<'_>) -> Option<&'static str> {
        (*self == Self::Jacobi).then_some("it needs no set-up, and may well be enough")
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        Forecast {
            setup: 0.0,
            apply: 0.0,
            iterations: jacobi_iterations(problem),
            bytes: 24.0 * problem.load.1,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let inverse = match self {
            Self::Jacobi => setup.inverse_diagonal(),
            // The stationary iteration, unlike the others, depends on the scale of M.
            _ if setup.method == Method::Jacobi => {
                vec![setup.problem.scale.recip(); setup.problem.rows()]
            }
            _ => vec![1.0; setup.problem.rows()],
        };
        Ok(Box::new(Jacobi::new(setup.backend, &inverse)))
    }
}

/// CG's bound for eight digits is about 10√κ iterations, and the smoothest known vector shows κ from below.
pub fn jacobi_iterations(problem: &Problem<'_>) -> f64 {
    let (profile, smoothness, size) = (
        &problem.profile,
        problem.smoothness,
        problem.profile.size as f64,
    );
    // In mixed units the smooth vector is only guessed, so a small remainder shows no true shift.
    let is_guessed = smoothness.has_mixed_units && smoothness.is_smooth();
    let shift = if is_guessed {
        0.0
    } else {
        smoothness.inner_remainder
    };
    let by_shift = 10.0 / shift.sqrt();
    // Rows longer than a nine-point stencil's mean a higher order, with which κ grows.
    let by_order = (profile.entries as f64 / size / 9.0).max(1.0).sqrt();
    // With no shift the boundary sets κ: at best that of a cube for diffusion, and far more otherwise.
    // A matrix of a few hundred rows is too small to show which it is.
    let by_size = match problem.is_diffusion() && size >= 1000.0 {
        true => (4.0 * size.cbrt() * by_order).max(UNKNOWN) * smoothness.slowdown(),
        false => size.min(20.0 * size.sqrt()),
    };
    // That vector is near the smoothest only in a dominant matrix, or one with positive entries like a mass matrix.
    let is_telling =
        10 * profile.dominant_rows >= 9 * profile.size || smoothness.inner_remainder > 0.9;
    let least = if profile.may_be_definite() && is_telling {
        0.0
    } else {
        UNKNOWN
    };
    by_shift.min(by_size).max(least)
}
