//! Runs a matrix-free method to a checked answer.
//!
//! The method works in stages. After each, its correction joins x in `f64` and the gradient is
//! recomputed. While the two gradients agree the method carries on, and otherwise it restarts from
//! the true one. The last stage lowers the gradient a hundredfold, and shows whether x still moves.

use krylith_core::{DeviceError, Progress, Status, Stop};
use krylith_krylov::Run;

use super::estimate::Estimate;
use super::methods::Iteration;
use crate::vector::{divide, norm, normalise};

const LAST_FALL: f64 = 1e-2;
/// How far a method's own gradient may fall before rounding separates it from the true one.
const SINGLE_FLOOR: f64 = 1e-4;
const DOUBLE_FLOOR: f64 = 1e-13;
/// Restarts leave the gradient in the slowest directions, where it stands for the most error. So in
/// `f32`, x must move less by this factor.
const SINGLE_SETTLED: f64 = 1e-2;
/// Stages in a row that may end without lowering the true gradient.
const STALLED_STAGES: usize = 3;
/// Once the test is met, x may take this many iterations to settle, and as many again as it took.
const EXTRA_ITERATIONS: usize = 20;

/// Improves the estimate until it passes and has settled, or says why not.
pub fn iterate(
    method: &mut dyn Iteration,
    is_single: bool,
    estimate: &mut Estimate<'_>,
    run: &mut Run<'_>,
) -> Result<Status, DeviceError> {
    let problem = estimate.problem;

    let (mut buffer, mut previous) = (estimate.x.to_vec(), estimate.x.to_vec());
    // A stage that brings x nearer may still raise the gradient, so the last x that passed is kept.
    let (mut passing, mut passing_movement) = (estimate.x.to_vec(), None);

    let (least_floor, settled) = match is_single {
        true => (SINGLE_FLOOR, SINGLE_SETTLED * estimate.settled_movement()),
        false => (DOUBLE_FLOOR, estimate.settled_movement()),
    };
    let (first, mut stop) = (run.iterations, run.stop);
    let (mut shortfall, mut stalled, mut halt) = (estimate.shortfall(), 0, None);
    // The true gradient's norm at the last start, and relative to it the gradient by the method's
    // recurrence and the floor below which that cannot be trusted.
    let (mut unit, mut recurred, mut floor) = (0.0, 0.0, 0.0);
    while halt.is_none() && stalled < STALLED_STAGES && shortfall.is_finite() {
        if shortfall <= estimate.goal {
            if estimate.movement <= settled {
                break;
            }
            let allowed = 2 * run.iterations - first + EXTRA_ITERATIONS;
            stop.max_iterations = stop.max_iterations.min(allowed);
        }
        if recurred * LAST_FALL <= floor
            || norm(&estimate.scaled_gradient()) > 2.0 * recurred * unit
        {
            buffer = estimate.scaled_gradient();
            (unit, recurred) = (normalise(&mut buffer), 1.0);
            let noise = gradient_noise(estimate);
            if unit <= 10.0 * noise {
                estimate.movement = 0.0;
                break;
            }
            floor = (noise / unit).max(least_floor);
            method.start(&buffer);
        }
        halt = stop.reached(run.iterations);
        if halt.is_some() {
            break;
        }

        let needed = 0.5 * estimate.goal / shortfall;
        let fall = match needed < LAST_FALL * LAST_FALL {
            // After a restart in f32, a short stage only removes rounding, and x would seem settled.
            _ if is_single => 0.0,
            true => needed / LAST_FALL,
            false => needed.min(LAST_FALL),
        };
        let stage = Stage {
            target: floor.max(recurred * fall),
            residual_per_unit: estimate.residual / recurred,
            stop,
        };
        halt = stage.run(method, &mut recurred, run)?;
        method.collect(&mut buffer)?;
        buffer.iter_mut().for_each(|y| *y *= unit);
        divide(&mut buffer, &problem.scales);
        if estimate.passes() {
            passing.copy_from_slice(estimate.x);
            passing_movement = Some(estimate.movement);
        }
        if !accept_correction(estimate, &buffer, &mut previous, &mut halt) {
            break;
        }
        let before = std::mem::replace(&mut shortfall, estimate.shortfall());
        stalled = if shortfall < 0.5 * before {
            0
        } else {
            stalled + 1
        };
    }
    if let Some(movement) = passing_movement.filter(|_| !estimate.passes()) {
        estimate.restore(&passing);
        estimate.movement = movement;
    }
    Ok(estimate.verdict(halt))
}

/// The rounding in a closure's gradient. Part of it may lie in the null space, where an iteration
/// that tried to remove it would send x far away.
fn gradient_noise(estimate: &Estimate<'_>) -> f64 {
    match estimate.problem.nonzeros() {
        Some(_) => 0.0,
        None => f64::EPSILON * norm(&estimate.r.plain),
    }
}

/// Adds the correction, unless it does harm.
fn accept_correction(
    estimate: &mut Estimate<'_>,
    correction: &[f64],
    previous: &mut [f64],
    halt: &mut Option<Status>,
) -> bool {
    previous.copy_from_slice(estimate.x);
    let (residual, objective) = (estimate.residual, estimate.objective());
    estimate.correct(correction);
    if !estimate.residual.is_finite() {
        halt.get_or_insert(Status::NonFinite);
    }
    let is_better = estimate.residual <= residual || estimate.objective() <= objective;
    let is_kept = estimate.passes() || (is_better && estimate.residual.is_finite());
    if !is_kept {
        estimate.restore(previous);
    }
    is_kept
}

struct Stage {
    target: f64,
    residual_per_unit: f64,
    stop: Stop,
}

impl Stage {
    /// Iterates until the method's own gradient meets the target, or says why it stopped short.
    fn run(
        &self,
        method: &mut dyn Iteration,
        recurred: &mut f64,
        run: &mut Run<'_>,
    ) -> Result<Option<Status>, DeviceError> {
        let (mut lowest, mut lowered_at) = (*recurred, run.iterations);
        loop {
            *recurred = method.step()?;
            run.iterations += 1;
            if *recurred < 0.9 * lowest {
                (lowest, lowered_at) = (*recurred, run.iterations);
            }
            let progress = Progress::new(run.iterations, *recurred * self.residual_per_unit);
            let halt = match *recurred {
                _ if (run.observer)(progress).is_break() => Some(Status::Interrupted),
                recurred if recurred <= self.target => return Ok(None),
                recurred if !recurred.is_finite() => Some(Status::NonFinite),
                _ if run.iterations - lowered_at > run.patience => Some(Status::Stagnated),
                _ => self.stop.reached(run.iterations),
            };
            if halt.is_some() {
                return Ok(halt);
            }
        }
    }
}
