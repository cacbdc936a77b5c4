//! Preconditioned conjugate gradients, for symmetric positive definite A and M.
//!
//! The first choice for such systems. An iteration costs one product with A, one application of
//! M and three passes over vectors. Its scalars never leave the device.

use std::mem::swap;

use krylith_core::{Backend, Factor, LOOKAHEAD_LIMIT, Step};

use crate::method::{Advance, Batch, Method, Needs, Properties, Staged, System, not_positive};

/// The workspace of CG.
pub struct Cg<B: Backend> {
    p: B::Vector,
    /// Ap, and before that z = M⁻¹r.
    q: B::Vector,
    rho: B::Scalar,
    rho_old: B::Scalar,
    pq: B::Scalar,
    rr: B::Scalar,
    trail: Vec<f64>,
}

/// An iteration guards ρ, p·q and r·r, in this order.
const GUARDS: usize = 3;

impl<B: Backend> Cg<B> {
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
            q: backend.zeros(size),
            rho: backend.scalar(1.0),
            rho_old: backend.scalar(1.0),
            pq: backend.scalar(0.0),
            rr: backend.scalar(0.0),
            trail: Vec::with_capacity(GUARDS * LOOKAHEAD_LIMIT),
        }
    }

    /// One iteration, or `None` where a guard is known to have ended it.
    fn iterate(&mut self, system: &mut System<'_, B>, target: f64) -> Option<()> {
        let (backend, a) = (system.backend, system.a);
        if system.m.inverse_diagonal().is_none() {
            system.m.apply(backend, system.r, &mut self.q);
        }
        self.turn(system);
        a.apply_dot(backend, &self.p, &mut self.q, &mut self.pq);
        self.step(system, target)
    }

    /// Moves along p, once q = Ap and p·q are known.
    fn step(&mut self, system: &mut System<'_, B>, target: f64) -> Option<()> {
        let Self {
            p,
            q,
            rho,
            rho_old,
            pq,
            rr,
            trail,
        } = self;
        let System {
            backend, m, x, r, ..
        } = system;
        let mut guard = |value: &B::Scalar, floor| backend.guard(value, floor, trail).then_some(());
        guard(rho, 0.0)?;
        guard(pq, 0.0)?;
        let alpha = Factor::ratio(&*rho, &*pq);
        let weighted = m.inverse_diagonal().map(|d| (d, &mut *rho_old));
        backend.step(Step {
            alpha,
            p,
            q,
            x,
            r,
            rr,
            weighted,
        });
        swap(rho, rho_old);
        guard(rr, target * target)
    }

    /// Waits for the iterations that were queued, and reports those that were made.
    fn settle(&mut self, backend: &B, queued: usize, norms: &mut Vec<f64>) -> Advance {
        backend.settle(&mut self.trail)?;
        let (done, unfinished) = self.trail.as_chunks::<GUARDS>();
        norms.extend(done.iter().map(|[_, _, rr]| rr.sqrt()));
        // The host swapped ρ even for iterations that the device then skipped.
        if queued.saturating_sub(done.len()) % 2 == 1 {
            swap(&mut self.rho, &mut self.rho_old);
        }
        Ok(unfinished.last().copied().map(not_positive))
    }
}

impl<B: Backend> Method<B> for Cg<B> {
    fn start(&mut self, system: &mut System<'_, B>, resume: Option<f64>) {
        let System { backend, m, r, .. } = system;
        // ρ grows by the square of r's factor, and βp must grow by the factor itself.
        backend.scale(resume.map_or(0.0, f64::recip), &mut self.p);
        if resume.is_none() {
            self.rho_old = backend.scalar(1.0);
        }
        if m.inverse_diagonal().is_some() {
            m.apply(backend, r, &mut self.q);
            backend.dot(r, &self.q, &mut self.rho);
        }
    }

    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        self.trail.clear();
        let queued = (0..batch.steps)
            .map_while(|_| self.iterate(system, batch.target))
            .count();
        self.settle(system.backend, queued, batch.norms)
    }
}

impl<B: Backend> Staged<B> for Cg<B> {
    fn preconditioned(&mut self) -> &mut B::Vector {
        &mut self.q
    }

    fn turn(&mut self, System { backend, m, r, .. }: &mut System<'_, B>) {
        // With a diagonal M, the last step has computed ρ = r·M⁻¹r already.
        if m.inverse_diagonal().is_none() {
            backend.dot(r, &self.q, &mut self.rho);
        }
        let beta = Factor::ratio(&self.rho, &self.rho_old);
        match m.inverse_diagonal() {
            Some(d) => backend.multiply(1.0, d, r, beta, &mut self.p),
            None => backend.axpby(1.0.into(), &self.q, beta, &mut self.p),
        }
    }

    fn direction(&mut self) -> (&B::Vector, &mut B::Vector) {
        (&self.p, &mut self.q)
    }

    fn conclude(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        self.trail.clear();
        system.backend.dot(&self.p, &self.q, &mut self.pq);
        let queued = usize::from(self.step(system, batch.target).is_some());
        self.settle(system.backend, queued, batch.norms)
    }
}
