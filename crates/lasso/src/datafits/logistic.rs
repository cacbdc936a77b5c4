//! Logistic regression: ℓ = log(1 + exp(−yz)), for y = ±1.

use krylith_core::Loss;

use crate::datafit::Datafit;

pub struct Logistic;

impl Datafit for Logistic {
    #[inline(always)]
    fn evaluate(&self, z: f64, y: f64) -> [f64; 3] {
        let (value, slope) = Loss::Logistic.evaluate(z, y);
        [value, slope, slope.abs() * (1.0 - slope.abs())]
    }

    fn max_curvature(&self) -> Option<f64> {
        Some(Loss::Logistic.most_curvature())
    }

    /// The Kullback-Leibler divergence of Bernoulli(|u|) from Bernoulli(|ℓ′(z)|).
    fn fenchel_young_gap(&self, z: f64, y: f64, u: f64) -> f64 {
        // The value is −log(1 − |ℓ′|).
        let (value, slope) = Loss::Logistic.evaluate(z, y);
        let term = |p: f64, log_ratio: f64| if p == 0.0 { 0.0 } else { p * log_ratio };
        term(-y * u, (u / slope).ln()) + term(1.0 + y * u, (y * u).ln_1p() + value)
    }

    fn recession_direction(&self, y: f64) -> f64 {
        y
    }

    fn is_self_concordant(&self) -> bool {
        true
    }
}
