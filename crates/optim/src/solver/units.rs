//! The units in which a method works, so that its numbers are near 1 whatever the caller's are.

use crate::{Method, Scaling};
use krylith_core::{Bounds, Descent, DeviceError, Real};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::limits::{Limits, range};

/// The caller's quantities are the working ones times these, which are powers of two.
pub struct Units {
    pub x: f64,
    pub value: f64,
    /// `value` over `x`, which may be in range when `value` is not.
    pub gradient: f64,
    /// A further factor on each unknown, which evens out the Hessian's diagonal.
    pub factors: Option<Vec<f64>>,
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
        first_step: None,
    };

    fn factor(&self, i: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[i])
    }

    /// A value of unknown i, as a backend in `T` holds it.
    fn working<T: Real>(&self, i: usize, x: f64) -> f64 {
        T::of((x / self.x / self.factor(i)).clamp(-T::LARGEST, T::LARGEST)).wide()
    }

    pub fn upload<B: Descent>(&self, backend: &B, x: &[f64]) -> B::Vector {
        backend.vector(&tabulate(x.len(), |i| self.working::<B::Real>(i, x[i])))
    }

    /// An unknown that is on its working bound lands exactly on the caller's.
    pub fn download<B: Descent>(
        &self,
        backend: &B,
        limits: Option<&Limits>,
        z: &B::Vector,
        x: &mut [f64],
    ) -> Result<(), DeviceError> {
        backend.download(z, x)?;
        rows::update(x, |i, x| {
            let (lower, upper) = range(limits, i);
            let is_on = |bound: f64| bound.is_finite() && *x == self.working::<B::Real>(i, bound);
            *x = match (is_on(lower), is_on(upper)) {
                (true, _) => lower,
                (_, true) => upper,
                _ => (*x * self.factor(i) * self.x).clamp(lower, upper),
            };
        });
        Ok(())
    }

    pub fn bounds<B: Descent>(&self, backend: &B, limits: &Limits) -> Bounds<B::Vector> {
        Bounds {
            lower: self.upload(backend, &limits.lower),
            upper: self.upload(backend, &limits.upper),
        }
    }

    pub fn scaling<B: Descent>(&self, backend: &B) -> Option<Scaling<B>> {
        self.factors.as_ref().map(|factors| Scaling {
            factors: backend.vector(factors),
            inverses: backend.vector(&tabulate(factors.len(), |i| factors[i].recip())),
        })
    }

    /// The same method with its constants in these units.
    pub fn convert(&self, mut method: Method) -> Method {
        match &mut method {
            Method::HeavyBall(Some((least, largest))) => {
                [*least, *largest] = [*least, *largest].map(|bend| bend * (self.x / self.gradient));
            }
            Method::Nesterov(variant) if variant.slack > 0.0 => variant.slack /= self.value,
            _ => {}
        }
        method
    }
}
