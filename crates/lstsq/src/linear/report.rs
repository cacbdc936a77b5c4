//! The result of a linear least-squares solve.

use krylith_core::Status;
use krylith_runtime::Execution;

use super::methods::Method;

/// A least-squares solution with its report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The best iterate, whatever the status.
    pub x: Vec<f64>,
    /// How it was reached.
    pub report: Report,
}

/// The verdict on a least-squares solve, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Why it stopped.
    pub status: Status,
    /// The method that ran last, never `Auto`.
    pub method: Method,
    /// ‖Aᵀ(b − Ax) − d²x‖₂/‖Aᵀb‖₂, recomputed in `f64` from the returned x and the caller's A.
    pub residual: f64,
    /// ‖Ax − b‖₂.
    pub misfit: f64,
    /// A's numerical rank once its columns have norm 1. QR and the SVD give it where d = 0,
    /// and the normal equations where they are singular.
    pub rank: Option<usize>,
    /// Iterations and steps of refinement, over all the methods that were tried.
    pub iterations: usize,
    /// Where it ran, and for how long.
    pub execution: Execution,
    /// What the caller should know, such as that x may be inaccurate although it meets the test.
    pub warnings: Vec<String>,
}

impl Report {
    /// What to try next, where the solve did not converge.
    pub fn advice(&self) -> Option<&'static str> {
        Some(match (self.status, self.method) {
            (status, _) if status.is_success() => return None,
            (Status::MaxIterations | Status::TimeLimit | Status::Interrupted, _) => {
                "allow more time or iterations, or resume from this result as the initial guess"
            }
            (Status::NonFinite, _) => {
                "a number overflowed or was NaN: check the operator, and that x can fit in f64"
            }
            (_, Method::Qr | Method::Svd) => {
                "rounding in f64 keeps the test from this tolerance: \
                 accept the residual reached with a larger rtol, or add damping"
            }
            _ => {
                "the matrix is too ill-conditioned for this method and tolerance: \
                 try the method qr, some damping or a larger rtol"
            }
        })
    }
}
