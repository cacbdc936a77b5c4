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

mod closure;
mod data;
mod diagnose;
mod differences;
mod function;
pub mod generic;
mod journey;
mod limits;
mod objective;
mod options;
mod placement;
mod report;
mod units;

use std::ops::ControlFlow;
use std::time::Instant;

pub use diagnose::{check_gradient, classify};
use journey::Journey;
pub use krylith_optim::diagnostics::{Convergence, CriticalPoint};
pub use objective::Objective;
use objective::Source;
pub use options::{LineSearch, Method, Modification, Options};
pub use report::{Report, Solution};

use crate::budget::Threads;
use crate::error::agree;
use crate::lockstep::Lockstep;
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
    run(objective, x0, options, &mut observer)
}

/// Apart from the generic entry, so that the methods are compiled once, in this crate.
fn run(
    mut objective: Objective<'_>,
    x0: &[f64],
    options: &Options,
    observer: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Result<Solution, Error> {
    let start = Instant::now();
    let (hardware, mut options) = (&options.hardware, options.clone());
    agree(
        hardware.comm(),
        options
            .check()
            .and(objective.check("the initial guess", x0)),
    )?;
    if !matches!(
        objective.source,
        Source::Data(data::Given {
            kind: data::Kind::Regression(_),
            ..
        })
    ) {
        hardware.check()?;
    }
    let mut lockstep = Lockstep::new(hardware, &mut options.time_limit);
    let (options, observer) = (&options, &mut |progress| {
        lockstep.observe(observer, progress)
    });
    let mut solution = Threads::new(hardware.threads)?.run(|| {
        let (l2, stop_flag) = (objective.l2, objective.stop_flag);
        let watchers = journey::Watchers {
            observer,
            callback: objective.callback.as_deref_mut(),
            stop_flag,
        };
        let journey = Journey::new(options, x0, watchers, start)?;
        match &mut objective.source {
            Source::Data(given) => data::minimize(given, l2, journey),
            Source::Closures(given) => function::minimize_closures(given, (l2, stop_flag), journey),
            Source::Generic(given) => function::minimize_generic(given.as_ref(), l2, journey),
        }
    })?;
    lockstep.explain(&mut solution.report.status);
    Ok(solution)
}
