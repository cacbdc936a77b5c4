//! A model kept as the Gram matrix of its columns. A move costs one row of that, however tall X is.

use std::cell::RefCell;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use krylith_cpu::memory::zeroed;
use krylith_cpu::{Isa, rows};
use krylith_sparse::transpose;
use rayon::prelude::*;

use super::{Model, cost};
use crate::columns::{Selection, centred_square};
use crate::lines::{Line, Lines};

/// Rows of the matrix that one task fills.
const TILE: usize = 64;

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
    pub fn new(selection: &Selection<'_>) -> Self {
        let mut gram = Self::default();
        gram.extend(selection, 0);
        gram
    }

    pub fn extend(&mut self, selection: &Selection<'_>, kept: usize) {
        if kept == 0 {
            *self = Self::default();
        }
        let size = selection.set.columns.len();
        let mut entries = zeroed(size * size);
        let first = match selection.x.lines {
            Lines::Dense { .. } => {
                self.multiply_dense(selection, kept, &mut entries);
                kept
            }
            Lines::Sparse(_) => {
                self.offsets = multiply_sparse(selection, &mut entries);
                0
            }
        };
        complete(&mut entries, &self.offsets, (first, &self.entries));
        (self.size, self.entries) = (size, entries);
    }

    /// Fills the lower triangle from row `kept` on.
    fn multiply_dense(&mut self, selection: &Selection<'_>, kept: usize, entries: &mut [f64]) {
        let (new, size, len) = (
            selection.extract(kept),
            selection.set.columns.len(),
            selection.weights.len(),
        );
        self.offsets.extend(new.offsets);
        self.dense.push(new.lines);
        let as_columns =
            |values| MatRef::from_column_major_slice(values, len, <[f64]>::len(values) / len);
        let tiles = self.dense[self.dense.len() - 1]
            .values()
            .par_chunks(TILE * len);
        let targets = entries[kept * size..].par_chunks_mut(TILE * size);
        targets
            .zip(tiles)
            .enumerate()
            .for_each(|(k, (target, tile))| {
                let (tile, end) = (as_columns(tile), size.min(kept + (k + 1) * TILE));
                let (mut target, mut start) = (
                    MatMut::from_column_major_slice_mut(target, size, tile.ncols()),
                    0,
                );
                for batch in self.dense.iter().map(|batch| as_columns(batch.values())) {
                    let count = batch.ncols().min(end - start);
                    let part = target.as_mut().subrows_mut(start, count);
                    matmul(
                        part,
                        Accum::Replace,
                        batch.subcols(0, count).transpose(),
                        tile,
                        1.0,
                        Par::Seq,
                    );
                    start += count;
                }
            });
    }

    pub fn start(&mut self, gradient: &[f64]) {
        gradient.clone_into(&mut self.gradient);
    }
}

