//! What a minimiser may ask of the function that it minimises.

use krylith_core::{Descent, DeviceError, Real, Status};

/// Why work was cut short.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The run ends with this status.
    Status(Status),
    /// The device failed.
    Device(DeviceError),
}

impl Halt {
    /// The status that ends the run, unless the device failed.
    pub fn status(self) -> Result<Status, DeviceError> {
        match self {
            Self::Status(status) => Ok(status),
            Self::Device(error) => Err(error),
        }
    }
}

impl From<Status> for Halt {
    fn from(status: Status) -> Self {
        Self::Status(status)
    }
}

impl From<DeviceError> for Halt {
    fn from(error: DeviceError) -> Self {
        Self::Device(error)
    }
}

/// What is known of an objective without evaluating it.
#[derive(Clone, Copy, Debug)]
pub struct ObjectiveInfo {
    /// The length that x is allocated with.
    pub size: usize,
    /// The number of unknowns, which is larger than the size where vectors are distributed.
    pub dimension: usize,
    /// How many evaluations one call of [`Objective::evaluate`] counts as.
    pub cost: usize,
    /// The relative error of the gradient, from which differences of it take their step.
    pub precision: f64,
    /// The absolute error of f, where it is known to exceed rounding to the backend's precision.
    pub noise: f64,
}

impl ObjectiveInfo {
    /// For an objective with this many unknowns whose gradient is exact but for rounding to `T`.
    pub fn of<T: Real>(size: usize) -> Self {
        Self {
            size,
            dimension: size,
            cost: 1,
            precision: T::EPSILON,
            noise: 0.0,
        }
    }
}

/// A smooth function f. Outside its domain, its value is NaN or +∞.
pub trait Objective<B: Descent> {
    /// Its sizes and costs.
    fn info(&self) -> ObjectiveInfo;

    /// Writes ∇f(x) and gives f(x).
    fn evaluate(
        &mut self,
        backend: &B,
        x: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, Halt>;

    /// Writes ∇²f(x)·v, or gives `false` to have it taken from differences of the gradient.
    ///
    /// With [`LineRestriction`], x is its base, and its direction must be set again afterwards.
    fn hessian_product(
        &mut self,
        _backend: &B,
        _x: &B::Vector,
        _v: &B::Vector,
        _product: &mut B::Vector,
    ) -> Result<bool, Halt> {
        Ok(false)
    }

    /// Writes all of ∇²f(x) to the host, or gives `false` to have it built from products.
    fn hessian(&mut self, _x: &B::Vector, _entries: &mut [f64]) -> Result<bool, Halt> {
        Ok(false)
    }

    /// A cheaper way to f along a line than `evaluate`, if there is one.
    fn lines(&mut self) -> Option<&mut dyn LineRestriction<B>> {
        None
    }
}

/// φ(t) = f(x + td), from a base x: the point last evaluated or advanced to.
pub trait LineRestriction<B: Descent> {
    /// Chooses d.
    fn set_direction(&mut self, backend: &B, x: &B::Vector, d: &B::Vector) -> Result<(), Halt>;

    /// φ(t) and φ′(t).
    fn sample(&mut self, backend: &B, t: f64) -> Result<(f64, f64), Halt>;

    /// Writes ∇f at `x`, which is the base plus td for the t last sampled.
    fn gradient(&mut self, backend: &B, t: f64, x: &B::Vector, gradient: &mut B::Vector);

    /// Moves the base by td.
    fn advance(&mut self, backend: &B, t: f64);

    /// Whether every φ is a parabola.
    fn is_quadratic(&mut self) -> bool;

    /// φ″, where φ is a parabola.
    fn curvature(&mut self, backend: &B) -> Result<f64, Halt>;

    /// Whether φ is known to fall without limit.
    fn is_unbounded(&mut self) -> bool {
        false
    }
}

/// A point with what is known there.
#[expect(missing_docs)]
pub struct Point<B: Descent> {
    pub x: B::Vector,
    pub gradient: B::Vector,
    pub value: f64,
}

impl<B: Descent> Point<B> {
    /// Room for a point that is not yet evaluated.
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            x: backend.zeros(size),
            gradient: backend.zeros(size),
            value: f64::NAN,
        }
    }

    /// Brings the value and the gradient up to date with x.
    pub fn evaluate(&mut self, backend: &B, objective: &mut dyn Objective<B>) -> Result<(), Halt> {
        self.value = f64::NAN;
        self.value = objective.evaluate(backend, &self.x, &mut self.gradient)?;
        Ok(())
    }

    pub(crate) fn copy_from(&mut self, backend: &B, other: &Self) {
        backend.copy(&other.x, &mut self.x);
        backend.copy(&other.gradient, &mut self.gradient);
        self.value = other.value;
    }
}

/// A change of variables x = SDz, for a positive diagonal D and a shear S.
pub struct Scaling<B: Descent> {
    /// D.
    pub factors: B::Vector,
    /// D⁻¹, which without a shear takes a gradient in z back to one in x.
    pub inverses: B::Vector,
    /// e and c in S = I − ecᵀ. Without them, S = I.
    pub shear: Option<[B::Vector; 2]>,
}
