//! Linear least squares: min ‖Ax − b‖² + d²‖x‖², for A of any shape and rank.
//!
//! ```
//! // The line x₀ + x₁t through (0, 1), (1, 2) and (2, 2).
//! let (offsets, columns) = ([0, 1, 3, 5], [0, 0, 1, 0, 1]);
//! let a = krylith::Matrix::from_csr(2, &offsets, &columns, &[1.0, 1.0, 1.0, 1.0, 2.0])?;
//! let solution = krylith::lstsq::solve(a, &[1.0, 2.0, 2.0], &Default::default())?;
//! assert_eq!(solution.report.status, krylith::Status::Converged);
//! assert!((solution.x[1] - 0.5).abs() < 1e-12);
//! # Ok::<(), krylith::Error>(())
//! ```

use std::ops::ControlFlow;

/// ```
/// // A is a column of ones, so x is the mean of b.
/// let a = krylith::lstsq::Operator::from_fns(
///     (3, 1),
///     |x, y| y.fill(x[0]),
///     |y, x| x[0] = y.iter().sum(),
/// );
/// let x = krylith::lstsq::solve(a, &[1.0, 2.0, 6.0], &Default::default())?.x;
/// assert!((x[0] - 3.0).abs() < 1e-9);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_lstsq::linear::Operator;
/// ```
/// let mut options = krylith::lstsq::Options::default();
/// options.damp = 0.1;
/// options.method = "lsmr".parse()?;
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_lstsq::linear::Options;
pub use krylith_lstsq::linear::{Method, Report, Solution};

use crate::{Error, Progress};

/// Solves from x = 0.
pub fn solve<'a>(
    a: impl Into<Operator<'a>>,
    b: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    krylith_lstsq::linear::solve(&a.into(), b, options)
}

/// Solves from the guess in `x`, leaves the result there, and tells `observer` of each iteration.
///
/// If it breaks, the solve ends with [`Status::Interrupted`](crate::Status::Interrupted). A
/// factorisation has no use for the guess, and its iterations are steps of refinement.
///
/// ```
/// use std::ops::ControlFlow;
///
/// let a = krylith::gallery::Family::Poisson2d.matrix(10, 0)?;
/// let (mut x, mut history) = (vec![0.0; 100], Vec::new());
/// let observer = |progress: krylith::Progress| {
///     history.push(progress.residual);
///     ControlFlow::Continue(())
/// };
/// let options = Default::default();
/// let report = krylith::lstsq::solve_observed(&a, &[1.0; 100], &mut x, &options, observer)?;
/// assert_eq!(history.len(), report.iterations);
/// # Ok::<(), krylith::Error>(())
/// ```
pub fn solve_observed<'a>(
    a: impl Into<Operator<'a>>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
    mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Report, Error> {
    krylith_lstsq::linear::solve_observed(&a.into(), b, x, options, &mut observer)
}
