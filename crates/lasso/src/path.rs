//! Runs a path on all the rows and on each fold, with the method and the device that suit it.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use krylith_core::{Collective, Status};
use krylith_optim::proximal::Scheme;
use krylith_runtime::{
    Backend, Context, Error, Phase, Precision, Task, agree, on_regression_target,
};
use rayon::prelude::*;

use crate::budget::{Budget, Observer, Supervisor};
use crate::datafit::Datafit;
use crate::design::Design;
use crate::folds::{Split, splits};
use crate::inputs;
use crate::offload::Offload;
use crate::options::{Loss, Method, Options};
use crate::penalty::Penalty;
use crate::problem::Problem;
use crate::response::Response;
use crate::solution::{Fit, Report, Solution, Validation};
use crate::solver::Solver;
use crate::solvers::coordinate::{CoordinateDescent, Moves};
use crate::solvers::proximal::ProximalGradient;
use crate::subproblem::InnerSolver;
use crate::targets::Targets;

/// What the paths of one fit share. M has the penalty, and coordinate descent's moves for it.
struct Paths<'a, M> {
    x: &'a Design<'a>,
    targets: &'a Targets<'a>,
    options: &'a Options,
    datafit: &'a dyn Datafit,
    alphas: &'a [f64],
    /// Whether the path goes down from α_max = 0, so that it holds only the model at α_max.
    is_null: bool,
    method: Method,
    /// The caller's X, if that is on a device.
    offload: Option<Arc<Offload>>,
    context: Mutex<&'a mut Context>,
    supervisor: Supervisor<'a>,
    moves: PhantomData<fn() -> M>,
}

/// The outcome of one path.
struct Path {
    status: Status,
    iterations: usize,
    /// On all the rows, the fit at each α. On a fold, the error on its held-out rows instead.
    fits: Vec<Fit>,
    errors: Vec<f64>,
}

