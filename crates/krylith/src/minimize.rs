//! Smooth minimisation, of a loss on a sparse matrix or of any function.
//!
//! ```
//! use krylith::minimize::{Objective, Options, minimize};
//!
//! let rosenbrock = Objective::from_fn(2, |x, gradient| {
//!     let (valley, along) = (x[1] - x[0] * x[0], 1.0 - x[0]);
//!     gradient[0] = -400.0 * x[0] * valley - 2.0 * along;
//!     gradient[1] = 200.0 * valley;
//!     100.0 * valley * valley + along * along
//! });
//! let solution = minimize(rosenbrock, &[-1.2, 1.0], &Options::default())?;
//! assert_eq!(solution.report.status, krylith::Status::Converged);
//! assert!((solution.x[0] - 1.0).abs() < 1e-5);
//! # Ok::<(), krylith::Error>(())
//! ```
//!
//! Not converging is a [`Status`](crate::Status), not an [`Error`].

use std::ops::ControlFlow;

/// ```
/// use krylith::minimize::{Objective, minimize};
///
/// let a = krylith::Matrix::from_csr(1, &[0, 1, 2, 3], &[0, 0, 0], &[1.0, 1.0, 1.0])?;
/// let objective = Objective::logistic(a, &[1.0, 1.0, 0.0]).with_l2(1e-9);
/// let x = minimize(objective, &[0.0], &Default::default())?.x;
/// assert!((x[0] - 2f64.ln()).abs() < 1e-5);
/// # Ok::<(), krylith::Error>(())
/// ```
///
/// ```
/// use krylith::minimize::{Objective, minimize};
///
/// let objective = Objective::from_values(1, |x| x[0].exp() - 2.0 * x[0]);
/// let x = minimize(objective, &[0.0], &Default::default())?.x;
/// assert!((x[0] - 2f64.ln()).abs() < 1e-6);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_optim::solver::Objective;
/// ```
/// let mut options = krylith::minimize::Options::default();
/// options.method = "nesterov".parse()?;
/// options.lower = Some(vec![0.0]);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_optim::solver::Options;
/// ```
/// use krylith::minimize::{Objective, check_gradient};
///
/// let mut forgets_the_factor = Objective::from_fn(1, |x, gradient| {
///     gradient[0] = x[0];
///     x[0] * x[0]
/// });
/// assert!(check_gradient(&mut forgets_the_factor, &[1.0])? > 0.1);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_optim::solver::check_gradient;
/// ```
/// use krylith::minimize::{CriticalPoint, Objective, classify};
///
/// let mut objective = Objective::from_values(2, |x| x[0] * x[1]);
/// assert_eq!(classify(&mut objective, &[0.0, 0.0])?, CriticalPoint::Saddle);
/// # Ok::<(), krylith::Error>(())
/// ```
#[doc(inline)]
pub use krylith_optim::solver::classify;
pub use krylith_optim::solver::{
    Convergence, CriticalPoint, LineSearch, Method, Modification, Report, Solution,
};

use crate::{Error, Progress};

/// Minimises `objective` from `x0`, which is first moved within any bounds.
pub fn minimize(
    objective: Objective<'_>,
    x0: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    minimize_observed(objective, x0, options, |_| ControlFlow::Continue(()))
}

/// As [`minimize`], telling `observer` of the relative gradient after each iteration, and again
/// now and then during a long one.
///
/// If it breaks, the run ends with [`Status::Interrupted`](crate::Status::Interrupted). To see x
/// itself, use [`Objective::with_callback`].
pub fn minimize_observed(
    objective: Objective<'_>,
    x0: &[f64],
    options: &Options,
    mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Solution, Error> {
    krylith_optim::solver::minimize(objective, x0, options, &mut observer)
}

pub mod generic {
    //! Objectives that are written once for every backend, from the operations that the methods use.
    //!
    //! Implementing [`Function`] and calling the operations of [`Backend`] and [`Descent`] is supported.
    //! Implementing those two is not, as they gain operations from one version to the next.
    //!
    //! ```
    //! use krylith::minimize::generic::{Descent, DeviceError, Function};
    //! use krylith::minimize::{Objective, minimize};
    //!
    //! /// ½‖x − centre‖².
    //! struct Bowl(Vec<f64>);
    //!
    //! impl Function for Bowl {
    //!     type State<B: Descent> = (B::Vector, B::Scalar);
    //!
    //!     fn size(&self) -> usize {
    //!         self.0.len()
    //!     }
    //!
    //!     fn prepare<B: Descent>(&self, backend: &B) -> Self::State<B> {
    //!         (backend.vector(&self.0), backend.scalar(0.0))
    //!     }
    //!
    //!     fn evaluate<B: Descent>(
    //!         &self,
    //!         backend: &B,
    //!         (centre, squares): &mut Self::State<B>,
    //!         x: &B::Vector,
    //!         gradient: &mut B::Vector,
    //!     ) -> Result<f64, DeviceError> {
    //!         backend.copy(x, gradient);
    //!         backend.axpy(-1.0, centre, gradient);
    //!         backend.dot(gradient, gradient, squares);
    //!         Ok(0.5 * backend.value(squares)?)
    //!     }
    //! }
    //!
    //! let bowl = Objective::from_generic(Bowl(vec![3.0, 4.0]));
    //! let x = minimize(bowl, &[0.0, 0.0], &Default::default())?.x;
    //! assert!((x[1] - 4.0).abs() < 1e-6);
    //! # Ok::<(), krylith::Error>(())
    //! ```

    pub use krylith_core::{
        Backend, CsrView, Descent, DeviceError, LinearOperator, Loss, Misfit, Structure,
    };
    pub use krylith_optim::solver::Function;
}
