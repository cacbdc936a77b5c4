//! Multilinear cells and quadratic triangles.

use std::array::from_fn;

use krylith_core::{Csr, Random};

use crate::assembly::{Assembly, shuffled};

/// Integrates over a grid of multilinear cells whose points are moved by up to `jitter` of a cell.
///
/// The points of the first layer along the last axis are clamped. `form(∇u, i, ∇v, j)` is the
/// energy between component i of one shape function and component j of another.
fn multilinear<const D: usize>(
    (side, components): (usize, usize),
    (jitter, random): (f64, &mut Random),
    form: impl Fn([f64; D], usize, [f64; D], usize) -> f64,
) -> Csr<'static> {
    let strides: [usize; D] = from_fn(|axis| side.pow(axis as u32));
    let (clamped, corners) = (strides[D - 1], 1 << D);
    let place = |point: usize, axis: usize| {
        if axis + 1 < D {
            point / strides[axis] % side
        } else {
            point / clamped
        }
    };
    let points: Vec<[f64; D]> = (0..clamped * (side + 1))
        .map(|point| from_fn(|axis| place(point, axis) as f64 + jitter * random.between(-1.0, 1.0)))
        .collect();
    let mut a = Assembly::new(components * clamped * side);
    let mut stiffness = vec![0.0; (corners * components).pow(2)];
    for origin in
        (0..clamped * side).filter(|&point| (0..D - 1).all(|axis| place(point, axis) + 1 < side))
    {
        let cell: Vec<usize> = (0..corners)
            .map(|c| {
                origin
                    + (0..D)
                        .map(|axis| (c >> axis & 1) * strides[axis])
                        .sum::<usize>()
            })
            .collect();
        let pairs = || (0..corners * components).flat_map(|u| (0..=u).map(move |v| (u, v)));
        stiffness.fill(0.0);
        for gauss_point in 0..corners {
            let (gradients, volume) = gradients(
                &cell.iter().map(|&point| points[point]).collect::<Vec<_>>(),
                gauss_point,
            );
            for ((u, v), sum) in pairs().zip(&mut stiffness) {
                *sum += volume
                    * form(
                        gradients[u / components],
                        u % components,
                        gradients[v / components],
                        v % components,
                    );
            }
        }
        let unknown = |u: usize| {
            Some(cell[u / components].checked_sub(clamped)? * components + u % components)
        };
        for ((u, v), &value) in pairs().zip(&stiffness) {
            if let (Some(i), Some(j)) = (unknown(u), unknown(v)) {
                a.add(i, j, value);
            }
        }
    }
    a.finish()
}

/// The shape functions' gradients at one Gauss point of a cell, and that point's share of the volume.
fn gradients<const D: usize>(corners: &[[f64; D]], gauss_point: usize) -> (Vec<[f64; D]>, f64) {
    let near = 0.5 + 0.5 / 3_f64.sqrt();
    let slope = |corner: usize, axis: usize| {
        let factor = |other: usize| match other == axis {
            true => [-1.0, 1.0][corner >> axis & 1],
            false => [near, 1.0 - near][(corner ^ gauss_point) >> other & 1],
        };
        (0..D).map(factor).product::<f64>()
    };
    let mut gradients: Vec<[f64; D]> = (0..corners.len())
        .map(|corner| from_fn(|axis| slope(corner, axis)))
        .collect();
    let mut jacobian: [[f64; D]; D] = from_fn(|i| {
        from_fn(|j| {
            gradients
                .iter()
                .zip(corners)
                .map(|(g, x)| g[i] * x[j])
                .sum()
        })
    });
    // Gauss-Jordan needs no pivoting, as the cell is close to a cube.
    let mut volume = 1.0 / corners.len() as f64;
    for k in 0..D {
        let pivot = jacobian[k][k];
        volume *= pivot;
        jacobian[k] = jacobian[k].map(|entry| entry / pivot);
        gradients.iter_mut().for_each(|g| g[k] /= pivot);
        for i in (0..D).filter(|&i| i != k) {
            let factor = jacobian[i][k];
            jacobian[i] = from_fn(|j| jacobian[i][j] - factor * jacobian[k][j]);
            gradients.iter_mut().for_each(|g| g[i] -= factor * g[k]);
        }
    }
    (gradients, volume)
}

