//! A quadratic kept as the Gram matrix of its columns. An update costs one row of that, however tall X is.

use std::cell::RefCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use krylith_cpu::memory::zeroed;
use krylith_cpu::{Isa, rows};
use krylith_sparse::transpose;
use rayon::prelude::*;

use super::cost;
use super::quadratic::Quadratic;
use crate::budget::Supervisor;
use crate::columns::{Selection, centred_square};
use crate::lines::{Line, Lines};

/// Rows of the matrix that one task fills.
const TILE: usize = 64;
/// Sparse rows between two checks for an interruption.
const POLLED_ROWS: usize = 256;
const STAGE: &str = "forming the Gram matrix";

#[derive(Default)]
pub struct Gram {
    size: usize,
    entries: Vec<f64>,
    /// Dense columns are kept, with their offsets, so that new ones need only their own rows.
    dense: Vec<Lines<'static>>,
    offsets: Vec<f64>,
    gradient: Vec<f64>,
    probed: Vec<f64>,
}

impl Gram {
    /// Takes the selected columns that it lacks. An interruption leaves the matrix unfinished.
    pub fn extend(&mut self, selection: &Selection<'_>, supervisor: &Supervisor<'_>) {
        let size = selection.set.columns.len();
        let (mut entries, mut kept) = (zeroed(size * size), self.size);
        match selection.x.lines {
            Lines::Dense { .. } => self.multiply_dense(selection, &mut entries, supervisor),
            _ => (self.offsets, kept) = (multiply_sparse(selection, &mut entries, supervisor), 0),
        }
        complete(&mut entries, &self.offsets, kept, &self.entries);
        (self.size, self.entries) = (size, entries);
    }

    /// Fills the new rows of the lower triangle.
    fn multiply_dense(
        &mut self,
        selection: &Selection<'_>,
        entries: &mut [f64],
        supervisor: &Supervisor<'_>,
    ) {
        let (kept, size, len) = (
            self.size,
            selection.set.columns.len(),
            selection.weights.len(),
        );
        let new = selection.extract(kept);
        self.offsets.extend(new.offsets);
        self.dense.push(new.lines);
        let as_columns =
            |values| MatRef::from_column_major_slice(values, len, <[f64]>::len(values) / len);
        let new = self.dense[self.dense.len() - 1].values();
        let targets = entries[kept * size..].par_chunks_mut(TILE * size);
        let tiles = targets.zip(new.par_chunks(TILE * len)).enumerate();
        tiles.for_each(|(k, (target, tile))| {
            if supervisor.should_stop(STAGE, (kept + k * TILE) as f64 / size as f64) {
                return;
            }
            let (tile, mut start, end) = (as_columns(tile), 0, size.min(kept + (k + 1) * TILE));
            let mut target = MatMut::from_column_major_slice_mut(target, size, tile.ncols());
            for batch in self.dense.iter().map(|batch| as_columns(batch.values())) {
                let count = batch.ncols().min(end - start);
                let part = target.as_mut().subrows_mut(start, count);
                let rows = batch.subcols(0, count).transpose();
                matmul(part, Accum::Replace, rows, tile, 1.0, Par::Seq);
                start += count;
            }
        });
    }
}

