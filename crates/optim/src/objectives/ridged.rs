//! f(x) + ½μ‖x‖², for any f.

use krylith_core::Descent;

use crate::objective::{Halt, Objective, ObjectiveInfo};

/// Adds the term, unless `ridge`, which is μ, is 0.
pub fn with_ridge<'a, B: Descent>(
    backend: &B,
    inner: Box<dyn Objective<B> + 'a>,
    ridge: f64,
) -> Box<dyn Objective<B> + 'a> {
    if ridge == 0.0 {
        return inner;
    }
    let xx = backend.scalar(0.0);
    Box::new(Ridged { inner, ridge, xx })
}

struct Ridged<'a, B: Descent> {
    inner: Box<dyn Objective<B> + 'a>,
    ridge: f64,
    xx: B::Scalar,
}

impl<B: Descent> Objective<B> for Ridged<'_, B> {
    fn evaluate(
        &mut self,
        backend: &B,
        x: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, Halt> {
        let value = self.inner.evaluate(backend, x, gradient)?;
        backend.axpy(self.ridge, x, gradient);
        backend.dot(x, x, &mut self.xx);
        Ok(value + 0.5 * self.ridge * backend.value(&self.xx)?)
    }

    fn hessian_product(
        &mut self,
        backend: &B,
        x: &B::Vector,
        v: &B::Vector,
        product: &mut B::Vector,
    ) -> Result<bool, Halt> {
        let is_known = self.inner.hessian_product(backend, x, v, product)?;
        backend.axpy(self.ridge, v, product);
        Ok(is_known)
    }

    fn hessian(&mut self, x: &B::Vector, entries: &mut [f64]) -> Result<bool, Halt> {
        let is_known = self.inner.hessian(x, entries)?;
        let diagonal = entries.iter_mut().step_by(self.info().size + 1);
        diagonal.for_each(|entry| *entry += self.ridge);
        Ok(is_known)
    }

    fn info(&self) -> ObjectiveInfo {
        self.inner.info()
    }
}
