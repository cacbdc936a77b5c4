//! H = QΛQᵀ for a symmetric H, and a gradient in that basis.

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{MatMut, MatRef, Par};

use super::kernels::{axpy, multiply};

/// A decomposition, with the room to compute it.
pub struct Eigen {
    /// Λ, in rising order.
    pub values: Vec<f64>,
    /// Q, column by column.
    pub vectors: Vec<f64>,
    /// Qᵀg.
    pub components: Vec<f64>,
    scratch: MemBuffer,
}

impl Eigen {
    /// For matrices of order n.
    pub fn new(n: usize) -> Self {
        let wanted = ComputeEigenvectors::Yes;
        let scratch = self_adjoint_evd_scratch::<f64>(n, wanted, Par::Seq, Default::default());
        Self {
            values: vec![0.0; n],
            vectors: vec![0.0; n * n],
            components: vec![0.0; n],
            scratch: MemBuffer::new(scratch),
        }
    }

    /// Decomposes H, and tells whether that converged.
    pub fn decompose(&mut self, h: &[f64]) -> bool {
        let n = self.values.len();
        self_adjoint_evd(
            MatRef::from_column_major_slice(h, n, n),
            DiagMut::from_slice_mut(&mut self.values),
            Some(MatMut::from_column_major_slice_mut(&mut self.vectors, n, n)),
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        )
        .is_ok()
    }

    /// Takes the components of g.
    pub fn resolve(&mut self, g: &[f64]) {
        multiply(&self.vectors, g, &mut self.components);
    }

    /// d = −Q·modified(Λ)⁻¹Qᵀg.
    pub fn step(&self, modified: impl Fn(f64) -> f64, d: &mut [f64]) {
        d.fill(0.0);
        let spectrum = self.values.iter().zip(&self.components);
        for (vector, (&value, component)) in self.vectors.chunks(d.len()).zip(spectrum) {
            axpy(-component / modified(value), vector, d);
        }
    }
}
