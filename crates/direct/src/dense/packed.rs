//! Packed trapezoids: the first columns of a lower triangle, each stored from its diagonal down.
//!
//! What follows any column is again a packed trapezoid, so a slice and a number of rows describe
//! every block that the factorisation needs.

use std::ops::Range;

/// The entries in the first `columns` columns, which is also where the next column starts.
#[inline(always)]
pub fn area(rows: usize, columns: usize) -> usize {
    columns * (2 * rows + 1 - columns) / 2
}

/// Where the entry (i, j) lies, for i ≥ j.
#[inline(always)]
pub fn index(rows: usize, i: usize, j: usize) -> usize {
    area(rows, j) + i - j
}

/// Where column `j` lies.
#[inline(always)]
pub fn column(rows: usize, j: usize) -> Range<usize> {
    let start = area(rows, j);
    start..start + rows - j
}

/// One diagonal entry of D, and the entry below it, which is non-zero where a 2 × 2 block starts.
#[derive(Clone, Copy, Default)]
pub struct Pivot<T> {
    pub diagonal: T,
    pub below: T,
}
