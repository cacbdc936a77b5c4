//! Runs a path on all the rows and on each fold, on the device that suits it.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use krylith_core::Stop;
use krylith_lasso::{
    Budget, CoordinateDescent, Curve, Design, Engine, Form, Problem, ProximalEngine, Solver,
};
use krylith_optim::proximal::Scheme;
use rayon::prelude::*;

use super::inputs::{self, Split};
use super::{Fit, Loss, Method, Model, Options, Report, Solution, Validation};
use crate::budget::check_memory;
use crate::devices::{self, Task, is_gpu_asked_for};
use crate::engine::{Site, on_rows_site};
use crate::error::agree;
use crate::labels;
use crate::report::Notes;
use crate::{Backend, Error, Precision, Progress, Status};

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
    site: &'a Site,
    stop: Stop,
    observer: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync),
}

/// One path: on all the rows, or on a fold.
#[derive(Default)]
struct Trail {
    fits: Vec<krylith_lasso::Fit>,
    /// On a fold's held-out rows.
    errors: Vec<f64>,
    /// Why the CPU had to finish it, and the iterations that it made.
    rescue: Option<(Error, usize)>,
}

pub fn fit(
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    (time_limit, observer): (Option<Duration>, &mut Observer<'_>),
) -> Result<Solution, Error> {
    let (start, (samples, features), mut notes) = (Instant::now(), x.shape(), Notes::default());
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
    agree(
        comm,
        check_memory(
            "the fit",
            bytes,
            12.0 * x.lines.values().len() as f64,
            options.hardware.memory_limit,
        ),
    )?;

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
    let (method, site) = place(x, options, alphas.len() * (1 + splits.len()), &mut notes)?;
    let setup_time = start.elapsed();

    let watch = Mutex::new((observer, 0, ControlFlow::Continue(())));
    let observer = |progress: Progress| {
        let Ok(mut watch) = watch.lock() else {
            return ControlFlow::Break(());
        };
        let (observer, iterations, flow) = &mut *watch;
        *iterations += progress.iteration;
        if flow.is_continue() {
            *flow = observer(Progress::new(*iterations, progress.residual));
        }
        *flow
    };
    let stop = Stop {
        max_iterations: options.max_iterations.unwrap_or(MOST_ITERATIONS),
        deadline: time_limit.and_then(|limit| start.checked_add(limit)),
    };
    let job = Job {
        x,
        y,
        options,
        form,
        alphas: &alphas,
        method,
        site: &site,
        stop,
        observer: &observer,
    };
    let trail = |k: usize| match k.checked_sub(1) {
        None => job.follow(&problem, None),
        Some(fold) => job.validate(&splits[fold], fold),
    };
    // A device has one queue, and ranks must keep in step, so there the folds take turns.
    let mut trails: Vec<Trail> = match site.backend() {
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
    let mut on_device = iterations;
    for (error, rescued) in trails.iter().filter_map(|trail| trail.rescue.as_ref()) {
        notes.warn(format!("{error}: finished on the CPU"));
        on_device -= rescued;
    }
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
    let validation = (!trails.is_empty()).then(|| validation(trails, &mut notes));
    let execution = site.execution(
        (setup_time, start.elapsed() - setup_time),
        on_device,
        notes.decisions,
    );
    let report = Report {
        status,
        method,
        iterations,
        alpha_max: problem.alpha_max(),
        execution,
        warnings: notes.warnings,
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
    x: &Design<'_>,
    options: &Options,
    fits: usize,
    notes: &mut Notes,
) -> Result<(Method, Site), Error> {
    /// A guess at the iterations of a fit, and at its working set's share of the entries.
    const TYPICAL: (f64, f64) = (200.0, 0.3);
    let hardware = &options.hardware;
    let asks_for_device = is_gpu_asked_for(hardware) || hardware.precision == Precision::Mixed;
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
        return Ok((method, Site::cpu(false)));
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
    Ok((method, devices::open(task, hardware, notes)?))
}

impl Job<'_> {
    fn engine(&self, site: &Site) -> Result<Box<dyn Engine>, Error> {
        let scheme = match self.method {
            Method::Auto | Method::Cd => return Ok(Box::new(CoordinateDescent::default())),
            Method::Fista => Scheme::FISTA,
            Method::Ista => Scheme::ISTA,
            Method::Bb => Scheme::BarzilaiBorwein,
        };
        Ok(
            on_rows_site!(site, backend => Box::new(ProximalEngine::new(Clone::clone(backend), scheme))),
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
        let mut solver = Solver::new(
            problem,
            self.engine(self.site)?,
            self.options.start.as_deref(),
        );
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
            let fit = match solve(&mut solver) {
                Err(error)
                    if self.options.hardware.backend == Backend::Auto
                        && self.site.backend() == Backend::Gpu =>
                {
                    trail.rescue = Some((error.into(), 0));
                    solver.replace_engine(self.engine(&Site::cpu(false))?);
                    solve(&mut solver)?
                }
                outcome => outcome?,
            };
            trail
                .rescue
                .iter_mut()
                .for_each(|(_, iterations)| *iterations += fit.iterations);
            trail.fits.push(fit);
            trail
                .errors
                .extend(test.map(|weights| solver.validation_error(weights)));
        }
        Ok(trail)
    }
}
