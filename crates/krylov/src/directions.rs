//! Conjugate directions, for symmetric positive definite A.
//!
//! Choose it when directions are known that are conjugate under A, such as its eigenvectors: n of
//! them give the solution in n iterations. Others are swept in turn, again and again, which
//! converges if they span the space. An iteration costs one product with A. M is not used.

use krylith_core::Backend;

use crate::method::{Advance, Batch, Method, System};
use crate::steepest::ExactStep;

/// The directions and their workspace.
pub struct ConjugateDirections<B: Backend> {
    directions: Vec<B::Vector>,
    next: usize,
    line: ExactStep<B>,
}

impl<B: Backend> ConjugateDirections<B> {
    /// For at least one direction of length `size`.
    pub fn new(backend: &B, size: usize, directions: Vec<B::Vector>) -> Self {
        assert!(!directions.is_empty());
        Self {
            directions,
            next: 0,
            line: ExactStep::new(backend, size),
        }
    }
}

impl<B: Backend> Method<B> for ConjugateDirections<B> {
    fn start(&mut self, _: &mut System<'_, B>, resume: Option<f64>) {
        if resume.is_none() {
            self.next = 0;
        }
    }

    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        let p = &self.directions[self.next];
        self.next = (self.next + 1) % self.directions.len();
        self.line.take(system, p, batch.norms)
    }
}
