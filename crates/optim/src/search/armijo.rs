//! Backtracking to a sufficient decrease: Armijo's, and Zhang and Hager's nonmonotone one.

use super::line::{Line, Sample, Start, parabola_minimiser};
use crate::objective::Halt;

const TRIALS: usize = 100;

/// Halves a step that is refused, and doubles one that is accepted at once while that gains.
pub fn search(line: &mut dyn Line, start: Start, c1: f64) -> Result<Option<Sample>, Halt> {
    let suffices = |sample: Sample| sample.change <= c1 * sample.step * start.slope;
    let mut sample = line.sample(start.step)?;
    if !suffices(sample) {
        for _ in 0..TRIALS {
            sample = line.sample(0.5 * sample.step)?;
            if suffices(sample) {
                return Ok(Some(sample));
            }
        }
        return Ok(None);
    }
    // On a parabola, twice the step is lower exactly when this much of the slope is left.
    while sample.slope < start.slope / 3.0 && 2.0 * sample.step <= start.limit.min(f64::MAX) {
        let longer = line.sample(2.0 * sample.step)?;
        if !suffices(longer) || longer.change >= sample.change {
            break;
        }
        sample = longer;
    }
    Ok(Some(sample))
}

/// Zhang and Hager's weighted mean C of the values so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunningMean {
    /// C − f, kept as a difference so that it survives when f's own digits run out.
    allowance: f64,
    /// Q − 1.
    past_weight: f64,
}

impl RunningMean {
    /// η.
    const MEMORY: f64 = 0.85;

    pub fn search(
        &mut self,
        line: &mut dyn Line,
        start: Start,
        c1: f64,
    ) -> Result<Option<Sample>, Halt> {
        let mut t = start.step;
        for _ in 0..TRIALS {
            let sample = line.sample(t)?;
            if sample.change <= self.allowance + c1 * t * start.slope {
                self.past_weight = Self::MEMORY * (1.0 + self.past_weight);
                let share = self.past_weight / (1.0 + self.past_weight);
                self.allowance = share * (self.allowance - sample.change);
                return Ok(Some(sample));
            }
            t = (0.1 * t).max(parabola_minimiser(start.origin(), sample).min(0.5 * t));
        }
        Ok(None)
    }
}
