//! z ↦ f(SDz). With D² the inverse of the Hessian's diagonal, this preconditions any method.

use krylith_core::{Descent, Factor};

use crate::objective::{Halt, LineRestriction, Objective, ObjectiveInfo, Scaling};

/// An objective in scaled variables.
pub struct Scaled<'a, B: Descent> {
    inner: &'a mut dyn Objective<B>,
    map: Map<'a, B>,
    /// SDz.
    x: B::Vector,
    /// SD times a direction.
    d: B::Vector,
    /// The inner objective's result.
    y: B::Vector,
}

impl<'a, B: Descent> Scaled<'a, B> {
    /// Wraps f.
    pub fn new(backend: &B, inner: &'a mut dyn Objective<B>, scaling: &'a Scaling<B>) -> Self {
        let [x, d, y] = [(); 3].map(|()| backend.zeros(inner.info().size));
        let (dot, one) = (backend.scalar(0.0), backend.scalar(1.0));
        Self {
            inner,
            map: Map { scaling, dot, one },
            x,
            d,
            y,
        }
    }
}

/// Applies SD and its transpose.
struct Map<'a, B: Descent> {
    scaling: &'a Scaling<B>,
    dot: B::Scalar,
    one: B::Scalar,
}

impl<B: Descent> Map<'_, B> {
    fn forward(&mut self, backend: &B, z: &B::Vector, x: &mut B::Vector) {
        backend.multiply(1.0, &self.scaling.factors, z, 0.0.into(), x);
        if let Some([e, c]) = &self.scaling.shear {
            self.shear(backend, e, c, x);
        }
    }

    /// It overwrites `g`.
    fn backward(&mut self, backend: &B, g: &mut B::Vector, result: &mut B::Vector) {
        if let Some([e, c]) = &self.scaling.shear {
            self.shear(backend, c, e, g);
        }
        backend.multiply(1.0, &self.scaling.factors, g, 0.0.into(), result);
    }

    /// y −= u(v·y).
    fn shear(&mut self, backend: &B, u: &B::Vector, v: &B::Vector, y: &mut B::Vector) {
        backend.dot(v, y, &mut self.dot);
        backend.axpby(-Factor::ratio(&self.dot, &self.one), u, 1.0.into(), y);
    }
}

fn lines_of<B: Descent>(inner: &mut dyn Objective<B>) -> &mut dyn LineRestriction<B> {
    inner
        .lines()
        .expect("lines are offered only if the inner objective has them")
}

impl<B: Descent> Objective<B> for Scaled<'_, B> {
    fn info(&self) -> ObjectiveInfo {
        self.inner.info()
    }

    fn evaluate(
        &mut self,
        backend: &B,
        z: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, Halt> {
        self.map.forward(backend, z, &mut self.x);
        let value = self.inner.evaluate(backend, &self.x, &mut self.y)?;
        self.map.backward(backend, &mut self.y, gradient);
        Ok(value)
    }

    fn hessian_product(
        &mut self,
        backend: &B,
        z: &B::Vector,
        v: &B::Vector,
        product: &mut B::Vector,
    ) -> Result<bool, Halt> {
        self.map.forward(backend, z, &mut self.x);
        self.map.forward(backend, v, &mut self.d);
        let is_known = (self.inner).hessian_product(backend, &self.x, &self.d, &mut self.y)?;
        self.map.backward(backend, &mut self.y, product);
        Ok(is_known)
    }

    fn lines(&mut self) -> Option<&mut dyn LineRestriction<B>> {
        self.inner.lines()?;
        Some(self)
    }
}

impl<B: Descent> LineRestriction<B> for Scaled<'_, B> {
    fn set_direction(&mut self, backend: &B, z: &B::Vector, d: &B::Vector) -> Result<(), Halt> {
        self.map.forward(backend, z, &mut self.x);
        self.map.forward(backend, d, &mut self.d);
        lines_of(self.inner).set_direction(backend, &self.x, &self.d)
    }

    fn sample(&mut self, backend: &B, t: f64) -> Result<(f64, f64), Halt> {
        lines_of(self.inner).sample(backend, t)
    }

    fn gradient(&mut self, backend: &B, t: f64, z: &B::Vector, gradient: &mut B::Vector) {
        self.map.forward(backend, z, &mut self.x);
        lines_of(self.inner).gradient(backend, t, &self.x, &mut self.y);
        self.map.backward(backend, &mut self.y, gradient);
    }

    fn advance(&mut self, backend: &B, t: f64) {
        lines_of(self.inner).advance(backend, t);
    }

    fn is_quadratic(&mut self) -> bool {
        lines_of(self.inner).is_quadratic()
    }

    fn curvature(&mut self, backend: &B) -> Result<f64, Halt> {
        lines_of(self.inner).curvature(backend)
    }

    fn is_unbounded(&mut self) -> bool {
        lines_of(self.inner).is_unbounded()
    }
}
