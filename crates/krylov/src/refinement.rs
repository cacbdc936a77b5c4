//! The course of one right-hand side: rounds of iterations, each checked by the true residual.
//!
//! The method solves for a correction, in the backend's precision and scaled to norm 1. When its
//! own residual is small enough, the correction is added to the solution in `f64`, and the true
//! residual replaces the method's. One loop thus gives the final check, mixed precision, iterative
//! refinement and freedom from overflow.

use std::ops::ControlFlow;

use krylith_core::{Backend, DeviceError, Progress, Real, Status, Stop};

use crate::method::{Method, System};

/// The user's own system and its current solution, in `f64`.
pub trait Reference {
    /// The size of the current solution's residual.
    fn norm(&self) -> ResidualNorm;
    /// Its true residual, divided by [`ResidualNorm::unit`].
    fn residual(&mut self) -> &[f64];
    /// Adds the correction, in the same unit, that `fetch` writes, and recomputes the residual.
    fn correct(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
    ) -> Result<(), DeviceError>;
    /// Whether it wants a look at each iterate, which takes a wait and a copy.
    fn is_traced(&self) -> bool {
        false
    }
    /// Is shown the correction so far, without adding it to the solution.
    fn trace(
        &mut self,
        _fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
        _progress: Progress,
    ) -> Result<ControlFlow<()>, DeviceError> {
        Ok(ControlFlow::Continue(()))
    }
}

/// The size of a true residual.
#[derive(Clone, Copy, Debug)]
pub struct ResidualNorm {
    /// A power of two near its norm.
    pub unit: f64,
    /// Its norm over `unit`.
    pub norm: f64,
    /// What `norm` must fall to.
    pub goal: f64,
    /// Its norm over that of the right-hand side.
    pub relative: f64,
    /// Whether rows that are accurate enough are left out, so that a method cannot resume.
    pub is_partial: bool,
}

/// The budget, the observer and the count of one solve, which several methods may share in turn.
pub struct Run<'a> {
    /// When to give up.
    pub stop: Stop,
    /// How many iterations may pass without progress.
    pub patience: usize,
    /// Told of each iteration. Breaking gives [`Status::Interrupted`].
    pub observer: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
    /// Iterations so far.
    pub iterations: usize,
}

/// Rounds in a row that may end without lowering the true residual.
const STALLED_ROUNDS: usize = 3;
/// The reduction that is asked of a round when the updated residual soon drifts from the true one.
const SHORT_ROUND: f64 = 1e-2;
const LONG_ROUND: f64 = 1e-14;
const FIRST_BATCH: usize = 8;
const DIVERGENCE: f64 = 1e12;

/// Decides when a round ends, and whether another follows.
pub(crate) struct Refinement {
    /// The true residual before the current round.
    residual: ResidualNorm,
    /// A round aims at this share of that residual, or at `margin` times the goal if that is larger.
    reduction: f64,
    margin: f64,
    /// The lowest relative residual that counted as progress, and the rounds since.
    best: f64,
    stalled: usize,
    resume: Option<f64>,
    /// The iterations for each fall by e, in this round or else in the last. 0 at first.
    pace: f64,
    /// Why the round stopped short of its target.
    halt: Option<Status>,
    round: Round,
}

/// The method's own residual norms in one round.
#[derive(Default)]
struct Round {
    target: f64,
    is_open: bool,
    claimed: f64,
    lowest: f64,
    /// The iterations that had been made when it began, and when it last made progress.
    first: usize,
    lowered_at: usize,
}

impl Refinement {
    /// For a method that computes in `T`.
    pub fn new<T: Real>(residual: ResidualNorm) -> Self {
        Self {
            residual,
            reduction: if T::IS_SINGLE {
                SHORT_ROUND
            } else {
                LONG_ROUND
            },
            margin: 0.99,
            best: residual.relative,
            stalled: 0,
            resume: None,
            pace: 0.0,
            halt: None,
            round: Round::default(),
        }
    }

