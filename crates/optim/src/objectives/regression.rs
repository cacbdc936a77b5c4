//! f(x) = misfit(Ax) + ½μ‖x‖².
//!
//! u = Ax and q = Ad are kept, so an iteration costs one product with A and one with Aᵀ, and a
//! sample along a line is one pass over u and q.

use krylith_core::{Descent, Loss, Misfit, Transpose};

use crate::objective::{Halt, LineRestriction, Objective, ObjectiveInfo};

/// The places of the sums that are read together.
const VALUE: usize = 0;
const SLOPE: usize = 1;
const XX: usize = 2;
const XD: usize = 3;
const DD: usize = 4;
const SUMS: usize = 5;

/// A regression, with the vectors that follow its iterate.
pub struct Regression<'a, B: Descent> {
    a: Box<dyn Transpose<B> + 'a>,
    misfit: Misfit<B::Vector>,
    ridge: f64,
    u: B::Vector,
    q: B::Vector,
    /// The misfit's gradient at the last sample.
    w: B::Vector,
    /// The misfit's second derivatives, which are those at u if `has_curvatures` is set.
    curvatures: B::Vector,
    has_curvatures: bool,
    sums: [B::Scalar; SUMS],
}

impl<'a, B: Descent> Regression<'a, B> {
    /// `ridge` is μ.
    pub fn new(
        backend: &B,
        a: Box<dyn Transpose<B> + 'a>,
        misfit: Misfit<B::Vector>,
        ridge: f64,
    ) -> Self {
        let [u, q, w, curvatures] = [(); 4].map(|()| backend.zeros(a.shape().0));
        Self {
            a,
            misfit,
            ridge,
            u,
            q,
            w,
            curvatures,
            has_curvatures: false,
            sums: [(); SUMS].map(|()| backend.scalar(0.0)),
        }
    }

    fn read(&self, backend: &B) -> Result<[f64; SUMS], Halt> {
        let mut sums = [0.0; SUMS];
        backend.read(&self.sums, &mut sums)?;
        Ok(sums)
    }

    /// y = Aᵀw + μx.
    fn apply_transpose(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.a.apply_transpose(backend, &self.w, y);
        if self.ridge > 0.0 {
            backend.axpy(self.ridge, x, y);
        }
    }

    /// w = (the misfit's Hessian)·q.
    fn apply_curvatures(&mut self, backend: &B) {
        if !std::mem::replace(&mut self.has_curvatures, true) {
            backend.curvature(&self.misfit, &self.u, &mut self.curvatures);
        }
        backend.multiply(1.0, &self.curvatures, &self.q, 0.0.into(), &mut self.w);
    }
}

impl<B: Descent> Objective<B> for Regression<'_, B> {
    fn info(&self) -> ObjectiveInfo {
        ObjectiveInfo::of::<B::Real>(self.a.shape().1)
    }

    fn evaluate(
        &mut self,
        backend: &B,
        x: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, Halt> {
        self.a.apply(backend, x, &mut self.u);
        self.has_curvatures = false;
        let sums = self.sums.first_chunk_mut();
        backend.misfit(&self.misfit, &self.u, None, &mut self.w, sums);
        if self.ridge > 0.0 {
            backend.dot(x, x, &mut self.sums[XX]);
        }
        self.apply_transpose(backend, x, gradient);
        let sums = self.read(backend)?;
        Ok(sums[VALUE] + 0.5 * self.ridge * sums[XX])
    }

    fn hessian_product(
        &mut self,
        backend: &B,
        _: &B::Vector,
        v: &B::Vector,
        product: &mut B::Vector,
    ) -> Result<bool, Halt> {
        self.a.apply(backend, v, &mut self.q);
        self.apply_curvatures(backend);
        self.apply_transpose(backend, v, product);
        Ok(true)
    }

    fn lines(&mut self) -> Option<&mut dyn LineRestriction<B>> {
        Some(self)
    }
}

impl<B: Descent> LineRestriction<B> for Regression<'_, B> {
    fn set_direction(&mut self, backend: &B, x: &B::Vector, d: &B::Vector) -> Result<(), Halt> {
        self.a.apply(backend, d, &mut self.q);
        if self.ridge > 0.0 {
            backend.dots(&|k| [(x, x), (x, d), (d, d)][k], &mut self.sums[XX..]);
        }
        Ok(())
    }

    fn sample(&mut self, backend: &B, t: f64) -> Result<(f64, f64), Halt> {
        let (along, sums) = (Some((t.into(), &self.q)), self.sums.first_chunk_mut());
        backend.misfit(&self.misfit, &self.u, along, &mut self.w, sums);
        let sums = self.read(backend)?;
        let squares = sums[XX] + t * (2.0 * sums[XD] + t * sums[DD]);
        Ok((
            sums[VALUE] + 0.5 * self.ridge * squares,
            sums[SLOPE] + self.ridge * (sums[XD] + t * sums[DD]),
        ))
    }

    fn gradient(&mut self, backend: &B, _: f64, x: &B::Vector, gradient: &mut B::Vector) {
        self.apply_transpose(backend, x, gradient);
    }

    fn advance(&mut self, backend: &B, t: f64) {
        backend.axpy(t, &self.q, &mut self.u);
        self.has_curvatures &= self.misfit.loss == Loss::Squared;
    }

    fn is_quadratic(&mut self) -> bool {
        self.misfit.loss == Loss::Squared
    }

    fn curvature(&mut self, backend: &B) -> Result<f64, Halt> {
        self.apply_curvatures(backend);
        backend.dot_over_rows(&self.q, &self.w, &mut self.sums[VALUE]);
        let sums = self.read(backend)?;
        Ok(sums[VALUE] + self.ridge * sums[DD])
    }
}
