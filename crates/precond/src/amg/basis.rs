//! Makes a cycle for the renumbered and scaled matrix QAQᵀ into a preconditioner for A.

use krylith_core::{Backend, Csr, LinearOperator, Preconditioner, Transpose, WithTranspose};
use krylith_cpu::rows;

use super::cycle::Cycle;
use super::scaling::Scaling;
use crate::single::InSingle;

/// A preconditioner, with the rows and entries of each of its levels.
pub type Multigrid<B> = (Box<dyn Preconditioner<B> + Send>, Vec<(usize, usize)>);

/// The cycle, as a W-cycle on its small levels.
pub fn boxed<B: Backend>(mut cycle: Cycle<B>) -> Multigrid<B> {
    cycle.repeat_coarse_corrections();
    let sizes = cycle.sizes().to_vec();
    (Box::new(cycle), sizes)
}

/// The same, for a cycle in `f32` on `size` unknowns.
pub fn narrowed<B: Backend>(backend: &B, size: usize, mut cycle: Cycle<B::Single>) -> Multigrid<B> {
    cycle.repeat_coarse_corrections();
    let sizes = cycle.sizes().to_vec();
    (Box::new(InSingle::new(backend, size, cycle)), sizes)
}

/// Q, which takes each of `cols` unknowns to its place in a node, and scales the nodes.
pub fn change_of_basis(
    cols: usize,
    unknown: &(dyn Fn(usize) -> Option<usize> + Sync),
    (places, block): (usize, usize),
    scaling: &Scaling,
) -> Csr<'static> {
    rows::build(
        places,
        cols,
        || (),
        |(), place, sink| {
            for (other, &weight) in (place - place % block..=place).zip(scaling.row(place)) {
                if let Some(i) = unknown(other) {
                    sink.push(i as u32, weight);
                }
            }
            sink.end_row();
        },
    )
}

/// QᵀM⁻¹Q.
pub fn transformed<B: Backend>(
    backend: &B,
    q: WithTranspose<B::Matrix>,
    (inner, sizes): Multigrid<B>,
) -> Multigrid<B> {
    let [r, z] = [q.forward.shape().0; 2].map(|len| backend.zeros(len));
    (Box::new(Transformed { q, inner, r, z }), sizes)
}

struct Transformed<B: Backend> {
    q: WithTranspose<B::Matrix>,
    inner: Box<dyn Preconditioner<B> + Send>,
    r: B::Vector,
    z: B::Vector,
}

impl<B: Backend> Preconditioner<B> for Transformed<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        self.q.apply(backend, r, &mut self.r);
        self.inner.apply(backend, &self.r, &mut self.z);
        self.q.apply_transpose(backend, &self.z, z);
    }

    fn set_width(&mut self, backend: &B, width: usize) -> bool {
        if !self.inner.set_width(backend, width) {
            return false;
        }
        [self.r, self.z] = [width * self.q.shape().0; 2].map(|len| backend.zeros(len));
        true
    }
}
