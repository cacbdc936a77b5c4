//! One solve, from the checked input to the report.

use std::ops::ControlFlow;

use krylith_core::{Progress, Status, Stop};
use krylith_cpu::memory::zeroed;
use krylith_krylov::Run;
use krylith_runtime::{Context, Error, Phase, check_vector};

use super::auto::Ladder;
use super::factorise::Factoriser;
use super::placement::{choose_target, iterate_on, move_to_host, needs_iteration};
use super::{
    Estimate, Factors, Krylov, Method, Operator, Options, Problem, Report, Solution, refine,
};

/// Solves from x = 0.
pub fn solve(a: &Operator<'_>, b: &[f64], options: &Options) -> Result<Solution, Error> {
    let context = check(a, b, options)?;
    let mut x = zeroed(a.shape().1);
    let observer = &mut |_| ControlFlow::Continue(());
    let report = { context }.run(|context| run(context, a, b, &mut x, options, observer))?;
    Ok(Solution { x, report })
}

/// Solves from the guess in `x`, and tells `observer` of each iteration.
pub fn solve_observed(
    a: &Operator<'_>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
    observer: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Result<Report, Error> {
    let mut context = check(a, b, options)?;
    check_vector("the initial guess", x, a.shape().1)?;
    context.run(|context| run(context, a, b, x, options, observer))
}

fn check(a: &Operator<'_>, b: &[f64], options: &Options) -> Result<Context, Error> {
    options.check()?;
    let context = Context::new(&options.hardware, options.time_limit)?;
    a.check_size(context.budget())?;
    check_vector("the right-hand side", b, a.shape().0)?;
    Ok(context)
}

struct Session<'s> {
    problem: &'s Problem<'s>,
    estimate: Estimate<'s>,
    run: Run<'s>,
    context: &'s mut Context,
}

/// How the last method ended, and where.
struct Ending {
    status: Status,
    method: Method,
    rank: Option<usize>,
}

fn run(
    context: &mut Context,
    a: &Operator<'_>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
    observer: &mut dyn FnMut(Progress) -> ControlFlow<()>,
) -> Result<Report, Error> {
    let ((rows, cols), budget) = (a.shape(), context.budget());
    let problem = &a.problem(b, options.damp)?;
    let stop = Stop {
        max_iterations: options.max_iterations.unwrap_or((20 * cols).max(100_000)),
        deadline: context.stop().deadline(),
    };
    let mut session = Session {
        problem,
        estimate: Estimate::new(problem, x, options.rtol),
        run: Run {
            stop,
            patience: (4 * rows.min(cols)).max(5000),
            observer,
            iterations: 0,
        },
        context,
    };
    let factoriser = problem.nonzeros().map(|nonzeros| Factoriser {
        problem,
        nonzeros: nonzeros as f64,
        budget,
    });
    let ending = match (options.method, factoriser) {
        (Method::Auto, Some(factoriser)) => session.choose(Ladder::new(factoriser))?,
        (Method::Auto | Method::Lsmr, _) => session.iterate(Method::Lsmr, &mut |_| false)?,
        (Method::Cgls, _) => session.iterate(Method::Cgls, &mut |_| false)?,
        (method, Some(factoriser)) => {
            let factors = factoriser.named(method, &mut session.context.notes)?;
            session.refine(method, factors)?
        }
        (method, None) => {
            return Err(Error::input(format!(
                "{method} needs the matrix's entries: for closures use lsmr, cgls or auto"
            )));
        }
    };
    Ok(session.report(ending))
}