/// Fills the lower triangle by adding up each row's products, and gives the offsets.
fn multiply_sparse(selection: &Selection<'_>, entries: &mut [f64]) -> Vec<f64> {
    thread_local!(static FOUND: RefCell<Vec<(u32, f64)>> = const { RefCell::new(Vec::new()) });
    let (size, weights) = (selection.set.columns.len(), selection.weights);
    let start = |row: usize| row * (row + 1) / 2;
    // Rows list their entries in the order of X's columns, so the triangle is packed in that order too.
    let mut order: Vec<usize> = (0..size).collect();
    let (sums, offsets) = if selection.x.is_by_rows {
        order.sort_unstable_by_key(|&place| selection.set.columns[place]);
        let mut ranks = vec![0; size];
        (0..size).for_each(|rank| ranks[order[rank]] = rank as u32);
        let fold = selection.x.lines.fold(
            start(size + 1),
            #[inline(always)]
            |i, row, sums| {
                if weights[i] > 0.0 {
                    FOUND.with_borrow_mut(|found| {
                        let count = selection.filter(row, 0, found);
                        found[..count]
                            .iter_mut()
                            .for_each(|entry| entry.0 = ranks[entry.0 as usize]);
                        for (k, &(rank, value)) in found[..count].iter().enumerate() {
                            let (weighted, first) = (weights[i] * value, start(rank as usize));
                            sums[start(size) + rank as usize] += weighted;
                            for &(other, value) in &found[..=k] {
                                sums[first + other as usize] += weighted * value;
                            }
                        }
                    });
                }
            },
        );
        let scale =
            f64::from(selection.is_centred) / rows::sum(weights.len(), |i| weights[i]).sqrt();
        let offsets = ranks
            .iter()
            .map(|&rank| scale * fold.1[start(size) + rank as usize])
            .collect();
        order = ranks.into_iter().map(|rank| rank as usize).collect();
        (fold.1, offsets)
    } else {
        let columns = selection.extract(0);
        let Lines::Sparse(by_columns) = &columns.lines else {
            unreachable!("X is sparse")
        };
        let fold = Lines::Sparse(transpose(by_columns.view())).fold(start(size), |_, row, sums| {
            let Line::Sparse(places, values) = row else {
                return;
            };
            for (k, (&place, &value)) in places.iter().zip(values).enumerate() {
                Line::Sparse(&places[..=k], &values[..=k])
                    .add_to(value, &mut sums[start(place as usize)..]);
            }
        });
        (fold.1, columns.offsets)
    };
    entries
        .par_chunks_mut(size)
        .enumerate()
        .with_min_len(TILE)
        .for_each(|(i, row)| {
            for (entry, &other) in row[..=i].iter_mut().zip(&order) {
                *entry = sums[start(order[i].max(other)) + order[i].min(other)];
            }
        });
    offsets
}

/// Centres the lower triangle from row `first` on, takes the rest of it from `old`, and mirrors it.
fn complete(entries: &mut [f64], offsets: &[f64], (first, old): (usize, &[f64])) {
    let size = offsets.len();
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    for (i, row) in entries.chunks_mut(size).enumerate() {
        let halves = row.split_at_mut(i + 1);
        lower.push(halves.0);
        upper.push(halves.1);
    }
    lower
        .par_iter_mut()
        .enumerate()
        .with_min_len(TILE)
        .for_each(|(i, row)| {
            if i < first {
                return row.copy_from_slice(&old[i * first..][..=i]);
            }
            Line::Dense(&offsets[..i]).add_to(-offsets[i], row);
            row[i] = centred_square(row[i], offsets[i]);
        });
    upper
        .par_chunks_mut(8)
        .enumerate()
        .with_min_len(TILE / 8)
        .for_each(|(k, rows)| {
            for (j, source) in lower.iter().enumerate().skip(8 * k + 1) {
                for (i, row) in (8 * k..j).zip(&mut *rows) {
                    row[j - i - 1] = source[i];
                }
            }
        });
}

impl Model for Gram {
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
        let Self {
            size,
            entries,
            probed,
            gradient,
            ..
        } = self;
        probed.clear();
        probed.resize(*size, 0.0);
        Isa::best().run(
            #[inline(always)]
            || {
                for (&j, &d) in places.iter().zip(direction) {
                    Line::Dense(&entries[j * *size..][..*size]).add_to(d, probed);
                }
            },
        );
        let along = |v: &[f64]| places.iter().zip(direction).map(|(&j, d)| v[j] * d).sum();
        (along(gradient), along(probed))
    }

    fn commit(&mut self, step: f64) {
        Line::Dense(&self.probed).add_to(step, &mut self.gradient);
    }

    fn cross(&mut self, j: usize, others: &[usize]) -> Vec<f64> {
        others
            .iter()
            .map(|&k| self.entries[j * self.size + k])
            .collect()
    }

    fn costs(&self, places: &[usize]) -> (f64, f64) {
        (
            cost::STREAMED * (places.len() * self.size) as f64,
            places.len() as f64,
        )
    }
}
