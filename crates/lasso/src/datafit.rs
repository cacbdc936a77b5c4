//! The data fit: a convex loss ℓ(z, y) ≥ 0 of a score z = xᵀw + c, averaged over the rows.

use krylith_cpu::Isa;
use krylith_cpu::memory::GRAIN;

use crate::line::Line;

/// What the outer loop and the duality gap need to know about a loss.
pub trait Datafit: Sync {
    /// ℓ, and its first and second derivatives in z.
    fn evaluate(&self, z: f64, y: f64) -> [f64; 3];

    /// A bound on the second derivative, or `None` if that is at most the larger of y and exp(z).
    fn max_curvature(&self) -> Option<f64>;

    /// ℓ(z) + ℓ*(u) − zu, which is 0 for u = ℓ′(z). It is not finite outside the domain of ℓ*.
    fn fenchel_young_gap(&self, z: f64, y: f64, u: f64) -> f64;

    /// The curvature of a parabola that touches ℓ at z and lies above it. Only a loss with straight
    /// pieces needs it, to damp Newton steps.
    fn majorant(&self, _z: f64, _y: f64) -> f64 {
        0.0
    }

    /// The change in the intercept that the means of ℓ′ and ℓ″ call for.
    fn intercept_step(&self, slope: f64, curvature: f64) -> f64 {
        -slope / curvature
    }

    /// The direction of z, ±1, in which ℓ falls without reaching a minimum. It is 0 if there is none.
    fn recession_direction(&self, _y: f64) -> f64 {
        0.0
    }

    /// What was subtracted from the loss that users know, to make its least value 0.
    fn constant(&self, _y: f64) -> f64 {
        0.0
    }

    /// Whether ℓ = (z − y)²/2. Then the quadratic model is exact, and y is centred and scaled.
    fn is_least_squares(&self) -> bool {
        false
    }

    /// Whether |ℓ‴| ≤ ℓ″, so that ℓ is quadratic but for rounding over a step of 1e-8.
    fn is_self_concordant(&self) -> bool {
        false
    }

    /// Writes the weighted derivatives at z + `shift` on at most `GRAIN` rows. Gives the weighted sums
    /// of ℓ, ℓ′, |ℓ′| and ℓ″.
    fn evaluate_rows(
        &self,
        [z, y, weights]: [&[f64]; 3],
        shift: f64,
        [slopes, curvatures]: [&mut [f64]; 2],
    ) -> [f64; 4] {
        let (len, mut values) = (z.len(), [0.0; GRAIN]);
        let (y, weights, values) = (&y[..len], &weights[..len], &mut values[..len]);
        let (slopes, curvatures) = (&mut slopes[..len], &mut curvatures[..len]);
        Isa::best().run(
            #[inline(always)]
            || {
                for i in 0..len {
                    let [value, slope, curvature] = self.evaluate(z[i] + shift, y[i]);
                    // The loss may overflow on a row without weight.
                    let weigh = |term: f64| {
                        if weights[i] > 0.0 {
                            weights[i] * term
                        } else {
                            0.0
                        }
                    };
                    (values[i], slopes[i], curvatures[i]) =
                        (weigh(value), weigh(slope), weigh(curvature));
                }
                let sum = |terms: &[f64]| Line::Dense(terms).sum([], |term, []| term);
                let magnitude = Line::Dense(slopes).sum([], |slope, []| slope.abs());
                [sum(values), sum(slopes), magnitude, sum(curvatures)]
            },
        )
    }
}
