//! Near-null vectors: the errors that a smoother leaves, which coarse levels must represent.

use krylith_core::{Backend, CsrView, LinearOperator, Preconditioner, Random};
use krylith_cpu::Cpu;
use krylith_cpu::memory::tabulate;

/// For each rotation, the axis that it turns and the axis that it turns it towards.
pub(super) fn planes(dimension: usize) -> &'static [(usize, usize)] {
    match dimension {
        2 => &[(0, 1)],
        3 => &[(1, 2), (2, 0), (0, 1)],
        _ => &[],
    }
}

/// A few vectors, stored by rows.
#[derive(Clone, Debug)]
pub struct Candidates {
    pub(super) count: usize,
    pub(super) values: Vec<f64>,
}

impl Candidates {
    /// `count` vectors with these entries.
    pub fn new(size: usize, count: usize, entry: impl Fn(usize, usize) -> f64 + Sync) -> Self {
        let values = tabulate(size * count, |place| entry(place / count, place % count));
        Self { count, values }
    }

    /// For each of a node's unknowns, the vector that is constant in it and zero in the others.
    pub fn translations(size: usize, block: usize) -> Self {
        Self::new(size, block, |i, k| f64::from(i % block == k))
    }

    /// The rigid motions of a solid whose nodes have these coordinates, one vector an axis.
    ///
    /// A node's first unknowns are its displacements. Where it has six in three dimensions, or
    /// three in two, the others are its rotations. Any others get a constant vector each.
    pub fn rigid_motions(coordinates: &[Vec<f64>], block: usize) -> Self {
        // Measuring from the first node keeps a far-off origin from swamping the rotations.
        let origin: Vec<f64> = coordinates
            .iter()
            .map(|axis| axis.first().map_or(0.0, |&x| x))
            .collect();
        Self::rigid_motions_about(&origin, coordinates, block)
    }

    pub(super) fn rigid_motions_about(
        origin: &[f64],
        coordinates: &[Vec<f64>],
        block: usize,
    ) -> Self {
        let (dimension, nodes) = (coordinates.len(), coordinates[0].len());
        let planes = planes(if block >= dimension { dimension } else { 0 });
        let turns = block == dimension + planes.len();
        let constants = if turns { dimension } else { block };
        let position = |node: usize, axis: usize| coordinates[axis][node] - origin[axis];
        Self::new(nodes * block, constants + planes.len(), |i, k| {
            let (node, unknown) = (i / block, i % block);
            match k.checked_sub(constants).map(|plane| planes[plane]) {
                Some((u, v)) if unknown == u => -position(node, v),
                Some((u, v)) if unknown == v => position(node, u),
                Some(_) => f64::from(turns && unknown == k),
                None => f64::from(unknown == k),
            }
        })
    }

    /// How many vectors there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Entry `row` of vector `k`.
    pub fn entry(&self, row: usize, k: usize) -> f64 {
        self.values[row * self.count + k]
    }

    /// These vectors, and `extra` more that the cycle `m` is slowest to damp as errors of Ax = 0.
    pub fn adapted(&self, a: CsrView<'_>, m: &mut dyn Preconditioner<Cpu>, extra: usize) -> Self {
        const CYCLES: usize = 8;
        let (cpu, size) = (Cpu::default(), a.rows());
        let (mut r, mut z) = (cpu.zeros(size), cpu.zeros(size));
        let mut errors = Random::new(2).vector(size * extra);
        let mut triangle = vec![0.0; extra * extra];
        for _ in 0..CYCLES {
            for k in 0..extra {
                let error = tabulate(size, |i| errors[i * extra + k]);
                a.apply(&cpu, &error, &mut r);
                m.apply(&cpu, &r, &mut z);
                errors
                    .chunks_exact_mut(extra)
                    .zip(&z)
                    .for_each(|(row, z)| row[k] -= z);
            }
            orthonormalise(&mut errors, &mut triangle, extra);
        }
        Self::new(size, self.count + extra, |i, k| {
            match k.checked_sub(self.count) {
                Some(k) => errors[i * extra + k],
                None => self.entry(i, k),
            }
        })
    }
}

/// Modified Gram-Schmidt on the `count` columns of a row-major matrix.
#[inline(always)]
pub(super) fn orthonormalise(q: &mut [f64], r: &mut [f64], count: usize) {
    let dot = |q: &[f64], i: usize, j: usize| {
        q.chunks_exact(count)
            .map(|row| row[i] * row[j])
            .sum::<f64>()
    };
    for j in 0..count {
        let before = dot(q, j, j);
        for i in 0..j {
            let projection = dot(q, i, j);
            q.chunks_exact_mut(count)
                .for_each(|row| row[j] -= projection * row[i]);
            r[i * count + j] = projection;
        }
        let after = dot(q, j, j);
        let (norm, inverse) = if after > 1e-16 * before {
            (after.sqrt(), after.sqrt().recip())
        } else {
            (0.0, 0.0)
        };
        q.chunks_exact_mut(count).for_each(|row| row[j] *= inverse);
        r[j * count + j] = norm;
    }
}
