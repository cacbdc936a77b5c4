//! Multivectors: eight columns interleaved row by row, so that a matrix is read once for all.
//!
//! A row fills a SIMD register or two, so a product with one needs no gathers.

use krylith_core::{CsrView, Real};

use crate::fork::{EvenTiles, fork, fork_optional};
use crate::isa::Isa;
use crate::memory::zeroed;

/// The columns of a multivector. In `f64` a row is as long as a cache line.
pub const WIDTH: usize = 8;

/// One entry of each column.
pub type Row<T> = [T; WIDTH];

/// sum += ax, where `a` may be stored in a narrower type.
#[inline(always)]
pub(crate) fn add_multiple<T: Real, V: Real>(sum: &mut Row<T>, a: V, x: &Row<T>) {
    let a = T::of(a.wide());
    for column in 0..WIDTH {
        sum[column] += a * x[column];
    }
}

/// Tiles that stay in the first cache while each column passes over them.
fn tiles(len: usize) -> EvenTiles {
    EvenTiles {
        len,
        tile: 256,
        cost: WIDTH,
    }
}

/// Up to [`WIDTH`] slices, and empty ones after them.
fn padded<S: Default>(mut columns: impl Iterator<Item = S>) -> [S; WIDTH] {
    let padded = std::array::from_fn(|_| columns.next().unwrap_or_default());
    assert!(columns.next().is_none(), "too many columns");
    padded
}

/// Copies up to [`WIDTH`] columns in. Any that are left are zero.
pub(crate) fn interleave<'c, T: Real>(columns: impl Iterator<Item = &'c [T]>, rows: &mut [T]) {
    let (columns, rows) = (padded(columns), rows.as_chunks_mut::<WIDTH>().0);
    fork(&tiles(rows.len()), [rows], |_, range, [rows]| {
        for (c, column) in columns.iter().enumerate() {
            if column.is_empty() {
                rows.iter_mut().for_each(|row| row[c] = T::ZERO);
            } else {
                let pairs = rows.iter_mut().zip(&column[range.clone()]);
                pairs.for_each(|(row, &entry)| row[c] = entry);
            }
        }
        []
    });
}

/// Copies the first columns out.
pub(crate) fn deinterleave<'c, T: Real>(rows: &[T], columns: impl Iterator<Item = &'c mut [T]>) {
    let rows = rows.as_chunks::<WIDTH>().0;
    fork_optional(&tiles(rows.len()), padded(columns), |_, range, columns| {
        for (c, column) in columns.into_iter().enumerate() {
            let pairs = column.iter_mut().zip(&rows[range.clone()]);
            pairs.for_each(|(entry, row)| *entry = row[c]);
        }
        []
    });
}

/// Y = AX for multivectors, straight from CSR. Each entry is summed in its stored order.
pub fn multiply(a: CsrView<'_>, x: &[f64], y: &mut [f64]) {
    assert_eq!(x.len(), WIDTH * a.cols);
    let (x, y) = (x.as_chunks().0, y.as_chunks_mut::<WIDTH>().0);
    let tiling = EvenTiles {
        cost: WIDTH + a.nonzeros() / a.rows().max(1),
        ..tiles(a.rows())
    };
    let isa = Isa::best().for_indexed_reads();
    fork(&tiling, [y], |_, rows, [y]| {
        isa.run(
            #[inline(always)]
            || {
                for (i, y) in rows.zip(y) {
                    let ((columns, values), mut sum) = (a.row(i), [0.0; WIDTH]);
                    for (&j, &value) in columns.iter().zip(values) {
                        add_multiple(&mut sum, value, &x[j as usize]);
                    }
                    *y = sum;
                }
            },
        );
        []
    });
}

/// The same for up to [`WIDTH`] pairs of plain vectors x and y.
pub fn multiply_each(a: CsrView<'_>, pairs: &mut [(&[f64], &mut [f64])]) {
    let [mut x, mut y] = [a.cols, a.rows()].map(|len| zeroed(WIDTH * len));
    interleave(pairs.iter().map(|pair| pair.0), &mut x);
    multiply(a, &x, &mut y);
    deinterleave(&y, pairs.iter_mut().map(|pair| &mut *pair.1));
}
