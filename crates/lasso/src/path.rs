//! Runs a path on all the rows and on each fold, with the method and the device that suit it.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use krylith_core::{Collective, Status};
use krylith_optim::proximal::Scheme;
use krylith_runtime::{
    Backend, Context, Error, Phase, Precision, Task, agree, labels, on_regression_target,
};
use rayon::prelude::*;

use crate::budget::{Budget, Observer, Supervisor};
use crate::datafit::Datafit;
use crate::design::Design;
use crate::folds::{Split, splits};
use crate::inputs;
use crate::options::{Method, Options};
use crate::penalty::Penalty;
use crate::problem::Problem;
use crate::response::Response;
use crate::solution::{Fit, Report, Solution, Validation};
use crate::solver::Solver;
use crate::solvers::proximal::ProximalGradient;
use crate::subproblem::InnerSolver;

/// What the paths of one fit share. P is the penalty, and C its solver for `Method::Cd`.
struct Paths<'a, P, C> {
    x: &'a Design<'a>,
    y: &'a [f64],
    options: &'a Options,
    datafit: &'a dyn Datafit,
    alphas: &'a [f64],
    method: Method,
    context: Mutex<&'a mut Context>,
    supervisor: Supervisor<'a>,
    types: PhantomData<fn() -> (P, C)>,
}

/// The outcome of one path.
struct Path {
    status: Status,
    iterations: usize,
    /// On all the rows, the fit at each α. On a fold, the error on its held-out rows instead.
    fits: Vec<Fit>,
    errors: Vec<f64>,
}

pub fn fit<P: Penalty, C: InnerSolver<P> + Default + 'static>(
    context: &mut Context,
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    let (comm, datafit) = (options.hardware.comm(), &*options.loss.datafit());
    let total_weight = inputs::check(x.shape(), y, options)?;
    let labels = datafit.is_binary().then(|| labels::classes(comm, y));
    let (classes, signs) = labels.transpose()?.unzip();
    let y = signs.as_deref().unwrap_or(y);
    let response = Response::new(datafit, y, options.weights.as_deref(), options);
    inputs::check_classes(&response, "the rows with weight")?;
    let splits = agree(comm, splits(y, datafit.is_binary(), options))?;
    let at_once = (1 + splits.len()).min(rayon::current_num_threads());
    let bytes = at_once * (100 * x.shape().1 + 40 * y.len());
    context.check_memory("the fit", bytes as f64, 12.0 * x.entries() as f64)?;

    let problem = Problem::new(x, response, options)?;
    problem.features.explain(&mut context.notes);
    let alpha_max = P::alpha_max(&problem, options);
    let alphas = inputs::alphas(&options.strength, total_weight, alpha_max)?;
    let method = choose_method(context, x, options, alphas.len() * (1 + splits.len()))?;
    context.enter(Phase::Solve);

    // A device has one queue, and ranks must keep in step, so there the folds take turns.
    let is_parallel = context.target().backend() == Backend::Cpu;
    let observer = Mutex::new(observer);
    let observer =
        |progress| (observer.lock()).map_or(ControlFlow::Break(()), |mut call| call(progress));
    let paths = Paths::<P, C> {
        x,
        y,
        options,
        datafit,
        alphas: &alphas,
        method,
        supervisor: Supervisor::new(context.stop(), &observer),
        context: Mutex::new(context),
        types: PhantomData,
    };
    let run = |k: usize| match k {
        0 => paths.follow(&problem, None),
        _ => paths.validate(&splits[k - 1], k, splits.len(), alpha_max),
    };
    let all = 0..1 + splits.len();
    let outcomes: Vec<_> = match is_parallel {
        true => all.into_par_iter().with_max_len(1).map(run).collect(),
        false => all.map(run).collect(),
    };
    let mut folds = outcomes.into_iter().collect::<Result<Vec<Path>, _>>()?;

    let status = (folds.iter().map(|path| path.status)).fold(Status::Converged, Ord::max);
    let iterations = folds.iter().map(|path| path.iterations).sum();
    let mut path = folds.remove(0).fits;
    path.iter_mut().for_each(|fit| fit.model.classes = classes);
    let validation = Validation::new(folds.into_iter().map(|fold| fold.errors).collect());
    let notes = &mut context.notes;
    if (validation.as_ref()).is_some_and(|found| found.best > 0 && found.best + 1 == path.len()) {
        notes.warn("the best α is the path's smallest, so a path that goes lower may do better");
    }
    if status == Status::Unbounded {
        notes.warn("the classes are separable, wholly or in part, so at α = 0 no minimiser exists");
    }
    let (execution, warnings) = context.report();
    let report = Report {
        status,
        method,
        iterations,
        alpha_max,
        execution,
        warnings,
    };
    Ok(Solution {
        path,
        validation,
        report,
    })
}

