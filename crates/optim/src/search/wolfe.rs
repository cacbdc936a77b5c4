//! The Wolfe searches: extrapolate until a minimiser is bracketed, then interpolate by cubics.

use std::ops::RangeInclusive;

use super::line::{Line, Sample, Start, parabola_minimiser};
use crate::objective::Halt;

const TRIALS: usize = 50;

/// Seeks a sufficient decrease at which the slope is within `flat`.
pub fn search(
    line: &mut dyn Line,
    start: Start,
    c1: f64,
    flat: RangeInclusive<f64>,
) -> Result<Option<Sample>, Halt> {
    // `low` is the lowest sample with a sufficient decrease, and φ falls from it towards `high`.
    let (mut low, mut high) = (start.origin(), None::<Sample>);
    let (mut t, mut growth, mut widths) = (start.step, 4.0, [f64::INFINITY; 2]);
    for _ in 0..TRIALS {
        let (sample, previous) = (line.sample(t)?, low);
        let suffices = sample.change <= c1 * t * start.slope;
        if suffices && (flat.contains(&sample.slope) || t >= start.limit && sample.slope < 0.0) {
            return Ok(Some(sample));
        }
        if !suffices || sample.change > low.change {
            high = Some(sample);
        } else {
            if sample.slope * (t - low.step) >= 0.0 {
                high = Some(low);
            }
            low = sample;
        }

        let Some(high) = high else {
            t = extrapolate(previous, low, growth).min(start.limit);
            growth *= 2.0;
            continue;
        };
        let width = (high.step - low.step).abs();
        if width <= 1e-10 * low.step {
            break;
        }
        t = match width > 0.66 * widths[0] {
            true => low.step.midpoint(high.step),
            false => interpolate(low, high),
        };
        widths = [widths[1], width];
    }
    Ok((low.step > 0.0).then_some(low))
}

/// A step beyond b, by at most `growth` times its distance from a.
fn extrapolate(a: Sample, b: Sample, growth: f64) -> f64 {
    let width = b.step - a.step;
    let ahead = (cubic_minimiser(a, b) - b.step) / width;
    b.step
        + width
            * if ahead > 0.0 {
                ahead.clamp(0.1, growth)
            } else {
                growth
            }
}

/// A step strictly between the two.
fn interpolate(low: Sample, high: Sample) -> f64 {
    let width = high.step - low.step;
    if high.change == f64::INFINITY {
        return low.step + width * if low.step == 0.0 { 0.1 } else { 0.5 };
    }
    let [cubic, parabola] =
        [cubic_minimiser, parabola_minimiser].map(|fit| (fit(low, high) - low.step) / width);
    // After a steep rise the cubic stays too near it, so it is averaged with the parabola, as Moré and Thuente do.
    let share = match cubic {
        _ if cubic.is_nan() => parabola,
        _ if high.slope * width > 0.0 && high.change < low.change - 0.1 * low.slope * width => {
            cubic
        }
        _ if cubic < parabola => cubic,
        _ => cubic.midpoint(parabola),
    };
    low.step
        + width
            * if share > 0.0 {
                share.clamp(1e-4, 0.9)
            } else {
                0.5
            }
}

/// The local minimiser of the cubic with both samples' values and slopes, or NaN.
fn cubic_minimiser(a: Sample, b: Sample) -> f64 {
    let width = b.step - a.step;
    let theta = a.slope + b.slope - 3.0 * (b.change - a.change) / width;
    let unit = theta.abs().max(a.slope.abs()).max(b.slope.abs());
    let [theta, from, to] = [theta, a.slope, b.slope].map(|slope| slope / unit);
    let gamma = (theta * theta - from * to).sqrt().copysign(width);
    a.step + width * (gamma - from + theta) / (2.0 * gamma - from + to)
}
