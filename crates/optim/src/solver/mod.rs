//! The minimiser that `krylith::minimize` offers: options, checked input, a device and a verified report.

mod backends;
pub mod bounds;
mod closure;
mod data;
mod diagnose;
mod differences;
mod driver;
mod function;
mod generic;
mod objective;
mod options;
mod report;
mod secants;
mod units;

use std::ops::ControlFlow;

pub use diagnose::{check_gradient, classify};
use driver::{Driver, Observers};
pub use generic::Function;
use krylith_core::Progress;
use krylith_runtime::{Context, Error, agree};
pub use objective::Objective;
use objective::Source;
pub use options::{LineSearch, Options};
pub use report::{Report, Solution};

pub use crate::diagnostics::{Convergence, CriticalPoint};
pub use crate::methods::{Method, Modification};

/// Minimises `objective` from `x0`, and tells `observer` of each iteration.
pub fn minimize(
    mut objective: Objective<'_>,
    x0: &[f64],
    options: &Options,
    observer: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Result<Solution, Error> {
    let hardware = &options.hardware;
    let checks = options
        .check()
        .and(objective.check("the initial guess", x0));
    agree(hardware.comm(), checks)?;
    if !matches!(&objective.source, Source::Data(given) if given.kind != data::Kind::Quadratic) {
        hardware.check()?;
    }
    Context::new(hardware, options.time_limit)?.run(|context| {
        let (l2, stop_flag) = (objective.l2, objective.stop_flag);
        let observers = Observers {
            progress: observer,
            callback: objective.callback.as_deref_mut(),
            stop_flag,
        };
        let driver = Driver::new(options, x0, observers, context)?;
        match &mut objective.source {
            Source::Data(given) => data::minimize(given, l2, driver),
            Source::Closures(given) => function::minimize_closures(given, l2, stop_flag, driver),
            Source::Generic(given) => function::minimize_generic(given.as_ref(), l2, driver),
        }
    })
}
