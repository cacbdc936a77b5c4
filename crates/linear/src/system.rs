//! A matrix that is set up for solves: the checks before one, and the report after it.

use std::ops::ControlFlow;

use krylith_core::{Collective, Progress, Status};
use krylith_runtime::{Context, Error, Matrix, Phase, Precision, agree, check_vector};

use crate::certificate::{Iterate, Tolerance, Tracer, backward_error};
use crate::options::Options;
use crate::planner::Planner;
use crate::problem::Problem;
use crate::recipes::Analyses;
use crate::reduction::Reduced;
use crate::report::Report;
use crate::solver::{AdaptiveSolver, Attempt, Observer};

/// Is told of each iteration of each column, and may break.
pub type ColumnObserver<'o> = dyn FnMut(usize, Progress) -> ControlFlow<()> + Send + 'o;

/// A matrix with its analysis, its device and its current plan. Across ranks, its methods are collective.
pub struct System<'a> {
    context: Context,
    prepared: Prepared<'a>,
}

/// A problem, and a solver for it or for its reduction.
pub(crate) struct Prepared<'a> {
    pub problem: Problem<'a>,
    reduced: Option<Reduced>,
    pub solver: AdaptiveSolver,
}

/// The problem that a solver is to work on.
fn active<'p>(problem: &'p Problem<'_>, reduced: &'p Option<Reduced>) -> &'p Problem<'p> {
    reduced.as_ref().map_or(problem, |reduced| &reduced.problem)
}

/// Chooses a plan and a device, and sets nothing up yet.
fn plan(
    problem: &Problem<'_>,
    options: &Options,
    context: &mut Context,
) -> Result<AdaptiveSolver, Error> {
    let planner = Planner::new(problem, options, Analyses::default(), context)?;
    context.choose_target(planner.task(problem))?;
    context
        .notes
        .decide(format!("{}, as {}", planner.plan(), planner.plan().reason));
    AdaptiveSolver::new(planner, context)
}

impl<'a> Prepared<'a> {
    pub fn new(
        a: Matrix<'a>,
        options: &Options,
        may_reduce: bool,
        context: &mut Context,
    ) -> Result<Self, Error> {
        agree(context.comm(), options.check())?;
        let problem = Problem::new(a, options, None, &mut context.notes)?;
        let reduced = may_reduce
            .then(|| Reduced::find(&problem, options, context))
            .flatten();
        let solver = plan(active(&problem, &reduced), options, context)?;
        Ok(Self {
            problem,
            reduced,
            solver,
        })
    }

    /// Sets the current plan up. Gives the status where that fails.
    fn install(&mut self, context: &mut Context) -> Result<Option<Status>, Error> {
        self.solver
            .install(active(&self.problem, &self.reduced), context)
    }
}

impl<'a> System<'a> {
    /// Analyses the matrix, chooses a device and a plan, and sets that plan up.
    pub fn new(a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        let mut context = Context::new(&options.hardware, options.time_limit)?;
        let prepared = context.run(|context| {
            let mut prepared = Prepared::new(a, options, true, context)?;
            prepared.solver.failed_setup = prepared.install(context)?;
            Ok(prepared)
        })?;
        Ok(Self { context, prepared })
    }

    /// The same for [`precondition`](Self::precondition): a strong plan at once, and one that works.
    pub fn for_preconditioning(a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        options.hardware.check()?;
        let mut context = Context::new(&options.hardware, options.time_limit)?;
        let prepared = context.run(|context| {
            let mut prepared = Prepared::new(a, options, false, context)?;
            let Prepared {
                problem, solver, ..
            } = &mut prepared;
            solver.planner.skip_trial(problem, context);
            loop {
                let plan = solver.planner.plan();
                // No refinement will follow, so factors must be in `f64`.
                let failure =
                    match plan.is_in_single() && options.hardware.precision != Precision::Mixed {
                        true => Some(Status::Stagnated),
                        false => solver.install(problem, context)?,
                    };
                let Some(status) = failure else {
                    return Ok(prepared);
                };
                if status == Status::Interrupted
                    || !solver.planner.after_failure(problem, context, status)
                {
                    return Err(Error::input(format!(
                        "{} failed on this matrix: {status}",
                        plan.name()
                    )));
                }
            }
        })?;
        Ok(Self { context, prepared })
    }

