//! Load balancing for the product: assigns a block's rows to threads, so that no thread has many
//! entries.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::blocks::Block;
use crate::kernel::{Rows, SLICE, WORKGROUP};

const SLICES_PER_GROUP: usize = WORKGROUP / SLICE;
/// Threads that share a row take at most this many entries each.
const TEAM_STEPS: usize = 16;
/// A longer row is split among workgroups.
pub(super) const UNSPLIT_ROW: usize = WORKGROUP * TEAM_STEPS;
/// A row of up to this many entries is given to a single thread.
const SINGLE_STEPS: usize = 32;
/// The limit that applies instead where a block has at least `CROWD_ROWS` rows.
const CROWDED_SINGLE_STEPS: usize = 128;
/// This many rows fill a large GPU with one thread for each.
const CROWD_ROWS: usize = 1 << 16;
/// Rows are sorted by length only within windows, so that neighbours still share cache lines of x.
const SORT_WINDOW: usize = 2048;

/// The rows that one workgroup multiplies. It mirrors the shader's struct of the same name.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RowBlock {
    /// The first row's position in the sorted order of rows.
    first: u32,
    rows: u32,
    /// Threads for each row. More than a workgroup has means that this is one piece of a long row.
    lanes: u32,
    first_lane: u32,
}

/// A row that several workgroups share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LongRow {
    row: u32,
    first_piece: u32,
    pieces: u32,
    padding: u32,
}

/// The matrix entries that one thread multiplies: `len` of them, evenly spaced from `first`.
#[derive(Clone, Copy, Default)]
pub(super) struct ThreadSpan {
    first: usize,
    stride: usize,
    pub len: usize,
    /// Where its row starts, and that row's entries.
    row: (usize, usize),
}

impl ThreadSpan {
    /// Where its entry number `step` lies in the block's arrays.
    pub fn entry(self, step: usize) -> Option<usize> {
        (step < self.len).then(|| self.first + step * self.stride)
    }

    /// Where that entry's value (i, j) lies, for entries of this shape.
    pub fn value(
        self,
        step: usize,
        (i, j): (usize, usize),
        (height, width): (usize, usize),
    ) -> Option<usize> {
        let (start, len) = self.row;
        Some((start * height + i * len + self.entry(step)? - start) * width + j)
    }
}

pub(super) struct Plan<'a> {
    pub block: Block<'a>,
    pub rows: Rows,
    /// Threads for each row, where all rows have the same number.
    pub lanes: usize,
    pub row_blocks: Vec<RowBlock>,
    /// The rows in the order in which workgroups take them, where they are sorted by length.
    pub order: Vec<u32>,
    pub long_rows: Vec<LongRow>,
}

impl<'a> Plan<'a> {
    /// The simplest plan that wastes little, in which no thread has more than `max_steps` entries.
    pub fn new(block: Block<'a>, max_steps: usize) -> Self {
        let lengths = block.offsets.par_windows(2).map(|span| span[1] - span[0]);
        let longest = lengths.with_min_len(SORT_WINDOW).max().unwrap_or(0);
        let single_steps = match block.rows() >= CROWD_ROWS {
            true => CROWDED_SINGLE_STEPS,
            false => SINGLE_STEPS,
        };
        let team_steps = TEAM_STEPS.min(max_steps);
        let lanes = match longest <= single_steps.min(max_steps) {
            true => 1,
            false => lanes_for(longest, team_steps),
        };
        (lanes <= WORKGROUP)
            .then(|| Self::in_order(block, lanes))
            .filter(Self::wastes_little)
            .unwrap_or_else(|| Self::balanced(block, team_steps))
    }

    fn in_order(block: Block<'a>, lanes: usize) -> Self {
        Self {
            block,
            rows: if lanes == 1 {
                Rows::Single
            } else {
                Rows::Teams
            },
            lanes,
            row_blocks: row_blocks(0, block.rows(), lanes).collect(),
            order: Vec::new(),
            long_rows: Vec::new(),
        }
    }

