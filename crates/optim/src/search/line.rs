//! The function along a line, as a search sees it.

use crate::objective::Halt;

/// φ at one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// t.
    pub step: f64,
    /// φ(t) − φ(0), which is +∞ outside the domain.
    pub change: f64,
    /// φ′(t).
    pub slope: f64,
}

impl Sample {
    /// Where φ or its slope is not finite.
    pub fn outside(step: f64) -> Self {
        Self {
            step,
            change: f64::INFINITY,
            slope: f64::NAN,
        }
    }
}

/// A function of one variable.
pub trait Line {
    /// Evaluates φ.
    fn sample(&mut self, step: f64) -> Result<Sample, Halt>;

    /// φ″, where φ is known to be a parabola.
    fn curvature(&mut self) -> Result<Option<f64>, Halt> {
        Ok(None)
    }
}

/// Where a search starts.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    /// φ′(0), which is negative.
    pub slope: f64,
    /// The first trial.
    pub step: f64,
    /// No trial is longer.
    pub limit: f64,
}

impl Start {
    pub(super) fn origin(self) -> Sample {
        Sample {
            step: 0.0,
            change: 0.0,
            slope: self.slope,
        }
    }
}

/// The minimiser of the parabola with a's value and slope and b's value.
pub(super) fn parabola_minimiser(a: Sample, b: Sample) -> f64 {
    let width = b.step - a.step;
    a.step + 0.5 * width * a.slope / (a.slope - (b.change - a.change) / width)
}
