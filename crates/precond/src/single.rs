//! A preconditioner in `f32` under an iteration in `f64`: half the bytes for the same iterations.

use krylith_core::{Backend, Preconditioner};

type Narrow<B> = <<B as Backend>::Single as Backend>::Vector;

/// Applies `M` in `f32`.
pub struct InSingle<B: Backend, M> {
    single: B::Single,
    inner: M,
    size: usize,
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
            size,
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

    fn set_width(&mut self, _: &B, width: usize) -> bool {
        if !self.inner.set_width(&self.single, width) {
            return false;
        }
        [self.r, self.z] = [width * self.size; 2].map(|len| self.single.zeros(len));
        true
    }
}