    /// This rank's rows.
    pub fn rows(&self) -> usize {
        self.prepared.problem.rows()
    }

    /// Runs `work` on the context's threads, once anything that a fork has spoiled is replaced.
    fn run<R: Send>(
        &mut self,
        phase: Phase,
        work: impl FnOnce(&mut Prepared<'a>, &mut Context) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let Self { context, prepared } = self;
        context.run_in(phase, |context| {
            if context.leave_inherited_gpu()? {
                std::mem::forget(prepared.solver.reopen(context)?);
            }
            work(prepared, context)
        })
    }

    /// An approximation to A⁻¹r.
    pub fn precondition(&mut self, r: &[f64]) -> Result<Vec<f64>, Error> {
        self.run(
            Phase::Solve,
            |Prepared {
                 problem, solver, ..
             },
             context| {
                check_vector("the vector", r, problem.rows())?;
                if let Some(status) = solver.install(problem, context)? {
                    return Err(Error::system(format!(
                        "the preconditioner could not be set up again: {status}"
                    )));
                }
                Ok(problem.precondition(r, |working| solver.engine.precondition(working))?)
            },
        )
    }

    /// Takes new values on the same pattern. The analysis, the device and the plan are kept.
    pub fn update(&mut self, a: Matrix<'a>) -> Result<(), Error> {
        self.run(Phase::Setup, |prepared, context| {
            let Prepared {
                problem: old,
                reduced: old_reduced,
                solver,
            } = prepared;
            let is_serial = !old.layout.is_distributed();
            if is_serial && !have_one_pattern(&a, &old.given) {
                return Err(Error::input(
                    "the new matrix has another pattern, and needs a solver of its own",
                ));
            }
            let options = &solver.planner.options.clone();
            let problem = Problem::new(a, options, Some(old), &mut context.notes)?;
            let reduced = old_reduced
                .as_ref()
                .and_then(|_| Reduced::find(&problem, options, context));
            let mut analyses = std::mem::take(&mut solver.planner.analyses);
            match is_serial && problem.profile.is_symmetric() == old.profile.is_symmetric() {
                true => analyses.retain_fitting(active(&problem, &reduced)),
                false => analyses = Analyses::default(),
            }
            let mut planner = Planner::new(active(&problem, &reduced), options, analyses, context)?;
            planner.resume(solver.planner.plan());
            (*old, *old_reduced, solver.planner) = (problem, reduced, planner);
            solver.reopen(context)?;
            prepared.solver.failed_setup = prepared.install(context)?;
            Ok(())
        })
    }

    /// Solves for the columns of `b`, stored one after another, from the guesses in `x`.
    pub fn solve_many(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut ColumnObserver<'_>,
    ) -> Result<Vec<Report>, Error> {
        let (rows, count) = (self.rows(), count_columns(&self.prepared.problem, b, x)?);
        let mut flow = ControlFlow::Continue(());
        let solve = |k: usize| {
            let observer = &mut |progress| {
                flow?;
                flow = observer(k, progress);
                flow
            };
            self.solve(
                &b[k * rows..][..rows],
                &mut x[k * rows..][..rows],
                observer,
                None,
            )
        };
        (0..count).map(solve).collect()
    }

    /// Solves from the guess in `x`, and leaves the best iterate there.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut Observer<'_>,
        tracer: Option<&mut Tracer<'_>>,
    ) -> Result<Report, Error> {
        self.run(
            Phase::Solve,
            |Prepared {
                 problem,
                 reduced,
                 solver,
             },
             context| {
                let check = |name, vector: &[f64]| check_vector(name, vector, problem.rows());
                agree(
                    problem.comm(),
                    check("the right-hand side", b).and(check("the initial guess", x)),
                )?;
                #[cfg(feature = "mpi")]
                let sent =
                    (context.target().ranks.as_ref()).map(|ranks| (ranks.clone(), ranks.traffic()));
                let (options, stop) = (&solver.planner.options, context.stop());
                let mut tracer = tracer.map(|tracer| {
                    move |progress: Progress, x: &[f64]| stop.agree(tracer(progress, x))
                });
                let observer = &mut |progress| observer(progress);
                let max_iterations =
                    (options.max_iterations).unwrap_or((20 * problem.profile.size).max(100_000));
                let mut attempt = Attempt::new(observer, max_iterations);
                attempt.may_estimate = !options.demands_tolerance();
                let mut iterate = Iterate::new(
                    problem,
                    b,
                    x,
                    Tolerance {
                        rtol: options.rtol,
                        atol: options.atol,
                    },
                )?;
                iterate.tracer = tracer.as_mut().map(|tracer| tracer as &mut Tracer<'_>);
                let outcome = solve(
                    problem,
                    reduced,
                    solver,
                    context,
                    &mut iterate,
                    &mut attempt,
                );
                iterate.restore_best();
                let (status, backward_error) = (outcome?, backward_error(&iterate));
                #[cfg(feature = "mpi")]
                if let Some((ranks, before)) = sent {
                    context.notes.decide(ranks.describe_traffic_since(before));
                }
                let mut facts = solver.facts.clone();
                solver.facts.levels.clear();
                if let (Some(reduced), Some(a)) = (reduced, problem.given.entries()) {
                    reduced.complete(a, &mut facts);
                }
                let ((execution, warnings), plan) = (context.report(), solver.planner.plan());
                Ok(Report {
                    status,
                    residual: iterate.relative_residual(),
                    backward_error,
                    error_estimate: attempt.error_estimate,
                    iterations: attempt.iterations,
                    method: plan.method,
                    preconditioner: plan.name(),
                    levels: facts.levels,
                    factor_entries: facts.factor_entries,
                    inertia: facts.inertia,
                    log_determinant: facts.log_determinant,
                    execution,
                    warnings,
                })
            },
        )
    }
}

/// Solves through the reduced system if there is one. Where that falls short, it is dropped for good.
fn solve(
    problem: &Problem<'_>,
    reduced: &mut Option<Reduced>,
    solver: &mut AdaptiveSolver,
    context: &mut Context,
    iterate: &mut Iterate<'_, '_>,
    attempt: &mut Attempt<'_>,
) -> Result<Status, Error> {
    solver.planner.start_solve();
    if let (Some(smaller), Some(a)) = (&*reduced, problem.given.entries()) {
        // A tracer is to see every iterate of the whole system.
        if iterate.tracer.is_none()
            && let Some(status) = smaller.solve(a, solver, context, iterate, attempt)?
        {
            return Ok(status);
        }
        iterate.restore_best();
        context.enter(Phase::Setup);
        context
            .notes
            .decide("the whole system takes over from the reduced one");
        *solver = plan(problem, &solver.planner.options, context)?;
        *reduced = None;
    }
    solver.solve(problem, context, iterate, attempt)
}

/// The number of right-hand sides, once they and their guesses have passed the checks.
fn count_columns(problem: &Problem<'_>, b: &[f64], x: &[f64]) -> Result<usize, Error> {
    let (rows, comm) = (problem.rows(), problem.comm());
    // A rank may have no rows.
    let count = comm.total(b.len() as f64) as usize / problem.profile.size;
    let check = |name: &str, names: &str, columns: &[f64]| {
        if count == 1 && b.len() == rows {
            return check_vector(&format!("the {name}"), columns, rows);
        } else if columns.len() != count * rows {
            return Err(Error::input(format!(
                "the {names} have {} entries, which is not {} × {rows}",
                columns.len(),
                count.max(1)
            )));
        }
        (1..)
            .zip(columns.chunks(rows.max(1)))
            .try_for_each(|(k, column)| check_vector(&format!("{name} {k}"), column, rows))
    };
    let outcome = check("right-hand side", "right-hand sides", b)
        .and_then(|()| check("initial guess", "initial guesses", x));
    agree(comm, outcome).map(|()| count)
}

fn have_one_pattern(a: &Matrix<'_>, b: &Matrix<'_>) -> bool {
    let [first, second] = [a.entries(), b.entries()].map(|a| a.map(|a| (a.offsets, a.columns)));
    a.shape() == b.shape() && first == second
}
