//! The rows or the columns of a matrix, sparse or dense, and parallel passes over them.

use std::borrow::Cow;
use std::ops::Range;

use krylith_core::Csr;
use krylith_cpu::memory::{split_by, zeroed};
use krylith_cpu::{Isa, lanes};
use rayon::prelude::*;

/// A task of a pass takes at least this many entries.
const TASK_ENTRIES: usize = 1 << 16;
const MOST_ACCUMULATORS: usize = 32;

/// The rows or the columns of a matrix, whichever it is stored by.
#[derive(Clone, Debug)]
pub enum Lines<'a> {
    /// With sorted indices.
    Sparse(Csr<'a>),
    /// One after another, each of a length that is not 0.
    Dense { len: usize, values: Cow<'a, [f64]> },
}

#[derive(Clone, Copy)]
pub enum Line<'a> {
    Sparse(&'a [u32], &'a [f64]),
    Dense(&'a [f64]),
}

impl<'a> Line<'a> {
    #[inline(always)]
    pub fn values(self) -> &'a [f64] {
        let (Self::Sparse(_, values) | Self::Dense(values)) = self;
        values
    }

    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Sparse(indices, values) => {
                for (&k, &value) in indices.iter().zip(values) {
                    visit(k as usize, value);
                }
            }
            Self::Dense(values) => {
                for (k, &value) in values.iter().enumerate() {
                    visit(k, value);
                }
            }
        }
    }

    #[inline(always)]
    pub fn dot(self, x: &[f64]) -> f64 {
        let Self::Sparse(indices, values) = self else {
            return lanes::dot(self.values(), x);
        };
        let ((indices, last_indices), (values, last_values)) =
            (indices.as_chunks::<4>(), values.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (indices, values) in indices.iter().zip(values) {
            for k in 0..4 {
                sums[k] += values[k] * x[indices[k] as usize];
            }
        }
        Self::Sparse(last_indices, last_values).for_each(|k, value| sums[0] += value * x[k]);
        (sums[0] + sums[2]) + (sums[1] + sums[3])
    }

    /// y += a times the line.
    #[inline(always)]
    pub fn add_to(self, a: f64, y: &mut [f64]) {
        match self {
            Self::Sparse(..) => self.for_each(|k, value| y[k] += a * value),
            Self::Dense(values) => {
                for (y, value) in y.iter_mut().zip(values) {
                    *y += a * value;
                }
            }
        }
    }
}

impl Lines<'_> {
    /// (how many there are, the length of each).
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(a) => (a.view().rows(), a.cols),
            Self::Dense { len, values } => (values.len() / len, *len),
        }
    }

    /// Every stored entry.
    pub fn values(&self) -> &[f64] {
        let (Self::Sparse(Csr { values, .. }) | Self::Dense { values, .. }) = self;
        values
    }

    /// The same pattern with other values.
    pub fn with_values<'v>(&'v self, values: Cow<'v, [f64]>) -> Lines<'v> {
        match self {
            Self::Sparse(a) => Lines::Sparse(Csr {
                values,
                ..a.view().into()
            }),
            &Self::Dense { len, .. } => Lines::Dense { len, values },
        }
    }

    /// A function from k to line k, which looks up the storage only once.
    #[inline(always)]
    pub fn reader<'s>(&'s self) -> impl Fn(usize) -> Line<'s> + Copy + Sync {
        let values = self.values();
        let (sparse, len) = match self {
            Self::Sparse(a) => (Some(a.view()), 0),
            Self::Dense { len, .. } => (None, *len),
        };
        #[inline(always)]
        move |k| match sparse {
            Some(a) => Line::Sparse(a.row(k).0, a.row(k).1),
            None => Line::Dense(&values[k * len..][..len]),
        }
    }

    /// Ranges of lines with about equal entries: at most `most`, and fixed by the matrix alone.
    pub fn blocks(&self, most: usize) -> Vec<Range<usize>> {
        let (count, entries) = (self.shape().0, self.values().len());
        let parts = (entries / TASK_ENTRIES).clamp(1, most);
        let start = |part: usize| match self {
            _ if part == parts => count,
            Self::Sparse(a) => a
                .offsets
                .partition_point(|&offset| offset < entries / parts * part),
            Self::Dense { .. } => count * part / parts,
        };
        (0..parts)
            .map(|part| start(part)..start(part + 1))
            .collect()
    }

    /// `item(k, line k)` for every line.
    #[inline(always)]
    pub fn map<T: bytemuck::Pod + Send>(
        &self,
        item: impl Fn(usize, Line<'_>) -> T + Sync,
    ) -> Vec<T> {
        let (blocks, line) = (self.blocks(usize::MAX), self.reader());
        let mut items = zeroed(self.shape().0);
        let parts = split_by(&mut items, blocks.iter().map(Range::len));
        (blocks, parts).into_par_iter().for_each(|(block, part)| {
            Isa::best().run(
                #[inline(always)]
                || {
                    for (k, place) in block.zip(part) {
                        *place = item(k, line(k));
                    }
                },
            );
        });
        items
    }

    /// Has `add(k, line k, sums)` add to `len` sums, and collects what it returns too.
    ///
    /// Blocks of lines have sums of their own, so that no thread count changes the order of addition.
    #[inline(always)]
    pub fn fold<T: bytemuck::Pod + Send>(
        &self,
        len: usize,
        add: impl Fn(usize, Line<'_>, &mut [f64]) -> T + Sync,
    ) -> (Vec<T>, Vec<f64>) {
        let affordable = self.values().len() / (32 * len.max(1));
        let blocks = self.blocks(1 << affordable.clamp(2, MOST_ACCUMULATORS).ilog2());
        let (line, mut items) = (self.reader(), zeroed(self.shape().0));
        let parts = split_by(&mut items, blocks.iter().map(Range::len));
        let fold = |(block, part): (Range<usize>, &mut [T])| {
            let mut sums = zeroed(len);
            Isa::best().run(
                #[inline(always)]
                || {
                    let sums = &mut sums[..];
                    for (k, place) in block.zip(part) {
                        *place = add(k, line(k), sums);
                    }
                },
            );
            sums
        };
        let mut all: Vec<Vec<f64>> = (blocks, parts).into_par_iter().map(fold).collect();
        let (total, others) = all.split_first_mut().expect("there is a block");
        let chunks = total.par_chunks_mut(TASK_ENTRIES / 4).enumerate();
        chunks.for_each(|(k, total)| {
            for other in &*others {
                Line::Dense(&other[k * (TASK_ENTRIES / 4)..]).add_to(1.0, total);
            }
        });
        (items, all.swap_remove(0))
    }
}
