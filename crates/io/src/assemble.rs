//! Triplets to CSR, in parallel.
//!
//! Each thread owns a band of rows and walks the triplets in order, so the result does not depend
//! on the number of threads and no memory is shared.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Result, refuse};
use crate::matrix::Sparse;
use crate::memory;
use crate::scalar::{Scalar, Signs};

/// Triplets are visited in chunks, and a band skips the chunks that have nothing for it.
const CHUNK: usize = 2048;

/// The fewest triplets for which another thread is worth starting.
const MIN_BAND: usize = 16 * CHUNK;

/// Entries by position, counted from 0. The three vectors have the same length.
#[derive(Default)]
#[expect(missing_docs)]
pub struct Triplets<T = f64> {
    pub rows: Vec<u32>,
    pub cols: Vec<u32>,
    pub values: Vec<T>,
}

impl<T: Scalar> Triplets<T> {
    pub(crate) fn zeros(len: usize) -> Result<Self> {
        Ok(Self {
            rows: memory::zeros(len)?,
            cols: memory::zeros(len)?,
            values: memory::zeros(len)?,
        })
    }

    pub(crate) fn push(&mut self, row: u32, col: u32, value: T) {
        self.rows.push(row);
        self.cols.push(col);
        self.values.push(value);
    }

    pub(crate) fn clear(&mut self) {
        self.rows.clear();
        self.cols.clear();
        self.values.clear();
    }

    /// Sorts the entries into rows and sums duplicates in their order.
    ///
    /// With `mirror`, each entry off the diagonal is also placed across it, with those signs.
    /// Positions must lie within `shape`.
    pub fn assemble(self, shape: (usize, usize), mirror: Option<Signs>) -> Result<Sparse<T>> {
        let band_count = (self.values.len() / MIN_BAND).clamp(1, rayon::current_num_threads());
        let source = Source::new(&self, mirror);

        // `cursors[i]` is first the length of row i, then its start, and at last its end.
        let mut offsets = memory::zeros(shape.0 + 1)?;
        let cursors = &mut offsets[1..];
        source.count_rows(cursors, band_count);
        let mut total = 0;
        for cursor in cursors.iter_mut() {
            total += std::mem::replace(cursor, total);
        }

        let (mut cols, mut values) = (memory::zeros(total)?, memory::zeros(total)?);
        let fill = |mut band: Band<T>| {
            band.scatter(&source);
            band.tidy_rows()
        };
        let bands = Band::split(cursors, &mut cols, &mut values, band_count);
        let kept: Vec<_> = bands.into_par_iter().map(fill).collect();
        drop(self);

        let mut len = 0;
        for band in kept {
            let Compacted { rows, entries } = band?;
            let gap = entries.start - len;
            if gap > 0 {
                cols.copy_within(entries.clone(), len);
                values.copy_within(entries.clone(), len);
                cursors[rows].iter_mut().for_each(|end| *end -= gap);
            }
            len += entries.len();
        }
        cols.truncate(len);
        cols.shrink_to_fit();
        values.truncate(len);
        values.shrink_to_fit();

        // SAFETY: the offsets rise from 0 to `len`, one for each row and one more. `tidy_rows` left
        // each row's columns strictly increasing, and callers keep them within `shape`.
        Ok(unsafe { Sparse::new_unchecked(sprs::CSR, shape, offsets, cols, values) })
    }
}

/// A view of the triplets, either as they are or transposed for the other triangle of a symmetric
/// matrix.
struct Source<'a, T> {
    views: Vec<View<'a>>,
    values: &'a [T],
}

struct View<'a> {
    rows: &'a [u32],
    cols: &'a [u32],
    signs: Signs,
    skips_diagonal: bool,
    /// The rows that each chunk spans.
    spans: Vec<Range<usize>>,
}

impl<'a> View<'a> {
    fn new(rows: &'a [u32], cols: &'a [u32], mirror: Option<Signs>) -> Self {
        let span = |chunk: &[u32]| {
            let widen = |(low, high): (u32, u32), &row: &u32| (low.min(row), high.max(row));
            let (low, high) = chunk.iter().fold((u32::MAX, 0), widen);
            low as usize..high as usize + 1
        };
        Self {
            rows,
            cols,
            signs: mirror.unwrap_or([1.0; 2]),
            skips_diagonal: mirror.is_some(),
            spans: rows.par_chunks(CHUNK).map(span).collect(),
        }
    }
}

impl<'a, T: Scalar> Source<'a, T> {
    fn new(Triplets { rows, cols, values }: &'a Triplets<T>, mirror: Option<Signs>) -> Self {
        let mut views = vec![View::new(rows, cols, None)];
        if mirror.is_some() {
            views.push(View::new(cols, rows, mirror));
        }
        Self { views, values }
    }