/// Fills the lower triangle by adding up each row's outer product, and gives the offsets.
fn multiply_sparse(
    selection: &Selection<'_>,
    entries: &mut [f64],
    supervisor: &Supervisor<'_>,
) -> Vec<f64> {
    thread_local!(static FOUND: RefCell<Vec<(u32, f64)>> = const { RefCell::new(Vec::new()) });
    let (size, weights) = (selection.set.columns.len(), selection.weights);
    let is_stopped = AtomicBool::new(false);
    let is_wanted = |i: usize| {
        let done = || i as f64 / weights.len() as f64;
        if i.is_multiple_of(POLLED_ROWS) && supervisor.should_stop(STAGE, done()) {
            is_stopped.store(true, Relaxed);
        }
        weights[i] > 0.0 && !is_stopped.load(Relaxed)
    };
    // The sums are a packed triangle, in which each column of the set has a position.
    let start = |row: usize| row * (row + 1) / 2;
    let mut positions: Vec<u32> = (0..size as u32).collect();
    let (sums, offsets) = if selection.x.is_by_rows {
        // Rows list their entries in the order of X's columns, so the positions follow that order.
        let mut order = positions.clone();
        order.sort_unstable_by_key(|&place| selection.set.columns[place as usize]);
        (0..size).for_each(|k| positions[order[k] as usize] = k as u32);
        let (_, sums) = selection.x.lines.fold(
            start(size + 1),
            #[inline(always)]
            |i, row, sums| {
                if !is_wanted(i) {
                    return;
                }
                FOUND.with_borrow_mut(|found| {
                    let count = selection.filter(row, 0, found);
                    let found = &mut found[..count];
                    (found.iter_mut()).for_each(|(k, _)| *k = positions[*k as usize]);
                    for (k, &(position, value)) in found.iter().enumerate() {
                        let (weighted, first) = (weights[i] * value, start(position as usize));
                        sums[start(size) + position as usize] += weighted;
                        for &(other, value) in &found[..=k] {
                            sums[first + other as usize] += weighted * value;
                        }
                    }
                });
            },
        );
        let total = rows::sum(weights.len(), |i| weights[i]);
        let scale = f64::from(selection.is_centred) / total.sqrt();
        let offset = |&position: &u32| scale * sums[start(size) + position as usize];
        let offsets = positions.iter().map(offset).collect();
        (sums, offsets)
    } else {
        let columns = selection.extract(0);
        let Lines::Sparse(by_columns) = &columns.lines else {
            unreachable!("X is sparse")
        };
        let by_rows = Lines::Sparse(transpose(by_columns.view()));
        let (_, sums) = by_rows.fold(start(size), |i, row, sums| {
            if let (true, Line::Sparse(places, values)) = (is_wanted(i), row) {
                for (k, (&place, &value)) in places.iter().zip(values).enumerate() {
                    let sums = &mut sums[start(place as usize)..];
                    Line::Sparse(&places[..=k], &values[..=k]).add_to(value, sums);
                }
            }
        });
        (sums, columns.offsets)
    };
    let rows = entries.par_chunks_mut(size).enumerate().with_min_len(TILE);
    rows.for_each(|(i, row)| {
        for (entry, &other) in row[..=i].iter_mut().zip(&positions) {
            let (a, b) = (positions[i] as usize, other as usize);
            *entry = sums[start(a.max(b)) + a.min(b)];
        }
    });
    offsets
}

/// Centres the lower triangle from row `first` on, takes the rest of it from `old`, and mirrors it.
fn complete(entries: &mut [f64], offsets: &[f64], first: usize, old: &[f64]) {
    let rows = entries.chunks_mut(offsets.len()).enumerate();
    let (mut lower, mut upper): (Vec<_>, Vec<_>) =
        rows.map(|(i, row)| row.split_at_mut(i + 1)).unzip();
    let rows = lower.par_iter_mut().enumerate().with_min_len(TILE);
    rows.for_each(|(i, row)| {
        if i < first {
            return row.copy_from_slice(&old[i * first..][..=i]);
        }
        Line::Dense(&offsets[..i]).add_to(-offsets[i], row);
        row[i] = centred_square(row[i], offsets[i]);
    });
    let groups = upper.par_chunks_mut(8).enumerate().with_min_len(TILE / 8);
    groups.for_each(|(k, rows)| {
        for (j, source) in lower.iter().enumerate().skip(8 * k + 1) {
            for (i, row) in (8 * k..j).zip(&mut *rows) {
                row[j - i - 1] = source[i];
            }
        }
    });
}

impl Quadratic for Gram {
    fn start(&mut self, gradient: &[f64]) {
        gradient.clone_into(&mut self.gradient);
    }

    #[inline(always)]
    fn curvature(&self, j: usize) -> f64 {
        self.entries[j * self.size + j]
    }

    #[inline(always)]
    fn slope(&self, j: usize) -> f64 {
        self.gradient[j]
    }

    #[inline(always)]
    fn shift(&mut self, j: usize, delta: f64) {
        Line::Dense(&self.entries[j * self.size..][..self.size]).add_to(delta, &mut self.gradient);
    }

    fn probe(&mut self, places: &[usize], direction: &[f64]) -> (f64, f64) {
        let (size, entries, probed) = (self.size, &self.entries, &mut self.probed);
        probed.clear();
        probed.resize(size, 0.0);
        Isa::best().run(
            #[inline(always)]
            || {
                for (&j, &d) in places.iter().zip(direction) {
                    Line::Dense(&entries[j * size..][..size]).add_to(d, probed);
                }
            },
        );
        let along = |v: &[f64]| places.iter().zip(direction).map(|(&j, d)| v[j] * d).sum();
        (along(&self.gradient), along(probed))
    }

    fn commit(&mut self, step: f64) {
        Line::Dense(&self.probed).add_to(step, &mut self.gradient);
    }

    fn row(&mut self, j: usize, others: &[usize]) -> Vec<f64> {
        let row = &self.entries[j * self.size..];
        others.iter().map(|&k| row[k]).collect()
    }

    fn costs(&self, places: &[usize]) -> (f64, f64) {
        let sweep = cost::STREAMED * (places.len() * self.size) as f64;
        (sweep, places.len() as f64)
    }
}