    /// Between rounds: how the solve has ended, if it has.
    pub fn status(&self) -> Option<Status> {
        let ResidualNorm { norm, goal, .. } = self.residual;
        let converged = (norm <= goal).then_some(Status::Converged);
        let overflowed = (!norm.is_finite()).then_some(Status::NonFinite);
        let gave_up = (self.stalled == STALLED_ROUNDS).then_some(Status::Stagnated);
        converged.or(self.halt).or(overflowed).or(gave_up)
    }

    /// Starts a round from the reference's residual.
    pub fn begin<B: Backend>(
        &mut self,
        method: &mut dyn Method<B>,
        system: &mut System<'_, B>,
        (reference, run): (&mut dyn Reference, &Run<'_>),
    ) {
        system.backend.upload(reference.residual(), system.r);
        system.backend.scale(0.0, system.x);
        method.start(system, self.resume);
        let ResidualNorm { norm, goal, .. } = self.residual;
        self.halt = run.stop.reached(run.iterations);
        self.round = Round {
            target: (self.margin * goal).max(self.reduction * norm),
            is_open: self.halt.is_none(),
            claimed: norm,
            lowest: norm,
            first: run.iterations,
            lowered_at: run.iterations,
        };
    }

    /// Whether the round needs another iteration.
    pub fn is_iterating(&self) -> bool {
        self.round.is_open
    }

    /// The method's norm at which the round ends.
    pub fn target(&self) -> f64 {
        self.round.target
    }

    /// How many iterations to queue. A device skips those past the target, but each skipped kernel
    /// is still launched.
    pub fn wanted_steps(&self, run: &Run<'_>) -> usize {
        let (done, norm) = (run.iterations - self.round.first, self.round.claimed);
        let expected = self.pace * (norm / self.target()).ln();
        let wanted = if expected > 0.0 {
            expected.min(1e6) as usize + 2
        } else {
            FIRST_BATCH.max(done)
        };
        wanted.min(run.stop.max_iterations - run.iterations)
    }

    /// Takes in the norms of some iterations, and why the method stopped after them, if it did.
    pub fn record(
        &mut self,
        (norms, mut halt): (&[f64], Option<Status>),
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
        (reference, run): (&mut dyn Reference, &mut Run<'_>),
    ) -> Result<(), DeviceError> {
        let (start, round) = (self.residual, &mut self.round);
        for &norm in norms {
            round.claimed = norm;
            run.iterations += 1;
            if norm < 0.9 * round.lowest {
                (round.lowest, round.lowered_at) = (norm, run.iterations);
            }
            let progress = Progress::new(run.iterations, norm / start.norm * start.relative);
            let is_refused = reference.is_traced() && reference.trace(fetch, progress)?.is_break();
            if (run.observer)(progress).is_break() || is_refused {
                halt = Some(Status::Interrupted);
            }
        }
        self.pace = (run.iterations - round.first) as f64 / (start.norm / round.claimed).ln();
        let is_met = round.claimed <= round.target;
        self.halt = halt.or(match round.claimed {
            _ if is_met => None,
            norm if !norm.is_finite() => Some(Status::NonFinite),
            norm if norm > DIVERGENCE * start.norm => Some(Status::Diverged),
            _ if run.iterations - round.lowered_at > run.patience => Some(Status::Stagnated),
            _ => run.stop.reached(run.iterations),
        });
        round.is_open = !is_met && self.halt.is_none();
        Ok(())
    }

    /// Takes in the true residual after the round's correction.
    pub fn assess(&mut self, residual: ResidualNorm) {
        let factor = std::mem::replace(&mut self.residual, residual).unit / residual.unit;
        let agrees = !residual.is_partial && residual.norm <= 1.5 * self.round.claimed * factor;
        self.resume = (self.halt.is_none() && agrees).then_some(factor);
        if self.resume.is_none() {
            (self.reduction, self.margin) = (SHORT_ROUND, 0.25);
        }
        if residual.relative < 0.7 * self.best {
            (self.best, self.stalled) = (residual.relative, 0);
            // A fresh start gets past a breakdown that came after real progress.
            self.halt.take_if(|status| *status == Status::Breakdown);
        } else {
            self.stalled += 1;
        }
    }
}
