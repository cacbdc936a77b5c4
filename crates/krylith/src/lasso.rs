//! The Lasso and its relatives, each certified by a duality gap: the elastic net, the group and
//! multi-task Lasso, and logistic, multinomial, Poisson and Huber regression.
//!
//! The objective is scikit-learn's: (1/2n)‖y − Xw − c‖² + α‖w‖₁.
//!
//! ```
//! use krylith::lasso::{self, Design, Options, Strength};
//!
//! let x = Design::from_rows(1, &[0.0, 0.0, 2.0, 2.0])?;
//! let mut options = Options::default();
//! options.strength = Strength::Alpha(1.0);
//! let solution = lasso::fit(x, &[10.0, 10.0, 16.0, 16.0], &options)?;
//! let model = &solution.chosen().model;
//! assert!((model.coefficients()[0] - 2.0).abs() < 1e-9 && (model.intercept - 11.0).abs() < 1e-9);
//! # Ok::<(), krylith::Error>(())
//! ```

use std::ops::ControlFlow;

pub use krylith_lasso::{
    Design, Fit, Folds, Loss, Method, Model, Options, Report, Solution, Strength, Validation,
};

use crate::{Error, Progress};

/// Fits one α, a path of them, or the best of a path by cross-validation.
pub fn fit<'a>(x: impl Into<Design<'a>>, y: &[f64], options: &Options) -> Result<Solution, Error> {
    fit_observed(x, y, options, |_| ControlFlow::Continue(()))
}

/// As [`fit`], telling `observer` of each iteration and of the last gap that was measured.
///
/// If it breaks, the fit ends with [`Status::Interrupted`](crate::Status::Interrupted).
pub fn fit_observed<'a>(
    x: impl Into<Design<'a>>,
    y: &[f64],
    options: &Options,
    mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Solution, Error> {
    krylith_lasso::fit(&x.into(), y, options, &mut observer)
}
