//! CGLS: conjugate gradients on the normal equations, which are never formed.
//!
//! Choose it where the misfit should fall at every step. An iteration costs one product with A,
//! one with Aᵀ, three passes over vectors and one synchronisation.
//!
//! Hestenes and Stiefel, J. Res. Natl. Bur. Stand. 49 (1952).

use std::mem::swap;

use krylith_core::{Backend, DeviceError, Factor, Step, Transpose};

use super::iteration::Iteration;

pub struct Cgls<'p, B: Backend> {
    backend: B,
    m: Box<dyn Transpose<B> + 'p>,
    y: B::Vector,
    /// The gradient.
    s: B::Vector,
    p: B::Vector,
    /// Mp.
    q: B::Vector,
    /// Mᵀq.
    t: B::Vector,
    gamma: B::Scalar,
    gamma_old: B::Scalar,
    qq: B::Scalar,
}

impl<'p, B: Backend> Cgls<'p, B> {
    pub fn new(backend: &B, m: Box<dyn Transpose<B> + 'p>) -> Self {
        let (rows, cols) = m.shape();
        Self {
            backend: backend.clone(),
            m,
            y: backend.zeros(cols),
            s: backend.zeros(cols),
            p: backend.zeros(cols),
            q: backend.zeros(rows),
            t: backend.zeros(cols),
            gamma: backend.scalar(1.0),
            gamma_old: backend.scalar(1.0),
            qq: backend.scalar(1.0),
        }
    }
}

impl<B: Backend> Iteration for Cgls<'_, B> {
    fn start(&mut self, g: &[f64]) {
        self.backend.upload(g, &mut self.s);
        self.backend.copy(&self.s, &mut self.p);
        self.backend.dot(&self.s, &self.s, &mut self.gamma);
    }

    fn step(&mut self) -> Result<f64, DeviceError> {
        let backend = &self.backend;
        self.m.apply(backend, &self.p, &mut self.q);
        backend.dot(&self.q, &self.q, &mut self.qq);
        self.m.apply_transpose(backend, &self.q, &mut self.t);
        swap(&mut self.gamma, &mut self.gamma_old);
        backend.step(Step {
            alpha: Factor::ratio(&self.gamma_old, &self.qq),
            p: &self.p,
            q: &self.t,
            x: &mut self.y,
            r: &mut self.s,
            rr: &mut self.gamma,
            weighted: None,
        });
        let beta = Factor::ratio(&self.gamma, &self.gamma_old);
        backend.axpby(1.0.into(), &self.s, beta, &mut self.p);
        Ok(backend.value(&self.gamma)?.sqrt())
    }

    fn collect(&mut self, y: &mut [f64]) -> Result<(), DeviceError> {
        let result = self.backend.download(&self.y, y);
        self.backend.scale(0.0, &mut self.y);
        result
    }
}
