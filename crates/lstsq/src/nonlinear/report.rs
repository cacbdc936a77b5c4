//! The result of a nonlinear search.

use krylith_core::Status;
use krylith_runtime::{Execution, named_choice};

use super::options::Method;

named_choice! {
    /// A test of convergence, named by its tolerance in [`Options`](super::Options).
    Criterion {
        /// The residuals are small.
        Residual = "atol",
        /// They are orthogonal to the Jacobian's columns.
        Gradient = "gtol",
        /// The cost has stopped falling.
        Cost = "ftol",
        /// x has stopped moving.
        Step = "xtol",
    }
}

/// The point where a search ended, with its report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The last point that was accepted, whatever the status. No step raises the cost by
    /// more than its noise.
    pub x: Vec<f64>,
    /// r(x).
    pub residuals: Vec<f64>,
    /// ½‖r(x)‖², or the robust cost.
    pub cost: f64,
    /// The Jacobian at x, row after row, unless it was used as products or the search was cut short.
    pub jacobian: Option<Vec<f64>>,
    /// Takes the place of `jacobian` where differences used a sparsity pattern.
    pub sparse_jacobian: Option<sprs::CsMatI<f64, u32, usize>>,
    /// With a robust loss, ρ′ for each residual: near 1 for an inlier, and near 0 for an outlier.
    /// The gradient of the cost is Jᵀ·diag(weights)·r.
    pub weights: Option<Vec<f64>>,
    /// With a robust loss, the second derivative of the cost with respect to each residual.
    /// The Gauss-Newton Hessian is Jᵀ·diag(curvatures)·J.
    pub curvatures: Option<Vec<f64>>,
    /// How it was reached.
    pub report: Report,
}

/// The verdict on a search, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Why it stopped.
    pub status: Status,
    /// The test that was met, where it converged.
    pub criterion: Option<Criterion>,
    /// The method that ran last, never `Auto`.
    pub method: Method,
    /// The largest cosine between r(x) and a column of the Jacobian, or NaN if there was none at x.
    /// Unknowns that a bound holds back are left out.
    pub gradient: f64,
    /// Steps taken.
    pub iterations: usize,
    /// Calls of the residual function, those for differences included.
    pub evaluations: usize,
    /// Points at which the Jacobian was taken.
    pub jacobian_evaluations: usize,
    /// Where the steps were solved for, and how long all took.
    pub execution: Execution,
    /// What the caller should know.
    pub warnings: Vec<String>,
}

impl Report {
    /// What to try next, where the search did not converge.
    pub fn advice(&self) -> Option<&'static str> {
        Some(match self.status {
            status if status.is_success() => return None,
            Status::NonFinite => {
                "the residuals or the Jacobian hold a NaN or an infinity at x: \
                 start inside the function's domain"
            }
            Status::LineSearchFailed => {
                "no part of the step lowered the cost: check the Jacobian, or try the method lm"
            }
            Status::Stagnated => {
                "no step lowers the cost: check the Jacobian, try another start, \
                 or loosen the tolerances if the residuals are noisy"
            }
            _ => "allow a larger budget, or resume from this result as the starting point",
        })
    }
}
