//! A solid of ten-node tetrahedra, as CAD programs mesh parts.

use std::array::from_fn;

use krylith_core::{Csr, Random};

use crate::assembly::Assembly;
use crate::elements::{cross, dot, elastic_energy};

/// A tetrahedron's nodes, each halfway between two corners.
const NODES: [(usize, usize); 10] = [
    (0, 0),
    (1, 1),
    (2, 2),
    (3, 3),
    (0, 1),
    (0, 2),
    (0, 3),
    (1, 2),
    (1, 3),
    (2, 3),
];

/// Kuhn's six tetrahedra of a cube, each a path along its edges. Bit k of a corner is its kth coordinate.
const CUBE: [[usize; 4]; 6] = [
    [0, 1, 3, 7],
    [0, 1, 5, 7],
    [0, 2, 3, 7],
    [0, 2, 6, 7],
    [0, 4, 5, 7],
    [0, 4, 6, 7],
];

/// A beam four times as long as it is wide, clamped at one end, with about `length` nodes along it.
pub fn quadratic_beam(length: usize, random: &mut Random) -> Csr<'static> {
    let (across, along) = (length.div_ceil(8), length.div_ceil(2));
    let position = |k: usize, side: usize| [k % side, k / side % side, k / side / side];
    let corners: Vec<[f64; 3]> = (0..(across + 1).pow(2) * (along + 1))
        .map(|k| position(k, across + 1).map(|place| place as f64 + random.between(-0.15, 0.15)))
        .collect();
    // Corners and the midpoints of edges are the points of a grid twice as fine. Its first layer is clamped.
    let fine = 2 * across + 1;
    let node = |[x, y, z]: [usize; 3]| Some((z.checked_sub(1)? * fine + y) * fine + x);
    let mut a = Assembly::new(3 * fine * fine * 2 * along);
    for origin in (0..across * across * along).map(|k| position(k, across)) {
        for path in CUBE {
            let tetrahedron: [[usize; 3]; 4] =
                path.map(|corner| from_fn(|axis| origin[axis] + (corner >> axis & 1)));
            let nodes = NODES
                .map(|(i, j)| node(from_fn(|axis| tetrahedron[i][axis] + tetrahedron[j][axis])));
            let unknowns: [_; 30] = from_fn(|u| nodes[u / 3].map(|node| 3 * node + u % 3));
            let points =
                tetrahedron.map(|[x, y, z]| corners[(z * (across + 1) + y) * (across + 1) + x]);
            a.add_element(&unknowns, stiffness(points));
        }
    }
    a.finish()
}

/// The element's matrix, by the four-point rule, which is exact for it.
fn stiffness(corners: [[f64; 3]; 4]) -> impl Fn(usize, usize) -> f64 {
    let edge = |from: usize, to: usize| -> [f64; 3] {
        from_fn(|axis| corners[to % 4][axis] - corners[from % 4][axis])
    };
    let volume = dot(cross(edge(0, 1), edge(0, 2)), edge(0, 3)).abs() / 6.0;
    // The gradient of a barycentric coordinate is normal to the opposite face.
    let linear: [[f64; 3]; 4] = from_fn(|i| {
        let normal = cross(edge(i + 1, i + 2), edge(i + 1, i + 3));
        normal.map(|entry| entry / dot(normal, edge(i + 1, i)))
    });
    let far = (5.0 - 5_f64.sqrt()) / 20.0;
    let gradients: [[[f64; 3]; 10]; 4] = from_fn(|point| {
        let weight = |corner: usize| {
            4.0 * if corner == point {
                1.0 - 3.0 * far
            } else {
                far
            }
        };
        NODES.map(|(i, j)| {
            from_fn(|axis| match i == j {
                true => (weight(i) - 1.0) * linear[i][axis],
                false => weight(i) * linear[j][axis] + weight(j) * linear[i][axis],
            })
        })
    });
    move |u, v| {
        let energies = gradients
            .iter()
            .map(|at| elastic_energy(at[u / 3], u % 3, at[v / 3], v % 3));
        volume / 4.0 * energies.sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// uᵀKu on a tetrahedron with the corners 0, 2e₁, e₂ and 3e₃, whose volume is 1.
    fn energy(displacement: impl Fn([f64; 3]) -> [f64; 3]) -> f64 {
        let corners = [[0.0; 3], [2.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 3.0]];
        let u = NODES.map(|(i, j)| {
            displacement(from_fn(|axis| (corners[i][axis] + corners[j][axis]) / 2.0))
        });
        let (u, k) = (u.as_flattened(), stiffness(corners));
        (0..900)
            .map(|n| u[n / 30] * k(n / 30, n % 30) * u[n % 30])
            .sum()
    }

    #[test]
    fn rigid_linear_and_quadratic_fields_have_their_exact_energies() {
        assert!(energy(|x| cross([1.0, 2.0, 3.0], x).map(|entry| entry + 1.0)).abs() < 1e-11);
        // λ + 2μ is 3.5, and the integral of (2x)² is 1.6.
        assert!((energy(|x| [x[0], 0.0, 0.0]) - 3.5).abs() < 1e-12);
        assert!((energy(|x| [x[0] * x[0], 0.0, 0.0]) - 3.5 * 1.6).abs() < 1e-12);
    }
}
