//! FISTA (Beck and Teboulle, 2009) and its relatives, for a GPU or across ranks. An iteration costs a
//! product with the working set's columns and one with their transpose.
//!
//! The unknown is the change in w, scaled so that the Hessian has a unit diagonal and the first step a
//! length near 1. The exact gradient is added to the penalty. So the device sees no large numbers that
//! cancel, and rounds in `f32` add up to an answer in `f64`.

use std::cell::RefCell;

use krylith_core::{
    Csr, Descent, DeviceError, Factor, LinearOperator, Loss, Misfit, Real, Structure, Transpose,
    WithTranspose, power_of_two_near,
};
use krylith_cpu::memory::tabulate;
use krylith_optim::proximal::{Composite, Proximal, Scheme, squared_norm};
use krylith_sparse::{map_values, transpose};

use crate::budget::Budget;
use crate::columns::Selection;
use crate::lines::Lines;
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
    a: Centred<B>,
    misfit: Misfit<B::Vector>,
    /// What each column was divided by.
    norms: Vec<f64>,
    step: f64,
}

/// C − u·offsetsᵀ, which is never formed.
struct Centred<B: Descent> {
    columns: WithTranspose<B::Matrix>,
    /// u and the offsets, where there is an intercept.
    correction: Option<(B::Vector, B::Vector)>,
    /// Room for an inner product, and the constant 1.
    scalars: RefCell<[B::Scalar; 2]>,
}

impl<B: Descent> LinearOperator<B> for Centred<B> {
    fn shape(&self) -> (usize, usize) {
        self.columns.shape()
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.columns.apply(backend, x, y);
        if let Some((u, offsets)) = &self.correction {
            let [product, one] = &mut *self.scalars.borrow_mut();
            backend.dot(offsets, x, product);
            backend.axpby(-Factor::ratio(product, one), u, 1.0.into(), y);
        }
    }
}

impl<B: Descent> Transpose<B> for Centred<B> {
    fn apply_transpose(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.columns.apply_transpose(backend, x, y);
        if let Some((u, offsets)) = &self.correction {
            let [product, one] = &mut *self.scalars.borrow_mut();
            backend.dot_over_rows(u, x, product);
            backend.axpby(-Factor::ratio(product, one), offsets, 1.0.into(), y);
        }
    }
}

impl<B: Descent> Uploaded<B> {
    fn new(backend: &B, selection: &Selection<'_>) -> Result<Self, DeviceError> {
        const POWER_ITERATIONS: usize = 6;
        let selected = selection.extract(0);
        let (size, samples) = selected.lines.shape();
        let norms = tabulate(size, |k| selected.squares[k].sqrt());
        let offsets = tabulate(size, |k| selected.offsets[k] / norms[k]);
        let columns = match selected.lines {
            Lines::Sparse(columns) => columns,
            Lines::Dense { values, .. } => Csr::new(
                samples,
                tabulate(size + 1, |k| k * samples),
                tabulate(values.len(), |k| (k % samples) as u32),
                values.into_owned(),
            ),
        };
        let scaled = map_values(columns.view(), |k, _, value| value / norms[k]);
        let u = selection.is_centred.then(|| selection.intercept_column());
        let a = Centred {
            columns: WithTranspose {
                forward: backend.matrix(transpose(scaled.view()).view(), Structure::GENERAL),
                backward: backend.matrix(scaled.view(), Structure::GENERAL),
            },
            correction: u.map(|u| (backend.vector(&u), backend.vector(&offsets))),
            scalars: [1.0; 2].map(|value| backend.scalar(value)).into(),
        };
        Ok(Self {
            // Columns have unit norm, so ‖A‖ is at least 1.
            step: 0.9 / squared_norm(backend, &a, POWER_ITERATIONS)?.max(1.0),
            misfit: Misfit {
                loss: Loss::Squared,
                targets: backend.zeros(samples),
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
        let uploaded = kept.map_or_else(|| Uploaded::new(backend, &subproblem.selection), Ok)?;
        let uploaded = self.uploaded.insert(uploaded);
        let (a, misfit, norms) = (&uploaded.a, &uploaded.misfit, &uploaded.norms);
        let violations = (0..size).map(|k| penalty.violation(k, w, gradient) / norms[k]);
        let first_length = violations.fold(0.0, f64::hypot);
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
            let next = penalty.project(w[k] + changes[k] * unit / norms[k]);
            w[k] = if changes[k] == to_zero { 0.0 } else { next };
        }
        Ok(())
    }
}
