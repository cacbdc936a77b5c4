//! Runs any method to a checked answer.
//!
//! The method solves for a correction, in the backend's precision and scaled to norm 1. When its
//! own residual is small enough, the correction is added to the solution in `f64`, and the true
//! residual replaces the method's. One loop thus gives the final check, mixed precision, iterative
//! refinement and freedom from overflow.

use std::ops::ControlFlow;

use krylith_core::{
    Backend, DeviceError, LOOKAHEAD_LIMIT, LinearOperator, Preconditioner, Progress, Real, Status,
    Stop,
};

use crate::method::{Batch, Method, System};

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

/// A method with the vectors that it works on, reusable for many right-hand sides.
pub struct Driver<B: Backend> {
    method: Box<dyn Method<B> + Send>,
    x: B::Vector,
    r: B::Vector,
    norms: Vec<f64>,
}

/// Rounds in a row that may end without lowering the true residual.
const STALLED_ROUNDS: usize = 3;
/// The reduction that is asked of a round when the updated residual soon drifts from the true one.
const SHORT_ROUND: f64 = 1e-2;
const LONG_ROUND: f64 = 1e-14;
const FIRST_BATCH: usize = 8;
const DIVERGENCE: f64 = 1e12;

impl<B: Backend> Driver<B> {
    /// For `size` unknowns.
    pub fn new(backend: &B, size: usize, method: impl Method<B> + Send + 'static) -> Self {
        Self {
            method: Box::new(method),
            x: backend.zeros(size),
            r: backend.zeros(size),
            norms: Vec::with_capacity(LOOKAHEAD_LIMIT),
        }
    }

    /// vector = M⁻¹·vector.
    pub fn precondition(
        &mut self,
        backend: &B,
        m: &mut dyn Preconditioner<B>,
        vector: &mut [f64],
    ) -> Result<(), DeviceError> {
        backend.upload(vector, &mut self.r);
        m.apply(backend, &self.r, &mut self.x);
        backend.download(&self.x, vector)
    }

    /// Improves the reference's solution until its residual meets the goal, or says why not.
    pub fn solve(
        &mut self,
        (backend, a, m): (&B, &dyn LinearOperator<B>, &mut dyn Preconditioner<B>),
        reference: &mut dyn Reference,
        run: &mut Run<'_>,
    ) -> Result<Status, DeviceError> {
        let Self {
            method,
            x,
            r,
            norms,
        } = self;
        let mut system = System {
            backend,
            a,
            m,
            x,
            r,
        };
        let mut reduction = if B::Real::IS_SINGLE {
            SHORT_ROUND
        } else {
            LONG_ROUND
        };
        let mut residual = reference.norm();
        let (mut best, mut stalled) = (residual.relative, 0);
        let (mut resume, mut halt, mut margin) = (None, None, 0.99);
        loop {
            if residual.norm <= residual.goal {
                return Ok(Status::Converged);
            }
            let gave_up = (stalled == STALLED_ROUNDS).then_some(Status::Stagnated);
            let overflowed = (!residual.norm.is_finite()).then_some(Status::NonFinite);
            if let Some(status) = halt.or(overflowed).or(gave_up) {
                return Ok(status);
            }

            backend.upload(reference.residual(), system.r);
            backend.scale(0.0, system.x);
            method.start(&mut system, resume);
            let target = (margin * residual.goal).max(reduction * residual.norm);
            let claimed;
            (claimed, halt) = round(
                &mut **method,
                &mut system,
                norms,
                (residual, target),
                (reference, run),
            )?;
            method.finish(&mut system);
            reference.correct(&mut |correction| backend.download(system.x, correction))?;

            let before = std::mem::replace(&mut residual, reference.norm());
            let factor = before.unit / residual.unit;
            resume =
                (halt.is_none() && !residual.is_partial && residual.norm <= 1.5 * claimed * factor)
                    .then_some(factor);
            if resume.is_none() {
                (reduction, margin) = (SHORT_ROUND, 0.25);
            }
            if residual.relative < 0.7 * best {
                (best, stalled) = (residual.relative, 0);
                // A fresh start gets past a breakdown that came after real progress.
                halt = halt.filter(|&status| status != Status::Breakdown);
            } else {
                stalled += 1;
            }
        }
    }
}

/// Iterates until the method claims the target. Gives its last claim, and why it stopped short.
fn round<B: Backend>(
    method: &mut dyn Method<B>,
    system: &mut System<'_, B>,
    norms: &mut Vec<f64>,
    (start, target): (ResidualNorm, f64),
    (reference, run): (&mut dyn Reference, &mut Run<'_>),
) -> Result<(f64, Option<Status>), DeviceError> {
    let (mut norm, mut lowest, mut lowered_at) = (start.norm, start.norm, run.iterations);
    let first = run.iterations;
    let mut halt = run.stop.reached(run.iterations);
    while halt.is_none() {
        // A device skips what is queued past the target, but each skipped kernel is still launched.
        let done = run.iterations - first;
        let expected = done as f64 * (norm / target).ln() / (start.norm / norm).ln();
        let wanted = if expected > 0.0 {
            expected.min(1e6) as usize + 2
        } else {
            FIRST_BATCH.max(done)
        };
        let steps = wanted
            .min(if reference.is_traced() {
                1
            } else {
                system.backend.lookahead()
            })
            .min(run.stop.max_iterations - run.iterations);
        norms.clear();
        halt = method.advance(
            system,
            Batch {
                steps,
                target,
                norms,
            },
        )?;
        for &claim in norms.iter() {
            norm = claim;
            run.iterations += 1;
            if norm < 0.9 * lowest {
                (lowest, lowered_at) = (norm, run.iterations);
            }
            let progress = Progress::new(run.iterations, norm / start.norm * start.relative);
            let fetch = &mut |correction: &mut [f64]| system.backend.download(system.x, correction);
            let is_refused = reference.is_traced() && reference.trace(fetch, progress)?.is_break();
            if (run.observer)(progress).is_break() || is_refused {
                halt = Some(Status::Interrupted);
            }
        }
        halt = halt.or(match norm {
            _ if norm <= target => return Ok((norm, halt)),
            _ if !norm.is_finite() => Some(Status::NonFinite),
            _ if norm > DIVERGENCE * start.norm => Some(Status::Diverged),
            _ if run.iterations - lowered_at > run.patience => Some(Status::Stagnated),
            _ => run.stop.reached(run.iterations),
        });
    }
    Ok((norm, halt))
}
