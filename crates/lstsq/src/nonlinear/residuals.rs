//! The forms in which a caller can give a vector function and its Jacobian.

use std::cell::RefCell;
use std::ops::ControlFlow;

use super::function::{Derivative, Evaluate, Function, Multiply};

/// What a closure of [`Residuals`] may return: nothing, or a `ControlFlow`.
///
/// A break ends the search with [`Status::Interrupted`](krylith_core::Status::Interrupted) at the last
/// accepted point, and no closure is called again.
pub trait Flow {
    /// Whether to go on.
    fn flow(self) -> ControlFlow<()>;
}

impl Flow for () {
    fn flow(self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl Flow for ControlFlow<()> {
    fn flow(self) -> Self {
        self
    }
}

/// A vector function r(x). Its Jacobian comes from finite differences unless one is given.
pub struct Residuals<'a>(pub(super) Function<'a>);

impl<'a> Residuals<'a> {
    /// `residuals(x, r)` overwrites the `count` entries of r.
    ///
    /// Outside its domain it may write a NaN or an infinity, and a shorter step is tried.
    pub fn new<F: Flow>(
        count: usize,
        residuals: impl FnMut(&[f64], &mut [f64]) -> F + Send + 'a,
    ) -> Self {
        Self(Function {
            count,
            residuals: evaluation(residuals),
            derivative: Derivative::Differences,
        })
    }

    /// `jacobian(x, entries)` writes ∂rᵢ/∂xⱼ to `entries[i * x.len() + j]`, which start as zeros.
    pub fn with_jacobian<F: Flow>(
        mut self,
        jacobian: impl FnMut(&[f64], &mut [f64]) -> F + Send + 'a,
    ) -> Self {
        self.0.derivative = Derivative::Dense(evaluation(jacobian));
        self
    }

    /// `apply(x, v, y)` overwrites y with J(x)v, and `apply_transpose(x, u, y)` with J(x)ᵀu.
    ///
    /// No matrix is then stored. A search checks that the two agree.
    pub fn with_jacobian_products<F: Flow, G: Flow>(
        mut self,
        mut apply: impl FnMut(&[f64], &[f64], &mut [f64]) -> F + Send + 'a,
        mut apply_transpose: impl FnMut(&[f64], &[f64], &mut [f64]) -> G + Send + 'a,
    ) -> Self {
        let products: [Multiply<'a>; 2] = [
            Box::new(move |x, v, y| apply(x, v, y).flow()),
            Box::new(move |x, u, y| apply_transpose(x, u, y).flow()),
        ];
        self.0.derivative = Derivative::Products(products.map(RefCell::new));
        self
    }
}

fn evaluation<'a, F: Flow>(
    mut closure: impl FnMut(&[f64], &mut [f64]) -> F + Send + 'a,
) -> RefCell<Evaluate<'a>> {
    RefCell::new(Box::new(move |x, y| closure(x, y).flow()))
}

impl std::fmt::Debug for Residuals<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Residuals {{ count: {}, .. }}", self.0.count)
    }
}
