//! Robust losses: the cost ½ Σ c²ρ(rᵢ²/c²), for a scale c.
//!
//! That is half the squared norm of the residuals sign(rᵢ)·c·√ρ, so the search runs on those,
//! with each row of the Jacobian scaled by the chain rule.

use krylith_runtime::named_choice;

named_choice! {
    /// A function ρ of z, the squared residual in units of the loss's scale. These are SciPy's.
    Loss {
        /// z: ordinary least squares.
        Linear = "linear",
        /// z up to 1, and 2√z − 1 beyond.
        Huber = "huber",
        /// 2(√(1 + z) − 1), a smooth form of Huber's.
        SoftL1 = "soft_l1",
        /// ln(1 + z). It discounts outliers more, and is not convex in the residual.
        Cauchy = "cauchy",
        /// arctan z. It bounds each residual's cost, and is not convex in the residual.
        Arctan = "arctan",
    }
}

impl Loss {
    /// Writes ρ for every z, then ρ′, then ρ″.
    pub(super) fn tabulate(self, squares: &[f64], table: &mut [f64]) {
        for (i, &z) in squares.iter().enumerate() {
            for (order, value) in self.derivatives(z).into_iter().enumerate() {
                table[order * squares.len() + i] = value;
            }
        }
    }

    fn derivatives(self, z: f64) -> [f64; 3] {
        match self {
            Self::Huber if z > 1.0 => {
                let root = z.sqrt();
                [2.0 * root - 1.0, root.recip(), -0.5 / (z * root)]
            }
            Self::Linear | Self::Huber => [z, 1.0, 0.0],
            Self::SoftL1 => {
                let root = (1.0 + z).sqrt();
                [2.0 * z / (1.0 + root), root.recip(), -0.5 / root.powi(3)]
            }
            Self::Cauchy => [z.ln_1p(), (1.0 + z).recip(), -(1.0 + z).powi(-2)],
            Self::Arctan => {
                let slope = (1.0 + z * z).recip();
                [z.atan(), slope, -2.0 * z * slope * slope]
            }
        }
    }
}

/// What a loss makes of the residuals at one point.
#[derive(Default)]
pub(super) struct Robust {
    /// sign(r)·c·√ρ.
    pub residuals: Vec<f64>,
    /// Their derivatives with respect to r.
    pub row_scales: Vec<f64>,
    /// ρ′.
    pub weights: Vec<f64>,
    /// ρ′ + 2zρ″, the second derivative of the cost with respect to r.
    pub curvatures: Vec<f64>,
}

impl Robust {
    /// From r, its scaled squares z, and a table in the order of [`Loss::tabulate`].
    pub fn new(r: &[f64], squares: &[f64], table: &[f64]) -> Self {
        const SMALL: f64 = 1e-5;
        let mut robust = Self::default();
        for (i, (&residual, &z)) in r.iter().zip(squares).enumerate() {
            let [value, slope, second] = [0, 1, 2].map(|order| table[order * r.len() + i]);
            // Near 0 a caller's formula for ρ often cancels, so ρ/z comes from Taylor's series.
            let ratio = match z < SMALL && (z * second).abs() <= SMALL * slope {
                true => slope - 0.5 * z * second,
                false => value / z,
            };
            let row_scale = if slope == 0.0 {
                0.0
            } else {
                slope / ratio.sqrt()
            };
            robust.residuals.push(residual * ratio.sqrt());
            robust.row_scales.push(row_scale);
            robust.weights.push(slope);
            robust.curvatures.push(slope + 2.0 * z * second);
        }
        robust
    }
}
