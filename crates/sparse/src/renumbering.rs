//! Renumbers the unknowns breadth-first where neighbours lie far apart in memory.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{prefetch, tabulate, zeroed};
use krylith_cpu::rows;

use crate::search::{AHEAD, breadth_first, prefetch_rows};

/// Shorter vectors stay in the cache in any order.
const FEWEST_ROWS: usize = 60_000;

/// A permutation from the given numbering to a working one. The default moves nothing.
#[derive(Clone, Default)]
pub struct Renumbering {
    /// For each working unknown its given number, and the reverse. Empty if they are the same.
    given: Vec<u32>,
    working: Vec<u32>,
    /// The levels of the search grew exponentially, as they do in a network and not in a mesh.
    pub is_expander: bool,
}

impl Renumbering {
    /// Keeps each node's `block` unknowns together. It moves nothing where that would not help.
    pub fn breadth_first(a: CsrView<'_>, block: usize) -> Self {
        if a.rows() < FEWEST_ROWS || !is_scattered(a) {
            return Self::default();
        }
        let count = a.rows() / block;
        // No mesh has a wider level.
        let widest = (20.0 * (count as f64).powf(2.0 / 3.0)) as usize;
        let order = match block {
            1 => breadth_first(a, count, widest, |node| node, |j| j),
            _ => breadth_first(a, count, widest, |node| node * block, |j| j / block as u32),
        };
        let Some(nodes) = order else {
            return Self {
                is_expander: true,
                ..Self::default()
            };
        };
        let given = tabulate(a.rows(), |i| {
            nodes[i / block] * block as u32 + (i % block) as u32
        });
        let working: Vec<AtomicU32> = zeroed(a.rows());
        let invert =
            |(): &mut (), new: usize| working[given[new] as usize].store(new as u32, Relaxed);
        rows::for_each(a.rows(), || (), invert);
        let working = working.into_iter().map(AtomicU32::into_inner).collect();
        Self {
            given,
            working,
            is_expander: false,
        }
    }

    /// The given number of a working unknown.
    #[inline]
    pub fn given(&self, working: usize) -> usize {
        self.given.get(working).map_or(working, |&i| i as usize)
    }

    /// The working number of a given unknown.
    #[inline]
    pub fn working(&self, given: usize) -> usize {
        self.working.get(given).map_or(given, |&i| i as usize)
    }

    /// The renumbered matrix with sorted columns, unless nothing moves.
    pub fn apply(&self, a: CsrView<'_>) -> Option<Csr<'static>> {
        let fill = |i: usize, columns: &mut [u32], values: &mut [f64]| {
            prefetch_rows(a, &self.given, i, |row| row);
            if let Some(&soon) = self.given.get(i + AHEAD) {
                let span = a.span(soon as usize);
                (span.start..span.end + 8)
                    .step_by(8)
                    .for_each(|k| prefetch(a.values, k));
            }
            if let Some(&next) = self.given.get(i + AHEAD / 3) {
                a.row(next as usize)
                    .0
                    .iter()
                    .for_each(|&j| prefetch(&self.working, j as usize));
            }
            let (old_columns, old_values) = a.row(self.given[i] as usize);
            columns
                .iter_mut()
                .zip(old_columns)
                .for_each(|(new, &old)| *new = self.working[old as usize]);
            sort_row(columns, old_values, values);
        };
        let length = |i: usize| a.span(self.given[i] as usize).len();
        (!self.given.is_empty()).then(|| rows::build_sized(a.rows(), a.cols, length, fill))
    }
}

/// Sorts `columns`, and copies their values in the same order.
#[inline(always)]
fn sort_row(columns: &mut [u32], values: &[f64], sorted: &mut [f64]) {
    const SHORT: usize = 32;
    if columns.len() > SHORT {
        let mut entries: Vec<_> = columns.iter().copied().zip(values).collect();
        entries.sort_unstable_by_key(|&(column, _)| column);
        for (place, (column, &value)) in entries.into_iter().enumerate() {
            (columns[place], sorted[place]) = (column, value);
        }
        return;
    }
    // Counting the smaller columns vectorises, and has no branch to mispredict.
    let mut keys = [i32::MAX; SHORT];
    keys.iter_mut()
        .zip(&*columns)
        .for_each(|(key, &column)| *key = column as i32);
    let mut ranks = [0; SHORT];
    for &key in &keys[..columns.len()] {
        ranks
            .iter_mut()
            .zip(keys)
            .for_each(|(rank, other)| *rank += u32::from(key < other));
    }
    for ((&key, rank), &value) in keys.iter().zip(ranks).zip(values) {
        (columns[rank as usize], sorted[rank as usize]) = (key as u32, value);
    }
}

/// Whether runs of consecutive rows need a new cache line of x for every few entries.
fn is_scattered(a: CsrView<'_>) -> bool {
    const RUNS: usize = 16;
    const RUN_ENTRIES: usize = 2048;
    let (mut entries, mut lines) = (0, 0);
    for run in a.columns.chunks(a.nonzeros().div_ceil(RUNS).max(1)) {
        let mut touched: Vec<u32> = run.iter().take(RUN_ENTRIES).map(|j| j / 8).collect();
        entries += touched.len();
        touched.sort_unstable();
        touched.dedup();
        lines += touched.len();
    }
    4 * lines > entries
}