pub fn cross(x: [f64; 3], y: [f64; 3]) -> [f64; 3] {
    from_fn(|i| x[(i + 1) % 3] * y[(i + 2) % 3] - x[(i + 2) % 3] * y[(i + 1) % 3])
}

pub fn dot<const D: usize>(x: [f64; D], y: [f64; D]) -> f64 {
    (0..D).map(|axis| x[axis] * y[axis]).sum()
}

pub fn rotated(side: usize) -> Csr<'static> {
    let (sin, cos) = 30_f64.to_radians().sin_cos();
    multilinear((side, 1), (0.0, &mut Random::new(0)), |u, _, v, _| {
        dot(u, [cos, sin]) * dot(v, [cos, sin]) + 1e-3 * dot(u, v)
    })
}

/// The energy between components i and j of shape functions with gradients u and v. Poisson's ratio is 0.3.
pub fn elastic_energy<const D: usize>(u: [f64; D], i: usize, v: [f64; D], j: usize) -> f64 {
    let (lambda, mu) = (1.5, 1.0);
    lambda * u[i] * v[j] + mu * (u[j] * v[i] + f64::from(i == j) * dot(u, v))
}

pub fn elasticity<const D: usize>(side: usize, random: &mut Random) -> Csr<'static> {
    multilinear::<D>((side, D), (0.15, random), elastic_energy)
}

/// Each square of a jittered grid is cut along a random diagonal. The walls are Dirichlet.
pub fn quadratic_triangles(side: usize, random: &mut Random) -> Csr<'static> {
    let corners: Vec<[f64; 2]> = (0..(side + 1).pow(2))
        .map(|k| {
            [k % (side + 1), k / (side + 1)].map(|place| place as f64 + random.between(-0.22, 0.22))
        })
        .collect();
    // Corners and the midpoints of edges are the points of a grid twice as fine.
    let inner = 2 * side - 1;
    let names = shuffled(inner * inner, random);
    let unknown = |[x, y]: [usize; 2]| {
        ([x, y].iter().all(|place| (1..=inner).contains(place)))
            .then(|| names[(y - 1) * inner + x - 1])
    };
    let mut a = Assembly::new(inner * inner);
    for (x, y) in (0..side * side).map(|k| (k % side, k / side)) {
        let mut square = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
        square.rotate_left(random.below(2));
        for triangle in [[0, 1, 2], [0, 2, 3]].map(|picks| picks.map(|k| square[k])) {
            let nodes =
                NODES.map(|(i, j)| unknown(from_fn(|axis| triangle[i][axis] + triangle[j][axis])));
            let stiffness = quadratic_stiffness(triangle.map(|[x, y]| corners[y * (side + 1) + x]));
            a.add_element(&nodes, |u, v| stiffness[u][v]);
        }
    }
    a.finish()
}

/// A quadratic triangle's nodes, each halfway between two corners.
const NODES: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)];

fn quadratic_stiffness(corners: [[f64; 2]; 3]) -> [[f64; 6]; 6] {
    let opposite: [[f64; 2]; 3] =
        from_fn(|i| from_fn(|axis| corners[(i + 2) % 3][axis] - corners[(i + 1) % 3][axis]));
    let twice_area = (opposite[0][0] * opposite[1][1] - opposite[0][1] * opposite[1][0]).abs();
    // A shape function's gradient at the midpoint of the edge that faces corner `far`. It is rotated
    // by 90° and scaled by twice the area, which the products below undo.
    let gradient = |(i, j): (usize, usize), far: usize| -> [f64; 2] {
        let weight = |corner: usize| if corner == far { 0.0 } else { 2.0 };
        from_fn(|axis| match i == j {
            true => (weight(i) - 1.0) * opposite[i][axis],
            false => weight(i) * opposite[j][axis] + weight(j) * opposite[i][axis],
        })
    };
    NODES.map(|u| {
        NODES.map(|v| {
            (0..3)
                .map(|far| dot(gradient(u, far), gradient(v, far)))
                .sum::<f64>()
                / (6.0 * twice_area)
        })
    })
}
