//! Diagonal preconditioning: nearly free, and enough for well-conditioned or badly scaled matrices.

use krylith_core::{Backend, CsrView, Preconditioner};
use krylith_cpu::memory::tabulate;

/// A diagonal M.
pub struct Jacobi<B: Backend>(B::Vector);

impl<B: Backend> Jacobi<B> {
    /// From the entries of M⁻¹.
    pub fn new(backend: &B, inverse_diagonal: &[f64]) -> Self {
        Self(backend.vector(inverse_diagonal))
    }
}

impl<B: Backend> Preconditioner<B> for Jacobi<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        backend.multiply(1.0, &self.0, r, 0.0.into(), z);
    }

    fn inverse_diagonal(&self) -> Option<&B::Vector> {
        Some(&self.0)
    }
}

/// The inverse of a positive diagonal that stands for any matrix.
///
/// It is 1/|aᵢᵢ| where that exists. A zero gives way to the Schur complement's diagonal, which is
/// the right scale for a saddle point's constraints, and failing that to the row's largest entry.
pub fn absolute_inverse_diagonal(a: CsrView<'_>, diagonal: &[f64]) -> Vec<f64> {
    tabulate(a.rows(), |i| {
        let coupled = a.entries(i).filter(|&(j, _)| diagonal[j] != 0.0);
        let schur = || coupled.map(|(j, a)| a * (a / diagonal[j].abs())).sum();
        let largest = || a.entries(i).fold(0.0, |max: f64, (_, a)| max.max(a.abs()));
        let usable = |size: f64| size.is_normal().then(|| size.recip());
        (usable(diagonal[i].abs()))
            .or_else(|| usable(schur()))
            .or_else(|| usable(largest()))
            .unwrap_or(1.0)
    })
}
