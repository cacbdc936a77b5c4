//! The input and the outcome of a run: the problem, its tolerances, its budget and how it ended.

use std::ops::ControlFlow;

use krylith_core::{Bounds, Descent, Status, Stop};

use crate::objective::{Halt, Objective, Point, Scaling};

/// What is minimised.
pub struct Problem<'a, B: Descent> {
    /// f.
    pub objective: &'a mut dyn Objective<B>,
    /// Only for a method that [takes them](crate::Method::takes_bounds).
    pub bounds: Option<&'a Bounds<B::Vector>>,
    /// The change of variables that `objective` has made, so that the tolerances apply to the unscaled ones.
    pub scaling: Option<&'a Scaling<B>>,
    /// A good step along −∇f. Without it, the first trial is a unit length away.
    pub first_step: Option<f64>,
}

impl<'a, B: Descent> Problem<'a, B> {
    /// With no bounds, no scaling and no first step.
    pub fn plain(objective: &'a mut dyn Objective<B>) -> Self {
        Self {
            objective,
            bounds: None,
            scaling: None,
            first_step: None,
        }
    }
}

/// When to stop with success.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tolerances {
    /// On the norm of the projected gradient.
    pub gradient: f64,
    /// On the length of a step relative to that of x. 0 turns it off.
    pub step: f64,
    /// On the change in f relative to f. 0 turns it off.
    pub change: f64,
}

/// Is told the iterations so far and the gradient's norm: after each iteration with the new
/// point, and during a long one without.
pub type Observer<'o, B> = dyn FnMut(usize, f64, Option<&Point<B>>) -> ControlFlow<()> + 'o;

/// The budget of a run, what it has used, and its observer.
pub struct Run<'o, B: Descent> {
    /// The limits on iterations and time.
    pub stop: Stop,
    /// The limit on evaluations.
    pub max_evaluations: usize,
    /// Iterations so far.
    pub iterations: usize,
    /// Evaluations so far. A sample along a line is one.
    pub evaluations: usize,
    /// If it breaks, the run is interrupted.
    pub observer: &'o mut Observer<'o, B>,
}

impl<'o, B: Descent> Run<'o, B> {
    /// A fresh run with no limits.
    pub fn unlimited(observer: &'o mut Observer<'o, B>) -> Self {
        Self {
            stop: Stop {
                max_iterations: usize::MAX,
                deadline: None,
            },
            max_evaluations: usize::MAX,
            iterations: 0,
            evaluations: 0,
            observer,
        }
    }

    pub(crate) fn notify(&mut self, norm: f64, point: Option<&Point<B>>) -> Result<(), Halt> {
        match (self.observer)(self.iterations, norm, point) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Status::Interrupted.into()),
        }
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// The gradient is within its tolerance, as the backend computes it.
    Gradient,
    /// The last step was within its tolerance.
    Step,
    /// The last change in f was within its tolerance.
    Change,
    /// No tolerance is met.
    Stopped(Status),
}
