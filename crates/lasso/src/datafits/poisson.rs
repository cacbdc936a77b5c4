//! Poisson regression: ℓ = exp(z) − yz, less its least value, which leaves half the deviance.
//!
//! Summed over log-probabilities z and indicators y, it is also the multinomial cross-entropy.

use crate::datafit::Datafit;

pub struct Poisson;

impl Datafit for Poisson {
    #[inline(always)]
    fn evaluate(&self, z: f64, y: f64) -> [f64; 3] {
        let mean = z.exp();
        let logarithm = y.max(f64::MIN_POSITIVE).ln();
        [(mean - y - y * (z - logarithm)).abs(), mean - y, mean]
    }

    fn max_curvature(&self) -> Option<f64> {
        None
    }

    /// The Kullback-Leibler divergence of Poisson(y + u) from Poisson(exp z).
    fn fenchel_young_gap(&self, z: f64, y: f64, u: f64) -> f64 {
        let mean = z.exp();
        match (y + u, (y + u - mean) / mean) {
            (0.0, _) => mean,
            (dual, excess) if excess.abs() < 0.5 => dual * excess.ln_1p() - mean * excess,
            (dual, _) => dual * (dual.ln() - z) - dual + mean,
        }
    }

    /// It is exact: the means must add up to the counts.
    fn intercept_step(&self, slope: f64, curvature: f64) -> f64 {
        (-slope / curvature).ln_1p()
    }

    fn recession_direction(&self, y: f64) -> f64 {
        if y == 0.0 { -1.0 } else { 0.0 }
    }

    fn constant(&self, y: f64) -> f64 {
        y - y * y.max(f64::MIN_POSITIVE).ln()
    }

    fn is_self_concordant(&self) -> bool {
        true
    }
}
