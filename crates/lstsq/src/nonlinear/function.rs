//! The caller's closures, and the count of their calls.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use krylith_core::Status;
use krylith_optim::solver::bounds::{HostBounds, range};
use krylith_runtime::{CollectiveStop, Matrix};

use super::pattern::Pattern;

/// Overwrites its second argument with a function of x. Breaking ends the search.
pub type Evaluate<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> ControlFlow<()> + Send + 'a>;
/// Overwrites its third argument with a matrix at x times its second.
pub type Multiply<'a> = Box<dyn FnMut(&[f64], &[f64], &mut [f64]) -> ControlFlow<()> + Send + 'a>;
/// Is shown x, r(x) and the cost.
pub type Callback<'a> = Box<dyn FnMut(&[f64], &[f64], f64) -> ControlFlow<()> + Send + 'a>;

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
    /// Where finite differences can be other than zero.
    pub sparsity: Option<Matrix<'a>>,
    /// A robust loss, and its scale.
    pub loss: Option<(RefCell<Evaluate<'a>>, f64)>,
    /// Called after each step.
    pub callback: Option<RefCell<Callback<'a>>>,
}

/// Makes every call, within the budget, and none after a closure has asked to stop.
pub(super) struct Calls<'f, 'a> {
    pub function: &'f Function<'a>,
    /// No call is made outside them.
    pub bounds: Option<&'f HostBounds>,
    pub pattern: Option<&'f Pattern>,
    pub max_evaluations: usize,
    pub stop: CollectiveStop,
    pub evaluations: Cell<usize>,
    pub jacobians: Cell<usize>,
    pub is_interrupted: Cell<bool>,
}

impl<'f, 'a> Calls<'f, 'a> {
    pub fn new(
        function: &'f Function<'a>,
        bounds: Option<&'f HostBounds>,
        pattern: Option<&'f Pattern>,
        max_evaluations: usize,
        stop: CollectiveStop,
    ) -> Self {
        Self {
            function,
            bounds,
            pattern,
            max_evaluations,
            stop,
            evaluations: 0.into(),
            jacobians: 0.into(),
            is_interrupted: false.into(),
        }
    }

    /// Whether unknown j has two equal bounds.
    pub fn is_fixed(&self, j: usize) -> bool {
        let (lower, upper) = range(self.bounds, j);
        lower == upper
    }

    /// Whether unknown j can move, and can change r.
    pub fn needs_difference(&self, j: usize) -> bool {
        let is_unused = |pattern: &Pattern| pattern.columns.view().span(j).is_empty();
        !self.is_fixed(j) && !self.pattern.is_some_and(is_unused)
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
