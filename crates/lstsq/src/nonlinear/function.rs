//! The caller's closures, and the count of their calls.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use krylith_core::Status;
use krylith_runtime::CollectiveStop;

/// Overwrites its second argument with a function of x. Breaking ends the search.
pub type Evaluate<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> ControlFlow<()> + Send + 'a>;
/// Overwrites its third argument with a matrix at x times its second.
pub type Multiply<'a> = Box<dyn FnMut(&[f64], &[f64], &mut [f64]) -> ControlFlow<()> + Send + 'a>;

/// Where the Jacobian comes from.
pub enum Derivative<'a> {
    /// Finite differences.
    Differences,
    /// Its entries, row after row.
    Dense(RefCell<Evaluate<'a>>),
    /// Products with it, and with its transpose.
    Products([RefCell<Multiply<'a>>; 2]),
}

/// A vector function with its derivative.
pub struct Function<'a> {
    /// The number of residuals.
    pub count: usize,
    /// Computes them.
    pub residuals: RefCell<Evaluate<'a>>,
    /// Their Jacobian.
    pub derivative: Derivative<'a>,
}

/// Makes every call, within the budget, and none after a closure has asked to stop.
pub struct Calls<'f, 'a> {
    pub function: &'f Function<'a>,
    pub max_evaluations: usize,
    pub stop: CollectiveStop,
    pub evaluations: Cell<usize>,
    pub jacobians: Cell<usize>,
    pub is_interrupted: Cell<bool>,
}

impl<'f, 'a> Calls<'f, 'a> {
    pub fn new(function: &'f Function<'a>, max_evaluations: usize, stop: CollectiveStop) -> Self {
        Self {
            function,
            max_evaluations,
            stop,
            evaluations: 0.into(),
            jacobians: 0.into(),
            is_interrupted: false.into(),
        }
    }

    pub fn residuals(&self, x: &[f64], r: &mut [f64]) -> Result<(), Status> {
        let made = self.evaluations.get();
        if made >= self.max_evaluations {
            return Err(Status::MaxEvaluations);
        }
        if made > 0 && self.stop.is_late() {
            return Err(Status::TimeLimit);
        }
        self.evaluations.set(made + 1);
        self.make(|| self.function.residuals.borrow_mut()(x, r))
    }

    pub fn make(&self, call: impl FnOnce() -> ControlFlow<()>) -> Result<(), Status> {
        if !self.is_interrupted.get() {
            self.is_interrupted.set(call().is_break());
        }
        self.check()
    }

    pub fn check(&self) -> Result<(), Status> {
        match self.is_interrupted.get() {
            true => Err(Status::Interrupted),
            false => Ok(()),
        }
    }
}
