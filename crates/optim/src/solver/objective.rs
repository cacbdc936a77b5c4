//! The forms in which a caller can give a function.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use super::backends::DynObjective;
use super::closure::{Closures, FirstOrder};
use super::data::{Given, Kind};
use super::driver::Callback;
use super::generic::{Adapter, Function};
use krylith_runtime::{Error, Matrix, check_not_negative, check_vector};

/// A function to minimise. It borrows its data, and is checked when it is used.
///
/// Below, aᵢ is row i of A, and n is the number of rows.
pub struct Objective<'a> {
    pub(super) source: Source<'a>,
    pub(super) l2: f64,
    pub(super) callback: Option<Box<Callback<'a>>>,
    pub(super) stop_flag: Option<&'a AtomicBool>,
}

pub(super) enum Source<'a> {
    Data(Given<'a>),
    Closures(Closures<'a>),
    Generic(Box<dyn DynObjective + Send + 'a>),
}

impl<'a> Objective<'a> {
    fn new(source: Source<'a>) -> Self {
        Self {
            source,
            l2: 0.0,
            callback: None,
            stop_flag: None,
        }
    }

    fn on_data(kind: Kind, a: Matrix<'a>, b: &'a [f64]) -> Self {
        Self::new(Source::Data(Given { kind, a, b }))
    }

    /// ½xᵀAx − bᵀx, which depends only on the symmetric part of A.
    pub fn quadratic(a: impl Into<Matrix<'a>>, b: &'a [f64]) -> Self {
        Self::on_data(Kind::Quadratic, a.into(), b)
    }

    /// (1/2n)‖Ax − b‖².
    pub fn least_squares(a: impl Into<Matrix<'a>>, b: &'a [f64]) -> Self {
        Self::on_data(Kind::Regression(krylith_core::Loss::Squared), a.into(), b)
    }

    /// (1/n) Σ log(1 + exp(−bᵢaᵢᵀx)), where bᵢ is +1 for the larger of two labels and −1 for the other.
    pub fn logistic(a: impl Into<Matrix<'a>>, labels: &'a [f64]) -> Self {
        Self::on_data(
            Kind::Regression(krylith_core::Loss::Logistic),
            a.into(),
            labels,
        )
    }

    /// (1/n) Σ h(aᵢᵀx − bᵢ), where h(r) is r²/2 within `delta` of 0 and δ(|r| − δ/2) beyond.
    pub fn huber(a: impl Into<Matrix<'a>>, b: &'a [f64], delta: f64) -> Self {
        Self::on_data(
            Kind::Regression(krylith_core::Loss::Huber(delta)),
            a.into(),
            b,
        )
    }

    /// From a closure that takes x and a gradient of zeros, writes the gradient and gives f(x).
    ///
    /// Outside the domain of f it should give NaN or +∞, and a shorter step is then tried.
    pub fn from_fn(
        size: usize,
        evaluate: impl FnMut(&[f64], &mut [f64]) -> f64 + Send + 'a,
    ) -> Self {
        let first_order = FirstOrder::Gradient(Box::new(evaluate));
        Self::new(Source::Closures(Closures::new(size, first_order)))
    }

    /// From a closure that gives f(x) alone. Each gradient takes 2·`size` more calls, all within
    /// any bounds, and has about ten digits relative to f. Steps are fitted to the scale and the
    /// precision of f at the start and at the end, for 4·`size` calls or more each time.
    pub fn from_values(size: usize, value: impl FnMut(&[f64]) -> f64 + Send + 'a) -> Self {
        let first_order = FirstOrder::Values(Box::new(value));
        Self::new(Source::Closures(Closures::new(size, first_order)))
    }

    /// From a function that is written once for every backend, and so can run on a GPU.
    pub fn from_generic(function: impl Function + 'a) -> Self {
        Self::new(Source::Generic(Box::new(Adapter(function))))
    }

    /// Adds (μ/2)‖x‖².
    #[must_use]
    pub fn with_l2(mut self, mu: f64) -> Self {
        self.l2 = mu;
        self
    }

    /// Gives a closure's Hessian by its action: `product(x, v, y)` writes ∇²f(x)·v over zeros in y.
    ///
    /// Without this or [`with_hessian`](Self::with_hessian), differences of the gradient serve.
    pub fn with_hessian_product(
        mut self,
        product: impl FnMut(&[f64], &[f64], &mut [f64]) + Send + 'a,
    ) -> Result<Self, Error> {
        self.closures()?.product = Some(Box::new(product));
        Ok(self)
    }

    /// Gives a closure's whole Hessian: `hessian(x, h)` writes both triangles, row by row, over zeros.
    pub fn with_hessian(
        mut self,
        hessian: impl FnMut(&[f64], &mut [f64]) + Send + 'a,
    ) -> Result<Self, Error> {
        self.closures()?.hessian = Some(Box::new(hessian));
        Ok(self)
    }

    /// Has `callback` see x and f(x) once after each iteration. If it breaks, the run is interrupted.
    ///
    /// On a GPU this costs a copy of x to the host each time.
    #[must_use]
    pub fn with_callback(
        mut self,
        callback: impl FnMut(&[f64], f64) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// Has the run be interrupted once `flag` is set, which is how a closure gives up.
    ///
    /// The result of the call that set it is discarded, and no closure is called again.
    #[must_use]
    pub fn with_stop_flag(mut self, flag: &'a AtomicBool) -> Self {
        self.stop_flag = Some(flag);
        self
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        match &self.source {
            Source::Data(given) => given.a.shape().1,
            Source::Closures(closures) => closures.size,
            Source::Generic(function) => function.size(),
        }
    }

    fn closures(&mut self) -> Result<&mut Closures<'a>, Error> {
        match &mut self.source {
            Source::Closures(closures) => Ok(closures),
            _ => Err(Error::input(
                "only an objective made from a closure takes a Hessian",
            )),
        }
    }

    /// Checks what all forms share, and a point that goes by `name`.
    pub(super) fn check(&self, name: &str, x: &[f64]) -> Result<(), Error> {
        check_not_negative("l2", self.l2)?;
        match self.size() {
            0 => Err(Error::input("the objective has no unknowns")),
            size if size == x.len() => check_vector(name, x, size),
            size => Err(Error::input(format!(
                "{name} has {} entries, but the objective has {size} unknowns",
                x.len()
            ))),
        }
    }
}

impl std::fmt::Debug for Objective<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Objective")
            .field("size", &self.size())
            .field("l2", &self.l2)
            .finish_non_exhaustive()
    }
}
