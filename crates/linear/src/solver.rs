//! Carries a solve from plan to plan and from device to device, always from the best iterate.

use std::ops::ControlFlow;

use krylith_core::{Collective, DeviceError, Progress, Status, Stop};
use krylith_cpu::memory::zeroed;
use krylith_krylov::{Reference, Run};
use krylith_runtime::{Context, Error, Phase};

use crate::certificate::{Iterate, Tolerance, Verdict, error_sources, judge, relative_size};
use crate::engine::{Engine, engine};
use crate::planner::{Plan, Planner, RateMonitor};
use crate::problem::Problem;
use crate::recipes::{Facts, SetupFailure};

/// The largest estimated error of a solution that ends as `rounding-limited`.
const ACCURATE: f64 = 1e-6;
/// The fields' scales come from the iterate, so they are taken anew up to this often for one plan.
const WEIGHTINGS: usize = 8;

/// Is told of each iteration, and may break.
pub type Observer<'o> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'o;

/// A planner, and the plan that it has set up.
pub struct AdaptiveSolver {
    pub planner: Planner,
    pub engine: Box<dyn Engine>,
    installed: Option<Plan>,
    pub facts: Facts,
    /// How a set-up before the first solve failed, so that the solve need not repeat it to find out.
    pub failed_setup: Option<Status>,
}

/// The budget and the record of one right-hand side.
pub struct Attempt<'o> {
    pub observer: &'o mut Observer<'o>,
    pub max_iterations: usize,
    pub iterations: usize,
    /// Whether it may end as `rounding-limited`.
    pub may_estimate: bool,
    pub error_estimate: Option<f64>,
    pub is_at_rounding_level: bool,
    /// How the current plan ended, where it has already run on this column among others.
    pub outcome: Option<Outcome>,
}

impl<'o> Attempt<'o> {
    pub fn new(observer: &'o mut Observer<'o>, max_iterations: usize) -> Self {
        Self {
            observer,
            max_iterations,
            iterations: 0,
            may_estimate: false,
            error_estimate: None,
            is_at_rounding_level: false,
            outcome: None,
        }
    }
}

/// How one run of a plan ended.
#[derive(Clone)]
pub enum Outcome {
    Ended(Status),
    /// Another candidate is forecast to finish before this one's `remaining` iterations would.
    Slow {
        next: usize,
        remaining: f64,
    },
    DeviceFailed(DeviceError),
}

impl AdaptiveSolver {
    pub fn new(planner: Planner, context: &Context) -> Result<Self, Error> {
        Ok(Self {
            planner,
            engine: engine(context.target())?,
            installed: None,
            facts: Facts::default(),
            failed_setup: None,
        })
    }

    /// Starts afresh on the context's target, and gives the engine that it had.
    pub fn reopen(&mut self, context: &Context) -> Result<Box<dyn Engine>, Error> {
        (self.installed, self.failed_setup) = (None, None);
        Ok(std::mem::replace(
            &mut self.engine,
            engine(context.target())?,
        ))
    }

    /// Sets the current plan up, unless it is. Gives the status where that fails.
    pub fn install(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
    ) -> Result<Option<Status>, Error> {
        let plan = self.planner.plan();
        if self.installed == Some(plan) {
            return Ok(None);
        } else if let Some(status) = self.failed_setup.take() {
            return Ok(Some(status));
        }
        context.enter(Phase::Setup);
        if plan.class().needs_host() && context.target().is_gpu() {
            context.notes.warn(format!(
                "{} makes triangular solves, so it runs on the host",
                plan.name()
            ));
        }
        (self.installed, self.facts) = (None, Facts::default());
        match self.engine.install(problem, &mut self.planner, context) {
            Ok(facts) => (self.installed, self.facts) = (Some(plan), facts),
            Err(SetupFailure::Ended(status)) => return Ok(Some(status)),
            Err(SetupFailure::Error(error)) => return Err(error),
        }
        self.planner.learn(&self.facts);
        Ok(None)
    }

