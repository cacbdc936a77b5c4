//! Runs a path on all the rows and on each fold, on the device that suits it.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use krylith_core::{Progress, Status, Stop};
use krylith_optim::proximal::Scheme;
use krylith_runtime::{
    Backend, CollectiveStop, Context, Error, Notes, Phase, Precision, Task, agree, labels,
    on_regression_target,
};
use rayon::prelude::*;

use crate::coordinate::CoordinateDescent;
use crate::design::Design;
use crate::engine::{Budget, Engine};
use crate::inputs::{self, Split};
use crate::model::Model;
use crate::options::{Loss, Method, Options};
use crate::problem::{Form, Problem};
use crate::proximal::ProximalEngine;
use crate::solution::{Fit, Report, Solution, Validation};
use crate::solver::Solver;
use crate::validation::Curve;

const MOST_ITERATIONS: usize = 10_000_000;

type Observer<'a> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a;

/// What all the paths of one fit share.
struct Job<'a> {
    x: &'a Design<'a>,
    y: &'a [f64],
    options: &'a Options,
    form: Form,
    alphas: &'a [f64],
    method: Method,
    context: Mutex<&'a mut Context>,
    collective: CollectiveStop,
    stop: Stop,
    observer: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync),
}

/// One path: on all the rows, or on a fold.
#[derive(Default)]
struct Trail {
    fits: Vec<crate::solver::Fit>,
    /// On a fold's held-out rows.
    errors: Vec<f64>,
}

/// Fits one α, a path of them, or the best of a path by cross-validation.
pub fn fit(
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    Context::new(&options.hardware, options.time_limit)?
        .run(|context| run(context, x, y, options, observer))
}

fn run(
    context: &mut Context,
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    let (samples, features) = x.shape();
    let (comm, total_weight) = (
        options.hardware.comm(),
        inputs::check(x.shape(), y, options)?,
    );
    let (classes, signs) = (options.loss == Loss::Logistic)
        .then(|| labels::classes(comm, y))
        .transpose()?
        .unzip();
    let y = signs.as_deref().unwrap_or(y);
    if let (Some(signs), Some(weights)) = (&signs, &options.weights) {
        inputs::check_both_classes(comm, signs, weights, "the rows with weight")?;
    }
    let splits = agree(comm, inputs::splits(y, options))?;
    let at_once = (1 + splits.len()).min(rayon::current_num_threads());
    let bytes = (at_once * (100 * features + 40 * samples)) as f64;
    context.check_memory("the fit", bytes, 12.0 * x.lines.values().len() as f64)?;

    let form = Form {
        is_logistic: options.loss == Loss::Logistic,
        l1_ratio: options.l1_ratio,
        has_intercept: options.intercept,
        standardizes: options.standardize,
        is_positive: options.positive,
    };
    let problem =
        Problem::new(comm, x, y, options.weights.as_deref(), form).map_err(Error::input)?;
    let alphas = inputs::alphas(&options.strength, total_weight, problem.alpha_max())?;
    let method = place(context, x, options, alphas.len() * (1 + splits.len()))?;
    context.enter(Phase::Solve);
    let (collective, backend) = (context.stop(), context.target().backend());

    let watch = Mutex::new((observer, 0, ControlFlow::Continue(())));
    let observer = |progress: Progress| {
        let Ok(mut watch) = watch.lock() else {
            return ControlFlow::Break(());
        };
        let (observer, iterations, flow) = &mut *watch;
        *iterations += progress.iteration;
        if flow.is_continue() {
            *flow = collective.agree(observer(Progress::new(*iterations, progress.residual)));
        }
        *flow
    };
    let stop = Stop {
        max_iterations: options.max_iterations.unwrap_or(MOST_ITERATIONS),
        deadline: collective.deadline(),
    };
    let job = Job {
        x,
        y,
        options,
        form,
        alphas: &alphas,
        method,
        context: Mutex::new(context),
        collective: collective.clone(),
        stop,
        observer: &observer,
    };
    let trail = |k: usize| match k.checked_sub(1) {
        None => job.follow(&problem, None),
        Some(fold) => job.validate(&splits[fold], fold),
    };
    // A device has one queue, and ranks must keep in step, so there the folds take turns.
    let mut trails: Vec<Trail> = match backend {
        Backend::Cpu => (0..1 + splits.len())
            .into_par_iter()
            .with_max_len(1)
            .map(trail)
            .collect::<Vec<_>>(),
        _ => (0..=splits.len()).map(trail).collect(),
    }
    .into_iter()
    .collect::<Result<_, _>>()?;

    let all_fits = trails.iter().flat_map(|trail| &trail.fits);
    let status = all_fits
        .clone()
        .map(|fit| fit.status)
        .max()
        .unwrap_or(Status::Converged);
    let iterations: usize = all_fits.map(|fit| fit.iterations).sum();
    let path = (trails.remove(0).fits.into_iter().zip(&alphas))
        .map(|(fit, &alpha)| Fit {
            model: Model {
                alpha,
                l1_ratio: options.l1_ratio,
                features,
                selected: fit.selected,
                intercept: fit.intercept,
                classes,
                names: None,
                index_base: None,
            },
            status: fit.status,
            objective: fit.objective,
            gap: fit.gap,
            iterations: fit.iterations,
        })
        .collect();
    let validation = (!trails.is_empty()).then(|| validation(trails, &mut context.notes));
    let (execution, warnings) = context.report();
    let report = Report {
        status,
        method,
        iterations,
        alpha_max: problem.alpha_max(),
        execution,
        warnings,
    };
    Ok(Solution {
        path,
        validation,
        report,
    })
}

