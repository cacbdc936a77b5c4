//! A preconditioner for SAS, with S diagonal, as one for A.

use krylith_core::{Backend, Preconditioner};

/// Applies S·M⁻¹·S.
pub struct Scaled<B: Backend, M = Box<dyn Preconditioner<B> + Send>> {
    s: B::Vector,
    inner: M,
    size: usize,
    scratch: B::Vector,
}

impl<B: Backend, M> Scaled<B, M> {
    /// From the entries of S and a preconditioner for SAS.
    pub fn new(backend: &B, s: &[f64], inner: M) -> Self {
        Self {
            s: backend.vector(s),
            inner,
            size: s.len(),
            scratch: backend.zeros(s.len()),
        }
    }
}

impl<B: Backend, M: std::ops::DerefMut<Target: Preconditioner<B>>> Preconditioner<B>
    for Scaled<B, M>
{
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        backend.multiply(1.0, &self.s, r, 0.0.into(), z);
        self.inner.apply(backend, z, &mut self.scratch);
        backend.multiply(1.0, &self.s, &self.scratch, 0.0.into(), z);
    }

    fn set_width(&mut self, backend: &B, width: usize) -> bool {
        if !self.inner.set_width(backend, width) {
            return false;
        }
        self.scratch = backend.zeros(width * self.size);
        true
    }
}
