//! A problem with its solver: takes right-hand sides through it block by block, and reports on each.

use std::mem::take;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use krylith_core::{Progress, Status};
use krylith_runtime::{Context, Error, Matrix, Phase, agree};

use crate::block::{Column, unfinished};
use crate::certificate::{Iterate, Tolerance, Tracer, backward_error};
use crate::options::Options;
use crate::planner::Planner;
use crate::problem::Problem;
use crate::recipes::Analyses;
use crate::reduction::Reduced;
use crate::report::Report;
use crate::right_sides::RightSides;
use crate::solver::{AdaptiveSolver, Attempt};

/// Is told of each iteration of each column, and may break.
pub type ColumnObserver<'o> = dyn FnMut(usize, Progress) -> ControlFlow<()> + Send + 'o;

/// Right-hand sides and their solutions, each stored column after column.
pub struct Block<'b> {
    pub count: usize,
    pub b: &'b [f64],
    pub x: &'b mut [f64],
}

/// A problem, and a solver for it or for its reduction.
pub struct Prepared<'a> {
    pub problem: Problem<'a>,
    pub reduced: Option<Reduced>,
    pub solver: AdaptiveSolver,
}

/// The problem that a solver is to work on.
pub fn active<'p>(problem: &'p Problem<'_>, reduced: &'p Option<Reduced>) -> &'p Problem<'p> {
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
    pub fn install(&mut self, context: &mut Context) -> Result<Option<Status>, Error> {
        self.solver
            .install(active(&self.problem, &self.reduced), context)
    }

    /// Counts a new solve, and moves to a GPU once there are enough to repay a second set-up there.
    pub fn start_solve(&mut self, context: &mut Context) -> Result<(), Error> {
        let (problem, planner) = (
            active(&self.problem, &self.reduced),
            &mut self.solver.planner,
        );
        planner.start_solve();
        if context.reconsider_target(planner.solves, || planner.task(problem)) {
            self.solver.reopen(context)?;
        }
        Ok(())
    }

    /// Solves for any number of columns, in blocks as wide as each plan gains by.
    pub fn solve_many(
        &mut self,
        context: &mut Context,
        mut b: RightSides<'_>,
        x: &mut [f64],
        observer: &mut ColumnObserver<'_>,
    ) -> Result<Vec<Report>, Error> {
        let (earlier, rows) = (self.solver.planner.solves, self.problem.rows());
        let mut reports: Vec<Report> = Vec::with_capacity(b.count);
        // The mean iterations of the last block, if they were all the current plan's.
        let (mut iterations, mut is_interrupted) = (None, false);
        while reports.len() < b.count {
            let (first, remaining) = (reports.len(), b.count - reports.len());
            // The planner expects as many solves as there have been, and here it knows of more.
            self.solver.planner.solves = earlier.max(remaining - 1);
            self.start_solve(context)?;
            let (problem, mut count) = (active(&self.problem, &self.reduced), 1);
            if !is_interrupted {
                if let Some(iterations) = iterations {
                    self.solver.reconsider(problem, context, iterations);
                }
                count = self.solver.block_width(problem, context, remaining)?;
            }
            let block = Block {
                count,
                b: b.block(first..first + count),
                x: &mut x[first * rows..][..count * rows],
            };
            let plan = self.solver.planner.plan();
            let observer = &mut |k, progress| observer(first + k, progress);
            let block = self.solve_block(context, block, observer, None, is_interrupted)?;
            is_interrupted |= block.iter().any(|each| each.status == Status::Interrupted);
            let total: usize = block.iter().map(|each| each.iterations).sum();
            iterations =
                (plan == self.solver.planner.plan()).then_some(total as f64 / count as f64);
            reports.extend(block);
        }
        self.solver.engine.close_block();
        self.solver.planner.solves = earlier + reports.len();
        Ok(reports)
    }

    /// Solves for one block, or after an interruption only reports on it. `tracer` sees its first column.
    pub fn solve_block(
        &mut self,
        context: &mut Context,
        mut block: Block<'_>,
        observer: &mut ColumnObserver<'_>,
        tracer: Option<&mut Tracer<'_>>,
        is_interrupted: bool,
    ) -> Result<Vec<Report>, Error> {
        let Self {
            problem,
            reduced,
            solver,
        } = self;
        #[cfg(feature = "mpi")]
        let sent = (context.target().ranks.as_ref()).map(|ranks| (ranks.clone(), ranks.traffic()));
        let (options, stop) = (&solver.planner.options, context.stop());
        let mut tracer = tracer
            .map(|tracer| move |progress: Progress, x: &[f64]| stop.agree(tracer(progress, x)));
        let observer = &Mutex::new(observer);
        let mut observers: Vec<_> = (0..block.count)
            .map(|k| {
                move |progress| observer.lock().unwrap_or_else(PoisonError::into_inner)(k, progress)
            })
            .collect();
        let max_iterations =
            (options.max_iterations).unwrap_or((20 * problem.profile.size).max(100_000));
        let tolerance = Tolerance {
            rtol: options.rtol,
            atol: options.atol,
        };
        let mut columns = Vec::with_capacity(block.count);
        for observer in &mut observers {
            let b = block.b.split_off(..problem.rows()).expect("a column");
            let x = block.x.split_off_mut(..problem.rows()).expect("a column");
            let mut attempt = Attempt::new(observer, max_iterations);
            attempt.may_estimate = !options.demands_tolerance();
            columns.push(Column::new(
                Iterate::new(problem, b, x, tolerance)?,
                attempt,
            ));
        }
        columns[0].iterate.tracer = tracer.as_mut().map(|tracer| tracer as &mut Tracer<'_>);
        if is_interrupted {
            columns.iter_mut().for_each(Column::interrupt);
        }

        let limit = options.time_limit;
        context.set_time_limit(limit.map(|each| each.saturating_mul(columns.len() as u32)));
        let outcome = solve(problem, reduced, solver, context, &mut columns);
        context.set_time_limit(limit);
        columns
            .iter_mut()
            .for_each(|each| each.iterate.restore_best());
        outcome?;
        let errors: Vec<_> = columns
            .iter()
            .map(|each| backward_error(&each.iterate))
            .collect();
        #[cfg(feature = "mpi")]
        if let Some((ranks, before)) = sent {
            context.notes.decide(ranks.describe_traffic_since(before));
        }
        Ok(reports(problem, reduced, solver, context, &columns, errors))
    }
}

/// Solves through the reduced system if there is one. Where that falls short, it is dropped for good.
fn solve(
    problem: &Problem<'_>,
    reduced: &mut Option<Reduced>,
    solver: &mut AdaptiveSolver,
    context: &mut Context,
    columns: &mut [Column<'_, '_>],
) -> Result<(), Error> {
    if let (Some(smaller), Some(a)) = (&*reduced, problem.given.entries()) {
        // A tracer is to see every iterate of the whole system.
        if columns[0].iterate.tracer.is_none() {
            smaller.solve(a, solver, context, columns)?;
        }
        let open = unfinished(columns);
        if open.is_empty() {
            return Ok(());
        }
        open.into_iter()
            .for_each(|each| each.iterate.restore_best());
        context.enter(Phase::Setup);
        context
            .notes
            .decide("the whole system takes over from the reduced one");
        *solver = plan(problem, &solver.planner.options, context)?;
        *reduced = None;
    }
    solver.solve_block(problem, context, columns)
}

/// The columns share the time of the solve equally. The first tells of the set-up, and has the notes.
fn reports(
    problem: &Problem<'_>,
    reduced: &Option<Reduced>,
    solver: &mut AdaptiveSolver,
    context: &mut Context,
    columns: &[Column<'_, '_>],
    backward_errors: Vec<f64>,
) -> Vec<Report> {
    let mut facts = solver.facts.clone();
    solver.facts.levels.clear();
    if let (Some(reduced), Some(a)) = (reduced, problem.given.entries()) {
        reduced.complete(a, &mut facts);
    }
    let ((mut execution, mut warnings), plan) = (context.report(), solver.planner.plan());
    execution.solve_time /= columns.len() as u32;
    let report = |(column, backward_error): (&Column<'_, '_>, f64)| Report {
        status: column.status.expect("every column has ended"),
        residual: column.iterate.relative_residual(),
        backward_error,
        error_estimate: column.attempt.error_estimate,
        iterations: column.attempt.iterations,
        method: plan.method,
        preconditioner: plan.name(),
        levels: take(&mut facts.levels),
        factor_entries: facts.factor_entries,
        inertia: facts.inertia,
        log_determinant: facts.log_determinant,
        execution: {
            let own = execution.clone();
            (execution.setup_time, execution.gpu, execution.decisions) = Default::default();
            own
        },
        warnings: take(&mut warnings),
    };
    columns.iter().zip(backward_errors).map(report).collect()
}