fn validation(folds: Vec<Trail>, notes: &mut Notes) -> Validation {
    let errors: Vec<_> = folds.into_iter().map(|fold| fold.errors).collect();
    let Curve {
        means,
        standard_errors,
        best,
        one_standard_error,
    } = Curve::new(&errors);
    if best > 0 && best + 1 == means.len() {
        notes.warn("the best α is the path's smallest, so a path that goes lower may do better");
    }
    Validation {
        errors,
        means,
        standard_errors,
        best,
        one_standard_error,
    }
}

/// The method and its device, for this many fits.
fn place(
    context: &mut Context,
    x: &Design<'_>,
    options: &Options,
    fits: usize,
) -> Result<Method, Error> {
    /// A guess at the iterations of a fit, and at its working set's share of the entries.
    const TYPICAL: (f64, f64) = (200.0, 0.3);
    let (hardware, notes) = (&options.hardware, &mut context.notes);
    let asks_for_device = hardware.asks_for_gpu() || hardware.precision == Precision::Mixed;
    let method = match (options.method, asks_for_device) {
        (Method::Cd, _) if hardware.is_distributed() => {
            return Err(Error::input(
                "cd is a sequential sweep, so it cannot run across ranks: use fista",
            ));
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
    if method == Method::Cd {
        return Ok(method);
    }
    let (iterations, stored_bytes) = (
        TYPICAL.0 * fits as f64,
        TYPICAL.1 * 24.0 * x.lines.values().len() as f64,
    );
    let task = Task {
        stored_bytes,
        streamed_bytes: iterations * stored_bytes,
        iterations,
        needs_host: false,
        needs_single: false,
    };
    context.choose_regression_target(task)?;
    Ok(method)
}

impl<'a> Job<'a> {
    fn context(&self) -> MutexGuard<'_, &'a mut Context> {
        self.context.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn engine(&self) -> Result<Box<dyn Engine>, Error> {
        let scheme = match self.method {
            Method::Auto | Method::Cd => return Ok(Box::new(CoordinateDescent::default())),
            Method::Fista => Scheme::FISTA,
            Method::Ista => Scheme::ISTA,
            Method::Bb => Scheme::BarzilaiBorwein,
        };
        let target = self.context().target().clone();
        Ok(
            on_regression_target!(&target, backend => Box::new(ProximalEngine::new(Clone::clone(backend), scheme))),
        )
    }

    fn validate(&self, split: &Split, fold: usize) -> Result<Trail, Error> {
        let comm = self.options.hardware.comm();
        let (training, test) = split.weights(self.y.len(), self.options.weights.as_deref());
        if self.form.is_logistic {
            inputs::check_both_classes(
                comm,
                self.y,
                &training,
                &format!("the training rows of fold {}", fold + 1),
            )?;
        }
        let problem =
            Problem::new(comm, self.x, self.y, Some(&training), self.form).map_err(Error::input)?;
        let mut trail = self.follow(&problem, Some(&test))?;
        trail
            .fits
            .iter_mut()
            .for_each(|fit| fit.selected = Vec::new());
        Ok(trail)
    }

    fn follow(&self, problem: &Problem<'_>, test: Option<&[f64]>) -> Result<Trail, Error> {
        let mut solver = Solver::new(problem, self.engine()?, self.options.start.as_deref());
        let mut trail = Trail::default();
        for (k, &alpha) in self.alphas.iter().enumerate() {
            let (tol, ahead) = (self.options.tol, self.alphas.len() - 1 - k);
            let solve = |solver: &mut Solver<'_>| {
                solver.solve(
                    alpha,
                    tol,
                    ahead,
                    &mut Budget::new(self.stop, self.observer),
                )
            };
            let mut fit = solve(&mut solver).or_else(|error| {
                self.context().fall_back(error)?;
                solver.replace_engine(self.engine()?);
                Ok::<_, Error>(solve(&mut solver)?)
            })?;
            fit.status = self.collective.explain(fit.status);
            self.context().count_iterations(fit.iterations);
            trail.fits.push(fit);
            trail
                .errors
                .extend(test.map(|weights| solver.validation_error(weights)));
        }
        Ok(trail)
    }
}
