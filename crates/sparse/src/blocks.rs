//! Matrices whose entries form full blocks, as `Structure::block` describes them.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::split_by;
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

/// Calls `update(node, columns, values)` in parallel for each row of blocks of this height.
///
/// `columns` are those of one of its rows, and `values` those of all of them, row after row.
pub fn update_nodes(
    a: &mut Csr<'_>,
    height: usize,
    update: impl Fn(usize, &[u32], &mut [f64]) + Sync,
) {
    /// About the entries of one task.
    const ENTRIES: usize = 1 << 15;
    let (offsets, columns, count) = (&*a.offsets, &*a.columns, (a.offsets.len() - 1) / height);
    let (start, share) = (
        |node: usize| offsets[node.min(count) * height],
        1 + ENTRIES * count / (1 + columns.len()),
    );
    let lengths = (0..count)
        .step_by(share)
        .map(|first| start(first + share) - start(first));
    let parts = split_by(a.values.to_mut(), lengths);
    parts
        .into_par_iter()
        .enumerate()
        .for_each(|(k, mut values)| {
            for node in k * share..count.min((k + 1) * share) {
                let own = values
                    .split_off_mut(..start(node + 1) - start(node))
                    .expect("the part holds its nodes");
                update(node, &columns[start(node)..offsets[node * height + 1]], own);
            }
        });
}
