//! Parallel passes over the rows of host matrices, for set-up and for checks.

use std::ops::Range;

use krylith_core::Csr;
use rayon::prelude::*;

use crate::memory::{GRAIN, advise_huge_pages, reserved, split_by};

/// Maps fixed blocks of `0..len` in parallel, and gives the results in order.
pub fn map_blocks<R: Send>(len: usize, map: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    let block = |k: usize| map(k * GRAIN..len.min((k + 1) * GRAIN));
    match len.div_ceil(GRAIN) {
        0 | 1 => vec![block(0)],
        count => (0..count).into_par_iter().map(block).collect(),
    }
}

/// Σ term(i) over `0..len`, in an order that no thread count changes.
pub fn sum(len: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    let parts = map_blocks(len, |block| block.map(&term).sum::<f64>());
    parts.into_iter().sum()
}

/// The largest of 0 and the terms, NaNs aside.
pub fn max(len: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    let parts = map_blocks(len, |block| block.map(&term).fold(0.0, larger));
    parts.into_iter().fold(0.0, larger)
}

/// Calls `update(i, &mut items[i])` for every item, in parallel.
pub fn update<T: Send>(items: &mut [T], update: impl Fn(usize, &mut T) + Sync) {
    let block = |(k, block): (usize, &mut [T])| {
        for (i, item) in (k * GRAIN..).zip(block) {
            update(i, item);
        }
    };
    if items.len() < 2 * GRAIN {
        block((0, items));
    } else {
        items.par_chunks_mut(GRAIN).enumerate().for_each(block);
    }
}

/// Receives the rows that one thread makes.
#[derive(Default)]
#[repr(align(128))] // Neighbours in an array belong to different threads.
pub struct RowSink {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl RowSink {
    /// Adds an entry to the current row.
    #[inline(always)]
    pub fn push(&mut self, column: u32, value: f64) {
        self.columns.push(column);
        self.values.push(value);
    }

    /// Adds entries to the current row.
    #[inline(always)]
    pub fn extend(
        &mut self,
        columns: impl Iterator<Item = u32>,
        values: impl Iterator<Item = f64>,
    ) {
        self.columns.extend(columns);
        self.values.extend(values);
    }

    /// Ends the current row.
    #[inline(always)]
    pub fn end_row(&mut self) {
        self.ends.push(self.columns.len());
    }
}

/// Builds a matrix whose row lengths are not known beforehand, in one parallel pass.
///
/// `make(workspace, item, sink)` emits the row or rows of each item in `0..items`. Each thread
/// has a workspace, and what is emitted must not depend on its past. Rows are made in waves small
/// enough to stay in the cache, so the matrix's own memory is touched once.
pub fn build<W: Send>(
    items: usize,
    cols: usize,
    workspace: impl Fn() -> W + Sync,
    make: impl Fn(&mut W, usize, &mut RowSink) + Sync,
) -> Csr<'static> {
    const FIRST_BATCH: usize = 256;
    const BATCH_ENTRIES: usize = 1 << 16;
    #[repr(align(128))]
    struct Apart<W>(Option<W>);

    let workers = rayon::current_num_threads().min(items.div_ceil(FIRST_BATCH));
    let mut sinks: Vec<_> = (0..workers).map(|_| RowSink::default()).collect();
    let mut workspaces: Vec<_> = (0..workers).map(|_| Apart(None)).collect();
    let (mut offsets, mut columns, mut values) = (reserved(items + 1), Vec::new(), Vec::new());
    offsets.push(0);
    let (mut done, mut batch) = (0, FIRST_BATCH);
    while done < items {
        let wave = (items - done).min(batch * workers);
        let fill = |(k, (sink, own)): (usize, (&mut RowSink, &mut Apart<W>))| {
            let own = own.0.get_or_insert_with(&workspace);
            sink.ends.clear();
            sink.columns.clear();
            sink.values.clear();
            for item in done + wave * k / workers..done + wave * (k + 1) / workers {
                make(own, item, sink);
            }
        };
        let pairs = sinks.par_iter_mut().zip(&mut workspaces);
        pairs.enumerate().for_each(fill);
        done += wave;

        let mut total = columns.len();
        for sink in &sinks {
            offsets.extend(sink.ends.iter().map(|end| total + end));
            total += sink.columns.len();
        }
        let added = total - columns.len();
        let expected = total + (items - done).min(64 * done) * added.div_ceil(wave) * 3 / 2;
        append(&mut columns, expected, &sinks, |sink| &sink.columns);
        append(&mut values, expected, &sinks, |sink| &sink.values);
        batch = (BATCH_ENTRIES * wave / added.max(wave)).clamp(16, 4 * batch);
    }
    Csr::new(cols, offsets, columns, values)
}

/// Appends one array of every sink, in parallel.
fn append<T: Copy + Send + Sync>(
    all: &mut Vec<T>,
    expected: usize,
    sinks: &[RowSink],
    part: impl Fn(&RowSink) -> &[T] + Sync,
) {
    let lengths = sinks.iter().map(|sink| part(sink).len());
    let total = all.len() + lengths.clone().sum::<usize>();
    if total > all.capacity() {
        all.reserve(expected - all.len());
        advise_huge_pages(all);
    }
    let targets = split_by(all.spare_capacity_mut(), lengths);
    targets.into_par_iter().zip(sinks).for_each(|(to, sink)| {
        for (to, &from) in to.iter_mut().zip(part(sink)) {
            to.write(from);
        }
    });
    // SAFETY: the targets tile the spare capacity up to `total`, and each was written whole.
    unsafe { all.set_len(total) };
}
