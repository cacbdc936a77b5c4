//! Least squares: ℓ = (z − y)²/2.

use crate::datafit::Datafit;

pub struct Squared;

impl Datafit for Squared {
    fn evaluate(&self, z: f64, y: f64) -> [f64; 3] {
        [0.5 * (z - y) * (z - y), z - y, 1.0]
    }

    fn max_curvature(&self) -> Option<f64> {
        Some(1.0)
    }

    fn fenchel_young_gap(&self, z: f64, y: f64, u: f64) -> f64 {
        0.5 * (z - y - u).powi(2)
    }

    fn is_least_squares(&self) -> bool {
        true
    }
}
