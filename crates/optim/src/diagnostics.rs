//! Questions about a function or a run, apart from minimising it.

use std::ops::ControlFlow;

use krylith_core::{Descent, Random, Status};

use crate::dense::{Eigen, dot};
use crate::hessian::DenseHessian;
use crate::methods::Steihaug;
use crate::objective::{Halt, Objective, Point};
use crate::problem::{Problem, Run};
use crate::state::IterationState;

/// What the first and second derivatives say of a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CriticalPoint {
    /// The Hessian is positive definite.
    Minimum,
    /// The Hessian is negative definite.
    Maximum,
    /// The Hessian has eigenvalues of both signs.
    Saddle,
    /// The Hessian is singular and semidefinite, so higher derivatives decide.
    Degenerate,
    /// The gradient does not vanish.
    NotCritical,
}

/// A point counts as critical if a Newton step would move it by less than this share of 1 + ‖x‖.
const NEARNESS: f64 = 1e-4;

/// The kind of `point`, which is the last that the objective evaluated.
pub fn classify<B: Descent>(
    backend: &B,
    objective: &mut dyn Objective<B>,
    point: &mut Point<B>,
) -> Result<CriticalPoint, Halt> {
    let n = objective.info().size;
    let mut observer = |_, _, _: Option<&Point<B>>| ControlFlow::Continue(());
    let mut run = Run::unlimited(&mut observer);
    let mut state = IterationState::new(backend, Problem::plain(objective), point, &mut run)?;

    // Two Hessians from different steps show the error of differences.
    let [mut hessian, mut second] = [(); 2].map(|()| DenseHessian::new(backend, n));
    hessian.update(&mut state, 1.0)?;
    second.update(&mut state, -2.0)?;
    let gaps = hessian.entries.iter().zip(&second.entries);
    let error = gaps.fold(0.0, |error, (a, b)| f64::hypot(error, a - b));

    let (mut eigen, mut g) = (Eigen::new(n), vec![0.0; n]);
    if !eigen.decompose(&hessian.entries) {
        return Err(Status::Breakdown.into());
    }
    backend.download(&state.current.gradient, &mut g)?;
    eigen.resolve(&g);
    let (least, most) = (eigen.values[0], eigen.values[n - 1]);
    let zero = error + 1e-12 * most.max(-least);
    let reach = NEARNESS * (1.0 + state.dots([(&state.current.x, &state.current.x)])?[0].sqrt());
    let mut spectrum = eigen.values.iter().zip(&eigen.components);
    Ok(match () {
        _ if spectrum.any(|(value, g)| g.abs() > reach * value.abs().max(zero)) => {
            CriticalPoint::NotCritical
        }
        _ if least > zero => CriticalPoint::Minimum,
        _ if most < -zero => CriticalPoint::Maximum,
        _ if least < -zero && most > zero => CriticalPoint::Saddle,
        _ => CriticalPoint::Degenerate,
    })
}

/// Whether the Newton step from `point` is shorter than `tolerance`·‖x‖, with positive curvature.
///
/// Near a minimiser that step is the error of x. `point` is the last that the objective evaluated.
pub(crate) fn is_newton_step_within<'a, B: Descent>(
    backend: &'a B,
    objective: &'a mut dyn Objective<B>,
    point: &'a mut Point<B>,
    tolerance: f64,
    run: &'a mut Run<'_, B>,
) -> Result<bool, Halt> {
    const FORCING: f64 = 1e-4;
    let mut state = IterationState::new(backend, Problem::plain(objective), point, run)?;
    let radius = tolerance * state.dots([(&state.current.x, &state.current.x)])?[0].sqrt();
    let step = Steihaug::new(backend, state.info.size).solve(
        &mut state,
        radius,
        FORCING,
        &mut |state, v, product| state.hessian_product(v, 1.0, product),
    )?;
    Ok(step.length > 0.0 && step.length < 0.5 * radius)
}

/// The relative distance between the gradient at x and central differences of the values.
///
/// Past 256 unknowns they are moved in that many groups, with random signs.
pub fn gradient_error<B: Descent>(
    backend: &B,
    objective: &mut dyn Objective<B>,
    x: &[f64],
) -> Result<f64, Halt> {
    let (groups, share) = (x.len().min(256), objective.info().precision.cbrt());
    let mut point = Point::new(backend, x.len());
    let mut value_at = |x: &[f64], gradient: Option<&mut [f64]>| -> Result<f64, Halt> {
        backend.upload(x, &mut point.x);
        point.evaluate(backend, objective)?;
        if let Some(gradient) = gradient {
            backend.download(&point.gradient, gradient)?;
        }
        Ok(point.value)
    };
    let [mut gradient, mut step] = [(); 2].map(|()| vec![0.0; x.len()]);
    value_at(x, Some(&mut gradient))?;

    let (mut random, mut norms) = (Random::new(5), [0.0_f64; 3]);
    for group in 0..groups {
        step.fill(0.0);
        for i in (group..x.len()).step_by(groups) {
            step[i] = (share * x[i].abs().max(1.0)).copysign(random.between(-1.0, 1.0));
        }
        let moved =
            |sign: f64| -> Vec<_> { x.iter().zip(&step).map(|(x, h)| x + sign * h).collect() };
        let measured = 0.5 * (value_at(&moved(1.0), None)? - value_at(&moved(-1.0), None)?);
        let claimed = dot(&gradient, &step);
        for (norm, term) in norms
            .iter_mut()
            .zip([measured - claimed, measured, claimed])
        {
            *norm = norm.hypot(term);
        }
    }
    match norms {
        [0.0, ..] => Ok(0.0),
        [apart, measured, claimed] if apart.is_finite() => Ok(apart / measured.max(claimed)),
        _ => Err(Status::NonFinite.into()),
    }
}

/// How fast a sequence of errors falls: eₖ₊₁ ≈ rate · eₖ^order.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// 1 for linear convergence, and 2 for quadratic.
    pub order: f64,
    /// Of order 1, the factor by which an iteration shrinks the error.
    pub rate: f64,
}

impl Convergence {
    /// Estimates it from the end of a history of errors or of gradient norms.
    ///
    /// The history ends before its first zero, and at its least entry. Gives `None` unless three
    /// falling entries are left.
    pub fn observed(errors: &[f64]) -> Option<Self> {
        let usable = errors
            .iter()
            .take_while(|&&error| error > 0.0 && error.is_finite());
        let mut logs: Vec<f64> = usable.map(|error| error.ln()).collect();
        let least = (0..logs.len()).min_by(|&i, &j| logs[i].total_cmp(&logs[j]))?;
        logs.truncate(least + 1);

        // Falls that keep growing are superlinear. Anything else is judged over the later half,
        // since single steps of a linear method may zigzag.
        let falls: Vec<f64> = logs.windows(2).map(|pair| pair[0] - pair[1]).collect();
        let &[.., earlier, last] = &falls[..] else {
            return None;
        };
        let mut recent = falls.windows(2).rev().take(3);
        if recent.all(|pair| pair[0] > 0.0 && pair[1] > 1.1 * pair[0]) {
            let order = last / earlier;
            let rate = (logs[least] - order * logs[least - 1]).exp();
            return Some(Self { order, rate });
        }
        let steps = (least / 4 * 2).max(2);
        let rate = ((logs[least] - logs[least - steps]) / steps as f64).exp();
        Some(Self { order: 1.0, rate })
    }
}