    /// Whether padding the rows costs less than sorting them by length, which scatters the writes
    /// to y.
    fn wastes_little(&self) -> bool {
        let slices = (0..self.slices()).into_par_iter().with_min_len(SLICE);
        let steps = slices.map(|slice| steps(&self.thread_spans(slice)));
        let (padded, entries) = (SLICE * steps.sum::<usize>(), self.block.entries().len());
        // A padded block wastes many values, and its row's writes are few beside them.
        let allowed = match self.block.area() {
            1 => entries / 4 + self.block.rows() + SLICE * SINGLE_STEPS,
            _ => entries / 16,
        };
        padded <= entries + allowed
    }

    fn balanced(block: Block<'a>, team_steps: usize) -> Self {
        let len = |row: u32| block.span(row as usize).len();
        let mut sorted: Vec<u32> = (0..block.rows() as u32).collect();
        (sorted.par_chunks_mut(SORT_WINDOW)).for_each(|rows| rows.sort_by_key(|&row| len(row)));

        let mut plan = Self {
            block,
            rows: Rows::Listed,
            lanes: 0,
            row_blocks: Vec::new(),
            order: Vec::with_capacity(block.rows()),
            long_rows: Vec::new(),
        };
        let mut classes = vec![Vec::new(); WORKGROUP.ilog2() as usize + 1];
        for row in sorted {
            match classes.get_mut(lanes_for(len(row), team_steps).ilog2() as usize) {
                Some(class) => class.push(row),
                None => plan.add_long_row(row, len(row).div_ceil(WORKGROUP * team_steps)),
            }
        }
        for (log_lanes, class) in classes.into_iter().enumerate().rev() {
            (plan.row_blocks).extend(row_blocks(plan.order.len(), class.len(), 1 << log_lanes));
            plan.order.extend(class);
        }
        plan
    }

    fn add_long_row(&mut self, row: u32, pieces: usize) {
        self.long_rows.push(LongRow {
            row,
            first_piece: self.row_blocks.len() as u32,
            pieces: pieces as u32,
            padding: 0,
        });
        self.row_blocks.extend((0..pieces).map(|piece| RowBlock {
            first: self.order.len() as u32,
            rows: 1,
            lanes: (pieces * WORKGROUP) as u32,
            first_lane: (piece * WORKGROUP) as u32,
        }));
        self.order.push(row);
    }

    pub fn slices(&self) -> usize {
        self.row_blocks.len() * SLICES_PER_GROUP
    }

    /// The entries of each of a slice's threads.
    pub fn thread_spans(&self, slice: usize) -> [ThreadSpan; SLICE] {
        let row_block = self.row_blocks[slice / SLICES_PER_GROUP];
        let stride = row_block.lanes as usize;
        let team_size = stride.min(WORKGROUP);
        std::array::from_fn(|thread| {
            let rank = slice % SLICES_PER_GROUP * SLICE + thread;
            let team = rank >> team_size.trailing_zeros();
            if team >= row_block.rows as usize {
                return ThreadSpan::default();
            }
            let place = row_block.first as usize + team;
            let span = (self.block).span(self.order.get(place).map_or(place, |&row| row as usize));
            let first = span.start + row_block.first_lane as usize + (rank & (team_size - 1));
            let len = span.end.saturating_sub(first).div_ceil(stride);
            ThreadSpan {
                first,
                stride,
                len,
                row: (span.start, span.len()),
            }
        })
    }
}

/// The most entries that any of the threads has.
pub(super) fn steps(thread_spans: &[ThreadSpan]) -> usize {
    thread_spans
        .iter()
        .map(|thread_span| thread_span.len)
        .max()
        .unwrap_or(0)
}

fn lanes_for(row_len: usize, steps: usize) -> usize {
    row_len.div_ceil(steps).next_power_of_two()
}

/// The workgroups for `rows` rows, from position `first` of the sorted order.
fn row_blocks(first: usize, rows: usize, lanes: usize) -> impl Iterator<Item = RowBlock> {
    let rows_per_row_block = WORKGROUP / lanes;
    (0..rows)
        .step_by(rows_per_row_block)
        .map(move |done| RowBlock {
            first: (first + done) as u32,
            rows: rows_per_row_block.min(rows - done) as u32,
            lanes: lanes as u32,
            first_lane: 0,
        })
}
