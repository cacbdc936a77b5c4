//! The function along a line, as a search sees it.

use krylith_core::Status;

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

/// A line that halts a search after a given number of samples.
pub struct Limited<'l> {
    line: &'l mut dyn Line,
    left: usize,
    pub has_run_out: bool,
}

impl<'l> Limited<'l> {
    pub fn new(line: &'l mut dyn Line, samples: usize) -> Self {
        Self {
            line,
            left: samples,
            has_run_out: false,
        }
    }
}

impl Line for Limited<'_> {
    fn sample(&mut self, step: f64) -> Result<Sample, Halt> {
        if self.left == 0 {
            self.has_run_out = true;
            return Err(Status::LineSearchFailed.into());
        }
        self.left -= 1;
        self.line.sample(step)
    }

    fn curvature(&mut self) -> Result<Option<f64>, Halt> {
        self.line.curvature()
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
