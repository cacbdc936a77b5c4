//! A gradient from values alone, by differences of second order.

use crate::Halt;

use super::limits::{Limits, range};

/// The cube root of ε, which balances rounding against truncation.
const STEP: f64 = 6.0554544523933395e-6;
/// The relative error of the result.
pub const PRECISION: f64 = STEP * STEP;

fn step(x: f64) -> f64 {
    STEP * x.abs().max(1.0)
}

/// Writes the gradient at x, which is moved and put back, and gives the value. It takes 2n + 1
/// values, all within the bounds.
pub fn differentiate(
    value: &mut dyn FnMut(&[f64]) -> Result<f64, Halt>,
    limits: Option<&Limits>,
    x: &mut [f64],
    gradient: &mut [f64],
) -> Result<f64, Halt> {
    let centre = value(x)?;
    for (i, slope) in gradient.iter_mut().enumerate() {
        let (at, (lower, upper)) = (x[i], range(limits, i));
        let (h, below, above) = (step(at), at - lower, upper - at);
        let (offsets, room) = match () {
            () if below.min(above) >= h => ([1.0, -1.0], h),
            () if above >= below => ([1.0, 2.0], 0.5 * above),
            () => ([-1.0, -2.0], 0.5 * below),
        };
        let mut secants = [(0.0, 0.0); 2];
        for (secant, offset) in secants.iter_mut().zip(offsets) {
            x[i] = (at + offset * h.min(room)).clamp(lower, upper);
            *secant = (x[i] - at, (value(x)? - centre) / (x[i] - at));
        }
        x[i] = at;
        let [(p, near), (q, far)] = secants;
        *slope = match (near.is_finite(), far.is_finite() && p != q) {
            (true, true) => (q * near - p * far) / (q - p),
            // One side is outside the domain, or the bounds leave little room or none.
            (true, false) => near,
            _ if lower == upper => 0.0,
            _ => far,
        };
    }
    Ok(centre)
}

/// The norm that the rounding of a value this large may hide from the gradient at x.
pub fn doubt(x: &[f64], value: f64) -> f64 {
    let spread: f64 = x.iter().map(|&x| step(x).powi(-2)).sum();
    0.25 * f64::EPSILON * value.abs() * spread.sqrt()
}