pub fn fit<M: Moves + 'static>(
    context: &mut Context,
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    let (comm, datafit) = (options.hardware.comm(), &*options.datafit());
    let total_weight = inputs::check(x.shape(), y, options)?;
    let targets = Targets::new(x.shape(), y, options)?;
    let response = Response::new(datafit, &targets, options.weights.as_deref(), options);
    inputs::check_rows(&targets, &response, options, "the rows with weight")?;
    let splits = agree(comm, splits(&targets, options))?;
    let at_once = (1 + splits.len()).min(rayon::current_num_threads());
    let bytes = at_once * targets.outputs * (100 * x.shape().1 + 40 * x.shape().0);
    context.check_memory("the fit", bytes as f64, x.bytes() as f64)?;

    let mut problem = Problem::new(x, response, options)?;
    problem.features.explain(&mut context.notes);
    let alpha_max = M::Penalty::alpha_max(&problem, options);
    let alphas = inputs::alphas(
        &options.strength,
        total_weight,
        alpha_max,
        problem.features.spread,
    )?;
    let method = choose_method(context, x, options, alphas.len() * (1 + splits.len()))?;
    if method == Method::Cd {
        let task = Offload::task(x, alphas.len() * (1 + splits.len()), targets.outputs);
        choose_passes(context, x, options, task, splits.is_empty())?;
        problem.offload = offload(context, &problem)?;
    }
    context.enter(Phase::Solve);

    // A device has one queue, and ranks must keep in step, so there the folds take turns.
    let is_parallel = context.target().backend() == Backend::Cpu;
    let observer = Mutex::new(observer);
    let observer =
        |progress| (observer.lock()).map_or(ControlFlow::Break(()), |mut call| call(progress));
    let paths = Paths::<M> {
        x,
        targets: &targets,
        options,
        datafit,
        alphas: &alphas,
        is_null: alpha_max == 0.0 && alphas[0] == 0.0,
        method,
        offload: (problem.offload.clone()).filter(|_| problem.features.is_as_given()),
        supervisor: Supervisor::new(context.stop(), &observer),
        context: Mutex::new(context),
        moves: PhantomData,
    };
    let run = |k: usize| match k {
        0 => paths.follow(&problem, None),
        _ => paths.validate(&splits[k - 1], k, splits.len()),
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
    path.iter_mut()
        .for_each(|fit| fit.model.set_classes(&targets.classes));
    let validation = Validation::new(folds.into_iter().map(|fold| fold.errors).collect());
    let notes = &mut context.notes;
    if (validation.as_ref()).is_some_and(|found| found.best > 0 && found.best + 1 == path.len()) {
        notes.warn("the best α is the path's smallest, so a path that goes lower may do better");
    }
    if status == Status::Unbounded {
        let cause = match options.loss {
            Loss::Poisson => "rows whose count is 0 are separable from the others",
            _ => "the classes are separable, wholly or in part",
        };
        notes.warn(match alphas.contains(&0.0) {
            true => format!("{cause}, so at α = 0 no minimiser exists"),
            false => format!("{cause}, by the unpenalised columns alone, so no minimiser exists"),
        });
    }
    let (execution, warnings) = context.report();
    let report = Report {
        status,
        method,
        iterations,
        alpha_max,
        null_objective: problem.null_loss * problem.response.unit * problem.response.unit,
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
            notes.decide(
                "fista, which runs wholly on the device: cd would sweep on the CPU, in f64",
            );
            Method::Fista
        }
        (Method::Auto, false) => {
            notes
                .decide("coordinate descent on working sets, as it needs the fewest passes over X");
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

/// Chooses the device for coordinate descent's passes over X. Folds run in parallel only on the CPU, so
/// `auto` considers a GPU only for a path that `is_alone`.
fn choose_passes(
    context: &mut Context,
    x: &Design<'_>,
    options: &Options,
    task: Task,
    is_alone: bool,
) -> Result<(), Error> {
    let hardware = &options.hardware;
    if hardware.precision == Precision::Mixed {
        (context.notes).warn("cd works only in f64, so it runs on the CPU, in f64");
        return Ok(());
    }
    let fits = |context: &Context| {
        context.check_memory(
            "X's copy for the GPU",
            Offload::host_bytes(x),
            x.bytes() as f64,
        )
    };
    if hardware.asks_for_gpu() {
        fits(context)?;
    } else if !is_alone || task.streamed_bytes == 0.0 || fits(context).is_err() {
        return Ok(());
    }
    context.choose_target(task)?;
    if context.target().is_mixed {
        (context.notes).warn("the GPU has no f64, which cd's passes need, so it runs on the CPU");
        context.move_to(context.target().on_cpu(false));
    }
    Ok(())
}

/// Uploads a problem's X, if the target is a GPU.
fn offload(context: &mut Context, problem: &Problem<'_>) -> Result<Option<Arc<Offload>>, Error> {
    if !context.target().is_gpu() {
        return Ok(None);
    }
    match Offload::new(context.target(), &problem.features.x) {
        Ok(offload) => Ok(Some(offload.into())),
        Err(error) => context.fall_back(error).map(|()| None),
    }
}

impl<'a, M: Moves + 'static> Paths<'a, M> {
    fn context(&self) -> MutexGuard<'_, &'a mut Context> {
        self.context.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn inner_solver(&self) -> Result<Box<dyn InnerSolver<M::Penalty>>, Error> {
        let scheme = match self.method {
            Method::Auto | Method::Cd => {
                return Ok(Box::new(CoordinateDescent::<M>::new(
                    self.options.responses,
                )));
            }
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
    fn validate(&self, split: &Split, fold: usize, folds: usize) -> Result<Path, Error> {
        let (training, test) = split.weights(self.targets.rows(), self.options);
        let response = Response::new(self.datafit, self.targets, Some(&training), self.options);
        inputs::check_rows(
            self.targets,
            &response,
            self.options,
            &format!("the training rows of fold {fold}"),
        )?;
        let mut budget = Budget::new(&self.supervisor, None);
        let done = (fold - 1) as f64 / folds as f64;
        let should_stop = self.supervisor.should_stop("cross-validating", done);
        let is_stopped = response.comm.any(should_stop) && !budget.spend(0);
        let constant = |error: f64| Path {
            status: budget.ended.unwrap_or(Status::Converged),
            iterations: 0,
            fits: Vec::new(),
            errors: vec![error; self.alphas.len()],
        };
        if is_stopped {
            return Ok(constant(
                response.validation_error(&response.null_prediction(), &test),
            ));
        }
        let mut problem = Problem::new(self.x, response, self.options)?;
        if self.method == Method::Cd {
            problem.offload = match self
                .offload
                .clone()
                .filter(|_| problem.features.is_as_given())
            {
                None => offload(&mut self.context(), &problem)?,
                shared => shared,
            };
        }
        match self.is_null {
            true => Ok(constant(
                problem
                    .response
                    .validation_error(&problem.null.prediction, &test),
            )),
            false => self.follow(&problem, Some(&test)),
        }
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
            let solve = |solver: &mut Solver<'_, M::Penalty>| {
                let mut budget = Budget::new(&self.supervisor, self.options.max_iterations);
                solver.solve(alpha, self.alphas.len() - 1 - k, &mut budget)
            };
            let fit = solve(&mut solver).or_else(|error| {
                self.context().fall_back(error)?;
                solver.replace_inner(self.inner_solver()?);
                Ok::<_, Error>(solve(&mut solver)?)
            })?;
            // The host has taken over already, so the fit is sound.
            let failure = (problem.offload.as_ref()).and_then(|offload| offload.failure.get());
            if let Some(error) = failure.filter(|_| self.context().target().is_gpu()) {
                self.context().fall_back(error.clone())?;
            }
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
