//! Steepest descent with the exact step, for symmetric positive definite A and M.
//!
//! It needs about κ iterations where CG needs √κ, so choose it for comparison only. An iteration
//! costs one product with A and one application of M.

use krylith_core::{Backend, Step};

use crate::method::{Advance, Batch, Dots, Method, Needs, Properties, System, not_positive};

/// The workspace of steepest descent.
pub struct SteepestDescent<B: Backend> {
    p: B::Vector,
    line: ExactStep<B>,
}

impl<B: Backend> SteepestDescent<B> {
    /// When it applies, and what it costs.
    pub const PROPERTIES: Properties = Properties {
        needs: Needs::Definiteness,
        products: 1,
        passes: 10,
        vectors: 2,
        restarts: false,
    };

    /// For `size` unknowns.
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            p: backend.zeros(size),
            line: ExactStep::new(backend, size),
        }
    }
}

impl<B: Backend> Method<B> for SteepestDescent<B> {
    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        system.m.apply(system.backend, system.r, &mut self.p);
        self.line.take(system, &self.p, batch.norms)
    }
}

/// Minimises the error's A-norm along a direction.
pub(crate) struct ExactStep<B: Backend> {
    q: B::Vector,
    rr: B::Scalar,
    dots: Dots<B>,
}

impl<B: Backend> ExactStep<B> {
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            q: backend.zeros(size),
            rr: backend.scalar(0.0),
            dots: Dots::new(backend),
        }
    }

    pub fn take(
        &mut self,
        system: &mut System<'_, B>,
        p: &B::Vector,
        norms: &mut Vec<f64>,
    ) -> Advance {
        let Self { q, rr, dots } = self;
        let System {
            backend, a, x, r, ..
        } = system;
        a.apply(backend, p, q);
        let [pr, pq] = dots.of(backend, [(p, r), (p, q)])?;
        if pq <= 0.0 || pq.is_nan() {
            return Ok(Some(not_positive(pq)));
        }
        let alpha = (pr / pq).into();
        backend.step(Step {
            alpha,
            p,
            q,
            x,
            r,
            rr,
            weighted: None,
        });
        norms.push(backend.value(rr)?.sqrt());
        Ok(None)
    }
}
