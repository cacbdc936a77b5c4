//! A thin shell of flat four-node elements, with three displacements and three rotations a node.
//!
//! The elements are Reissner-Mindlin plates with membrane stiffness. Transverse shear is sampled as in
//! MITC4, so they do not lock, and a small penalty ties the rotation about the normal to the membrane's.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;

use krylith_core::{Csr, Random};

use crate::assembly::Assembly;
use crate::elements::{cross, dot};

/// For a radius of 1 and a shear modulus of 1.
const THICKNESS: f64 = 0.01;
const POISSON: f64 = 0.3;
const DRILLING: f64 = 1e-3;
/// The corners of the reference square.
const CORNERS: [[f64; 2]; 4] = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];

/// A strain, as a linear function of an element's unknowns.
type Strain = [f64; 24];

/// A quarter of a cylinder, twice as long as its radius and clamped at one end, on an uneven grid.
pub fn cylinder(side: usize, random: &mut Random) -> Csr<'static> {
    let mut uneven = |cells: usize, span: f64| -> Vec<f64> {
        (0..=cells)
            .map(|k| span * (k as f64 + random.between(-0.2, 0.2)) / cells as f64)
            .collect()
    };
    let (lengths, angles) = (uneven(side, 2.0), uneven(side - 1, FRAC_PI_2));
    let mut a = Assembly::new(6 * side * side);
    for (i, j) in (0..side).flat_map(|i| (0..side - 1).map(move |j| (i, j))) {
        let cell = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)];
        let unknowns: [_; 24] = from_fn(|u| {
            let (ring, place) = cell[u / 6];
            Some(6 * (ring.checked_sub(1)? * side + place) + u % 6)
        });
        let points =
            cell.map(|(ring, place)| [lengths[ring], angles[place].cos(), angles[place].sin()]);
        a.add_element(&unknowns, stiffness(points));
    }
    a.finish()
}

/// The matrix of a rectangular element: a weighted sum of squared strains at the four Gauss points.
fn stiffness(points: [[f64; 3]; 4]) -> impl Fn(usize, usize) -> f64 {
    let edges: [[f64; 3]; 2] = [1, 3].map(|to| from_fn(|axis| points[to][axis] - points[0][axis]));
    let sides = edges.map(|edge| dot(edge, edge).sqrt());
    let [e1, e2] = [0, 1].map(|k| edges[k].map(|entry| entry / sides[k]));
    let normal = cross(e1, e2);

    // A field is a node's displacement or rotation along one direction.
    let displacement = |direction: [f64; 3]| [direction, [0.0; 3]];
    let rotation = |direction: [f64; 3]| [[0.0; 3], direction];
    // Its value at a point of the reference square, or its derivative along an edge.
    let sample = |field: [[f64; 3]; 2], at: [f64; 2], derivative: Option<usize>| -> Strain {
        let factor = |corner: [f64; 2], axis: usize| match derivative == Some(axis) {
            true => corner[axis] / sides[axis],
            false => (1.0 + corner[axis] * at[axis]) / 2.0,
        };
        from_fn(|u| {
            field.as_flattened()[u % 6] * factor(CORNERS[u / 6], 0) * factor(CORNERS[u / 6], 1)
        })
    };
    let sum = |x: Strain, factor: f64, y: Strain| -> Strain { from_fn(|u| x[u] + factor * y[u]) };
    let membrane = [e1, e2].map(displacement);
    // How the normal tilts towards each edge.
    let tilt = [e2, e1.map(|entry| -entry)].map(rotation);

    let mut strains: Vec<(f64, Strain)> = Vec::new();
    for at in CORNERS.map(|corner| corner.map(|place| place / 3_f64.sqrt())) {
        let slope = |field, axis| sample(field, at, Some(axis));
        for ([u, v], weight) in [(membrane, 1.0), (tilt, THICKNESS * THICKNESS / 12.0)] {
            let (xx, yy, xy) = (slope(u, 0), slope(v, 1), sum(slope(u, 1), 1.0, slope(v, 0)));
            let plane_stress = [
                (2.0, xx),
                (2.0, yy),
                (1.0, xy),
                (2.0 * POISSON / (1.0 - POISSON), sum(xx, 1.0, yy)),
            ];
            strains.extend(plane_stress.map(|(modulus, strain)| (weight * modulus, strain)));
        }
        for (axis, midline) in [[0.0, at[1]], [at[0], 0.0]].into_iter().enumerate() {
            let shear = sum(
                slope(displacement(normal), axis),
                1.0,
                sample(tilt[axis], midline, None),
            );
            strains.push((5.0 / 6.0, shear));
        }
        let curl = sum(slope(membrane[1], 0), -1.0, slope(membrane[0], 1));
        strains.push((
            DRILLING,
            sum(sample(rotation(normal), at, None), -0.5, curl),
        ));
    }
    let volume = THICKNESS * sides[0] * sides[1];
    move |u, v| {
        volume / 4.0
            * strains
                .iter()
                .map(|(weight, strain)| weight * strain[u] * strain[v])
                .sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// uᵀKu on a tilted 2 × 5 rectangle, from the displacement and the rotation at each point.
    fn energy(field: impl Fn([f64; 3]) -> [[f64; 3]; 2]) -> f64 {
        let points = [[0.0; 3], [2.0, 0.0, 0.0], [2.0, 3.0, 4.0], [0.0, 3.0, 4.0]];
        let (u, k) = (points.map(field), stiffness(points));
        let u = u.as_flattened().as_flattened();
        (0..576)
            .map(|n| u[n / 24] * k(n / 24, n % 24) * u[n % 24])
            .sum()
    }

    #[test]
    fn rigid_motion_stretching_and_bending_have_their_exact_energies() {
        let spin = [1.0, 2.0, 3.0];
        assert!(energy(|x| [cross(spin, x).map(|entry| entry + 1.0), spin]).abs() < 1e-12);
        let stretching = 10.0 * THICKNESS * 2.0 / (1.0 - POISSON);
        assert!((energy(|x| [[x[0], 0.0, 0.0], [0.0; 3]]) / stretching - 1.0).abs() < 1e-12);
        // A unit curvature along the first edge. Any shear locking would swamp its energy.
        let bent = energy(|x| {
            let deflection = [0.0, -0.8, 0.6].map(|normal| -normal * x[0] * x[0] / 2.0);
            [deflection, [0.0, 0.6 * x[0], 0.8 * x[0]]]
        });
        assert!((bent / (stretching * THICKNESS * THICKNESS / 12.0) - 1.0).abs() < 1e-8);
    }
}
