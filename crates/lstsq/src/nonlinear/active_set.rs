//! Minimises a convex quadratic q within a box, by an active-set method with projected searches.
//!
//! Each round minimises over the unknowns that no bound holds, and goes towards that minimiser
//! along its projection on the box. A round can thus add many bounds, and never raises q. At the
//! minimiser on a face, the bounds whose multipliers have the wrong sign are released.

use crate::halt::Halt;

/// Each round is a linear solve. An unfinished step still lowers q, and the next goes on from it.
const MOST_ROUNDS: usize = 20;
const MOST_HALVINGS: i32 = 10;
/// A bound is kept if a step along its unknown alone would add about this share to the gain, or less.
const NEGLIGIBLE_GAIN: f64 = 1e-8;

/// A convex quadratic whose Hessian has a diagonal of about 1 or less.
pub(super) trait Quadratic {
    /// q(0) − q(z).
    fn gain(&self, z: &[f64]) -> f64;

    /// −∇q(z)/2.
    fn descent(&self, z: &[f64]) -> Vec<f64>;

    /// Minimises over the entries `free` of z, and says whether that solve converged.
    fn minimise_over(&self, free: &[usize], z: &mut [f64]) -> Result<bool, Halt>;
}

/// Moves z from 0, which is within the `limits`, and says whether it has reached the minimiser.
pub(super) fn minimise(
    q: &impl Quadratic,
    limits: &[(f64, f64)],
    z: &mut [f64],
) -> Result<bool, Halt> {
    let is_blocked = |j: usize, z: f64, way: f64| {
        way <= 0.0 && z <= limits[j].0 || way >= 0.0 && z >= limits[j].1
    };
    let descent = q.descent(z);
    let mut is_held: Vec<bool> = (0..z.len())
        .map(|j| is_blocked(j, 0.0, descent[j]))
        .collect();
    for _ in 0..MOST_ROUNDS {
        let free: Vec<usize> = (0..z.len()).filter(|&j| !is_held[j]).collect();
        let mut goal = z.to_vec();
        let is_solved = q.minimise_over(&free, &mut goal)?;
        let is_outside = |&j: &usize| goal[j] < limits[j].0 || goal[j] > limits[j].1;
        if free.iter().any(is_outside) {
            projected_search(q, limits, z, &goal);
            (free.iter()).for_each(|&j| is_held[j] = is_blocked(j, z[j], goal[j] - z[j]));
            continue;
        }
        z.copy_from_slice(&goal);
        if free.len() == z.len() {
            return Ok(is_solved);
        }
        let descent = q.descent(z);
        let least = (NEGLIGIBLE_GAIN * q.gain(z)).sqrt().max(f64::EPSILON);
        let released: Vec<usize> = (0..z.len())
            .filter(|&j| is_held[j] && descent[j].abs() > least && !is_blocked(j, z[j], descent[j]))
            .collect();
        if released.is_empty() {
            return Ok(is_solved);
        }
        released.into_iter().for_each(|j| is_held[j] = false);
    }
    Ok(false)
}

/// Moves z along the projected path to `goal`: beyond its first bound if that gains more, and else to it.
fn projected_search(q: &impl Quadratic, limits: &[(f64, f64)], z: &mut [f64], goal: &[f64]) {
    let nearest = |j: usize| goal[j].clamp(limits[j].0, limits[j].1);
    let breakpoint = |j: usize| match nearest(j) == goal[j] {
        true => 1.0,
        false => (nearest(j) - z[j]) / (goal[j] - z[j]),
    };
    let at = |t: f64| -> Vec<f64> {
        let entry = |j: usize| match t >= breakpoint(j) {
            true => nearest(j),
            false => z[j] + t * (goal[j] - z[j]),
        };
        (0..z.len()).map(entry).collect()
    };
    let first = (0..z.len()).map(breakpoint).fold(1.0, f64::min);
    let safe = at(first);
    let safe_gain = q.gain(&safe);
    let steps = (0..MOST_HALVINGS).map(|k| 0.5_f64.powi(k));
    let better = (steps.take_while(|&t| t > first).map(at)).find(|point| q.gain(point) > safe_gain);
    z.copy_from_slice(&better.unwrap_or(safe));
}
