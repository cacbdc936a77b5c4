//! What a fit gives back.

use krylith_core::Status;
use krylith_runtime::Execution;

use crate::model::Model;
use crate::options::Method;

/// The models along a path, which may be of one α, and how they were reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// At least one, from the largest α down, each on all the rows.
    pub path: Vec<Fit>,
    /// Present after cross-validation.
    pub validation: Option<Validation>,
    /// The status of the whole fit, and where it ran.
    pub report: Report,
}

impl Solution {
    /// The fit that cross-validation picked, or else the last.
    pub fn chosen(&self) -> &Fit {
        let best = self.validation.as_ref().map(|validation| validation.best);
        &self.path[best.unwrap_or(self.path.len() - 1)]
    }
}

/// The answer for one α.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The best coefficients that were found, whatever the status.
    pub model: Model,
    /// Why it stopped.
    pub status: Status,
    /// The loss and the penalty.
    pub objective: f64,
    /// The duality gap over all columns, in `f64`, relative to the objective at w = 0.
    pub gap: f64,
    /// Sweeps of coordinate descent, or proximal steps.
    pub iterations: usize,
}

/// Errors on held-out rows along the path: the mean squared error, half the mean Poisson deviance, or
/// else the mean loss.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// For each fold, its error at each α.
    pub errors: Vec<Vec<f64>>,
    /// The mean over the folds at each α.
    pub means: Vec<f64>,
    /// The standard error of each mean.
    pub standard_errors: Vec<f64>,
    /// The place in the path of the least mean.
    pub best: usize,
    /// The place of the largest α whose mean is within one standard error of the least.
    pub one_standard_error: usize,
}

impl Validation {
    /// From each fold's errors, if there is a fold.
    pub(crate) fn new(errors: Vec<Vec<f64>>) -> Option<Self> {
        let (count, places) = (errors.len() as f64, 0..errors.first()?.len());
        let at = |k: usize| errors.iter().map(move |fold| fold[k]);
        let mean = |k| at(k).map(|error| error / count).sum();
        let means: Vec<f64> = places.clone().map(mean).collect();
        let spread = |k| at(k).map(|error| error - means[k]).fold(0.0, f64::hypot);
        let standard_error = |k| spread(k) / (count * (count - 1.0).max(1.0)).sqrt();
        let standard_errors: Vec<f64> = places.clone().map(standard_error).collect();
        let best = places.min_by(|&a, &b| means[a].total_cmp(&means[b]))?;
        let is_near = |&k: &usize| means[k] <= means[best] + standard_errors[best];
        Some(Self {
            one_standard_error: (0..best).find(is_near).unwrap_or(best),
            errors,
            means,
            standard_errors,
            best,
        })
    }
}

/// A summary of all the fits of a path and of its folds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The worst of their statuses.
    pub status: Status,
    /// The method that ran.
    pub method: Method,
    /// The sum of their iterations.
    pub iterations: usize,
    /// The least α at which every penalised coefficient is 0.
    pub alpha_max: f64,
    /// What gaps are relative to: the objective at w = 0, above the least that the loss can be.
    pub null_objective: f64,
    /// Where it ran, and for how long.
    pub execution: Execution,
    /// What the caller should know.
    pub warnings: Vec<String>,
}

impl Report {
    /// What to try next, where a fit did not converge.
    pub fn advice(&self) -> Option<&'static str> {
        Some(match self.status {
            Status::Converged | Status::RoundingLimited => return None,
            Status::MaxIterations => "allow more iterations, or resume from these coefficients",
            Status::TimeLimit => "allow more time, or resume from these coefficients",
            Status::Interrupted => "resume from these coefficients",
            Status::Unbounded => {
                "the coefficients would grow without limit: use an α above 0, and penalise the columns that separate the rows"
            }
            Status::NonFinite => "a number left the range of f64: check the scale of the data",
            _ => {
                "rounding hides any further progress: try a larger tol or a larger α, or standardise"
            }
        })
    }
}