    /// Improves the iterate until it is a success, the budget is spent, or no plan is left.
    pub fn solve(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        iterate: &mut Iterate<'_, '_>,
        attempt: &mut Attempt<'_>,
    ) -> Result<Status, Error> {
        loop {
            let outcome = match self.install(problem, context)? {
                Some(status) => Outcome::Ended(status),
                None => self.run_to_verdict(problem, context, iterate, attempt)?,
            };
            let (plan, ran) = (self.planner.plan(), self.installed.is_some());
            let why = match outcome {
                Outcome::Ended(status) if is_final(status) => return Ok(status),
                Outcome::DeviceFailed(error) => {
                    context.fall_back(error)?;
                    self.reopen(context)?;
                    continue;
                }
                // An inconsistent singular system defeats every plan, so that is ruled out first.
                _ if problem.find_floating() => {
                    (context.notes).decide("the matrix is singular, so constants on its floating components are set aside");
                    iterate.restore_best();
                    continue;
                }
                Outcome::Slow { next, remaining } => {
                    self.planner.switch_to(problem, next, remaining);
                    format!("would need about {remaining:.0} more")
                }
                _ if ran && context.leave_mixed_precision() => {
                    self.reopen(context)?;
                    continue;
                }
                // Nothing gets past the limit that rounding sets, or does better than exact factors.
                _ if ran
                    && self.facts.is_singular
                    && self.facts.is_exact
                    && !problem.null_space.is_known() =>
                {
                    return Ok(Status::Inconsistent);
                }
                _ if attempt.is_at_rounding_level || ran && self.facts.is_exact => {
                    return Ok(Status::Stagnated);
                }
                Outcome::Ended(status) => {
                    iterate.drop_weights();
                    match self.planner.after_failure(problem, context, status) {
                        true => format!("ended as {status}"),
                        false => return Ok(status),
                    }
                }
            };
            let (next, iterations) = (self.planner.plan(), attempt.iterations);
            context.notes.decide(format!(
                "after {iterations} iterations {plan} {why}, so {next} takes over, as {}",
                next.reason
            ));
        }
    }

    /// Runs the installed plan, and again with the fields weighted for as long as that is what they lack.
    fn run_to_verdict(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        iterate: &mut Iterate<'_, '_>,
        attempt: &mut Attempt<'_>,
    ) -> Result<Outcome, Error> {
        let (mut round, first) = (0, attempt.iterations);
        loop {
            let outcome = self.run(problem, context, iterate, attempt, first);
            if !matches!(outcome, Outcome::Slow { .. }) {
                iterate.restore_best();
            }
            let status = match outcome {
                Outcome::Ended(status) if status == Status::Converged || !is_final(status) => {
                    status
                }
                outcome => return Ok(outcome),
            };
            let has_settled = matches!(status, Status::Converged | Status::Stagnated);
            let failure = if has_settled {
                Status::Stagnated
            } else {
                status
            };
            return Ok(Outcome::Ended(match judge(iterate) {
                Verdict::Converged => Status::Converged,
                Verdict::Inconsistent { empty_row } if has_settled || self.facts.is_exact => {
                    if let Some(row) = empty_row {
                        context.notes.warn(format!(
                            "row {} of the matrix is empty, and b is not zero there",
                            row + 1
                        ));
                    }
                    Status::Inconsistent
                }
                Verdict::AtRoundingLevel => self
                    .accept_rounding(problem, context, iterate, attempt)?
                    .unwrap_or(failure),
                Verdict::Short(Some(shortfall))
                    if round < WEIGHTINGS
                        && (status == Status::Converged
                            || round < 2 && status != Status::Indefinite) =>
                {
                    if let (Some(row), None) = (shortfall.hidden_row, iterate.weights()) {
                        context.notes.decide(format!(
                            "the residual meets the tolerance, but not in the field of row {}, so the fields are weighed alike",
                            row + 1
                        ));
                    }
                    iterate.weigh_fields(shortfall.goals);
                    round += 1;
                    continue;
                }
                _ => failure,
            }));
        }
    }

