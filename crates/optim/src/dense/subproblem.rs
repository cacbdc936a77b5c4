//! The exact minimiser of gᵀp + ½pᵀHp within ‖p‖ ≤ Δ.
//!
//! It is p = −(H + λI)⁻¹g for the least λ ≥ 0 at which H + λI is semidefinite and p fits. Moré and
//! Sorensen find λ by Newton's method on 1/‖p‖ = 1/Δ. In the basis of H's eigenvectors each of
//! those iterations costs only n operations, and the hard case is explicit.

use super::eigen::Eigen;
use super::kernels::{axpy, dot};

/// Writes p, for the H that `eigen` has decomposed and the g that it has resolved.
pub fn trust_step(eigen: &Eigen, radius: f64, p: &mut [f64]) {
    let Eigen {
        values, components, ..
    } = eigen;
    let (least, most) = (values[0], values[values.len() - 1]);
    let scale = (most.max(-least)).max(dot(components, components).sqrt() / radius);
    // λ = lift + excess, kept apart so that a tiny excess is not lost to cancellation.
    let lift = (-least).max(0.0);
    let mut excess = (f64::EPSILON * scale - least - lift).max(0.0);
    let mut is_inside = false;
    for iteration in 0..100 {
        let (mut squares, mut weighted) = (0.0, 0.0);
        for (value, component) in values.iter().zip(components) {
            let pivot = value + lift + excess;
            let square = (component / pivot / radius).powi(2);
            (squares, weighted) = (squares + square, weighted + square / pivot);
        }
        // From below, Newton's method rises to the root without passing it.
        let overshoot = squares.sqrt() - 1.0;
        if overshoot <= 1e-12 {
            is_inside = iteration == 0;
            break;
        }
        excess += overshoot * squares / weighted;
    }
    eigen.step(|value| value + lift + excess, p);

    // The hard case: g has no part along the most negative curvature, which leads to the edge.
    if is_inside && lift > 1e3 * f64::EPSILON * scale {
        let lowest = &eigen.vectors[..p.len()];
        let along = dot(lowest, p);
        let wanted = (radius * radius - dot(p, p) + along * along)
            .max(0.0)
            .sqrt();
        axpy(wanted.copysign(along) - along, lowest, p);
    }
}
