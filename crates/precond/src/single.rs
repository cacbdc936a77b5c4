//! A preconditioner in `f32` under an iteration in `f64`: half the bytes for the same iterations.

use krylith_core::{Backend, Preconditioner};

type Narrow<B> = <<B as Backend>::Single as Backend>::Vector;

/// Applies `M` in `f32`.
pub struct InSingle<B: Backend, M> {
    single: B::Single,
    inner: M,
    r: Narrow<B>,
    z: Narrow<B>,
}

impl<B: Backend, M> InSingle<B, M> {
    /// Wraps a preconditioner for `size` unknowns, built on `backend.single()`.
    pub fn new(backend: &B, size: usize, inner: M) -> Self {
        let single = backend.single();
        let (r, z) = (single.zeros(size), single.zeros(size));
        Self {
            single,
            inner,
            r,
            z,
        }
    }
}

impl<B: Backend, M: Preconditioner<B::Single>> Preconditioner<B> for InSingle<B, M> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        backend.narrow(r, &mut self.r);
        self.inner.apply(&self.single, &self.r, &mut self.z);
        backend.widen(&self.z, z);
    }
}
