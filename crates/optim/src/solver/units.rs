//! The units in which a method works, so that its numbers are near 1 whatever the caller's are.

use super::bounds::{HostBounds, range};
use crate::dense::dot;
use crate::methods::Parameters;
use crate::objective::Scaling;
use krylith_core::{Bounds, Descent, DeviceError, Real};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

/// The caller's quantities are the working ones times these, which are powers of two.
pub struct Units {
    pub x: f64,
    pub value: f64,
    /// `value` over `x`, which may be in range when `value` is not.
    pub gradient: f64,
    /// A further factor on each unknown, which evens out the Hessian's diagonal.
    pub factors: Option<Vec<f64>>,
    /// An unbounded unknown p and coefficients c with cₚ = 0: the method's unknown is xₚ + c·x.
    pub shear: Option<(usize, Vec<f64>)>,
    /// Whether the tolerance applies to the gradient in the method's unknowns, not the caller's.
    pub tests_scaled_gradient: bool,
    /// A good step along the working gradient.
    pub first_step: Option<f64>,
}

impl Units {
    /// The caller's own.
    pub const GIVEN: Self = Self {
        x: 1.0,
        value: 1.0,
        gradient: 1.0,
        factors: None,
        shear: None,
        tests_scaled_gradient: false,
        first_step: None,
    };

    fn factor(&self, i: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[i])
    }

    /// A value of unknown i, as a backend in `T` holds it.
    fn working<T: Real>(&self, i: usize, x: f64) -> f64 {
        T::of((x / self.x / self.factor(i)).clamp(-T::LARGEST, T::LARGEST)).wide()
    }

    fn all_working<T: Real>(&self, x: &[f64]) -> Vec<f64> {
        tabulate(x.len(), |i| self.working::<T>(i, x[i]))
    }

    pub fn upload<B: Descent>(&self, backend: &B, x: &[f64]) -> B::Vector {
        let mut z = self.all_working::<B::Real>(x);
        if let Some((p, c)) = &self.shear {
            z[*p] = self.working::<B::Real>(*p, x[*p] + dot(c, x));
        }
        backend.vector(&z)
    }

    /// Takes a gradient in working units to one in the method's unknowns.
    pub fn scale_gradient(&self, g: &[f64]) -> Vec<f64> {
        let sheared = |i: usize| {
            self.shear
                .as_ref()
                .map_or(g[i], |(p, c)| g[i] - c[i] * g[*p])
        };
        tabulate(g.len(), |i| self.factor(i) * sheared(i))
    }

    /// Takes a gradient in the method's unknowns to one in the caller's units.
    pub fn unscale_gradient(&self, g: &mut [f64]) {
        rows::update(g, |i, g| *g *= self.gradient / self.factor(i));
        if let Some((p, c)) = &self.shear {
            let pivot = g[*p];
            rows::update(g, |i, g| *g += c[i] * pivot);
        }
    }

    /// An unknown that is on its working bound lands exactly on the caller's.
    pub fn download<B: Descent>(
        &self,
        backend: &B,
        bounds: Option<&HostBounds>,
        z: &B::Vector,
        x: &mut [f64],
    ) -> Result<(), DeviceError> {
        backend.download(z, x)?;
        rows::update(x, |i, x| {
            let (lower, upper) = range(bounds, i);
            let is_on = |bound: f64| bound.is_finite() && *x == self.working::<B::Real>(i, bound);
            *x = match (is_on(lower), is_on(upper)) {
                (true, _) => lower,
                (_, true) => upper,
                _ => (*x * self.factor(i) * self.x).clamp(lower, upper),
            };
        });
        if let Some((p, c)) = &self.shear {
            x[*p] -= dot(c, x);
        }
        Ok(())
    }

    pub fn bounds<B: Descent>(&self, backend: &B, bounds: &HostBounds) -> Bounds<B::Vector> {
        Bounds {
            lower: backend.vector(&self.all_working::<B::Real>(&bounds.lower)),
            upper: backend.vector(&self.all_working::<B::Real>(&bounds.upper)),
        }
    }

    pub fn scaling<B: Descent>(&self, backend: &B) -> Option<Scaling<B>> {
        self.factors.as_ref().map(|factors| Scaling {
            factors: backend.vector(factors),
            inverses: backend.vector(&tabulate(factors.len(), |i| factors[i].recip())),
            shear: self.shear.as_ref().map(|(p, c)| {
                [&tabulate(c.len(), |i| f64::from(i == *p)), c].map(|v| backend.vector(v))
            }),
        })
    }

    /// The caller's constants in these units.
    pub fn convert(&self, mut parameters: Parameters) -> Parameters {
        let unit = self.x / self.gradient;
        parameters.curvatures = parameters
            .curvatures
            .map(|(least, largest)| (least * unit, largest * unit));
        if parameters.slack > 0.0 {
            parameters.slack /= self.value;
        }
        parameters
    }
}
