//! Builds a symmetric matrix from contributions in any order.

use krylith_core::{Csr, Random};

/// Sums contributions to a symmetric matrix, keeping it exactly symmetric.
pub struct Assembly(Vec<Vec<(usize, f64)>>);

impl Assembly {
    pub fn new(size: usize) -> Self {
        Self(vec![Vec::new(); size])
    }

    /// Adds to entries (i, j) and (j, i).
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        self.0[i].push((j, value));
        if i != j {
            self.0[j].push((i, value));
        }
    }

    pub fn finish(self) -> Csr<'static> {
        krylith_cpu::rows::collect_sorted(self.0.len(), self.0.len(), |i, row| {
            row.extend(&self.0[i])
        })
    }
}

/// A random permutation of 0..len.
pub fn shuffled(len: usize, random: &mut Random) -> Vec<usize> {
    let mut order: Vec<usize> = (0..len).collect();
    (1..len).for_each(|i| order.swap(i, random.below(i + 1)));
    order
}
