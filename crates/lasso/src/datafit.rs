//! The data fit: a convex loss ℓ(z, y) ≥ 0 of a prediction z = xᵀw + c, averaged over the rows.

/// What the outer loop and the duality gap need to know about a loss.
pub trait Datafit: Sync {
    /// ℓ, and its first and second derivatives in z.
    fn evaluate(&self, z: f64, y: f64) -> [f64; 3];

    /// A bound on the second derivative. Infinity turns gap-safe screening off.
    fn max_curvature(&self) -> f64;

    /// ℓ(z) + ℓ*(u) − zu, which is 0 for u = ℓ′(z). It is not finite outside the domain of ℓ*.
    fn fenchel_young_gap(&self, z: f64, y: f64, u: f64) -> f64;

    /// The expected response at z: the inverse of the link function.
    fn mean(&self, z: f64) -> f64;

    /// The direction of z, ±1, in which ℓ falls without reaching a minimum. It is 0 if there is none.
    fn recession_direction(&self, _y: f64) -> f64 {
        0.0
    }

    /// Whether ℓ = (z − y)²/2. Then the quadratic model is exact, and y is centred and scaled.
    fn is_least_squares(&self) -> bool {
        false
    }

    /// Whether the response has two labels, which reach the other methods as ±1.
    fn is_binary(&self) -> bool {
        false
    }
}
