//! Robust regression: ℓ = (z − y)²/2 within δ of y, and linear beyond (Huber, 1964).

use krylith_core::Loss;

use crate::datafit::Datafit;

pub struct Huber {
    pub delta: f64,
}

impl Datafit for Huber {
    /// The straight pieces get a trace of curvature, so that a Newton step always exists.
    #[inline(always)]
    fn evaluate(&self, z: f64, y: f64) -> [f64; 3] {
        let loss = Loss::Huber(self.delta);
        let (value, slope) = loss.evaluate(z, y);
        [
            value,
            slope,
            loss.curvature(z, y).max(1e-14 * self.majorant(z, y)),
        ]
    }

    fn max_curvature(&self) -> Option<f64> {
        Some(1.0)
    }

    fn fenchel_young_gap(&self, z: f64, y: f64, u: f64) -> f64 {
        let slope = (z - y).clamp(-self.delta, self.delta);
        match u.abs() <= self.delta * (1.0 + 1e-14) {
            true => (slope - u) * (z - y - 0.5 * (slope + u)),
            false => f64::INFINITY,
        }
    }

    #[inline(always)]
    fn majorant(&self, z: f64, y: f64) -> f64 {
        self.delta / (z - y).abs().max(self.delta)
    }
}
