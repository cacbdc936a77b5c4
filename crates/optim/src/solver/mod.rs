//! The minimiser that `krylith::minimize` offers: options, checked input, a device and a verified report.

mod closure;
mod data;
mod diagnose;
mod differences;
mod function;
mod generic;
mod journey;
mod limits;
mod objective;
mod options;
mod placement;
mod report;
mod units;

use std::ops::ControlFlow;

pub use diagnose::{check_gradient, classify};
pub use generic::Function;
use journey::Journey;
use krylith_core::Progress;
use krylith_runtime::{Context, Error, agree};
pub use objective::Objective;
use objective::Source;
pub use options::{LineSearch, Method, Modification, Options};
pub use report::{Report, Solution};

pub use crate::diagnostics::{Convergence, CriticalPoint};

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
        let watchers = journey::Watchers {
            observer,
            callback: objective.callback.as_deref_mut(),
            stop_flag,
        };
        let journey = Journey::new(options, x0, watchers, context)?;
        match &mut objective.source {
            Source::Data(given) => data::minimize(given, l2, journey),
            Source::Closures(given) => function::minimize_closures(given, (l2, stop_flag), journey),
            Source::Generic(given) => function::minimize_generic(given.as_ref(), l2, journey),
        }
    })
}
