//! What a solve tells of itself.

use krylith_core::Status;
use krylith_runtime::Execution;

use crate::methods::Method;
use crate::options::Preconditioner;

/// A solution with its report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The best iterate, whatever the status.
    pub x: Vec<f64>,
    /// How it was reached.
    pub report: Report,
}

impl Solution {
    #[doc(hidden)]
    pub fn new(x: Vec<f64>, report: Report) -> Self {
        Self { x, report }
    }
}

/// The verdict on a solve, and how it was reached. No choice in it is `Auto`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Why it stopped.
    pub status: Status,
    /// ‖b − Ax‖₂/‖b‖₂, recomputed in `f64` from the returned x and the caller's own matrix.
    pub residual: f64,
    /// ‖b − Ax‖∞/(‖A‖∞‖x‖∞ + ‖b‖∞): the relative change in A and b that would make x exact.
    pub backward_error: f64,
    /// The estimated relative error of x. It is found only where rounding limits the residual.
    pub error_estimate: Option<f64>,
    /// Iterations, over all the methods that were tried.
    pub iterations: usize,
    /// The method that ran last.
    pub method: Method,
    /// Its preconditioner.
    pub preconditioner: Preconditioner,
    /// The unknowns and the entries of each level of a multigrid that was set up since the last report.
    pub levels: Vec<(usize, usize)>,
    /// The entries of the factors, where a factorisation ran last.
    pub factor_entries: Option<usize>,
    /// The counts of positive, negative and zero eigenvalues, where a factorisation shows them.
    pub inertia: Option<[usize; 3]>,
    /// ln |det A|, where a factorisation of a symmetric matrix in `f64` shows it.
    pub log_determinant: Option<f64>,
    /// Where it ran, and for how long.
    pub execution: Execution,
    /// What the caller should know.
    pub warnings: Vec<String>,
}

impl Report {
    /// What to try next, where the solve did not succeed.
    pub fn advice(&self) -> Option<&'static str> {
        let is_strong = self.method == Method::Direct
            || matches!(
                self.preconditioner,
                Preconditioner::Cholesky | Preconditioner::Ldlt | Preconditioner::Lu
            );
        Some(match self.status {
            Status::Converged | Status::RoundingLimited => return None,
            Status::MaxIterations => {
                "allow more iterations, or resume from this result as the initial guess"
            }
            Status::TimeLimit => "allow more time, or resume from this result as the initial guess",
            Status::Interrupted => "resume from this result as the initial guess",
            Status::Stagnated if is_strong => {
                "the matrix is singular or too ill-conditioned for this tolerance in f64: \
                 accept the residual reached with a larger rtol, or regularise the problem"
            }
            Status::Stagnated => {
                "try the direct method or a stronger preconditioner, or a larger rtol"
            }
            Status::Indefinite => {
                "the matrix is not definite: try the method minres, direct or auto"
            }
            Status::Inconsistent => {
                "the matrix is singular and b is outside its range: \
                 check the boundary conditions, or remove from b its part in the null space"
            }
            Status::NonFinite => {
                "a number overflowed or was NaN: check the operator and the scale of the data"
            }
            _ => "this method does not suit the matrix: try the method gmres, direct or auto",
        })
    }
}
