//! An objective on a matrix as the caller gave it, and what one pass over it shows.

use krylith_core::Loss;
use krylith_runtime::Matrix;

use crate::solver::units::Units;

/// A matrix whose largest entries are within this range is used as it is, with no scaled copy.
pub const MODERATE: std::ops::Range<f64> = 1e-6..1e6;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Quadratic,
    Regression(Loss),
}

pub struct Given<'a> {
    pub kind: Kind,
    pub a: Matrix<'a>,
    pub b: &'a [f64],
}

/// The working units, and some quantities in them.
pub struct Summary {
    pub units: Units,
    /// The Hessian's diagonal, or for a regression what stands in for it.
    pub diagonal: Vec<f64>,
    /// f(0) and ∇f(0).
    pub origin: (f64, Vec<f64>),
}
