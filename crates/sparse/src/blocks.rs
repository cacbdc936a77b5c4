//! Matrices whose entries form full blocks, as `Structure::block` describes them.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{split_by, zeroed};
use krylith_cpu::rows;
use rayon::prelude::*;

/// Whether a matrix with sorted columns consists of full blocks of `size` × `size`.
pub fn has_full_blocks(a: CsrView<'_>, size: usize) -> bool {
    let is_full = |node: usize| {
        let first = a.row(node * size).0;
        let whole = |run: &[u32]| {
            (run[0] as usize).is_multiple_of(size) && run[size - 1] - run[0] == size as u32 - 1
        };
        first.len().is_multiple_of(size)
            && first.chunks_exact(size).all(whole)
            && (1..size).all(|i| a.row(node * size + i).0 == first)
    };
    size == 1 || rows::find(a.rows() / size, |node| (!is_full(node)).then_some(())).is_none()
}

/// The same matrix with zeros stored wherever such a block lacks an entry. Columns stay sorted.
pub fn fill_blocks(a: CsrView<'_>, size: usize) -> Csr<'static> {
    rows::build(
        a.rows() / size,
        a.cols,
        Vec::new,
        |neighbours, node, sink| {
            let span = a.offsets[node * size]..a.offsets[(node + 1) * size];
            neighbours.clear();
            neighbours.extend(a.columns[span].iter().map(|&j| j / size as u32));
            neighbours.dedup();
            neighbours.sort();
            neighbours.dedup();
            for row in node * size..(node + 1) * size {
                let mut entries = a.entries(row).peekable();
                for j in neighbours
                    .iter()
                    .flat_map(|other| other * size as u32..(other + 1) * size as u32)
                {
                    let stored = entries.next_if(|&(column, _)| column == j as usize);
                    sink.push(j, stored.map_or(0.0, |(_, a)| a));
                }
                sink.end_row();
            }
        },
    )
}

/// Aᵀ, with sorted columns. Full blocks stay full blocks.
pub fn transpose(a: CsrView<'_>) -> Csr<'static> {
    // Each thread takes a range of columns and scans every row for them, so nothing is shared.
    let threads = if a.nonzeros() < 1 << 16 {
        1
    } else {
        rayon::current_num_threads().min(8)
    };
    let share = a.cols.div_ceil(threads).max(1);
    let mut offsets: Vec<usize> = zeroed(a.cols + 1);
    offsets[1..]
        .par_chunks_mut(share)
        .enumerate()
        .for_each(|(k, counts)| {
            for &j in a.columns {
                if let Some(count) = counts.get_mut((j as usize).wrapping_sub(k * share)) {
                    *count += 1;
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
        let mut next: Vec<usize> = offsets[range.clone()]
            .iter()
            .map(|at| at - offsets[range.start])
            .collect();
        for i in 0..a.rows() {
            for (j, value) in a.entries(i) {
                if let Some(at) = next.get_mut(j.wrapping_sub(range.start)) {
                    (columns[*at], values[*at]) = (i as u32, value);
                    *at += 1;
                }
            }
        }
    });
    Csr::new(a.rows(), offsets, columns, values)
}
