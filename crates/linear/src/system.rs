//! A matrix that is set up for solves, and the checks before one.

use krylith_core::{Collective, Status};
use krylith_cpu::memory::zeroed;
use krylith_runtime::{Context, Error, Matrix, Phase, Precision, agree, check_vector};

use crate::certificate::Tracer;
use crate::options::Options;
use crate::planner::Planner;
use crate::prepared::{Block, ColumnObserver, Prepared, active};
use crate::problem::Problem;
use crate::recipes::Analyses;
use crate::reduction::Reduced;
use crate::report::Report;
use crate::right_sides::RightSides;
use crate::solver::Observer;

/// A matrix with its analysis, its device and its current plan. Across ranks, its methods are collective.
pub struct System<'a> {
    context: Context,
    prepared: Prepared<'a>,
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
        self.run(Phase::Solve, |prepared, context| {
            let b = RightSides::dense(&prepared.problem, b)?;
            b.check_guesses(&prepared.problem, x)?;
            prepared.solve_many(context, b, x, observer)
        })
    }

    /// The same for the columns of a sparse matrix. An empty `x` is filled with zeros, if they fit in memory.
    pub fn solve_sparse(
        &mut self,
        b: &Matrix<'_>,
        x: &mut Vec<f64>,
        observer: &mut ColumnObserver<'_>,
    ) -> Result<Vec<Report>, Error> {
        self.run(Phase::Solve, |prepared, context| {
            let problem = &prepared.problem;
            let b = RightSides::sparse(problem, b)?;
            if problem.comm().any(!x.is_empty()) {
                b.check_guesses(problem, x)?;
            } else {
                let bytes = b.count as f64 * (8 * problem.rows() + size_of::<Report>()) as f64;
                let what = format!("the solution for {} right-hand sides", b.count);
                context.check_memory(&what, bytes, problem.bytes())?;
                *x = zeroed(b.count * problem.rows());
            }
            prepared.solve_many(context, b, x, observer)
        })
    }

    /// Solves from the guess in `x`, and leaves the best iterate there.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut Observer<'_>,
        tracer: Option<&mut Tracer<'_>>,
    ) -> Result<Report, Error> {
        self.run(Phase::Solve, |prepared, context| {
            let problem = &prepared.problem;
            let check = |name, vector: &[f64]| check_vector(name, vector, problem.rows());
            agree(
                problem.comm(),
                check("the right-hand side", b).and(check("the initial guess", x)),
            )?;
            prepared.start_solve(context)?;
            let (block, observer) = (Block { count: 1, b, x }, &mut |_, progress| {
                observer(progress)
            });
            let mut reports = prepared.solve_block(context, block, observer, tracer, false)?;
            Ok(reports.remove(0))
        })
    }
}

fn have_one_pattern(a: &Matrix<'_>, b: &Matrix<'_>) -> bool {
    let [first, second] = [a.entries(), b.entries()].map(|a| a.map(|a| (a.offsets, a.columns)));
    a.shape() == b.shape() && first == second
}
