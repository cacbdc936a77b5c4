//! One search, from the caller's options to the report.

use std::cell::RefCell;
use std::ops::ControlFlow;

use krylith_core::{Progress, Status, Stop};
use krylith_krylov::Run;
use krylith_optim::solver::bounds::{self, HostBounds};
use krylith_runtime::{Context, Error, Form, Matrix, Phase, check_vector};
use krylith_sparse::transpose;

use super::function::{Calls, Derivative, Function};
use super::model::Inner;
use super::options::{Method, Options};
use super::pattern::Pattern;
use super::report::{Report, Solution};
use super::residuals::Residuals;
use super::search::{Goal, Search};
use crate::linear::device::{choose_target, iterate_on, move_to_host, needs_iteration};
use crate::linear::{self, Estimate, Problem};

/// A step's length is a test of convergence, so it must be right to a few digits.
const INNER_RTOL: f64 = 1e-6;
const DEFAULT_STEPS: usize = 5000;

type Observer<'o> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'o;

/// Searches from `x0`, and tells `observer` of each step.
pub fn solve(
    goal: Goal,
    residuals: Residuals<'_>,
    x0: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    options.check(x0.len())?;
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
    if let Some(&(_, scale)) = function
        .loss
        .as_ref()
        .filter(|(_, c)| !(*c > 0.0 && c.is_finite()))
    {
        return Err(Error::input(format!(
            "the scale of the loss must be positive and finite, but is {scale}"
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
    let methods = methods(goal, options.method)?;
    let bounds = HostBounds::new(options.lower.as_deref(), options.upper.as_deref(), x0.len())?;
    let mut start = x0.to_vec();
    bounds::project(bounds.as_ref(), &mut start);
    let pattern = match (&function.derivative, &function.sparsity) {
        (Derivative::Differences, Some(given)) => {
            Some(Pattern::new(given, (function.count, x0.len()))?)
        }
        _ => None,
    };
    let iteration = inner_iteration(context, function, pattern.as_ref(), x0.len(), options)?;
    match iteration {
        Some(_) => choose_target(context, None)?,
        None => move_to_host(context, "qr")?,
    }
    context.enter(Phase::Solve);
    let evaluations_a_step = match function.derivative {
        Derivative::Differences => {
            2 * pattern
                .as_ref()
                .map_or(x0.len(), |pattern| pattern.groups.len())
                + 1
        }
        _ => 1,
    };
    let max_evaluations = options
        .max_evaluations
        .unwrap_or(DEFAULT_STEPS * evaluations_a_step);
    let (calls, context) = (
        Calls::new(
            function,
            bounds.as_ref(),
            pattern.as_ref(),
            max_evaluations,
            context.stop(),
        ),
        RefCell::new(context),
    );
    let inner = iteration.map(|method| {
        let (context, max_iterations) = (&context, (10 * x0.len().min(function.count)).max(500));
        let stop = Stop {
            max_iterations,
            deadline: calls.stop.deadline(),
        };
        move |problem: &Problem<'_>, z: &mut [f64]| {
            let mut run = Run {
                stop,
                patience: max_iterations,
                observer: &mut |_| ControlFlow::Continue(()),
                iterations: 0,
            };
            let mut estimate = Estimate::new(problem, z, INNER_RTOL);
            let status = iterate_on(&mut context.borrow_mut(), method, &mut estimate, &mut run)?;
            Ok(status == Status::Converged && estimate.is_settled())
        }
    });
    let mut search = Search::new(
        &calls,
        (goal, methods),
        inner.as_ref().map(|inner| inner as &Inner<'_>),
        &start,
        options,
    );
    check_loss(&calls)?;
    let status = search.run(observer)?;

    let (execution, mut warnings) = context.borrow_mut().report();
    if search.is_degenerate {
        warnings.push(
            "the Jacobian is singular here, so the residuals do not fix every unknown".into(),
        );
    }
    let sparse_jacobian = (search.sparse_jacobian)
        .map(|columns| Matrix(Form::Entries(transpose(columns.view()))).into_sparse())
        .transpose()?;
    let cost = search.point.cost();
    let robust = search.point.robust;
    let (weights, curvatures) = robust
        .map(|robust| (robust.weights, robust.curvatures))
        .unzip();
    Ok(Solution {
        report: Report {
            status,
            criterion: search.criterion.filter(|_| status == Status::Converged),
            method: search.method,
            gradient: search.gradient,
            iterations: search.iterations,
            evaluations: calls.evaluations.get(),
            jacobian_evaluations: calls.jacobians.get(),
            execution,
            warnings,
        },
        x: search.point.x,
        residuals: search.point.r,
        cost,
        jacobian: search.jacobian.filter(|_| sparse_jacobian.is_none()),
        sparse_jacobian,
        weights,
        curvatures,
    })
}

/// Refuses a loss with ρ(0) ≠ 0, whose square root is no residual.
fn check_loss(calls: &Calls<'_, '_>) -> Result<(), Error> {
    let (Some((loss, _)), count) = (&calls.function.loss, calls.function.count) else {
        return Ok(());
    };
    let mut table = vec![0.0; 3 * count];
    let outcome = calls.make(|| loss.borrow_mut()(&vec![0.0; count], &mut table));
    match table[..count].iter().find(|value| value.abs() > 1e-12) {
        Some(value) if outcome.is_ok() => Err(Error::input(format!(
            "the loss must be 0 for a residual of 0, but is {value}: subtract that from it"
        ))),
        _ => Ok(()),
    }
}

/// The methods to try in turn, each from where the last failed.
fn methods(goal: Goal, method: Method) -> Result<&'static [Method], Error> {
    match (method, goal) {
        (Method::Auto, Goal::Root) => Ok(&[Method::Newton, Method::LevenbergMarquardt]),
        (Method::Auto | Method::LevenbergMarquardt, _) => Ok(&[Method::LevenbergMarquardt]),
        (Method::GaussNewton | Method::Newton, Goal::Root) => Ok(&[Method::Newton]),
        (Method::GaussNewton, Goal::Minimum) => Ok(&[Method::GaussNewton]),
        (Method::Newton, Goal::Minimum) => Err(Error::input(
            "newton solves equations: for least squares use lm or gauss-newton",
        )),
    }
}

/// The iteration that solves for steps, or `None` for dense QR. Refuses what would not fit.
fn inner_iteration(
    context: &Context,
    function: &Function<'_>,
    pattern: Option<&Pattern>,
    unknowns: usize,
    options: &Options,
) -> Result<Option<linear::Method>, Error> {
    let has_products = matches!(function.derivative, Derivative::Products(_));
    let iteration = match options.inner {
        linear::Method::Auto => (has_products || pattern.is_some() || needs_iteration(context))
            .then_some(linear::Method::Lsmr),
        linear::Method::Qr => None,
        method if method.is_iterative() => Some(method),
        other => {
            return Err(Error::input(format!(
                "{other} cannot be the inner method: use auto, qr, lsmr or cgls"
            )));
        }
    };
    let (rows, cols) = (function.count as f64, unknowns as f64);
    let (what, numbers) = match iteration {
        None => ("dense QR of the Jacobian", (2.0 * rows + 4.0 * cols) * cols),
        Some(_) if has_products => ("the search", 0.0),
        Some(_) => match pattern {
            Some(pattern) => (
                "a sparse Jacobian",
                4.0 * pattern.columns.values.len() as f64,
            ),
            None => ("a dense Jacobian", rows * cols),
        },
    };
    let bytes = 8.0 * (numbers + 10.0 * rows + 25.0 * cols);
    context.check_memory(what, bytes, 0.0).map(|()| iteration)
}
