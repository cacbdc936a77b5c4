//! Nonlinear least squares, min ½‖r(x)‖², and systems of equations, r(x) = 0.
//!
//! ```
//! use krylith::nonlinear::{Residuals, least_squares};
//!
//! // Fits y = a·exp(−kt).
//! let data = [(0.0, 2.0), (1.0, 1.0), (2.0, 0.5), (3.0, 0.25_f64)];
//! let residuals = Residuals::new(data.len(), |p, r| {
//!     for (r, (t, y)) in r.iter_mut().zip(data) {
//!         *r = p[0] * f64::exp(-p[1] * t) - y;
//!     }
//! });
//! let fit = least_squares(residuals, &[1.0, 1.0], &Default::default())?;
//! assert_eq!(fit.report.status, krylith::Status::Converged);
//! assert!((fit.x[1] - std::f64::consts::LN_2).abs() < 1e-9);
//! # Ok::<(), krylith::Error>(())
//! ```

use std::ops::ControlFlow;

/// ```
/// use krylith::nonlinear::{Residuals, least_squares};
///
/// let refusing = Residuals::new(1, |_, _| std::ops::ControlFlow::Break(()));
/// let report = least_squares(refusing, &[1.0], &Default::default())?.report;
/// assert_eq!(report.status, krylith::Status::Interrupted);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_lstsq::nonlinear::Flow;
/// ```
/// let mut options = krylith::nonlinear::Options::default();
/// options.method = "gauss-newton".parse()?;
/// options.inner = krylith::lstsq::Method::Lsmr;
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_lstsq::nonlinear::Options;
/// ```
/// use krylith::nonlinear::{Residuals, root};
///
/// let square = Residuals::new(1, |x, r| r[0] = x[0] * x[0] - 2.0)
///     .with_jacobian(|x, entries| entries[0] = 2.0 * x[0]);
/// let x = root(square, &[1.0], &Default::default())?.x;
/// assert!((x[0] - std::f64::consts::SQRT_2).abs() < 1e-12);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_lstsq::nonlinear::Residuals;
pub use krylith_lstsq::nonlinear::{Criterion, Differences, Loss, Method, Report, Solution};
use krylith_lstsq::nonlinear::{Goal, solve};

use crate::{Error, Progress};

/// Finds a local minimum of ½‖r(x)‖², or of a robust cost, starting from `x0`.
pub fn least_squares(
    residuals: Residuals<'_>,
    x0: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    least_squares_observed(residuals, x0, options, |_| ControlFlow::Continue(()))
}

/// As [`least_squares`], telling `observer` of [`Report::gradient`] after each step.
///
/// If it breaks, the search ends with [`Status::Interrupted`](crate::Status::Interrupted).
pub fn least_squares_observed(
    residuals: Residuals<'_>,
    x0: &[f64],
    options: &Options,
    mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Solution, Error> {
    solve(Goal::Minimum, residuals, x0, options, &mut observer)
}

/// Solves r(x) = 0, with as many equations as unknowns, starting from `x0`.
///
/// Converged means that ‖r‖₂ ≤ `atol`, or that the full Newton step is within `xtol`. A minimum
/// of ‖r‖ that is no root is never called converged.
///
/// ```
/// use krylith::nonlinear::{Residuals, root};
///
/// let circle_and_line = Residuals::new(2, |x, r| {
///     r[0] = x[0] * x[0] + x[1] * x[1] - 2.0;
///     r[1] = x[0] - x[1];
/// });
/// let x = root(circle_and_line, &[3.0, 0.5], &Default::default())?.x;
/// assert!((x[0] - 1.0).abs() < 1e-12);
/// # Ok::<(), krylith::Error>(())
/// ```
pub fn root(residuals: Residuals<'_>, x0: &[f64], options: &Options) -> Result<Solution, Error> {
    root_observed(residuals, x0, options, |_| ControlFlow::Continue(()))
}

/// As [`root`], telling `observer` of ‖r(x)‖₂/‖r(x₀)‖₂ after each step. It may break likewise.
pub fn root_observed(
    residuals: Residuals<'_>,
    x0: &[f64],
    options: &Options,
    mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Solution, Error> {
    solve(Goal::Root, residuals, x0, options, &mut observer)
}
