//! Runs any method to a checked answer, for one right-hand side at a time.

use krylith_core::{Backend, DeviceError, LOOKAHEAD_LIMIT, LinearOperator, Preconditioner, Status};

use crate::method::{Batch, Method, System};
use crate::refinement::{Reference, Refinement, Run};

/// A method with the vectors that it works on, reusable for many right-hand sides.
pub struct Driver<B: Backend> {
    method: Box<dyn Method<B> + Send>,
    x: B::Vector,
    r: B::Vector,
    norms: Vec<f64>,
}

impl<B: Backend> Driver<B> {
    /// For `size` unknowns.
    pub fn new(backend: &B, size: usize, method: impl Method<B> + Send + 'static) -> Self {
        Self {
            method: Box::new(method),
            x: backend.zeros(size),
            r: backend.zeros(size),
            norms: Vec::with_capacity(LOOKAHEAD_LIMIT),
        }
    }

    /// vector = M⁻¹·vector.
    pub fn precondition(
        &mut self,
        backend: &B,
        m: &mut dyn Preconditioner<B>,
        vector: &mut [f64],
    ) -> Result<(), DeviceError> {
        backend.upload(vector, &mut self.r);
        m.apply(backend, &self.r, &mut self.x);
        backend.download(&self.x, vector)
    }

    /// Improves the reference's solution until its residual meets the goal, or says why not.
    pub fn solve(
        &mut self,
        (backend, a, m): (&B, &dyn LinearOperator<B>, &mut dyn Preconditioner<B>),
        reference: &mut dyn Reference,
        run: &mut Run<'_>,
    ) -> Result<Status, DeviceError> {
        let Self {
            method,
            x,
            r,
            norms,
        } = self;
        let mut system = System {
            backend,
            a,
            m,
            x,
            r,
        };
        let lookahead = if reference.is_traced() {
            1
        } else {
            backend.lookahead()
        };
        let mut refinement = Refinement::new::<B::Real>(reference.norm());
        loop {
            if let Some(status) = refinement.status() {
                return Ok(status);
            }
            refinement.begin(&mut **method, &mut system, (reference, run));
            while refinement.is_iterating() {
                norms.clear();
                let batch = Batch {
                    steps: refinement.wanted_steps(run).min(lookahead),
                    target: refinement.target(),
                    norms,
                };
                let halt = method.advance(&mut system, batch)?;
                let fetch = &mut |correction: &mut [f64]| backend.download(system.x, correction);
                refinement.record((norms, halt), fetch, (reference, run))?;
            }
            method.finish(&mut system);
            reference.correct(&mut |correction| backend.download(system.x, correction))?;
            refinement.assess(reference.norm());
        }
    }
}
