//! Solves for a block of right-hand sides.
//!
//! The current plan first runs on all of them together. Each is then judged as if it had run alone,
//! and goes on alone if it must. Where that changes the plan, the rest run together again.

use std::cell::RefCell;
use std::ops::ControlFlow;

use krylith_core::{Progress, Status, Stop};
use krylith_cpu::multivector::WIDTH;
use krylith_krylov::{FEWEST_COLUMNS, Reference, Run};
use krylith_runtime::{Context, Error, Phase};

use crate::certificate::{Iterate, Iterates, Verdict, judge};
use crate::engine::staged_iteration;
use crate::problem::Problem;
use crate::solver::{AdaptiveSolver, Attempt, Outcome, rate_monitor};

/// The vectors of a column: about 4 for its method, 3 for its iterate, 4 in multivectors, and 5 in
/// the preconditioner.
const VECTORS: usize = 16;
/// Where plain refinement stands in for GMRES, it gets this many steps. Factors in `f32` gain about
/// seven digits a step, less those of the condition number.
const REFINEMENT_STEPS: usize = 5;

/// One right-hand side of a block.
pub struct Column<'c, 'a> {
    pub iterate: Iterate<'c, 'a>,
    pub attempt: Attempt<'c>,
    /// How it has ended, if it has.
    pub status: Option<Status>,
}

impl<'c, 'a> Column<'c, 'a> {
    pub fn new(iterate: Iterate<'c, 'a>, attempt: Attempt<'c>) -> Self {
        Self {
            iterate,
            attempt,
            status: None,
        }
    }

    /// Ends it, if it has converged.
    pub fn check(&mut self) {
        let norm = self.iterate.norm();
        if self.status.is_none()
            && norm.norm <= norm.goal
            && matches!(judge(&mut self.iterate), Verdict::Converged)
        {
            self.status = Some(Status::Converged);
        }
    }

    /// Ends it where it stands.
    pub fn interrupt(&mut self) {
        self.iterate.restore_best();
        self.check();
        self.status.get_or_insert(Status::Interrupted);
    }
}

/// The columns that have not ended. If one was interrupted, so are all.
pub fn unfinished<'b, 'c, 'a>(columns: &'b mut [Column<'c, 'a>]) -> Vec<&'b mut Column<'c, 'a>> {
    if (columns.iter()).any(|column| column.status == Some(Status::Interrupted)) {
        columns.iter_mut().for_each(Column::interrupt);
    }
    (columns.iter_mut().filter(|column| column.status.is_none())).collect()
}

impl AdaptiveSolver {
    /// How many of `remaining` columns the current plan should take at once. It may set that plan up.
    pub fn block_width(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        remaining: usize,
    ) -> Result<usize, Error> {
        if remaining < FEWEST_COLUMNS {
            return Ok(1);
        }
        self.failed_setup = self.install(problem, context)?;
        context.enter(Phase::Solve);
        let bytes = (8 * VECTORS * WIDTH * problem.rows()) as f64;
        let held = problem.bytes() + self.planner.forecast(problem, self.planner.plan()).bytes;
        let has_room = || {
            context.check_memory("a block", bytes, held).is_ok()
                && (context.target()).has_room(WIDTH * problem.rows(), bytes + held)
        };
        let is_open = self.failed_setup.is_none()
            && (self.engine).open_block(problem, self.planner.plan(), &has_room);
        Ok(if is_open { remaining.min(WIDTH) } else { 1 })
    }

