//! f(x) = ½xᵀ(A + μI)x − bᵀx, for a symmetric A.
//!
//! An iteration costs one product, after which the whole line is known in closed form.

use krylith_core::{Descent, LinearOperator, Real};

use crate::objective::{Halt, LineRestriction, Objective, ObjectiveInfo};
use crate::state::add;

/// A quadratic, with the vectors that follow its iterate.
pub struct Quadratic<'a, B: Descent> {
    a: Box<dyn LinearOperator<B> + 'a>,
    b: B::Vector,
    ridge: f64,
    diagonal: (f64, f64),
    /// ∇f at the base.
    g: B::Vector,
    /// (A + μI)d.
    q: B::Vector,
    /// φ(0), φ′(0) and φ″.
    parabola: [f64; 3],
    bb: f64,
    dd: f64,
    sums: [B::Scalar; 3],
}

impl<'a, B: Descent> Quadratic<'a, B> {
    /// `ridge` is μ. `diagonal` holds the least and the largest magnitude on the diagonal of
    /// A + μI, beside which a curvature may be mere rounding.
    pub fn new(
        backend: &B,
        a: Box<dyn LinearOperator<B> + 'a>,
        b: B::Vector,
        ridge: f64,
        diagonal: (f64, f64),
    ) -> Self {
        let [g, q] = [(); 2].map(|()| backend.zeros(a.shape().0));
        Self {
            a,
            b,
            ridge,
            diagonal,
            g,
            q,
            parabola: [0.0; 3],
            bb: 0.0,
            dd: 0.0,
            sums: [(); 3].map(|()| backend.scalar(0.0)),
        }
    }

    /// q = (A + μI)v.
    fn apply(&mut self, backend: &B, v: &B::Vector) {
        self.a.apply(backend, v, &mut self.q);
        if self.ridge > 0.0 {
            backend.axpy(self.ridge, v, &mut self.q);
        }
    }

    fn read(&self, backend: &B) -> Result<[f64; 3], Halt> {
        let mut sums = [0.0; 3];
        backend.read(&self.sums, &mut sums)?;
        Ok(sums)
    }

    fn at(&self, t: f64) -> (f64, f64) {
        let [value, slope, curvature] = self.parabola;
        (
            value + t * (slope + 0.5 * t * curvature),
            slope + t * curvature,
        )
    }
}

impl<B: Descent> Objective<B> for Quadratic<'_, B> {
    fn info(&self) -> ObjectiveInfo {
        ObjectiveInfo::of::<B::Real>(self.a.shape().1)
    }

    fn evaluate(
        &mut self,
        backend: &B,
        x: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, Halt> {
        self.apply(backend, x);
        let (q, b) = (&self.q, &self.b);
        add(backend, [(1.0, q), (-1.0, b)], &mut self.g);
        backend.copy(&self.g, gradient);
        backend.dots(&|k| [(x, q), (x, b), (b, b)][k], &mut self.sums);
        let [xq, xb, bb] = self.read(backend)?;
        (self.parabola[0], self.bb) = (0.5 * xq - xb, bb);
        Ok(self.parabola[0])
    }

    fn hessian_product(
        &mut self,
        backend: &B,
        _: &B::Vector,
        v: &B::Vector,
        product: &mut B::Vector,
    ) -> Result<bool, Halt> {
        self.apply(backend, v);
        std::mem::swap(&mut self.q, product);
        Ok(true)
    }

    fn lines(&mut self) -> Option<&mut dyn LineRestriction<B>> {
        Some(self)
    }
}

impl<B: Descent> LineRestriction<B> for Quadratic<'_, B> {
    fn set_direction(&mut self, backend: &B, _: &B::Vector, d: &B::Vector) -> Result<(), Halt> {
        self.apply(backend, d);
        let others = [&self.g, &self.q, d];
        backend.dots(&|k| (d, others[k]), &mut self.sums);
        [self.parabola[1], self.parabola[2], self.dd] = self.read(backend)?;
        Ok(())
    }

    fn sample(&mut self, _: &B, t: f64) -> Result<(f64, f64), Halt> {
        Ok(self.at(t))
    }

    fn gradient(&mut self, backend: &B, t: f64, _: &B::Vector, gradient: &mut B::Vector) {
        add(backend, [(1.0, &self.g), (t, &self.q)], gradient);
    }

    fn advance(&mut self, backend: &B, t: f64) {
        backend.axpy(t, &self.q, &mut self.g);
        self.parabola[0] = self.at(t).0;
    }

    fn is_quadratic(&mut self) -> bool {
        true
    }

    fn curvature(&mut self, _: &B) -> Result<f64, Halt> {
        Ok(self.parabola[2])
    }

    fn is_unbounded(&mut self) -> bool {
        let ([_, slope, curvature], (least, largest)) = (self.parabola, self.diagonal);
        let (rounding, epsilon) = (8.0 * B::Real::EPSILON * self.dd, B::Real::EPSILON);
        // Along a null vector, a slope that is only the rounding of b shows nothing.
        let is_sloped = -slope > epsilon.powf(0.75) * self.bb.sqrt() * self.dd.sqrt();
        curvature < -1e3 * rounding * largest || is_sloped && curvature <= rounding * least
    }
}
