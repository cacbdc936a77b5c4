//! The transpose, in parallel.
//!
//! Each thread takes a range of columns and scans the rows that reach into it, so nothing is
//! shared. In a banded matrix those are few more than its own share of the rows.

use std::ops::Range;

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{split_by, zeroed};
use rayon::prelude::*;

/// A smaller matrix stays on one thread.
const FEWEST_ENTRIES: usize = 1 << 16;
/// Rows of blocks are scanned or skipped in groups of this many.
const GROUP: usize = 256;

/// Aᵀ, with sorted columns. Full blocks stay full blocks.
pub fn transpose(a: CsrView<'_>) -> Csr<'static> {
    transpose_blocks(a, (1, 1))
}

/// The same, but faster, for a matrix of full blocks of this height and width.
pub fn transpose_blocks(a: CsrView<'_>, (height, width): (usize, usize)) -> Csr<'static> {
    let threads = if a.nonzeros() < FEWEST_ENTRIES {
        1
    } else {
        rayon::current_num_threads()
    };
    let share = a.cols.div_ceil(threads).max(1).next_multiple_of(width);
    let groups = groups(a, height);
    let reaching = |columns: Range<usize>| {
        let overlaps =
            move |(_, reach): &&Group| reach.start < columns.end && columns.start < reach.end;
        groups
            .iter()
            .filter(overlaps)
            .map(|(nodes, _)| nodes.clone())
    };

    let mut offsets: Vec<usize> = zeroed(a.cols + 1);
    offsets[1..]
        .par_chunks_mut(share)
        .enumerate()
        .for_each(|(k, counts)| {
            let first = k * share;
            let mut count = |columns: &[u32]| {
                for &j in columns {
                    if let Some(count) = counts.get_mut((j as usize).wrapping_sub(first)) {
                        *count += height;
                    }
                }
            };
            for nodes in reaching(first..first + share) {
                match height {
                    1 => count(&a.columns[a.offsets[nodes.start]..a.offsets[nodes.end]]),
                    _ => nodes.for_each(|node| count(a.row(node * height).0)),
                }
            }
        });
    (0..a.cols).for_each(|j| offsets[j + 1] += offsets[j]);

    let ranges: Vec<_> = (0..a.cols)
        .step_by(share)
        .map(|j| j..a.cols.min(j + share))
        .collect();
    let lengths = ranges
        .iter()
        .map(|range| offsets[range.end] - offsets[range.start]);
    let (mut columns, mut values) = (zeroed(a.nonzeros()), zeroed(a.nonzeros()));
    let parts = (
        &ranges,
        split_by(&mut columns, lengths.clone()),
        split_by(&mut values, lengths),
    );
    parts.into_par_iter().for_each(|(range, columns, values)| {
        let mut part = Part {
            first: range.start,
            next: offsets[range.clone()]
                .iter()
                .map(|at| at - offsets[range.start])
                .collect(),
            columns,
            values,
        };
        for nodes in reaching(range.clone()) {
            match (height, width) {
                (1, 1) => part.fill(a, nodes, (1, 1)),
                (3, 6) => part.fill(a, nodes, (3, 6)),
                sides => part.fill(a, nodes, sides),
            }
        }
    });
    Csr::new(a.rows(), offsets, columns, values)
}

/// Rows of blocks, and the range of their columns.
type Group = (Range<usize>, Range<usize>);

fn groups(a: CsrView<'_>, height: usize) -> Vec<Group> {
    let count = a.rows() / height;
    let group = |k: usize| {
        let nodes = k * GROUP..count.min((k + 1) * GROUP);
        let columns = &a.columns[a.offsets[nodes.start * height]..a.offsets[nodes.end * height]];
        let (low, high) =
            (columns.iter()).fold((u32::MAX, 0), |(low, high), &j| (low.min(j), high.max(j)));
        (nodes, low as usize..high as usize + 1)
    };
    (0..count.div_ceil(GROUP))
        .into_par_iter()
        .with_min_len(16)
        .map(group)
        .collect()
}

/// One thread's rows of the transpose.
struct Part<'a> {
    first: usize,
    /// For each row, where its next entry goes.
    next: Vec<usize>,
    columns: &'a mut [u32],
    values: &'a mut [f64],
}

impl Part<'_> {
    #[inline(always)]
    fn fill(&mut self, a: CsrView<'_>, nodes: Range<usize>, (height, width): (usize, usize)) {
        for row in nodes.map(|node| node * height) {
            let (columns, values) = (a.row(row).0, &a.values[a.offsets[row]..]);
            for (place, run) in columns.chunks_exact(width).enumerate() {
                let target = (run[0] as usize).wrapping_sub(self.first);
                if target >= self.next.len() {
                    continue;
                }
                for (j, at) in self.next[target..][..width].iter_mut().enumerate() {
                    for i in 0..height {
                        self.columns[*at + i] = (row + i) as u32;
                        self.values[*at + i] = values[i * columns.len() + place * width + j];
                    }
                    *at += height;
                }
            }
        }
    }
}
