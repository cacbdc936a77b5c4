//! When a method stops, why it stopped, and what it tells an observer on the way.

use std::fmt;
use std::time::Instant;

/// Why a method stopped. A greater status is a worse one, and the two successes are the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The tolerance is met, by a check made afresh in `f64`.
    Converged,
    /// The iterations ran out.
    MaxIterations,
    /// The evaluations of the function ran out.
    MaxEvaluations,
    /// The time ran out.
    TimeLimit,
    /// More iterations would not help: rounding hides any further progress.
    Stagnated,
    /// No step along a direction of descent lowered the function.
    LineSearchFailed,
    /// The residual grew without bound.
    Diverged,
    /// The method met a zero that it must divide by.
    Breakdown,
    /// The method needs a definite matrix, and this one is not.
    Indefinite,
    /// The matrix is singular and no solution exists.
    Inconsistent,
    /// The function falls without limit.
    Unbounded,
    /// A NaN or an infinity appeared.
    NonFinite,
    /// The observer asked to stop.
    Interrupted,
    /// A success, though the default tolerance is not met: the residual is as small as rounding
    /// allows, and the estimated relative error is at most 1e-6.
    RoundingLimited,
}

impl Status {
    /// Whether the answer is certified: `Converged` or `RoundingLimited`.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Converged | Self::RoundingLimited)
    }

    /// The name that the JSON output uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::MaxIterations => "max-iterations",
            Self::MaxEvaluations => "max-evaluations",
            Self::TimeLimit => "time-limit",
            Self::Stagnated => "stagnated",
            Self::LineSearchFailed => "line-search-failed",
            Self::Diverged => "diverged",
            Self::Breakdown => "breakdown",
            Self::Indefinite => "indefinite",
            Self::Inconsistent => "inconsistent",
            Self::Unbounded => "unbounded",
            Self::NonFinite => "non-finite",
            Self::Interrupted => "interrupted",
            Self::RoundingLimited => "rounding-limited",
        }
    }
}

// Not derived: new variants come last, so that the released ones keep their numbers.
impl Ord for Status {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        let key = |status: Self| (!status.is_success(), status as u8);
        key(*self).cmp(&key(*other))
    }
}

impl PartialOrd for Status {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The budget of a run.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    /// The most iterations.
    pub max_iterations: usize,
    /// When the time runs out.
    pub deadline: Option<Instant>,
}

impl Stop {
    /// The status to stop with, if the budget is spent after this many iterations.
    pub fn reached(&self, iterations: usize) -> Option<Status> {
        if iterations >= self.max_iterations {
            Some(Status::MaxIterations)
        } else if self.deadline.is_some_and(|end| Instant::now() >= end) {
            Some(Status::TimeLimit)
        } else {
            None
        }
    }
}

/// What an observer learns after each iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations so far.
    pub iteration: usize,
    /// The method's running estimate of what its test bounds: the relative residual, gap or gradient.
    pub residual: f64,
}

impl Progress {
    #[doc(hidden)]
    pub fn new(iteration: usize, residual: f64) -> Self {
        Self {
            iteration,
            residual,
        }
    }
}
