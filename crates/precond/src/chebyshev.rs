//! Chebyshev polynomials in D⁻¹A, as a preconditioner and as multigrid's smoother.
//!
//! The polynomial is a product of Jacobi steps, each weighted by one of its roots. A step is one
//! fused pass with no inner product, so it runs alike on any backend and any number of threads.

use std::f64::consts::PI;
use std::mem::swap;
use std::sync::Arc;

use krylith_core::{Backend, CsrView, LinearOperator, Preconditioner};
use krylith_cpu::memory::tabulate;

/// The Chebyshev polynomial that is smallest from `lowest` to 1.
#[derive(Clone, Copy)]
pub struct Polynomial {
    pub(crate) degree: usize,
    pub(crate) lowest: f64,
}

impl Polynomial {
    /// With no coarse level at all.
    pub const PRECONDITIONER: Self = Self {
        degree: 4,
        lowest: 0.025,
    };
    /// On a last level that could not be coarsened.
    pub const ALONE: Self = Self {
        degree: 3,
        lowest: 0.1,
    };

    /// On a level of classical multigrid.
    pub fn classical(is_aggressive: bool) -> Self {
        Self {
            degree: if is_aggressive { 1 } else { 2 },
            lowest: 0.2,
        }
    }

    /// On a level of smoothed aggregation. The finest takes most of a cycle's time, so the coarser
    /// ones get the longer smoothers.
    pub fn aggregation(is_finest: bool) -> Self {
        let (degree, lowest) = if is_finest { (2, 0.1) } else { (3, 0.07) };
        Self { degree, lowest }
    }
}

/// A polynomial M⁻¹, symmetric and positive where A is.
pub struct Chebyshev<B: Backend> {
    pub(crate) a: Arc<B::Matrix>,
    d: B::Vector,
    weights: Vec<f64>,
    pub(crate) spare: B::Vector,
}

impl<B: Backend> Chebyshev<B> {
    /// A preconditioner for `a`, which `stored` holds, given the inverse of a positive diagonal.
    pub fn new(
        backend: &B,
        stored: Arc<B::Matrix>,
        a: CsrView<'_>,
        inverse_diagonal: &[f64],
    ) -> Self {
        // Gershgorin's bound after scaling to a unit diagonal, taken row by row.
        let root = tabulate(a.rows(), |i| inverse_diagonal[i].sqrt());
        let d = tabulate(a.rows(), |i| {
            let sum: f64 = a.entries(i).map(|(j, a)| a.abs() * root[j]).sum();
            if sum > 0.0 { root[i] / sum } else { 1.0 }
        });
        Self::with_polynomial(backend, stored, &d, Polynomial::PRECONDITIONER)
    }

    /// No eigenvalue of diag(d)·A may lie above 1.
    pub fn with_polynomial(
        backend: &B,
        a: Arc<B::Matrix>,
        d: &[f64],
        Polynomial { degree, lowest }: Polynomial,
    ) -> Self {
        let (centre, radius) = (lowest.midpoint(1.0), (1.0 - lowest) / 2.0);
        let root = |k: usize| centre + radius * (PI * (k as f64 + 0.5) / degree as f64).cos();
        Self {
            a,
            d: backend.vector(d),
            weights: (0..degree).map(|k| root(k).recip()).collect(),
            spare: backend.zeros(d.len()),
        }
    }

    pub(crate) fn degree(&self) -> usize {
        self.weights.len()
    }

    /// Smooths a guess of zero into `x`, and leaves its residual in `spare`.
    pub(crate) fn presmooth(&mut self, backend: &B, b: &B::Vector, x: &mut B::Vector) {
        if let [weight] = self.weights[..] {
            backend.residual_from_zero(&self.a, (weight, &self.d), b, x, &mut self.spare);
        } else {
            self.apply(backend, b, x);
            backend.residual(&self.a, b, x, &mut self.spare);
        }
    }

    /// Improves `x` as a solution of Ax = b.
    pub(crate) fn smooth(&mut self, backend: &B, b: &B::Vector, x: &mut B::Vector) {
        self.steps_from(0, backend, b, x);
    }

    fn steps_from(&mut self, first: usize, backend: &B, b: &B::Vector, x: &mut B::Vector) {
        for &weight in &self.weights[first..] {
            backend.relax(&self.a, (weight, &self.d), b, x, &mut self.spare);
            swap(x, &mut self.spare);
        }
    }
}

impl<B: Backend> Preconditioner<B> for Chebyshev<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        // From z = 0 the first step needs no product.
        let Some(&weights) = self.weights.first_chunk() else {
            return backend.multiply(self.weights[0], &self.d, r, 0.0.into(), z);
        };
        backend.relax_from_zero(&self.a, (weights, &self.d), r, z, &mut self.spare);
        swap(z, &mut self.spare);
        self.steps_from(2, backend, r, z);
    }

    fn set_width(&mut self, backend: &B, width: usize) -> bool {
        self.spare = backend.zeros(width * self.a.shape().0);
        true
    }
}
