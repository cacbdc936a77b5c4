//! min ‖Ax − b‖² + d²‖x‖².
//!
//! Every method only proposes corrections. An [`Estimate`] adds them up in `f64` and recomputes
//! the gradient from the caller's own A, so no status rests on a method's own residual.

mod balance;
mod certify;
mod compensated;
pub(crate) mod device;
mod driver;
mod estimate;
mod groups;
mod iterate;
mod methods;
mod operator;
mod options;
mod planner;
mod problem;
mod refine;
mod report;

use std::ops::ControlFlow;

use driver::{Driver, Outcome};
pub use estimate::Estimate;
use krylith_core::{Progress, Status, Stop};
use krylith_cpu::memory::zeroed;
use krylith_krylov::Run;
use krylith_runtime::{Context, Error, check_vector};
pub use methods::{Method, SparseQr, SparseQrAnalysis};
pub use operator::Operator;
pub use options::Options;
pub use problem::{Problem, Products};
pub use refine::{Factors, refine};
pub use report::{Report, Solution};

/// Solves from x = 0.
pub fn solve(a: &Operator<'_>, b: &[f64], options: &Options) -> Result<Solution, Error> {
    let (mut context, mut x) = (check(a, b, options)?, zeroed(a.shape().1));
    let report = context.run(|context| {
        run(context, a, b, &mut x, options, &mut |_| {
            ControlFlow::Continue(())
        })
    })?;
    Ok(Solution { x, report })
}

/// Solves from the guess in `x`, and tells `observer` of each iteration.
pub fn solve_observed(
    a: &Operator<'_>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
    observer: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Result<Report, Error> {
    let mut context = check(a, b, options)?;
    check_vector("the initial guess", x, a.shape().1)?;
    context.run(|context| run(context, a, b, x, options, observer))
}

fn check(a: &Operator<'_>, b: &[f64], options: &Options) -> Result<Context, Error> {
    options.check()?;
    let context = Context::new(&options.hardware, options.time_limit)?;
    a.check_size(context.budget())?;
    check_vector("the right-hand side", b, a.shape().0)?;
    Ok(context)
}

fn run(
    context: &mut Context,
    a: &Operator<'_>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
    observer: &mut dyn FnMut(Progress) -> ControlFlow<()>,
) -> Result<Report, Error> {
    let ((rows, cols), problem) = (a.shape(), a.problem(b, options.damp)?);
    let stop = Stop {
        max_iterations: options.max_iterations.unwrap_or((20 * cols).max(100_000)),
        deadline: context.stop().deadline(),
    };
    let run = Run {
        stop,
        patience: (4 * rows.min(cols)).max(5000),
        observer,
        iterations: 0,
    };
    let mut driver = Driver {
        context,
        run,
        has_target: false,
    };
    let mut estimate = Estimate::new(&problem, x, options.rtol);
    let mut outcome = driver.solve(options.method, &mut estimate)?;
    if let Err(halt) = certify::certify(&mut driver, options, &mut estimate, &mut outcome) {
        outcome.status = halt.status()?;
    }
    Ok(report(driver, &estimate, outcome))
}

fn report(driver: Driver<'_>, estimate: &Estimate<'_>, outcome: Outcome) -> Report {
    let ((rows, cols), notes) = (estimate.problem.shape(), &mut driver.context.notes);
    outcome
        .warning
        .into_iter()
        .for_each(|warning| notes.warn(warning));
    if let Some(rank) = outcome.rank.filter(|&rank| rank < rows.min(cols)) {
        let cause = if outcome.method == Method::Normal {
            "the normal equations are singular, as "
        } else {
            ""
        };
        notes.warn(format!(
            "{cause}the {rows} by {cols} matrix has rank {rank}: x is the solution of least norm"
        ));
    }
    if outcome.status == Status::Converged && !estimate.is_settled() {
        notes.warn(format!(
            "x meets the test, but its last correction was {:.0e} of its size, so it may be \
             inaccurate: the matrix is ill-conditioned, or the budget too small",
            estimate.movement
        ));
    }
    let (execution, warnings) = driver.context.report();
    Report {
        status: outcome.status,
        method: outcome.method,
        residual: estimate.residual,
        misfit: estimate.misfit(),
        rank: outcome.rank,
        iterations: driver.run.iterations,
        execution,
        warnings,
    }
}
