//! Parallel passes over the rows of host matrices, for set-up and for checks.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use krylith_core::{Collective, Communicator, Csr, Serial, power_of_two_near};
use rayon::prelude::*;

use crate::memory::{GRAIN, advise_huge_pages, reserved, split_by, tabulate, zeroed};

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

/// The Euclidean norm, at any scale.
pub fn norm(v: &[f64]) -> f64 {
    norm_of(&Serial, v.len(), |i| v[i])
}

/// The Euclidean norm of a distributed vector, of which this rank has `len` entries.
pub fn norm_of(comm: &dyn Communicator, len: usize, entry: impl Fn(usize) -> f64 + Sync) -> f64 {
    let squares = comm.total(sum(len, |i| entry(i).powi(2)));
    if (1e-200..1e200).contains(&squares) {
        return squares.sqrt();
    }
    let unit = power_of_two_near(comm.largest(max(len, |i| entry(i).abs())));
    unit * comm.total(sum(len, |i| (entry(i) / unit).powi(2))).sqrt()
}

/// The first `Some` over `0..len`, sought in parallel.
pub fn find<R: Send>(len: usize, test: impl Fn(usize) -> Option<R> + Sync + Send) -> Option<R> {
    (0..len)
        .into_par_iter()
        .with_min_len(GRAIN)
        .find_map_first(test)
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

/// Calls `update(row, its part of entries)` for every row of a CSR array, in parallel.
pub fn update_rows<T: Send>(
    offsets: &[usize],
    entries: &mut [T],
    update: impl Fn(usize, &mut [T]) + Sync,
) {
    split_rows(offsets, entries)
        .into_par_iter()
        .enumerate()
        .for_each(|(k, part)| {
            spans(offsets, k).for_each(|(row, span)| update(row, &mut part[span]));
        });
}

/// Calls `visit(workspace, i)` for each i in `0..len`, with one workspace a thread.
pub fn for_each<W>(
    len: usize,
    workspace: impl Fn() -> W + Sync,
    visit: impl Fn(&mut W, usize) + Sync,
) {
    let next = AtomicUsize::new(0);
    let workers = rayon::current_num_threads().min(len.div_ceil(GRAIN));
    (0..workers).into_par_iter().for_each(|_| {
        let mut own = workspace();
        let starts = std::iter::repeat_with(|| next.fetch_add(GRAIN, Ordering::Relaxed));
        for start in starts.take_while(|&start| start < len) {
            (start..len.min(start + GRAIN)).for_each(|i| visit(&mut own, i));
        }
    });
}

/// Builds a matrix whose row lengths are known: `fill(row, columns, values)` runs in parallel.
pub fn build_sized(
    rows: usize,
    cols: usize,
    length: impl Fn(usize) -> usize + Sync + Send,
    fill: impl Fn(usize, &mut [u32], &mut [f64]) + Sync,
) -> Csr<'static> {
    let mut offsets = tabulate(rows + 1, |i| i.checked_sub(1).map_or(0, &length));
    offsets.iter_mut().fold(0, |before, offset| {
        *offset += before;
        *offset
    });
    let (mut columns, mut values) = (zeroed(offsets[rows]), zeroed(offsets[rows]));
    let parts = (
        split_rows(&offsets, &mut columns),
        split_rows(&offsets, &mut values),
    );
    parts
        .into_par_iter()
        .enumerate()
        .for_each(|(k, (columns, values))| {
            for (row, span) in spans(&offsets, k) {
                fill(row, &mut columns[span.clone()], &mut values[span]);
            }
        });
    Csr::new(cols, offsets, columns, values)
}

/// Cuts a CSR array into fixed blocks of rows.
fn split_rows<'a, T>(offsets: &[usize], entries: &'a mut [T]) -> Vec<&'a mut [T]> {
    let rows = offsets.len() - 1;
    split_by(
        entries,
        (0..rows)
            .step_by(GRAIN)
            .map(|first| offsets[rows.min(first + GRAIN)] - offsets[first]),
    )
}

/// Iterates over the rows of one block, each with its index within the block.
#[inline(always)]
fn spans(offsets: &[usize], block: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let first = block * GRAIN;
    let ends = offsets[first..].windows(2).take(GRAIN);
    (first..).zip(ends.map(move |ends| ends[0] - offsets[first]..ends[1] - offsets[first]))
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

    /// Adds whole rows of one length, and lends their columns and values to be filled in.
    #[inline(always)]
    pub fn add_rows(&mut self, rows: usize, length: usize) -> (&mut [u32], &mut [f64]) {
        let start = self.columns.len();
        self.ends.extend((1..=rows).map(|row| start + row * length));
        self.columns.resize(start + rows * length, 0);
        self.values.resize(start + rows * length, 0.0);
        (&mut self.columns[start..], &mut self.values[start..])
    }

    /// Ends the current row.
    #[inline(always)]
    pub fn end_row(&mut self) {
        self.ends.push(self.columns.len());
    }
}

/// Builds a matrix whose row lengths are not known beforehand, in one parallel pass.
///
/// `make(workspace, item, sink)` emits the row or rows of each item in `0..items`. Each thread has
/// a workspace, and the output must not depend on which items that workspace saw before. Rows are
/// made in batches that fit the cache, so the matrix's own memory is written only once.
pub fn build<W: Send>(
    items: usize,
    cols: usize,
    workspace: impl Fn() -> W + Sync,
    make: impl Fn(&mut W, usize, &mut RowSink) + Sync,
) -> Csr<'static> {
    /// Few, as one item of a coarse Galerkin product can take a millisecond.
    const FIRST_BATCH: usize = 32;
    /// A huge page of values, so that two threads seldom wait for the same page.
    const BATCH_ENTRIES: usize = 1 << 18;
    #[repr(align(128))]
    struct CacheAligned<W>(Option<W>);

    let workers = rayon::current_num_threads().min(items.div_ceil(FIRST_BATCH));
    let mut sinks: Vec<_> = (0..workers).map(|_| RowSink::default()).collect();
    let mut workspaces: Vec<_> = (0..workers).map(|_| CacheAligned(None)).collect();
    let (mut offsets, mut columns, mut values) = (reserved(items + 1), Vec::new(), Vec::new());
    offsets.push(0);
    let (mut done, mut batch) = (0, FIRST_BATCH);
    while done < items {
        let wave = (items - done).min(batch * workers);
        let fill = |(k, (sink, own)): (usize, (&mut RowSink, &mut CacheAligned<W>))| {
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

/// Builds a matrix from each row's (column, value) pairs, sorting them and summing repeats in order.
pub fn collect_sorted(
    rows: usize,
    cols: usize,
    list: impl Fn(usize, &mut Vec<(usize, f64)>) + Sync,
) -> Csr<'static> {
    build(rows, cols, Vec::new, |entries, row, sink| {
        entries.clear();
        list(row, entries);
        entries.sort_by_key(|&(column, _)| column);
        for repeats in entries.chunk_by(|x, y| x.0 == y.0) {
            sink.push(
                repeats[0].0 as u32,
                repeats.iter().map(|(_, value)| value).sum(),
            );
        }
        sink.end_row();
    })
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
