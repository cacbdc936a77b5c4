//! Splits a matrix into blocks that match the shards of x and y.

use std::collections::BTreeMap;
use std::ops::Range;

use krylith_core::CsrView;
use rayon::prelude::*;

/// Rows are split among the column shards in strips of this many, which bounds the temporary
/// copies.
const STRIP_ROWS: usize = 1 << 20;

/// Consecutive rows of a matrix, within one shard of y and one of x.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub row_shard: usize,
    pub column_shard: usize,
    /// The block's first row. Like its columns, this counts from the start of the shard.
    pub first_row: usize,
    pub cols: usize,
    /// As in CSR, except that the first need not be 0.
    pub offsets: &'a [usize],
    pub columns: &'a [u32],
    pub values: &'a [f64],
    /// The height and the width of an entry. All else counts entries, but `values` are in the order
    /// of the plain CSR.
    pub shape: (usize, usize),
}

impl<'a> Block<'a> {
    pub fn rows(self) -> usize {
        self.offsets.len() - 1
    }

    pub fn span(self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    /// The values in an entry.
    pub fn area(self) -> usize {
        self.shape.0 * self.shape.1
    }

    /// The values of the block's rows.
    pub fn own_values(self) -> &'a [f64] {
        let entries = self.entries();
        &self.values[entries.start * self.area()..entries.end * self.area()]
    }

    /// The range of `columns` that the block's rows occupy.
    pub fn entries(self) -> Range<usize> {
        self.offsets[0]..self.offsets[self.rows()]
    }

    pub fn is_full(self) -> bool {
        self.cols > 0
            && self.area() == 1
            && self.rows().checked_mul(self.cols) == Some(self.entries().len())
    }

    /// Cuts at least two rows into halves of about the same number of entries.
    pub fn halves(self) -> [Self; 2] {
        let entries = self.entries();
        let middle = match entries.len() > self.rows() {
            true => (self.offsets).partition_point(|&k| k < entries.start.midpoint(entries.end)),
            false => self.rows() / 2,
        };
        let middle = middle.clamp(1, self.rows() - 1);
        [0..middle, middle..self.rows()].map(|rows| Self {
            first_row: self.first_row + rows.start,
            offsets: &self.offsets[rows.start..=rows.end],
            ..self
        })
    }
}

/// Visits the blocks in parallel, and gathers the results in a fixed order.
///
/// Where x has one shard the blocks borrow `a` and cover every row. Otherwise they are copies,
/// and may leave empty rows out.
pub(super) fn flat_map<R: Send>(
    a: CsrView<'_>,
    shard_len: usize,
    visit: impl Fn(Block<'_>) -> Vec<R> + Sync,
) -> Vec<R> {
    let has_one_shard = a.cols <= shard_len;
    let strip_rows = if has_one_shard { shard_len } else { STRIP_ROWS };
    let strips: Vec<_> = pieces(0..a.rows(), shard_len)
        .flat_map(|shard| pieces(shard, strip_rows))
        .collect();
    let visit_strip = |rows: Range<usize>| {
        let strip = Block {
            row_shard: rows.start / shard_len,
            column_shard: 0,
            first_row: rows.start % shard_len,
            cols: a.cols,
            offsets: &a.offsets[rows.start..=rows.end],
            columns: a.columns,
            values: a.values,
            shape: (1, 1),
        };
        if has_one_shard {
            return visit(strip);
        }
        let visit_part = |(column_shard, part): (usize, Part)| {
            visit(Block {
                column_shard,
                first_row: strip.first_row + part.first_row,
                cols: shard_len.min(a.cols - column_shard * shard_len),
                offsets: &part.offsets,
                columns: &part.columns,
                values: &part.values,
                ..strip
            })
        };
        let parts = deal(strip, shard_len);
        parts.into_iter().flat_map(visit_part).collect()
    };
    strips.into_par_iter().flat_map_iter(visit_strip).collect()
}

fn pieces(range: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    (range.step_by(len)).map(move |start| start..end.min(start + len))
}

/// A strip's entries in one column shard, from the first row that has any to the last.
#[derive(Default)]
struct Part {
    first_row: usize,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

fn deal(strip: Block<'_>, shard_len: usize) -> BTreeMap<usize, Part> {
    let mut parts = BTreeMap::new();
    for row in 0..strip.rows() {
        for k in strip.span(row) {
            let column = strip.columns[k] as usize;
            let part = parts.entry(column / shard_len).or_insert_with(|| Part {
                first_row: row,
                ..Part::default()
            });
            (part.offsets).resize(row - part.first_row + 1, part.columns.len());
            part.columns.push((column % shard_len) as u32);
            part.values.push(strip.values[k]);
        }
    }
    for part in parts.values_mut() {
        part.offsets.push(part.columns.len());
    }
    parts
}