    fn count_rows(&self, lengths: &mut [usize], band_count: usize) {
        let height = lengths.len().div_ceil(band_count).max(1);
        let bands = lengths.par_chunks_mut(height).enumerate();
        bands.for_each(|(band, lengths)| {
            let first = band * height;
            self.visit(first..first + lengths.len(), |row, _, _| {
                lengths[row - first] += 1
            });
        });
    }

    /// Calls `take` with the row, column and value of every entry in `band`. A lower triangle
    /// that is sorted, by rows or by columns, gives each row its entries from left to right.
    fn visit(&self, band: Range<usize>, mut take: impl FnMut(usize, u32, T)) {
        let mut picked = [0; CHUNK];
        for (chunk, values) in self.values.chunks(CHUNK).enumerate() {
            for view in &self.views {
                let span = &view.spans[chunk];
                if span.end <= band.start || band.end <= span.start {
                    continue;
                }
                let rows = &view.rows[chunk * CHUNK..][..values.len()];
                let cols = &view.cols[chunk * CHUNK..][..values.len()];
                if band.start <= span.start && span.end <= band.end {
                    for ((&row, &col), &value) in rows.iter().zip(cols).zip(values) {
                        if !(view.skips_diagonal && row == col) {
                            take(row as usize, col, value.with_signs(view.signs));
                        }
                    }
                    continue;
                }
                // Selects the band's entries without a branch, which scattered entries would often
                // mispredict.
                let mut count = 0;
                for (k, (&row, &col)) in rows.iter().zip(cols).enumerate() {
                    picked[count] = k as u16;
                    let inside = (row as usize).wrapping_sub(band.start) < band.len();
                    count += usize::from(inside & !(view.skips_diagonal & (row == col)));
                }
                for k in picked[..count].iter().map(|&k| usize::from(k)) {
                    take(rows[k] as usize, cols[k], values[k].with_signs(view.signs));
                }
            }
        }
    }
}

/// One thread's rows, and its share of the result.
struct Band<'a, T> {
    rows: Range<usize>,
    /// The offset of this band's `cols` and `values` in the whole matrix's arrays.
    base: usize,
    cursors: &'a mut [usize],
    cols: &'a mut [u32],
    values: &'a mut [T],
}

/// Where a band's entries lie once its duplicates are summed.
struct Compacted {
    rows: Range<usize>,
    entries: Range<usize>,
}

impl<'a, T: Scalar> Band<'a, T> {
    /// Cuts the rows that begin at `starts` into `count` bands of about as many entries each.
    fn split(
        mut starts: &'a mut [usize],
        mut cols: &'a mut [u32],
        mut values: &'a mut [T],
        count: usize,
    ) -> Vec<Self> {
        let total = cols.len();
        let (mut first, mut base) = (0, 0);
        let mut bands = Vec::new();
        for band in 1..=count {
            let height = starts.partition_point(|&start| start * count <= total * band);
            let end = starts.get(height).copied().unwrap_or(total);
            bands.push(Self {
                rows: first..first + height,
                base,
                cursors: take_front(&mut starts, height),
                cols: take_front(&mut cols, end - base),
                values: take_front(&mut values, end - base),
            });
            (first, base) = (first + height, end);
        }
        bands
    }

    fn scatter(&mut self, source: &Source<T>) {
        let (first, base) = (self.rows.start, self.base);
        let (cursors, cols, values) = (&mut *self.cursors, &mut *self.cols, &mut *self.values);
        source.visit(self.rows.clone(), |row, col, value| {
            let cursor = &mut cursors[row - first];
            let slot = *cursor - base;
            *cursor += 1;
            cols[slot] = col;
            values[slot] = value;
        });
    }

    /// Sorts each row, sums its duplicates, and closes the gaps that they leave.
    fn tidy_rows(self) -> Result<Compacted> {
        let mut merged = Vec::new();
        let (mut start, mut len) = (0, 0);
        for (row, end) in self.rows.clone().zip(self.cursors) {
            let entries = start..*end - self.base;
            start = entries.end;
            let (cols, values) = (&self.cols[entries.clone()], &self.values[entries.clone()]);
            if entries.start == len && cols.is_sorted_by(|a, b| a < b) {
                len = entries.end;
                continue;
            }
            merged.clear();
            merged.extend(cols.iter().copied().zip(values.iter().copied()));
            merged.sort_by_key(|&(col, _)| col);
            for duplicates in merged.chunk_by(|a, b| a.0 == b.0) {
                let (col, first) = duplicates[0];
                let sum = (duplicates[1..].iter()).fold(first, |sum, &(_, value)| sum + value);
                if !sum.is_finite() {
                    refuse!(
                        "the duplicates of entry ({}, {}) sum to infinity",
                        row + 1,
                        col + 1
                    );
                }
                (self.cols[len], self.values[len]) = (col, sum);
                len += 1;
            }
            *end = self.base + len;
        }
        Ok(Compacted {
            rows: self.rows,
            entries: self.base..self.base + len,
        })
    }
}

fn take_front<'a, T>(slice: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    let (front, rest) = std::mem::take(slice).split_at_mut(len);
    *slice = rest;
    front
}
