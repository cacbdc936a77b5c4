//! Levenberg-Marquardt's step: the damping λ at which it is as long as the trust radius.
//!
//! 1/‖z(λ)‖ is nearly linear in λ, so a safeguarded secant iteration needs two or three solves,
//! and no derivative that only a factorisation could give.

use super::model::{Model, Step};
use crate::halt::Halt;

/// The share by which a step's length may miss the radius.
pub(super) const SLACK: f64 = 0.1;
const MOST_SOLVES: usize = 30;

/// `lambda` brings the last damping in and takes this one out. `full` is longer than the radius.
pub(super) fn damped_step(
    model: &Model<'_, '_>,
    (full, gradient_norm): (&Step, f64),
    radius: f64,
    lambda: &mut f64,
) -> Result<Step, Halt> {
    let (mut low, mut high) = (0.0, gradient_norm / radius);
    let (mut known, mut guess) = ((0.0, full.length.recip()), *lambda);
    for _ in 0..MOST_SOLVES {
        *lambda = match low < guess && guess < high {
            true => guess,
            false => (low.sqrt() * high.sqrt()).max(1e-3 * high),
        };
        let step = model.step(*lambda)?;
        if (step.length - radius).abs() <= SLACK * radius || !step.length.is_normal() {
            return Ok(step);
        }
        *(if step.length > radius {
            &mut low
        } else {
            &mut high
        }) = *lambda;
        let before = std::mem::replace(&mut known, (*lambda, step.length.recip()));
        guess = known.0 + (radius.recip() - known.1) * (known.0 - before.0) / (known.1 - before.1);
    }
    *lambda = high;
    model.step(high)
}
