//! A preconditioner for SAS, with S diagonal, as one for A.

use krylith_core::{Backend, Preconditioner};

/// Applies S·M⁻¹·S.
pub struct Scaled<B: Backend> {
    s: B::Vector,
    inner: Box<dyn Preconditioner<B> + Send>,
    scratch: B::Vector,
}

impl<B: Backend> Scaled<B> {
    /// From the entries of S and a preconditioner for SAS.
    pub fn new(backend: &B, s: &[f64], inner: Box<dyn Preconditioner<B> + Send>) -> Self {
        Self {
            s: backend.vector(s),
            inner,
            scratch: backend.zeros(s.len()),
        }
    }
}

impl<B: Backend> Preconditioner<B> for Scaled<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        backend.multiply(1.0, &self.s, r, 0.0.into(), z);
        self.inner.apply(backend, z, &mut self.scratch);
        backend.multiply(1.0, &self.s, &self.scratch, 0.0.into(), z);
    }
}
