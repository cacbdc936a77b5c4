//! Runs the method that the caller named, or those that `auto` chooses, until the caller's test is met.

use std::ops::ControlFlow;

use krylith_core::{Progress, Status};
use krylith_krylov::Run;
use krylith_runtime::{Context, Error, Phase};

use super::device::{choose_target, iterate_on, move_to_host, needs_iteration};
use super::estimate::Estimate;
use super::methods::{Method, Resources};
use super::planner::{Choice, Planner};
use super::refine::refine;
use crate::halt::Halt;

pub struct Driver<'d> {
    pub context: &'d mut Context,
    pub run: Run<'d>,
    /// Whether a device has been chosen for the iterations.
    pub has_target: bool,
}

/// How the last method ended.
pub struct Outcome {
    pub status: Status,
    pub method: Method,
    pub rank: Option<usize>,
    /// The estimated relative error of x, from a reliable factorisation whose refinement settled.
    pub error: Option<f64>,
    pub warning: Option<&'static str>,
}

impl Outcome {
    fn of(method: Method, status: Status) -> Self {
        Self {
            status,
            method,
            rank: None,
            error: None,
            warning: None,
        }
    }
}

impl Driver<'_> {
    pub fn solve(&mut self, method: Method, estimate: &mut Estimate<'_>) -> Result<Outcome, Error> {
        let problem = estimate.problem;
        let resources = problem
            .nonzeros()
            .map(|nonzeros| Resources::new(self.context, nonzeros));
        match (method, resources) {
            (Method::Auto, Some(resources)) => {
                self.choose(Planner::new(problem, resources), estimate)
            }
            (Method::Auto, None) => self.solve(Method::Lsmr, estimate),
            _ if method.is_iterative() => self.iterate(method, estimate, &mut |_| false),
            (_, Some(resources)) => {
                match method.factorise(problem, &resources, &mut self.context.notes) {
                    Ok(factors) => self.refine((method, factors), estimate),
                    Err(halt) => Ok(Outcome::of(
                        method,
                        estimate.verdict(Some(Halt::status(halt)?)),
                    )),
                }
            }
            (_, None) => Err(Error::input(format!(
                "{method} needs the matrix's entries: for closures use lsmr, cgls or auto"
            ))),
        }
    }

    /// Factorises in place of an iteration whose x cannot be trusted, if that is affordable.
    pub fn factorise_instead(
        &mut self,
        estimate: &mut Estimate<'_>,
    ) -> Result<Option<Outcome>, Halt> {
        let resources = Resources::new(self.context, estimate.problem.nonzeros().unwrap_or(0));
        let mut planner = Planner::new(estimate.problem, resources);
        let choice = planner.last_resort(self.run.iterations)?;
        self.context.notes.decisions.append(&mut planner.decisions);
        Ok(choice
            .map(|choice| self.refine(choice, estimate))
            .transpose()?)
    }

    fn choose(
        &mut self,
        mut planner: Planner<'_>,
        estimate: &mut Estimate<'_>,
    ) -> Result<Outcome, Error> {
        // Only an iteration can use a GPU or f32, so where they are asked for it goes first.
        let must_iterate = needs_iteration(self.context);
        let mut choice = if must_iterate {
            Ok(None)
        } else {
            planner.at_once()
        };
        let mut outcome = Outcome::of(Method::Lsmr, Status::Interrupted);
        if matches!(choice, Ok(None)) {
            planner.decisions.push(match must_iterate {
                true => "lsmr, as no factorisation runs on a GPU or in mixed precision".into(),
                false => "lsmr, as it may well finish before a factorisation would".into(),
            });
            self.context.notes.decisions.append(&mut planner.decisions);
            outcome = self.iterate(Method::Lsmr, estimate, &mut |iterations| {
                choice = if must_iterate {
                    Ok(None)
                } else {
                    planner.after(iterations)
                };
                !matches!(choice, Ok(None))
            })?;
            let has_failed = match outcome.status {
                Status::Converged => !estimate.is_settled(),
                status => status != Status::Interrupted,
            };
            if has_failed && self.run.stop.reached(self.run.iterations).is_none() {
                choice = planner.last_resort(self.run.iterations);
            }
        }
        self.context.notes.decisions.append(&mut planner.decisions);
        match choice {
            Ok(Some(choice)) => return self.refine(choice, estimate),
            Ok(None) => {}
            Err(status) => outcome.status = estimate.verdict(Some(status)),
        }
        outcome.warning = planner.is_ill_conditioned.then_some(
            "the matrix is rank-deficient or ill-conditioned, so the test fixes Ax but not x: \
             some damping would fix both",
        );
        Ok(outcome)
    }

    /// Iterates until the end, or until `should_stop` says so of the count of iterations.
    fn iterate(
        &mut self,
        method: Method,
        estimate: &mut Estimate<'_>,
        should_stop: &mut dyn FnMut(usize) -> bool,
    ) -> Result<Outcome, Error> {
        let (context, observer, stop) = (&mut *self.context, &mut self.run.observer, self.run.stop);
        if !std::mem::replace(&mut self.has_target, true) {
            choose_target(context, estimate.problem.nonzeros())?;
            if estimate.problem.scales_columns {
                context
                    .notes
                    .decide("columns scaled to norm 1, as their norms differ widely");
            }
        }
        let mut observer = |progress: Progress| {
            observer(progress)?;
            match stop.reached(progress.iteration).is_none() && should_stop(progress.iteration) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let mut run = Run {
            stop,
            patience: self.run.patience,
            observer: &mut observer,
            iterations: self.run.iterations,
        };
        let status = loop {
            let status = iterate_on(context, method, estimate, &mut run)?;
            let is_stuck = match status {
                Status::Converged => {
                    !estimate.is_settled() && stop.reached(run.iterations).is_none()
                }
                _ => matches!(status, Status::Stagnated | Status::NonFinite),
            };
            if !(is_stuck && context.leave_mixed_precision()) {
                break status;
            }
        };
        self.run.iterations = run.iterations;
        Ok(Outcome::of(method, status))
    }

    fn refine(
        &mut self,
        (method, mut factors): Choice,
        estimate: &mut Estimate<'_>,
    ) -> Result<Outcome, Error> {
        move_to_host(self.context, method.name())?;
        self.context.enter(Phase::Solve);
        let status = refine(&mut *factors, estimate, &mut self.run);
        let is_trusted = factors.is_reliable() && estimate.is_settled();
        Ok(Outcome {
            status,
            method,
            rank: factors.rank(),
            error: is_trusted.then(|| estimate.error(factors.bias())),
            warning: (method == Method::Normal && !factors.is_reliable()).then_some(
                "the normal equations are singular or nearly so, and x may be far from \
                 the minimum-norm solution even if it meets the test: use the method qr",
            ),
        })
    }
}