    /// Runs the installed plan, which took over at iteration `first`, under the rate monitor.
    fn run(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        iterate: &mut Iterate<'_, '_>,
        attempt: &mut Attempt<'_>,
        first: usize,
    ) -> Outcome {
        context.enter(Phase::Solve);
        if let Some(outcome) = attempt.outcome.take() {
            return outcome;
        }
        let (stop, plan) = (context.stop(), self.planner.plan());
        let mut monitor = rate_monitor(problem, iterate, attempt.iterations - first);
        let mut slow = None;
        let mut observer = |progress: Progress| {
            stop.agree((attempt.observer)(progress))?;
            if let Some(remaining) = monitor.record(progress.residual) {
                slow = (self.planner.quicker(problem, context, remaining))
                    .map(|next| Outcome::Slow { next, remaining });
            }
            if slow.is_some() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let mut run = Run {
            stop: Stop {
                max_iterations: attempt.max_iterations,
                deadline: stop.deadline(),
            },
            patience: plan.patience(problem, problem.comm().any(context.target().is_mixed)),
            observer: &mut observer,
            iterations: attempt.iterations,
        };
        let result = self.engine.run(problem, iterate, &mut run);
        let total = run.iterations;
        context.count_iterations(total - std::mem::replace(&mut attempt.iterations, total));
        match result {
            Ok(Status::Interrupted) => {
                slow.unwrap_or(Outcome::Ended(stop.explain(Status::Interrupted)))
            }
            Ok(status) => Outcome::Ended(status),
            Err(error) => Outcome::DeviceFailed(error),
        }
    }

    /// For a residual that is only rounding: gives the status, unless another plan might yet do better.
    fn accept_rounding(
        &mut self,
        problem: &Problem<'_>,
        context: &mut Context,
        iterate: &Iterate<'_, '_>,
        attempt: &mut Attempt<'_>,
    ) -> Result<Option<Status>, Error> {
        // Beyond this, x may merely have grown until its rounding hides the residual.
        attempt.is_at_rounding_level = iterate.relative_residual() <= 1e-3;
        let Some(sources) = attempt
            .may_estimate
            .then(|| error_sources(iterate))
            .flatten()
        else {
            return Ok(None);
        };
        let (stop, mut estimate) = (context.stop(), 0.0);
        for source in sources {
            // The smoothest part of rounding noise is about 1/√n of it, and decides the error.
            let rtol = (0.01 / (problem.profile.size as f64).sqrt()).min(1e-4);
            let mut error = zeroed(source.len());
            let observer = &mut |_| stop.monitor("estimating the error", 0.0);
            let mut inner = Attempt::new(observer, 2 * attempt.iterations + 100);
            let mut correction =
                Iterate::new(problem, &source, &mut error, Tolerance { rtol, atol: 0.0 })?;
            match self.solve(problem, context, &mut correction, &mut inner)? {
                status @ (Status::TimeLimit | Status::Interrupted) => return Ok(Some(status)),
                status if status != Status::Converged && !inner.is_at_rounding_level => {
                    return Ok(None);
                }
                _ => estimate += relative_size(iterate, &error),
            }
        }
        attempt.error_estimate = Some(estimate);
        Ok((estimate <= ACCURATE).then_some(Status::RoundingLimited))
    }
}

/// Brings the residual up to date for a run of a plan that has made `earlier` iterations, and starts
/// a monitor from it.
pub fn rate_monitor(
    problem: &Problem<'_>,
    iterate: &mut Iterate<'_, '_>,
    earlier: usize,
) -> RateMonitor {
    if problem.null_space.is_known() {
        // A set-up may just have added to it.
        iterate.measure();
    }
    let start = iterate.norm();
    RateMonitor::new(
        start.relative,
        start.relative * start.goal / start.norm,
        earlier,
    )
}

/// Whether no other plan is to be tried.
fn is_final(status: Status) -> bool {
    status.is_success() || status == Status::Inconsistent || is_out_of_budget(status)
}

/// Whether the caller's limits, or the caller, ended it.
pub fn is_out_of_budget(status: Status) -> bool {
    matches!(
        status,
        Status::MaxIterations | Status::TimeLimit | Status::Interrupted
    )
}
