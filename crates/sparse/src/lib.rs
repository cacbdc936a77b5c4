//! Algebra on CSR matrices on the host: transposes, products, permutations and graphs.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod accumulator;
mod blocks;
pub mod nodes;
mod product;
mod renumbering;
mod search;
mod sets;
mod sweep;
mod transpose;

pub use accumulator::Accumulator;
pub use blocks::{fill_blocks, has_full_blocks, update_nodes};
use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
pub use product::{galerkin, galerkin_cost, product};
pub use renumbering::Renumbering;
pub use sets::DisjointSets;
pub use sweep::{Chunks, Subset, Window};
pub use transpose::{transpose, transpose_blocks};

/// The diagonal of a square matrix.
pub fn diagonal(a: CsrView<'_>) -> Vec<f64> {
    tabulate(a.rows(), |i| {
        a.entries(i).find(|&(j, _)| j == i).map_or(0.0, |(_, a)| a)
    })
}

/// The matrix with the same pattern and the values `value(row, column, old value)`.
pub fn map_values<'a>(a: CsrView<'a>, value: impl Fn(usize, usize, f64) -> f64 + Sync) -> Csr<'a> {
    let mut values = zeroed(a.nonzeros());
    rows::update_rows(a.offsets, &mut values, |i, row| {
        for (new, (j, old)) in row.iter_mut().zip(a.entries(i)) {
            *new = value(i, j, old);
        }
    });
    Csr {
        values: values.into(),
        ..a.into()
    }
}

/// The same matrix, borrowing nothing.
pub fn owned(a: Csr<'_>) -> Csr<'static> {
    let columns = tabulate(a.columns.len(), |k| a.columns[k]);
    Csr::new(
        a.cols,
        a.offsets.into_owned(),
        columns,
        a.values.into_owned(),
    )
}

/// (A + Aᵀ)/2. Columns are sorted in both.
pub fn symmetric_part(a: CsrView<'_>) -> Csr<'static> {
    let mirror = transpose(a);
    rows::collect_sorted(a.rows(), a.cols, |i, row| {
        row.extend(
            a.entries(i)
                .chain(mirror.view().entries(i))
                .map(|(j, a)| (j, a / 2.0)),
        );
    })
}

/// target −= factor·source, on the columns that both sorted rows hold.
///
/// It skips ahead by bisection, so that one dense row does not make a factorisation quadratic.
pub fn subtract_where_stored(
    (columns, values): (&[u32], &mut [f64]),
    factor: f64,
    (source_columns, source): (&[u32], &[f64]),
) {
    let (mut to, mut from) = (0, 0);
    while let (Some(&wanted), Some(&offered)) = (columns.get(to), source_columns.get(from)) {
        if wanted < offered {
            to += columns[to..].partition_point(|&j| j < offered);
        } else if offered < wanted {
            from += source_columns[from..].partition_point(|&j| j < wanted);
        } else {
            values[to] -= factor * source[from];
            (to, from) = (to + 1, from + 1);
        }
    }
}