impl Session<'_> {
    fn choose(&mut self, mut ladder: Ladder<'_>) -> Result<Ending, Error> {
        // Only an iteration can honour these wishes, so it gets every chance.
        let insists = needs_iteration(self.context);
        if !insists && let Some((method, factors)) = ladder.at_once() {
            self.context.notes.decisions.append(&mut ladder.decisions);
            return self.refine(method, factors);
        }
        self.context.notes.decisions.append(&mut ladder.decisions);
        self.context.notes.decide(match insists {
            true => "lsmr, as no factorisation runs on a GPU or in mixed precision",
            false => "lsmr, as it may well finish before a factorisation would",
        });
        let mut choice = None;
        let ending = self.iterate(Method::Lsmr, &mut |iterations| {
            choice = (!insists).then(|| ladder.after(iterations)).flatten();
            choice.is_some()
        })?;
        let has_budget = self.run.stop.reached(self.run.iterations).is_none();
        let disappoints = match ending.status {
            Status::Converged => !self.estimate.is_settled(),
            status => status != Status::Interrupted,
        };
        if disappoints && has_budget {
            choice = ladder.last_resort(self.run.iterations);
        }
        self.context.notes.decisions.append(&mut ladder.decisions);
        if let Some((method, factors)) = choice {
            return self.refine(method, factors);
        }
        if ladder.is_suspect {
            self.context.notes.warn(
                "the matrix is rank-deficient or ill-conditioned, so the test fixes Ax but not x: \
                 some damping would fix both",
            );
        }
        Ok(ending)
    }

    /// Iterates until the end, or until `is_outpaced` says so of the count of iterations.
    fn iterate(
        &mut self,
        method: Method,
        is_outpaced: &mut dyn FnMut(usize) -> bool,
    ) -> Result<Ending, Error> {
        let (context, observer, stop) = (&mut *self.context, &mut self.run.observer, self.run.stop);
        choose_target(context, self.problem.nonzeros())?;
        if self.problem.scales_columns {
            context
                .notes
                .decide("columns scaled to norm 1, as their norms differ widely");
        }
        let mut watch = |progress: Progress| {
            observer(progress)?;
            match stop.reached(progress.iteration).is_none() && is_outpaced(progress.iteration) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let mut run = Run {
            stop,
            patience: self.run.patience,
            observer: &mut watch,
            iterations: 0,
        };
        let krylov = match method {
            Method::Cgls => Krylov::Cgls,
            _ => Krylov::Lsmr,
        };
        let status = loop {
            let status = iterate_on(context, krylov, &mut self.estimate, &mut run)?;
            let is_stuck = match status {
                Status::Converged => {
                    !self.estimate.is_settled() && stop.reached(run.iterations).is_none()
                }
                _ => matches!(status, Status::Stagnated | Status::NonFinite),
            };
            if !(is_stuck && context.leave_mixed_precision()) {
                break status;
            }
        };
        self.run.iterations = run.iterations;
        Ok(Ending {
            status,
            method,
            rank: None,
        })
    }

    fn refine(&mut self, method: Method, mut factors: Box<dyn Factors>) -> Result<Ending, Error> {
        move_to_host(self.context, method.name())?;
        self.context.enter(Phase::Solve);
        Ok(Ending {
            status: refine(&mut *factors, &mut self.estimate, &mut self.run),
            method,
            rank: factors.rank(),
        })
    }

    fn report(self, ending: Ending) -> Report {
        let (rows, cols) = self.problem.shape();
        if let Some(rank) = ending.rank.filter(|&rank| rank < rows.min(cols)) {
            self.context.notes.warn(format!(
                "the {rows} by {cols} matrix has rank {rank}: x is the solution of least norm"
            ));
        }
        if ending.status == Status::Converged && !self.estimate.is_settled() {
            self.context.notes.warn(format!(
                "x meets the test, but its last correction was {:.0e} of its size, so it may be \
                 inaccurate: the matrix is ill-conditioned, or the budget too small",
                self.estimate.movement
            ));
        }
        let (execution, warnings) = self.context.report();
        Report {
            status: ending.status,
            method: ending.method,
            residual: self.estimate.residual,
            misfit: self.estimate.misfit(),
            rank: ending.rank,
            iterations: self.run.iterations,
            execution,
            warnings,
        }
    }
}
