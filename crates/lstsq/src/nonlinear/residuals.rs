//! The forms in which a caller can give a vector function and its Jacobian.

use std::cell::RefCell;
use std::ops::ControlFlow;

use krylith_runtime::Matrix;

use super::function::{Callback, Derivative, Evaluate, Function, Multiply};
use super::loss::Loss;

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
            sparsity: None,
            loss: None,
            callback: None,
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

    /// Says that ∂rᵢ/∂xⱼ is zero wherever `pattern` stores no entry. A given Jacobian overrides it.
    ///
    /// Finite differences then move many unknowns at once, and the Jacobian is stored sparse.
    pub fn with_sparsity(mut self, pattern: impl Into<Matrix<'a>>) -> Self {
        self.0.sparsity = Some(pattern.into());
        self
    }

    /// Makes the cost ½ Σ c²ρ(rᵢ²/c²). Residuals well below the `scale` c count as in least squares.
    pub fn with_loss(mut self, loss: Loss, scale: f64) -> Self {
        if loss == Loss::Linear {
            self.0.loss = None;
            return self;
        }
        self.with_loss_fn(move |z, table| loss.tabulate(z, table), scale)
    }

    /// As [`with_loss`](Self::with_loss), for an increasing ρ with ρ(0) = 0.
    ///
    /// `loss(z, table)` writes ρ for every entry of z, then ρ′ for every entry, then ρ″.
    pub fn with_loss_fn<F: Flow>(
        mut self,
        loss: impl FnMut(&[f64], &mut [f64]) -> F + Send + 'a,
        scale: f64,
    ) -> Self {
        self.0.loss = Some((evaluation(loss), scale));
        self
    }

    /// `callback(x, r, cost)` is called after each step.
    pub fn with_callback<F: Flow>(
        mut self,
        mut callback: impl FnMut(&[f64], &[f64], f64) -> F + Send + 'a,
    ) -> Self {
        let callback: Callback<'a> = Box::new(move |x, r, cost| callback(x, r, cost).flow());
        self.0.callback = Some(callback.into());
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