/// Chooses the method for this many fits, and opens its device.
fn choose_method(
    context: &mut Context,
    x: &Design<'_>,
    options: &Options,
    fits: usize,
) -> Result<Method, Error> {
    /// Guesses at the iterations of a fit, and at its working set's share of the entries.
    const ITERATIONS: f64 = 200.0;
    const SHARE: f64 = 0.3;
    let (hardware, notes) = (&options.hardware, &mut context.notes);
    let asks_for_device = hardware.asks_for_gpu() || hardware.precision == Precision::Mixed;
    let method = match (options.method, asks_for_device) {
        (Method::Cd, _) if hardware.is_distributed() => {
            let cause = "cd is a sequential sweep, so it cannot run across ranks: use fista";
            return Err(Error::input(cause));
        }
        (Method::Auto, _) if hardware.is_distributed() => Method::Fista,
        (Method::Auto, true) => {
            notes.decide("fista, as coordinate descent runs only on the CPU and in f64");
            Method::Fista
        }
        (Method::Auto, false) => {
            notes
                .decide("coordinate descent on working sets, as it needs the fewest passes over X");
            Method::Cd
        }
        (Method::Cd, true) => {
            notes.warn("cd is a sequential sweep, so it runs on the CPU, in f64");
            Method::Cd
        }
        (method, _) => method,
    };
    if method != Method::Cd {
        let (iterations, stored_bytes) =
            (ITERATIONS * fits as f64, SHARE * 24.0 * x.entries() as f64);
        context.choose_regression_target(Task {
            stored_bytes,
            streamed_bytes: iterations * stored_bytes,
            iterations,
            ..Task::default()
        })?;
    }
    Ok(method)
}

impl<'a, P: Penalty, C: InnerSolver<P> + Default + 'static> Paths<'a, P, C> {
    fn context(&self) -> MutexGuard<'_, &'a mut Context> {
        self.context.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn inner_solver(&self) -> Result<Box<dyn InnerSolver<P>>, Error> {
        let scheme = match self.method {
            Method::Auto | Method::Cd => return Ok(Box::new(C::default())),
            Method::Fista => Scheme::FISTA,
            Method::Ista => Scheme::ISTA,
            Method::Bb => Scheme::BarzilaiBorwein,
        };
        let target = self.context().target().clone();
        Ok(on_regression_target!(&target, backend => {
            Box::new(ProximalGradient::new(Clone::clone(backend), scheme))
        }))
    }

    /// Runs a fold, counted from 1.
    fn validate(
        &self,
        split: &Split,
        fold: usize,
        folds: usize,
        alpha_max: f64,
    ) -> Result<Path, Error> {
        let (training, test) = split.weights(self.y.len(), self.options);
        let response = Response::new(self.datafit, self.y, Some(&training), self.options);
        inputs::check_classes(&response, &format!("the training rows of fold {fold}"))?;
        let mut budget = Budget::new(&self.supervisor, None);
        let done = (fold - 1) as f64 / folds as f64;
        let should_stop = self.supervisor.should_stop("cross-validating", done);
        let is_stopped = response.comm.any(should_stop) && !budget.spend(0);
        // A path down from α_max = 0 holds only the model w = 0, so that is the one to validate.
        if is_stopped || alpha_max == 0.0 && self.alphas[0] == 0.0 {
            let error = response.validation_error(&response.null_prediction(), &test);
            return Ok(Path {
                status: budget.ended.unwrap_or(Status::Converged),
                iterations: 0,
                fits: Vec::new(),
                errors: vec![error; self.alphas.len()],
            });
        }
        self.follow(&Problem::new(self.x, response, self.options)?, Some(&test))
    }

    /// Solves for each α in turn. `test` weights the held-out rows of a fold.
    fn follow(&self, problem: &Problem<'_>, test: Option<&[f64]>) -> Result<Path, Error> {
        let mut solver = Solver::new(problem, self.options, self.inner_solver()?);
        let mut path = Path {
            status: Status::Converged,
            iterations: 0,
            fits: Vec::new(),
            errors: Vec::new(),
        };
        for (k, &alpha) in self.alphas.iter().enumerate() {
            let solve = |solver: &mut Solver<'_, P>| {
                let mut budget = Budget::new(&self.supervisor, self.options.max_iterations);
                solver.solve(alpha, self.alphas.len() - 1 - k, &mut budget)
            };
            let fit = solve(&mut solver).or_else(|error| {
                self.context().fall_back(error)?;
                solver.replace_inner(self.inner_solver()?);
                Ok::<_, Error>(solve(&mut solver)?)
            })?;
            self.context().count_iterations(fit.iterations);
            let (status, prediction) = (fit.status, &solver.evaluation.prediction);
            path.status = path.status.max(status);
            path.iterations += fit.iterations;
            let is_stopped = matches!(status, Status::Interrupted | Status::TimeLimit);
            let skipped = if is_stopped {
                &self.alphas[k + 1..]
            } else {
                &[]
            };
            if let Some(test) = test {
                let error = problem.response.validation_error(prediction, test);
                path.errors.resize(k + 1 + skipped.len(), error);
            } else {
                path.fits.push(fit);
                (path.fits).extend(skipped.iter().map(|&alpha| solver.skip(alpha, status)));
            }
            if is_stopped {
                break;
            }
        }
        Ok(path)
    }
}
