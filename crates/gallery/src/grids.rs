//! Finite differences and volumes on regular grids.

use krylith_core::{Csr, Random};
use krylith_cpu::rows::collect_sorted;

use crate::assembly::Assembly;

/// `flux(i, axis, side, j)` couples point i to its neighbour j on that side, or to a wall.
fn stencil(
    side: usize,
    dimension: usize,
    shift: f64,
    flux: impl Fn(usize, usize, f64, Option<usize>) -> f64 + Sync,
) -> Csr<'static> {
    let size = side.pow(dimension as u32);
    collect_sorted(size, size, |i, row| {
        let mut diagonal = shift;
        for axis in 0..dimension {
            let stride = side.pow(axis as u32);
            let place = i / stride % side;
            for (direction, neighbour) in [
                (-1.0, (place > 0).then(|| i - stride)),
                (1.0, (place + 1 < side).then(|| i + stride)),
            ] {
                let weight = flux(i, axis, direction, neighbour);
                diagonal += weight;
                row.extend(neighbour.map(|j| (j, -weight)));
            }
        }
        row.push((i, diagonal));
    })
}

pub fn laplacian(side: usize, dimension: usize, shift: f64) -> Csr<'static> {
    stencil(side, dimension, shift, |_, _, _, _| 1.0)
}

pub fn neumann(side: usize) -> Csr<'static> {
    stencil(side, 3, 0.0, |_, _, _, neighbour| {
        f64::from(neighbour.is_some())
    })
}

/// The harmonic mean of the coefficients on a face's two sides.
fn face_coefficient(k: &[f64], i: usize, neighbour: Option<usize>) -> f64 {
    neighbour.map_or(k[i], |j| 2.0 * (k[i] * k[j]) / (k[i] + k[j]))
}

pub fn jump(side: usize, random: &mut Random) -> Csr<'static> {
    const CUBE: usize = 6;
    let cubes = side.div_ceil(CUBE);
    let levels: Vec<f64> = (0..cubes.pow(3))
        .map(|_| 10_f64.powf(random.between(-3.0, 3.0)))
        .collect();
    let cube = |i: usize| {
        (i / side / side / CUBE * cubes + i / side % side / CUBE) * cubes + i % side / CUBE
    };
    let k: Vec<f64> = (0..side.pow(3))
        .map(|i| levels[cube(i)] * random.between(0.8, 1.2))
        .collect();
    stencil(side, 3, 0.0, |i, _, _, neighbour| {
        face_coefficient(&k, i, neighbour)
    })
}

pub fn anisotropic(side: usize, random: &mut Random) -> Csr<'static> {
    let k: Vec<f64> = (0..side * side).map(|_| random.between(0.8, 1.2)).collect();
    stencil(side, 2, 0.0, |i, axis, _, neighbour| {
        [1.0, 1e-3][axis] * face_coefficient(&k, i, neighbour)
    })
}

/// A vortex, at a Péclet number of 200.
pub fn convection(side: usize) -> Csr<'static> {
    stencil(side, 2, 0.0, |i, axis, direction, _| {
        let [x, y] =
            [i % side, i / side].map(|place| 2.0 * (place as f64 + 0.5) / side as f64 - 1.0);
        let velocity = [y * (1.0 - x * x), -x * (1.0 - y * y)][axis];
        1.0 + (-direction * velocity * 200.0 / side as f64).max(0.0)
    })
}

/// Two Laplacians, one for each component of velocity, then the pressures with their zero block.
pub fn stokes(side: usize) -> Csr<'static> {
    let (cells, velocity) = (side * side, laplacian(side, 2, 0.0));
    let mut a = Assembly::new(3 * cells);
    for (axis, stride) in [1, side].into_iter().enumerate() {
        let first = axis * cells;
        for i in 0..cells {
            let upper = velocity.view().entries(i).filter(|&(j, _)| j >= i);
            upper.for_each(|(j, value)| a.add(first + i, first + j, value));
            a.add(2 * cells + i, first + i, 1.0);
            if i / stride % side > 0 {
                a.add(2 * cells + i, first + i - stride, -1.0);
            }
        }
    }
    a.finish()
}
