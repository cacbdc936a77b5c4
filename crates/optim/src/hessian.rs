//! Second derivatives at the iterate: the objective's own, or else from differences.

use krylith_core::{Descent, Status};

use crate::objective::Halt;
use crate::state::{IterationState, add};

impl<B: Descent> IterationState<'_, '_, B> {
    /// product = ∇²f·v. A difference takes `step_factor` times its usual step, and overwrites `other`.
    pub fn hessian_product(
        &mut self,
        v: &B::Vector,
        step_factor: f64,
        product: &mut B::Vector,
    ) -> Result<(), Halt> {
        let backend = self.backend;
        self.count_evaluations(0)?;
        if (self.objective).hessian_product(backend, &self.current.x, v, product)? {
            return Ok(());
        }
        let [extent, length] = self.dots([(&self.current.x, &self.current.x), (v, v)])?;
        let mut h = step_factor * self.info.precision.sqrt() * (1.0 + extent.sqrt());
        h /= length.sqrt().max(f64::MIN_POSITIVE);
        // One side may lie outside the domain.
        for h in [h, -h] {
            self.count_evaluations(self.info.cost)?;
            add(backend, [(1.0, &self.current.x), (h, v)], &mut self.other.x);
            self.other.evaluate(backend, self.objective)?;
            if self.other.value.is_finite() {
                let gradients = [(1.0, &self.other.gradient), (-1.0, &self.current.gradient)];
                add(backend, gradients, product);
                backend.scale(h.recip(), product);
                return Ok(());
            }
        }
        Err(Status::NonFinite.into())
    }

    /// Lets the observer end an iteration that is made of many products.
    pub fn poll_observer(&mut self, products: usize) -> Result<(), Halt> {
        if products % 128 == 127 {
            let norm = self.norm()?;
            self.run.notify(norm, None)?;
        }
        Ok(())
    }
}

/// The whole Hessian, on the host.
pub struct DenseHessian<B: Descent> {
    /// Symmetric, column by column.
    pub entries: Vec<f64>,
    axis: B::Vector,
    column: B::Vector,
}

impl<B: Descent> DenseHessian<B> {
    pub fn new(backend: &B, n: usize) -> Self {
        Self {
            entries: vec![0.0; n * n],
            axis: backend.zeros(n),
            column: backend.zeros(n),
        }
    }

    /// Takes the Hessian at the iterate, with `step_factor` as for a product.
    pub fn update(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
        step_factor: f64,
    ) -> Result<(), Halt> {
        let (backend, n, entries) = (state.backend, state.info.size, &mut self.entries);
        if !state.objective.hessian(&state.current.x, entries)? {
            for (j, column) in entries.chunks_mut(n).enumerate() {
                column.fill(0.0);
                column[j] = 1.0;
                backend.upload(column, &mut self.axis);
                state.hessian_product(&self.axis, step_factor, &mut self.column)?;
                backend.download(&self.column, column)?;
                state.poll_observer(j)?;
            }
        }
        for (i, j) in (0..n).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let mean = entries[j * n + i].midpoint(entries[i * n + j]);
            (entries[j * n + i], entries[i * n + j]) = (mean, mean);
        }
        match entries.iter().all(|entry| entry.is_finite()) {
            true => Ok(()),
            false => Err(Status::NonFinite.into()),
        }
    }
}
