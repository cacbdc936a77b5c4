//! A matrix that is set up for solves: the checks before one, and the report after it.

use krylith_core::{Progress, Status};
use krylith_runtime::{Context, Error, Matrix, Phase, Precision, agree, check_vector};

use crate::certificate::{Iterate, Tolerance, Tracer, backward_error};
use crate::options::Options;
use crate::planner::Planner;
use crate::problem::Problem;
use crate::recipes::Analyses;
use crate::report::Report;
use crate::solver::{AdaptiveSolver, Attempt, Observer};

/// A matrix with its analysis, its device and its current plan. Across ranks, its methods are collective.
pub struct System<'a> {
    context: Context,
    problem: Problem<'a>,
    solver: AdaptiveSolver,
}

/// The problem and its planner, with the context on the chosen device and nothing set up.
pub(crate) fn plan<'a>(a: Matrix<'a>, options: &Options, context: &mut Context) -> Result<(Problem<'a>, Planner), Error> {
    agree(context.comm(), options.check())?;
    let problem = Problem::new(a, options, None, &mut context.notes)?;
    let planner = Planner::new(&problem, options, Analyses::default(), context)?;
    context.choose_target(planner.task(&problem))?;
    context.notes.decide(format!("{}, as {}", planner.plan(), planner.plan().reason));
    Ok((problem, planner))
}

impl<'a> System<'a> {
    /// Analyses the matrix, chooses a device and a plan, and sets that plan up.
    pub fn new(a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        Self::set_up(a, options, |problem, solver, context| solver.install(problem, context).map(drop))
    }

    /// The same for [`precondition`](Self::precondition): a strong plan at once, and one that works.
    pub fn for_preconditioning(a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        options.hardware.check()?;
        Self::set_up(a, options, |problem, solver, context| {
            solver.planner.skip_trial(problem, context);
            loop {
                let plan = solver.planner.plan();
                // No refinement will follow, so factors must be in `f64`.
                let failure = match plan.is_in_single() && options.hardware.precision != Precision::Mixed {
                    true => Some(Status::Stagnated),
                    false => solver.install(problem, context)?,
                };
                let Some(status) = failure else { return Ok(()) };
                if status == Status::Interrupted || !solver.planner.after_failure(problem, context, status) {
                    return Err(Error::input(format!("{} failed on this matrix: {status}", plan.name())));
                }
            }
        })
    }

    fn set_up(
        a: Matrix<'a>,
        options: &Options,
        install: impl FnOnce(&Problem<'a>, &mut AdaptiveSolver, &mut Context) -> Result<(), Error> + Send,
    ) -> Result<Self, Error> {
        let mut context = Context::new(&options.hardware, options.time_limit)?;
        let (problem, solver) = context.run(|context| {
            let (problem, planner) = plan(a, options, context)?;
            let mut solver = AdaptiveSolver::new(planner, context)?;
            install(&problem, &mut solver, context).map(|()| (problem, solver))
        })?;
        Ok(Self { context, problem, solver })
    }

    /// This rank's rows.
    pub fn rows(&self) -> usize {
        self.problem.rows()
    }

    /// Runs `work` on the context's threads, once anything that a fork has spoiled is replaced.
    fn run<R: Send>(
        &mut self,
        phase: Phase,
        work: impl FnOnce(&mut Problem<'a>, &mut AdaptiveSolver, &mut Context) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let Self { context, problem, solver } = self;
        context.run_in(phase, |context| {
            if context.leave_inherited_gpu()? {
                std::mem::forget(solver.reopen(context)?);
            }
            work(problem, solver, context)
        })
    }

    /// An approximation to A⁻¹r.
    pub fn precondition(&mut self, r: &[f64]) -> Result<Vec<f64>, Error> {
        self.run(Phase::Solve, |problem, solver, context| {
            check_vector("the vector", r, problem.rows())?;
            if let Some(status) = solver.install(problem, context)? {
                return Err(Error::system(format!("the preconditioner could not be set up again: {status}")));
            }
            Ok(problem.precondition(r, |working| solver.engine.precondition(working))?)
        })
    }

    /// Takes new values on the same pattern. The analysis, the device and the plan are kept.
    pub fn update(&mut self, a: Matrix<'a>) -> Result<(), Error> {
        self.run(Phase::Setup, |old, solver, context| {
            let pattern = |a| Matrix::entries(a).map(|a| (a.offsets, a.columns));
            let is_serial = !old.layout.is_distributed();
            if is_serial && (a.shape() != old.given.shape() || pattern(&a) != pattern(&old.given)) {
                return Err(Error::input("the new matrix has another pattern, and needs a solver of its own"));
            }
            let options = &solver.planner.options.clone();
            let problem = Problem::new(a, options, Some(old), &mut context.notes)?;
            let mut analyses = std::mem::take(&mut solver.planner.analyses);
            match is_serial && problem.profile.is_symmetric() == old.profile.is_symmetric() {
                true => analyses.retain_fitting(&problem),
                false => analyses = Analyses::default(),
            }
            let mut planner = Planner::new(&problem, options, analyses, context)?;
            planner.resume(solver.planner.plan());
            (*old, solver.planner) = (problem, planner);
            solver.reopen(context)?;
            solver.install(old, context).map(drop)
        })
    }

    /// Solves from the guess in `x`, and leaves the best iterate there.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64], observer: &mut Observer<'_>, tracer: Option<&mut Tracer<'_>>) -> Result<Report, Error> {
        self.run(Phase::Solve, |problem, solver, context| {
            let check = |name, vector: &[f64]| check_vector(name, vector, problem.rows());
            agree(problem.comm(), check("the right-hand side", b).and(check("the initial guess", x)))?;
            #[cfg(feature = "mpi")]
            let sent = (context.target().ranks.as_ref()).map(|ranks| (ranks.clone(), ranks.traffic()));
            let (options, stop) = (&solver.planner.options, context.stop());
            let mut tracer = tracer.map(|tracer| move |progress: Progress, x: &[f64]| stop.agree(tracer(progress, x)));
            let mut attempt = Attempt {
                observer: &mut |progress| observer(progress),
                max_iterations: (options.max_iterations).unwrap_or((20 * problem.profile.size).max(100_000)),
                iterations: 0,
                may_estimate: !options.demands_tolerance(),
                error_estimate: None,
                is_at_rounding_level: false,
            };
            let mut iterate = Iterate::new(problem, b, x, Tolerance { rtol: options.rtol, atol: options.atol })?;
            iterate.tracer = tracer.as_mut().map(|tracer| tracer as &mut Tracer<'_>);
            solver.planner.start_solve();
            let outcome = solver.solve(problem, context, &mut iterate, &mut attempt);
            iterate.restore_best();
            let (status, backward_error) = (outcome?, backward_error(&iterate));
            #[cfg(feature = "mpi")]
            if let Some((ranks, before)) = sent {
                context.notes.decide(ranks.describe_traffic_since(before));
            }
            let ((execution, warnings), plan, facts) = (context.report(), solver.planner.plan(), &mut solver.facts);
            Ok(Report {
                status,
                residual: iterate.relative_residual(),
                backward_error,
                error_estimate: attempt.error_estimate,
                iterations: attempt.iterations,
                method: plan.method,
                preconditioner: plan.name(),
                levels: std::mem::take(&mut facts.levels),
                factor_entries: facts.factor_entries,
                inertia: facts.inertia,
                log_determinant: facts.log_determinant,
                execution,
                warnings,
            })
        })
    }
}
