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
        push(&mut self.0[i], j, value);
        if i != j {
            push(&mut self.0[j], i, value);
        }
    }

    /// Adds an element's matrix, given by its lower triangle. An unknown that is `None` is held at zero.
    pub fn add_element(&mut self, unknowns: &[Option<usize>], entry: impl Fn(usize, usize) -> f64) {
        for (u, v) in (0..unknowns.len()).flat_map(|u| (0..=u).map(move |v| (u, v))) {
            if let (Some(i), Some(j)) = (unknowns[u], unknowns[v]) {
                self.add(i, j, entry(u, v));
            }
        }
    }

    pub fn finish(self) -> Csr<'static> {
        krylith_cpu::rows::collect_sorted(self.0.len(), self.0.len(), |i, row| {
            row.extend(&self.0[i])
        })
    }
}

/// Sums a full row's repeats before it grows, as elements of high order contribute many.
fn push(row: &mut Vec<(usize, f64)>, column: usize, value: f64) {
    if row.len() == row.capacity() && row.len() >= 64 {
        row.sort_by_key(|entry| entry.0);
        row.dedup_by(|later, first| {
            let is_repeat = later.0 == first.0;
            if is_repeat {
                first.1 += later.1;
            }
            is_repeat
        });
        row.reserve_exact(row.len() / 2);
    }
    row.push((column, value));
}

/// A random permutation of 0..len.
pub fn shuffled(len: usize, random: &mut Random) -> Vec<usize> {
    let mut order: Vec<usize> = (0..len).collect();
    (1..len).for_each(|i| order.swap(i, random.below(i + 1)));
    order
}
