//! FISTA and its relatives as an engine, on any backend.
//!
//! The unknown is the change in w, scaled so that the Hessian has a unit diagonal and the first
//! step a length near 1. The exact gradient goes into the slopes of the penalty. So the device sees
//! no large numbers that cancel, and rounds in `f32` add up to an answer in `f64`.

use std::cell::RefCell;

use krylith_core::{
    Csr, Descent, DeviceError, Factor, LinearOperator, Loss, Misfit, Prox, Real, Structure,
    Transpose, WithTranspose, power_of_two_near,
};
use krylith_cpu::memory::tabulate;
use krylith_optim::proximal::{Composite, Proximal, Scheme, squared_norm};
use krylith_sparse::{map_values, transpose};

use crate::columns::{Columns, Selection};
use crate::engine::Task;
use crate::lines::Lines;
use crate::{Budget, Engine};

/// A slope that no gradient can overcome, which keeps a coefficient from turning negative.
const WALL: f64 = 1e25;
/// A round ends after this many iterations, so that the true gap is looked at now and then.
const MOST_ITERATIONS: usize = 20_000;

/// The engine of the proximal methods.
pub struct ProximalEngine<B: Descent> {
    backend: B,
    scheme: Scheme,
    assembled: Option<Assembled<B>>,
}

struct Assembled<B: Descent> {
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
    /// A product, and 1.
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

impl<B: Descent> ProximalEngine<B> {
    /// Runs a scheme on a backend.
    pub fn new(backend: B, scheme: Scheme) -> Self {
        Self {
            backend,
            scheme,
            assembled: None,
        }
    }
}

impl<B: Descent> Engine for ProximalEngine<B> {
    fn keeps_columns(&self) -> bool {
        false
    }

    fn assemble(&mut self, selection: &Selection<'_>, _: usize) -> Result<(), DeviceError> {
        const POWER_ITERATIONS: usize = 6;
        self.assembled = None;
        let (
            backend,
            Columns {
                lines,
                offsets,
                squares,
            },
        ) = (&self.backend, selection.extract(0));
        let (size, samples) = lines.shape();
        let norms: Vec<f64> = squares.iter().map(|square| square.sqrt()).collect();
        let columns = match lines {
            Lines::Sparse(columns) => columns,
            Lines::Dense { values, .. } => Csr::new(
                samples,
                tabulate(size + 1, |k| k * samples),
                tabulate(values.len(), |k| (k % samples) as u32),
                values.into_owned(),
            ),
        };
        let scaled = map_values(columns.view(), |k, _, value| value / norms[k]);
        let offsets = tabulate(size, |k| offsets[k] / norms[k]);
        let a = Centred {
            columns: WithTranspose {
                forward: backend.matrix(transpose(scaled.view()).view(), Structure::GENERAL),
                backward: backend.matrix(scaled.view(), Structure::GENERAL),
            },
            correction: (selection.is_centred).then(|| {
                (
                    backend.vector(&selection.intercept_column()),
                    backend.vector(&offsets),
                )
            }),
            scalars: [1.0; 2].map(|value| backend.scalar(value)).into(),
        };
        // Columns have unit norm, so ‖A‖ is at least 1.
        let step = 0.9 / squared_norm(backend, &a, POWER_ITERATIONS)?.max(1.0);
        let misfit = Misfit {
            loss: Loss::Squared,
            targets: backend.zeros(samples),
            weights: None,
            scale: 1.0,
        };
        self.assembled = Some(Assembled {
            a,
            misfit,
            norms,
            step,
        });
        Ok(())
    }

    fn descend(
        &mut self,
        task: &Task<'_>,
        w: &mut [f64],
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError> {
        let (backend, penalty, size) = (&self.backend, &task.penalty, w.len());
        let Assembled {
            a,
            misfit,
            norms,
            step,
        } = self.assembled.as_mut().expect("the set was assembled");
        let violations = (0..size).map(|k| penalty.violation(k, w[k], task.gradient[k]) / norms[k]);
        let first_length = violations.fold(0.0, f64::hypot);
        let unit = power_of_two_near(first_length);
        let kinks = tabulate(size, |k| (-w[k] * norms[k] / unit).clamp(-WALL, WALL));
        let slope = |k: usize, side: f64| {
            let (l1, l2) = penalty.weights(k);
            let wall = if penalty.is_positive && side < 0.0 {
                f64::INFINITY
            } else {
                0.0
            };
            ((task.gradient[k] + l2 * w[k] + side * (l1 + wall)) / norms[k] / unit)
                .clamp(-WALL, WALL)
        };
        let prox = Prox::Kinked {
            kink: backend.vector(&kinks),
            below: backend.vector(&tabulate(size, |k| slope(k, -1.0))),
            above: backend.vector(&tabulate(size, |k| slope(k, 1.0))),
            ridge: backend.vector(&tabulate(size, |k| {
                (penalty.weights(k).1 / norms[k] / norms[k]).min(WALL)
            })),
        };

        // Near the end the gap falls in step with the gradient.
        let reduction = (0.5 * task.target / task.gap).clamp(1e3 * B::Real::EPSILON, 0.1);
        let batch = if backend.lookahead() > 1 {
            2 * backend.lookahead()
        } else {
            1
        };
        let problem = Composite {
            a,
            misfit,
            prox: &prox,
        };
        let mut method = Proximal::new(backend, a, self.scheme, backend.zeros(size), *step);
        for _ in 0..MOST_ITERATIONS / batch {
            let iterations = batch.min(budget.left());
            let length = method.advance(backend, &problem, iterations)?;
            let is_done = length
                .is_some_and(|length| length.is_nan() || length * unit <= reduction * first_length);
            if !budget.spend(iterations) || is_done {
                break;
            }
        }
        if self.scheme != Scheme::BarzilaiBorwein {
            *step = method.step();
        }
        let mut changes = vec![0.0; size];
        method.download(backend, &mut changes)?;
        for k in 0..size {
            let next = w[k] + changes[k] * unit / norms[k];
            let is_zero =
                changes[k] == B::Real::of(kinks[k]).wide() || penalty.is_positive && next < 0.0;
            w[k] = if is_zero { 0.0 } else { next };
        }
        Ok(())
    }
}
