//! Runs a factorisation to a checked answer, by iterative refinement.
//!
//! It goes on until x stops moving, whether or not the test is met by then.

use krylith_core::{Progress, Status};
use krylith_krylov::Run;

use super::estimate::Estimate;

/// A factorisation of a problem.
pub trait Factors {
    /// The correction that the estimate needs, over the problem's unit. The first estimate is x = 0.
    fn correction(&mut self, estimate: &Estimate<'_>, is_first: bool) -> Vec<f64>;

    /// The numerical rank of A, where the factors tell it.
    fn rank(&self) -> Option<usize>;

    /// Whether they show the rank beyond doubt, and A conditioned well enough for refinement.
    fn is_reliable(&self) -> bool;

    /// The error in the scaled x, for each unit of residual, that refinement cannot see.
    ///
    /// It is εκ² where corrections come from Qᵀr, and 0 where they come from the gradient.
    fn bias(&self) -> f64 {
        0.0
    }
}

/// Replaces the estimate. A guess would only keep its part in the null space.
pub fn refine(factors: &mut dyn Factors, estimate: &mut Estimate<'_>, run: &mut Run<'_>) -> Status {
    let mut halt = run.stop.reached(run.iterations);
    if halt.is_some() || estimate.is_trivial() {
        return estimate.verdict(halt);
    }
    estimate.clear();
    let mut last = 1.0;
    for step in 0.. {
        let correction = factors.correction(estimate, step == 0);

        let unit = estimate.problem.unit;
        if correction.iter().any(|each| !(each * unit).is_finite()) {
            return estimate.verdict(Some(Status::NonFinite));
        }
        estimate.record_movement(&correction);
        let size = estimate.movement;
        if step >= 2 && size > 0.5 * last {
            break;
        }
        estimate.correct(&correction);
        run.iterations += 1;
        if (run.observer)(Progress::new(run.iterations, estimate.residual)).is_break() {
            return Status::Interrupted;
        }
        let next_size = size * size / last;
        if size == 0.0 || (step > 0 && next_size <= f64::EPSILON && estimate.passes()) {
            break;
        }
        (halt, last) = (run.stop.reached(run.iterations), size);
        if halt.is_some() {
            break;
        }
    }
    estimate.verdict(halt)
}
