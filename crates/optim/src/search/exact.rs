//! The exact step: in closed form on a parabola, and else by Brent's method on φ′.
//!
//! Values fix a minimiser to only half the digits, where slopes fix it to all of them.

use super::line::{Line, Sample, Start};
use super::wolfe;
use crate::objective::Halt;

/// On the slope and on the step, relative to each.
const TOLERANCE: f64 = 1e-12;
const TRIALS: usize = 100;

pub fn search(line: &mut dyn Line, start: Start) -> Result<Option<Sample>, Halt> {
    if let Some(curvature) = line.curvature()?.filter(|&curvature| curvature > 0.0) {
        let sample = line.sample((-start.slope / curvature).min(start.limit))?;
        return Ok((sample.change < 0.0).then_some(sample));
    }
    // This finds a point that is lower than the start, and past a minimiser or all but on it.
    let flat = -TOLERANCE * start.slope;
    let mut bracketing = Bracketing {
        line,
        falling: start.origin(),
    };
    let found = wolfe::search(&mut bracketing, start, TOLERANCE, -flat..=f64::INFINITY)?;
    match found {
        Some(rising) if rising.slope > flat => {
            let root = brent(bracketing.line, bracketing.falling, rising, flat)?;
            Ok(Some(if root.change < 0.0 { root } else { rising }))
        }
        _ => Ok(found),
    }
}

/// Remembers the lowest sample at which φ was falling.
struct Bracketing<'l> {
    line: &'l mut dyn Line,
    falling: Sample,
}

impl Line for Bracketing<'_> {
    fn sample(&mut self, step: f64) -> Result<Sample, Halt> {
        let sample = self.line.sample(step)?;
        if sample.slope < 0.0 && sample.change < self.falling.change {
            self.falling = sample;
        }
        Ok(sample)
    }
}

/// A zero of φ′ between samples whose slopes differ in sign.
fn brent(line: &mut dyn Line, mut a: Sample, mut b: Sample, flat: f64) -> Result<Sample, Halt> {
    // b is the best so far, a the one before it, and the zero lies between b and c.
    let (mut c, mut moves) = (a, [b.step - a.step; 2]);
    for _ in 0..TRIALS {
        if c.slope.abs() < b.slope.abs() {
            (a, b, c) = (b, c, b);
        }
        let (half, least) = (0.5 * (c.step - b.step), TOLERANCE * b.step);
        if half.abs() <= least || b.slope.abs() <= flat {
            break;
        }
        let guess = inverse_interpolation(a, b, c) - b.step;
        let is_safe = (0.0..1.5).contains(&(guess / half)) && guess.abs() < 0.5 * moves[0].abs();
        moves = if is_safe {
            [moves[1], guess]
        } else {
            [half; 2]
        };
        let next = line.sample(b.step + moves[1].abs().max(least).copysign(half))?;
        if next.slope.is_nan() {
            break;
        }
        (a, b) = (b, next);
        if (b.slope > 0.0) == (c.slope > 0.0) {
            (c, moves) = (a, [b.step - a.step; 2]);
        }
    }
    Ok(b)
}

/// The step at slope 0, on the parabola in the slope through three samples or the line through two.
fn inverse_interpolation(a: Sample, b: Sample, c: Sample) -> f64 {
    let secant =
        |p: Sample, q: Sample| p.step + (q.step - p.step) * (p.slope / (p.slope - q.slope));
    if a.step == c.step {
        return secant(b, a);
    }
    let (near, far) = (secant(b, a), secant(b, c));
    near + (far - near) * (a.slope / (a.slope - c.slope))
}
