//! The result of a minimisation.

use krylith_core::Status;
use krylith_runtime::Execution;

use crate::methods::Method;

/// A minimiser with its report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The best iterate, whatever the status.
    pub x: Vec<f64>,
    /// ∇f(x), not projected.
    pub gradient: Vec<f64>,
    /// The last steps s with their changes of gradient y, oldest first, for those with sᵀy > 0.
    /// They define an L-BFGS estimate of the inverse Hessian.
    /// [`Options::secant_pairs`](crate::solver::Options::secant_pairs) says how many are kept.
    pub secant_pairs: Vec<(Vec<f64>, Vec<f64>)>,
    /// How it was reached.
    pub report: Report,
}

/// The verdict on a minimisation, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Why it stopped.
    pub status: Status,
    /// The method.
    pub method: Method,
    /// f(x), computed in `f64` on the host from the returned x and the caller's own data.
    pub objective: f64,
    /// The norm of the projected gradient, computed likewise, over the reference of
    /// [`Options::gtol`](crate::solver::Options::gtol).
    pub gradient: f64,
    /// Iterations.
    pub iterations: usize,
    /// Calls of the caller's function, or else points at which f was taken.
    pub evaluations: usize,
    /// Where it ran, and for how long.
    pub execution: Execution,
    /// What the caller should know.
    pub warnings: Vec<String>,
}

impl Report {
    /// What to try next, where the run did not converge.
    pub fn advice(&self) -> Option<&'static str> {
        let is_slow = matches!(
            self.method,
            Method::Gradient | Method::HeavyBall | Method::Dfp
        );
        Some(match self.status {
            status if status.is_success() => return None,
            Status::MaxIterations | Status::MaxEvaluations | Status::TimeLimit if is_slow => {
                "this method is slow on ill-conditioned problems: try lbfgs or newton-cg"
            }
            Status::MaxIterations | Status::MaxEvaluations | Status::TimeLimit => {
                "raise that limit, or resume from this result as the initial guess"
            }
            Status::Interrupted => "resume from this result as the initial guess",
            Status::Stagnated => {
                "rounding hides any further progress: accept the gradient reached with a larger \
                 gtol or gatol, or rescale or regularise the problem"
            }
            Status::LineSearchFailed => {
                "f rose where its gradient said that it would fall: \
                 check the gradient, and that f is smooth"
            }
            Status::Unbounded => {
                "f falls without limit, or for ever as x grows: check its sign and that a quadratic's matrix is positive \
                 definite, or add bounds or an l2 term"
            }
            Status::NonFinite => {
                "f or a derivative overflowed or was NaN: \
                 check that the start is within the domain, and the scale of the data"
            }
            Status::Diverged => "the largest curvature given is too small: raise it, or give none",
            _ => "this method does not suit the function: try lbfgs or trust-region",
        })
    }
}