    /// Takes every column to its end, as [`solve`](Self::solve) does one.
    pub fn solve_block(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        columns: &mut [Column<'_, '_>],
    ) -> Result<(), Error> {
        // What the columns' outcomes depend on.
        let mut last_setting = None;
        loop {
            let mut open = unfinished(columns);
            if open.is_empty() {
                return Ok(());
            }
            let (target, null_space) = (context.target(), &problem.null_space);
            let setting = (
                self.planner.plan(),
                null_space.is_known(),
                target.is_mixed,
                target.is_gpu(),
            );
            if last_setting.replace(setting) != Some(setting) {
                open.iter_mut().for_each(|each| each.attempt.outcome = None);
                if self.block_width(problem, context, open.len())? > 1 {
                    self.run_together(problem, context, &mut open);
                }
            }
            let Column {
                iterate,
                attempt,
                status,
            } = &mut *open[0];
            if matches!(attempt.outcome, Some(Outcome::Slow { .. })) {
                last_setting = None;
            }
            *status = Some(self.solve(problem, context, iterate, attempt)?);
        }
    }

    /// Runs the installed plan under a rate monitor for each column, and leaves each its outcome.
    fn run_together(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        columns: &mut [&mut Column<'_, '_>],
    ) {
        let (stop, plan) = (context.stop(), self.planner.plan());
        let is_own_method = staged_iteration(plan) == Some(plan.iteration());
        let (mut iterates, mut attempts): (Vec<_>, Vec<_>) = (columns.iter_mut())
            .map(|column| (&mut column.iterate, &mut column.attempt))
            .unzip();
        let limits: Vec<_> = (attempts.iter())
            .map(|attempt| match is_own_method {
                true => (attempt.iterations, attempt.max_iterations),
                false => (
                    attempt.iterations,
                    attempt
                        .max_iterations
                        .min(attempt.iterations + REFINEMENT_STEPS),
                ),
            })
            .collect();
        let mut monitors: Vec<_> = (iterates.iter_mut())
            .map(|iterate| rate_monitor(problem, iterate, 0))
            .collect();

        // Whatever stops one column stops all.
        let mut halt = None;
        let observe = RefCell::new(|k: usize, progress: Progress| {
            if halt.is_none() && (attempts[k].observer)(progress).is_break() {
                halt = Some(Outcome::Ended(Status::Interrupted));
            } else if let (None, Some(remaining)) = (&halt, monitors[k].record(progress.residual)) {
                halt = (self.planner.quicker(problem, context, remaining))
                    .map(|next| Outcome::Slow { next, remaining });
            }
            halt.as_ref()
                .map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        });
        let observe = &observe;
        let mut observers: Vec<_> = (0..limits.len())
            .map(|k| move |progress| observe.borrow_mut()(k, progress))
            .collect();
        let mut runs: Vec<_> = (observers.iter_mut().zip(limits))
            .map(|(observer, (iterations, max_iterations))| Run {
                stop: Stop {
                    max_iterations,
                    deadline: stop.deadline(),
                },
                patience: plan.patience(problem, context.target().is_mixed),
                observer,
                iterations,
            })
            .collect();
        let result = (self.engine).run_block(problem, &mut Iterates(iterates), &mut runs);

        let totals: Vec<_> = runs.iter().map(|run| run.iterations).collect();
        for (k, (column, total)) in columns.iter_mut().zip(totals).enumerate() {
            let Column {
                iterate, attempt, ..
            } = column;
            context.count_iterations(total - std::mem::replace(&mut attempt.iterations, total));
            attempt.outcome = match result.as_ref().map(|statuses| statuses[k]) {
                Ok(Status::Interrupted) => halt.clone(),
                Ok(status) if is_own_method || status == Status::Converged => {
                    Some(Outcome::Ended(status))
                }
                Ok(_) => {
                    iterate.restore_best();
                    None
                }
                Err(error) => Some(Outcome::DeviceFailed(error.clone())),
            };
        }
    }

    /// Between blocks: moves to another plan, if that would finish the remaining columns sooner than
    /// this one, which takes `iterations` for each.
    pub fn reconsider(&mut self, problem: &Problem<'_>, context: &mut Context, iterations: f64) {
        if let Some(next) = self.planner.quicker(problem, context, iterations) {
            self.planner.switch_to(problem, next, iterations);
            context.notes.decide(format!(
                "{} takes over, as the remaining right-hand sides repay its set-up",
                self.planner.plan()
            ));
        }
    }
}
