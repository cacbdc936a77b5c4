//! The stationary iteration x += M⁻¹r.
//!
//! With A's diagonal for M this is the Jacobi iteration, which converges on diagonally dominant
//! matrices. With a factorisation it is iterative refinement. An iteration costs one product with
//! A and one application of M.

use krylith_core::{Backend, Step};

use crate::method::{Advance, Batch, Method, Needs, Properties, Staged, System};

/// The workspace of the stationary iteration.
pub struct Richardson<B: Backend> {
    p: B::Vector,
    q: B::Vector,
    rr: B::Scalar,
}

impl<B: Backend> Richardson<B> {
    /// When it applies, and what it costs.
    pub const PROPERTIES: Properties = Properties {
        needs: Needs::Nothing,
        products: 1,
        passes: 8,
        vectors: 2,
        restarts: false,
    };

    /// For `size` unknowns.
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            p: backend.zeros(size),
            q: backend.zeros(size),
            rr: backend.scalar(0.0),
        }
    }
}

impl<B: Backend> Method<B> for Richardson<B> {
    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        system.m.apply(system.backend, system.r, &mut self.p);
        system.a.apply(system.backend, &self.p, &mut self.q);
        self.conclude(system, batch)
    }
}

impl<B: Backend> Staged<B> for Richardson<B> {
    fn preconditioned(&mut self) -> &mut B::Vector {
        &mut self.p
    }

    fn turn(&mut self, System { backend, m, r, .. }: &mut System<'_, B>) {
        if m.inverse_diagonal().is_some() {
            m.apply(backend, r, &mut self.p);
        }
    }

    fn direction(&mut self) -> (&B::Vector, &mut B::Vector) {
        (&self.p, &mut self.q)
    }

    fn conclude(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        let (Self { p, q, rr }, System { backend, x, r, .. }) = (self, system);
        let alpha = 1.0.into();
        backend.step(Step {
            alpha,
            p,
            q,
            x,
            r,
            rr,
            weighted: None,
        });
        batch.norms.push(backend.value(rr)?.sqrt());
        Ok(None)
    }
}
