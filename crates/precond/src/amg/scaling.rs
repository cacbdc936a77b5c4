//! Scales a matrix of full blocks so that its diagonal blocks are identities.
//!
//! Jacobi on the scaled matrix is block Jacobi on the given one, at no cost in the cycle. Norms of
//! blocks no longer depend on units or on the axes, and every entry is within the range of `f32`.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_sparse::update_nodes;
use rayon::prelude::*;

use super::candidates::Candidates;

/// A pivot that has lost this much of its diagonal belongs to a null vector.
const NULL_PIVOT: f64 = 1e-13;

/// The Cholesky factor L of each diagonal block, and G = L⁻¹.
///
/// A direction with no energy has a row of zeros in G, which removes it from the level.
pub struct Scaling {
    pub block: usize,
    factors: Vec<f64>,
    /// The blocks of G by rows. Those of other ranks' nodes may follow.
    pub inverses: Vec<f64>,
}

/// Calls `$kernel` with the block size as a constant for the usual sizes, so that loops unroll.
macro_rules! unrolled {
    ($block:expr, $kernel:ident($($argument:expr),*)) => {
        match $block {
            3 => $kernel(3, $($argument),*),
            6 => $kernel(6, $($argument),*),
            block => $kernel(block, $($argument),*),
        }
    };
}

impl Scaling {
    /// `noise`, unless empty, gives for each unknown the energy below which it has only rounding.
    pub fn new(a: CsrView<'_>, block: usize, noise: &[f64]) -> Self {
        let [mut factors, mut inverses] = [(); 2].map(|()| zeroed(a.rows() * block));
        let area = block * block;
        let pairs = (factors.par_chunks_mut(area), inverses.par_chunks_mut(area));
        let pairs = pairs.into_par_iter().with_min_len(256).enumerate();
        pairs.for_each(|(node, (l, g)): (_, (&mut [f64], &mut [f64]))| {
            let first = node * block;
            let Some(own) = a.row(first).0.iter().position(|&j| j as usize == first) else {
                return;
            };
            for i in 0..block {
                let row = &a.row(first + i).1[own..][..block];
                let noise = noise.get(first + i).copied().unwrap_or(0.0);
                for j in 0..=i {
                    let known: f64 = (0..j).map(|k| l[i * block + k] * l[j * block + k]).sum();
                    let rest = row[j] - known;
                    if j < i {
                        l[i * block + j] = rest * g[j * block + j];
                    } else if rest.abs() > noise.max(NULL_PIVOT * row[i].abs()) {
                        l[i * block + i] = rest.abs().sqrt();
                        g[i * block + i] = l[i * block + i].recip();
                    }
                }
                for j in 0..i {
                    let known: f64 = (j..i).map(|k| l[i * block + k] * g[k * block + j]).sum();
                    g[i * block + j] = -known * g[i * block + i];
                }
            }
        });
        Self {
            block,
            factors,
            inverses,
        }
    }

    /// Row `i` of G, within its block.
    pub fn row(&self, i: usize) -> &[f64] {
        &self.inverses[i * self.block..][..self.block]
    }

    /// A = GAGᵀ.
    pub fn both_sides(&self, a: &mut Csr<'_>) {
        update_nodes(a, self.block, |node, columns, values| {
            unrolled!(self.block, from_left(self.inverse(node), values));
            unrolled!(self.block, from_right(&self.inverses, columns, values));
        });
    }

    /// P = PGᵀ.
    pub fn columns(&self, p: &mut Csr<'_>) {
        update_nodes(p, 1, |_, columns, values| {
            unrolled!(self.block, from_right(&self.inverses, columns, values))
        });
    }

    /// R = GR.
    pub fn rows(&self, r: &mut Csr<'_>) {
        update_nodes(r, self.block, |node, _, values| {
            unrolled!(self.block, from_left(self.inverse(node), values))
        });
    }

    /// P = LᵀP, which takes each column to the scaled unknowns.
    pub fn vectors(&self, p: &mut Csr<'_>) {
        update_nodes(p, self.block, |node, _, values| {
            self.to_scaled(node, values)
        });
    }

    /// The same for near-null vectors.
    pub fn candidates(&self, candidates: &mut Candidates) {
        let nodes = candidates
            .values
            .par_chunks_mut(self.block * candidates.count);
        (nodes.with_min_len(256).enumerate())
            .for_each(|(node, values)| self.to_scaled(node, values));
    }

    /// The rounding in the scaled unknowns' energies, from that in the given ones'.
    pub fn noise(&self, given: &[f64]) -> Vec<f64> {
        tabulate(given.len(), |i| {
            let terms = self.row(i).iter().zip(&given[i - i % self.block..]);
            terms.map(|(g, noise)| g * g * noise).sum()
        })
    }

    fn inverse(&self, node: usize) -> &[f64] {
        &self.inverses[node * self.block * self.block..]
    }

    /// Multiplies a node's rows by Lᵀ, in place.
    fn to_scaled(&self, node: usize, values: &mut [f64]) {
        let (block, length) = (self.block, values.len() / self.block);
        let l = &self.factors[node * block * block..];
        for i in 0..block {
            for k in 0..length {
                values[i * length + k] = (i..block)
                    .map(|j| l[j * block + i] * values[j * length + k])
                    .sum();
            }
        }
    }
}

/// Multiplies a node's rows by a lower triangle, in place.
#[inline(always)]
fn from_left(block: usize, g: &[f64], values: &mut [f64]) {
    let length = values.len() / block;
    for i in (0..block).rev() {
        let (earlier, row) = values.split_at_mut(i * length);
        let row = &mut row[..length];
        row.iter_mut().for_each(|value| *value *= g[i * block + i]);
        for j in 0..i {
            let (factor, source) = (g[i * block + j], &earlier[j * length..]);
            row.iter_mut()
                .zip(source)
                .for_each(|(value, source)| *value += factor * source);
        }
    }
}

/// Multiplies each run of `block` entries by the transposed triangle of its node, in place.
#[inline(always)]
fn from_right(block: usize, inverses: &[f64], columns: &[u32], values: &mut [f64]) {
    for row in values.chunks_exact_mut(columns.len().max(1)) {
        for (run, columns) in row.chunks_exact_mut(block).zip(columns.chunks_exact(block)) {
            let g = &inverses[columns[0] as usize * block..][..block * block];
            for i in (0..block).rev() {
                run[i] = (0..i + 1).fold(0.0, |sum, j| sum + g[i * block + j] * run[j]);
            }
        }
    }
}
