//! The extend-add: a front starts as the sum of its children's contribution blocks.

use std::borrow::Cow;
use std::ops::Range;

use crate::arena::Block;
use crate::dense::packed::{area, column};
use crate::dense::scalar::Scalar;

/// A front is assembled in parallel parts of at most this many entries, which stay in cache.
const PART_ENTRIES: usize = 1 << 16;

/// The Schur complement that a front leaves to its parent. Its delayed rows come first.
pub struct Contribution<'a, T> {
    /// The number of delayed pivots.
    pub delayed: usize,
    /// Their columns: a trapezoid for each side.
    pub delayed_columns: Vec<T>,
    /// The rest: a triangle for each side.
    pub border: Block<'a, T>,
    /// Each row's place in the parent, in rising order. Until [`Self::shift`], the border's only.
    pub relative: Cow<'a, [u32]>,
}

impl<T: Scalar> Contribution<'_, T> {
    /// Allows for a parent that starts with `all` delayed rows, of which ours start at `first`.
    pub fn shift(&mut self, first: usize, all: usize) {
        let delayed = first as u32..(first + self.delayed) as u32;
        self.relative = delayed
            .chain(self.relative.iter().map(|row| row + all as u32))
            .collect();
    }

    #[inline(always)]
    fn add_to(&self, side: usize, target: &mut [T], rows: usize, columns: Range<usize>) {
        let size = self.relative.len();
        let border = size - self.delayed;
        let place = |column: usize| {
            self.relative
                .partition_point(|&row| (row as usize) < column)
        };
        let end = if columns.end == rows {
            size
        } else {
            place(columns.end)
        };
        for j in place(columns.start)..end {
            let source = match j.checked_sub(self.delayed) {
                Some(j) => &self.border[side * area(border, border)..][column(border, j)],
                None => &self.delayed_columns[side * area(size, self.delayed)..][column(size, j)],
            };
            let to = self.relative[j] as usize;
            let target = &mut target[column(rows - columns.start, to - columns.start)];
            scatter(source, &self.relative[j..], to, target);
        }
    }
}

/// Sets one side's `columns` of a front of `rows` rows to the sum of the contributions.
pub fn extend_add<T: Scalar>(
    children: &[Contribution<'_, T>],
    side: usize,
    target: &mut [T],
    rows: usize,
    columns: Range<usize>,
) {
    if target.len() > PART_ENTRIES && columns.len() > 1 {
        let middle = columns.start + columns.len() / 2;
        let (first, second) = target.split_at_mut(area(rows - columns.start, columns.len() / 2));
        rayon::join(
            || extend_add(children, side, first, rows, columns.start..middle),
            || extend_add(children, side, second, rows, middle..columns.end),
        );
        return;
    }
    // Blocks are recycled, and a fresh page that is read before it is written faults twice.
    target.fill(T::ZERO);
    for child in children {
        child.add_to(side, target, rows, columns.clone());
    }
}

/// target[rows[k] − first] += source[k].
#[inline(always)]
fn scatter<T: Scalar>(source: &[T], rows: &[u32], first: usize, target: &mut [T]) {
    const RUN: usize = 8;
    // Chunks counted from the end are the same in every column, so the branch is predicted.
    let ((source_head, source), (rows_head, rows)) =
        (source.as_rchunks::<RUN>(), rows.as_rchunks::<RUN>());
    scatter_each(source_head, rows_head, first, target);
    for (source, rows) in source.iter().zip(rows) {
        if (rows[RUN - 1] - rows[0]) as usize == RUN - 1 {
            let (source, run) = (*source, &mut target[rows[0] as usize - first..][..RUN]);
            for k in 0..RUN {
                run[k] += source[k];
            }
        } else {
            scatter_each(source, rows, first, target);
        }
    }
}

#[inline(always)]
fn scatter_each<T: Scalar>(source: &[T], rows: &[u32], first: usize, target: &mut [T]) {
    for (&x, &row) in source.iter().zip(rows) {
        target[row as usize - first] += x;
    }
}
