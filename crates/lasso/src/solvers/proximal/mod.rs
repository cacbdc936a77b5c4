//! FISTA (Beck and Teboulle, 2009) and its relatives, for a GPU or across ranks. An iteration costs a
//! product with the working set's columns and one with their transpose.
//!
//! The unknown is the change in w, scaled so that the Hessian has a unit diagonal and the first step a
//! length near 1. The exact gradient is added to the penalty. So the device sees no large numbers that
//! cancel, and rounds in `f32` add up to an answer in `f64`.

mod root;

use krylith_core::{Descent, DeviceError, LinearOperator, Loss, Misfit, Real, power_of_two_near};
use krylith_optim::proximal::{Composite, Proximal, Scheme, squared_norm};

use self::root::Root;
use crate::budget::Budget;
use crate::hessian::Selection;
use crate::penalty::Penalty;
use crate::subproblem::{InnerSolver, Subproblem};

/// Stands for infinity, which a GPU need not have.
const HUGE: f64 = 1e25;
/// A round ends after this many iterations, so that the true gap is measured now and then.
const MOST_ITERATIONS: usize = 20_000;

pub struct ProximalGradient<B: Descent> {
    backend: B,
    scheme: Scheme,
    uploaded: Option<Uploaded<B>>,
}

/// The working set's columns on the device.
struct Uploaded<B: Descent> {
    a: Root<B>,
    misfit: Misfit<B::Vector>,
    /// What each column was divided by.
    norms: Vec<f64>,
    step: f64,
}

impl<B: Descent> Uploaded<B> {
    fn new(
        backend: &B,
        selection: &Selection<'_>,
        penalty: &impl Penalty,
    ) -> Result<Self, DeviceError> {
        const POWER_ITERATIONS: usize = 6;
        let (a, norms) = Root::new(backend, selection, &|norms| penalty.equalize(norms));
        Ok(Self {
            // Some column has unit norm, so ‖A‖ is at least 1.
            step: 0.9 / squared_norm(backend, &a, POWER_ITERATIONS)?.max(1.0),
            misfit: Misfit {
                loss: Loss::Squared,
                targets: backend.zeros(a.shape().0),
                weights: None,
                scale: 1.0,
            },
            a,
            norms,
        })
    }
}

impl<B: Descent> ProximalGradient<B> {
    pub fn new(backend: B, scheme: Scheme) -> Self {
        Self {
            backend,
            scheme,
            uploaded: None,
        }
    }
}

impl<B: Descent, P: Penalty> InnerSolver<P> for ProximalGradient<B> {
    fn keeps_columns(&self) -> bool {
        false
    }

    fn solve(
        &mut self,
        subproblem: &Subproblem<'_, P>,
        w: &mut [f64],
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError> {
        let (backend, size) = (&self.backend, w.len());
        let (penalty, gradient) = (subproblem.penalty, subproblem.gradient);
        let kept = self.uploaded.take().filter(|_| subproblem.kept == size);
        let uploaded = kept.map_or_else(
            || Uploaded::new(backend, &subproblem.selection, penalty),
            Ok,
        )?;
        let uploaded = self.uploaded.insert(uploaded);
        let (a, misfit, norms) = (&uploaded.a, &uploaded.misfit, &uploaded.norms);
        let violations = penalty.violations(w, gradient).into_iter().zip(norms);
        let first_length = violations
            .map(|(violation, norm)| violation / norm)
            .fold(0.0, f64::hypot);
        let unit = power_of_two_near(first_length);
        let prox = &penalty.proximal_map(w, gradient, norms, unit, |entry| {
            let entries: Vec<f64> = (0..size).map(|k| entry(k).clamp(-HUGE, HUGE)).collect();
            backend.vector(&entries)
        });

        // Near the optimum the gap is proportional to the violations.
        let reduction = 0.5 * subproblem.target / subproblem.gap.max(f64::MIN_POSITIVE);
        let reduction = reduction.clamp(1e3 * B::Real::EPSILON, 0.1);
        let batch = match backend.lookahead() {
            0 | 1 => 1,
            lookahead => 2 * lookahead,
        };
        let mut method = Proximal::new(backend, a, self.scheme, backend.zeros(size), uploaded.step);
        for _ in 0..MOST_ITERATIONS / batch {
            let iterations = batch.min(budget.left());
            let length = method.advance(backend, &Composite { a, misfit, prox }, iterations)?;
            let is_short =
                |length: f64| length.is_nan() || length * unit <= reduction * first_length;
            if !budget.spend(iterations) || length.is_some_and(is_short) {
                break;
            }
        }
        if self.scheme != Scheme::BarzilaiBorwein {
            uploaded.step = method.step();
        }
        let mut changes = vec![0.0; size];
        method.download(backend, &mut changes)?;
        for k in 0..size {
            // The change that takes a coefficient to 0, as the device rounded it.
            let to_zero = B::Real::of(-w[k] * norms[k] / unit).wide();
            let next = penalty
                .strengths()
                .project(w[k] + changes[k] * unit / norms[k]);
            w[k] = if changes[k] == to_zero { 0.0 } else { next };
        }
        Ok(())
    }
}
