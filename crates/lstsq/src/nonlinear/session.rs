//! One search, from the caller's options to the report.

use std::cell::RefCell;
use std::ops::ControlFlow;

use krylith_core::{Progress, Status, Stop};
use krylith_krylov::Run;
use krylith_runtime::{Context, Error, Execution, Phase, check_vector};

use super::{
    Criterion, Derivative, Differences, Fault, Function, Inner, Method, Options, Outcome, Report,
    Residuals, Settings, Solution, Strategy, Test, search,
};
use crate::linear::placement::{choose_target, iterate_on, move_to_host, needs_iteration};
use crate::linear::{self as lstsq, Estimate, Krylov, Problem};

/// A step's length is a test of convergence, so it must be right to a few digits.
const INNER_RTOL: f64 = 1e-6;
const DEFAULT_STEPS: usize = 5000;

/// What a search looks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// A local minimum of ‖r‖.
    Minimum,
    /// A zero of r.
    Root,
}

type Observer<'o> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'o;

/// Searches from `x0`, and tells `observer` of each step.
pub fn solve(
    goal: Goal,
    residuals: Residuals<'_>,
    x0: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    options.check()?;
    check_vector("the starting point", x0, x0.len())?;
    let (function, unknowns) = (residuals.0, x0.len());
    let count = function.count;
    if count == 0 || unknowns == 0 {
        return Err(Error::input(format!(
            "there are {count} residuals and {unknowns} unknowns, but one of each is needed"
        )));
    }
    if goal == Goal::Root && count != unknowns {
        return Err(Error::input(format!(
            "there are {count} equations for {unknowns} unknowns: use least_squares"
        )));
    }
    Context::new(&options.hardware, options.time_limit)?
        .run(move |context| run(context, goal, &function, x0, options, observer))
}

fn run(
    context: &mut Context,
    goal: Goal,
    function: &Function<'_>,
    x0: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    let strategies = strategies(goal, options.method)?;
    let krylov = inner_method(context, function, x0.len(), options)?;
    match krylov {
        Some(_) => choose_target(context, None)?,
        None => move_to_host(context, "qr")?,
    }
    let deadline = context.stop().deadline();
    context.enter(Phase::Solve);
    let shared = RefCell::new(context);
    let inner = krylov.map(|krylov| {
        let (shared, max_iterations) = (&shared, (10 * x0.len().min(function.count)).max(500));
        move |problem: &Problem<'_>, z: &mut [f64]| {
            let mut run = Run {
                stop: Stop {
                    max_iterations,
                    deadline,
                },
                patience: max_iterations,
                observer: &mut |_| ControlFlow::Continue(()),
                iterations: 0,
            };
            let mut estimate = Estimate::new(problem, z, INNER_RTOL);
            let status = iterate_on(&mut shared.borrow_mut(), krylov, &mut estimate, &mut run)?;
            Ok(status == Status::Converged && estimate.is_settled())
        }
    });
    let evaluations_a_step = match function.derivative {
        Derivative::Differences => 2 * x0.len() + 1,
        _ => 1,
    };
    let settings = Settings {
        seeks_root: goal == Goal::Root,
        strategies,
        inner: inner.as_ref().map(|inner| inner as &Inner<'_>),
        is_central: options.differences == Differences::Central,
        ftol: options.ftol,
        xtol: options.xtol,
        gtol: options.gtol,
        atol: options.atol,
        max_evaluations: (options.max_evaluations).unwrap_or(DEFAULT_STEPS * evaluations_a_step),
        stop: Stop {
            max_iterations: options.max_iterations.unwrap_or(usize::MAX),
            deadline,
        },
    };
    let outcome = search(function, x0, &settings, observer).map_err(|fault| match fault {
        Fault::Device(error) => error,
        Fault::WrongTranspose => {
            Error::input("the Jacobian's second product is not with the transpose of its first")
        }
    })?;
    let (execution, warnings) = shared.into_inner().report();
    Ok(solution(goal, outcome, execution, warnings))
}

fn strategies(goal: Goal, method: Method) -> Result<&'static [Strategy], Error> {
    match (method, goal) {
        (Method::Auto, Goal::Root) => Ok(&[Strategy::LineSearch, Strategy::TrustRegion]),
        (Method::Auto | Method::LevenbergMarquardt, _) => Ok(&[Strategy::TrustRegion]),
        (Method::GaussNewton, _) | (Method::Newton, Goal::Root) => Ok(&[Strategy::LineSearch]),
        (Method::Newton, Goal::Minimum) => Err(Error::input(
            "newton solves equations: for least squares use lm or gauss-newton",
        )),
    }
}

/// The iteration that solves for steps, or `None` for dense QR. Refuses what would not fit.
fn inner_method(
    context: &Context,
    function: &Function<'_>,
    unknowns: usize,
    options: &Options,
) -> Result<Option<Krylov>, Error> {
    let has_products = matches!(function.derivative, Derivative::Products(_));
    let iterates = has_products || needs_iteration(context);
    let krylov = match options.inner {
        lstsq::Method::Auto => iterates.then_some(Krylov::Lsmr),
        lstsq::Method::Lsmr => Some(Krylov::Lsmr),
        lstsq::Method::Cgls => Some(Krylov::Cgls),
        lstsq::Method::Qr => None,
        other => {
            return Err(Error::input(format!(
                "{other} cannot be the inner method: use auto, qr, lsmr or cgls"
            )));
        }
    };
    let (rows, cols) = (function.count as f64, unknowns as f64);
    let (what, numbers) = match krylov {
        None => ("dense QR of the Jacobian", (2.0 * rows + 4.0 * cols) * cols),
        Some(_) if has_products => ("the search", 0.0),
        Some(_) => ("a dense Jacobian", rows * cols),
    };
    let bytes = 8.0 * (numbers + 10.0 * rows + 25.0 * cols);
    context.check_memory(what, bytes, 0.0).map(|()| krylov)
}

fn solution(
    goal: Goal,
    outcome: Outcome,
    execution: Execution,
    mut warnings: Vec<String>,
) -> Solution {
    if outcome.is_degenerate {
        warnings.push(
            "the Jacobian is singular here, so the residuals do not fix every unknown".into(),
        );
    }
    let report = Report {
        status: outcome.status,
        criterion: outcome.test.map(|test| match test {
            Test::Residual => Criterion::Residual,
            Test::Gradient => Criterion::Gradient,
            Test::Cost => Criterion::Cost,
            Test::Step => Criterion::Step,
        }),
        method: match (outcome.strategy, goal) {
            (Strategy::TrustRegion, _) => Method::LevenbergMarquardt,
            (Strategy::LineSearch, Goal::Minimum) => Method::GaussNewton,
            (Strategy::LineSearch, Goal::Root) => Method::Newton,
        },
        gradient: outcome.gradient,
        iterations: outcome.iterations,
        evaluations: outcome.evaluations,
        jacobian_evaluations: outcome.jacobians,
        execution,
        warnings,
    };
    Solution {
        x: outcome.x,
        residuals: outcome.r,
        cost: 0.5 * outcome.norm * outcome.norm,
        jacobian: outcome.jacobian,
        report,
    }
}
