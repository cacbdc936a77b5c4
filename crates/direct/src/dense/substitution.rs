//! Forward and back substitution with one front's unit trapezoid, for `R` interleaved vectors.
//!
//! The vectors are `f64` whatever the factors are. So a solve is a linear map to full precision,
//! as Krylov methods assume, and it is bound by reading the factors all the same.

use std::ops::Range;

use krylith_core::Real;
use krylith_cpu::memory::prefetch;
use rayon::prelude::*;

use super::packed::{column, index};
use super::scalar::vectorised;

/// Columns taken at once, which share the loads and stores of the vector.
const GROUP: usize = 4;
/// Rows taken at once with one vector, which fill the SIMD lanes. Several vectors fill them anyway.
const LANES: usize = 8;
/// Large fronts are solved this many columns at a time, with the rows below them in parallel.
const BLOCK: usize = 256;
/// Entries for one parallel task: about 100 µs.
const TASK_ENTRIES: usize = 1 << 18;
/// With fewer entries than this, setting up the groups takes longer than the arithmetic.
const TINY: usize = 64;
const LARGE: usize = 2 * TASK_ENTRIES;

/// The first `columns` columns of a packed triangle, whose diagonal counts as 1.
#[derive(Clone, Copy)]
pub struct UnitTrapezoid<'a, T> {
    pub values: &'a [T],
    pub rows: usize,
    pub columns: usize,
}

impl<'a, T: Real> UnitTrapezoid<'a, T> {
    /// w = L⁻¹w, where L is the identity in the columns after the trapezoid's.
    #[inline(always)]
    pub fn forward<const R: usize>(self, w: &mut [[f64; R]]) {
        match self.rows * self.columns {
            ..TINY => self.forward_by_columns(w),
            TINY..LARGE => self.forward_within(0..self.columns, w),
            _ => self.forward_by_blocks(w),
        }
    }

    /// w = L⁻ᵀw.
    #[inline(always)]
    pub fn backward<const R: usize>(self, w: &mut [[f64; R]]) {
        match self.rows * self.columns {
            ..TINY => self.backward_by_columns(w),
            TINY..LARGE => self.backward_within(0..self.columns, w),
            _ => self.backward_by_blocks(w),
        }
    }

    /// Column `j` below its diagonal.
    #[inline(always)]
    fn below(self, j: usize) -> &'a [T] {
        &self.values[column(self.rows, j)][1..]
    }

    #[inline(always)]
    fn forward_by_columns<const R: usize>(self, w: &mut [[f64; R]]) {
        for j in 0..self.columns {
            let y = w[j];
            for (w, l) in w[j + 1..].iter_mut().zip(self.below(j)) {
                add_multiple(w, -l.wide(), y);
            }
        }
    }

    #[inline(always)]
    fn backward_by_columns<const R: usize>(self, w: &mut [[f64; R]]) {
        for j in (0..self.columns).rev() {
            let mut x = w[j];
            for (&w, l) in w[j + 1..].iter().zip(self.below(j)).rev() {
                add_multiple(&mut x, -l.wide(), w);
            }
            w[j] = x;
        }
    }

    fn blocks(self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        (0..self.columns)
            .step_by(BLOCK)
            .map(move |j| j..self.columns.min(j + BLOCK))
    }

    fn forward_by_blocks<const R: usize>(self, w: &mut [[f64; R]]) {
        for block in self.blocks() {
            let (solved, below) = w.split_at_mut(block.end);
            vectorised(
                #[inline(always)]
                || self.forward_within(block.clone(), solved),
            );
            let tasks = (below.len() * block.len()).div_ceil(TASK_ENTRIES);
            let height = below.len().div_ceil(tasks.max(1)).max(1);
            below
                .par_chunks_mut(height)
                .enumerate()
                .for_each(|(k, part)| {
                    let i = block.end + k * height;
                    vectorised(
                        #[inline(always)]
                        || self.subtract_columns(i, block.start, &solved[block.start..], part),
                    );
                });
        }
    }

    fn backward_by_blocks<const R: usize>(self, w: &mut [[f64; R]]) {
        for block in self.blocks().rev() {
            let (unsolved, below) = w.split_at_mut(block.end);
            let width = TASK_ENTRIES
                .div_ceil(below.len().max(1))
                .next_multiple_of(GROUP);
            unsolved[block.start..]
                .par_chunks_mut(width)
                .enumerate()
                .for_each(|(k, part)| {
                    vectorised(
                        #[inline(always)]
                        || self.subtract_dots(block.end, block.start + k * width, below, part, 1),
                    );
                });
            vectorised(
                #[inline(always)]
                || self.backward_within(block, unsolved),
            );
        }
    }

    /// Forward substitution with `columns`, in the rows that `w` has.
    #[inline(always)]
    fn forward_within<const R: usize>(self, columns: Range<usize>, w: &mut [[f64; R]]) {
        for start in columns.clone().step_by(GROUP) {
            let end = columns.end.min(start + GROUP);
            for j in start..end {
                for i in j + 1..end {
                    let (l, y) = (self.values[index(self.rows, i, j)].wide(), w[j]);
                    add_multiple(&mut w[i], -l, y);
                }
            }
            let (solved, below) = w.split_at_mut(end);
            self.subtract_columns(end, start, &solved[start..], below);
        }
    }

    #[inline(always)]
    fn backward_within<const R: usize>(self, columns: Range<usize>, w: &mut [[f64; R]]) {
        for group in (0..columns.len().div_ceil(GROUP)).rev() {
            let start = columns.start + group * GROUP;
            let end = columns.end.min(start + GROUP);
            let (unsolved, below) = w.split_at_mut(end);
            self.subtract_dots(end, start, below, &mut unsolved[start..], -1);
            for i in (start..end).rev() {
                for j in start..i {
                    let (l, x) = (self.values[index(self.rows, i, j)].wide(), w[i]);
                    add_multiple(&mut w[j], -l, x);
                }
            }
        }
    }

    /// `len` entries of each of `N` columns, from the entry (i, j).
    #[inline(always)]
    fn segments<const N: usize>(self, i: usize, j: usize, len: usize) -> [&'a [T]; N] {
        let mut segments = [self.values; N];
        for (k, segment) in segments.iter_mut().enumerate() {
            *segment = &self.values[index(self.rows, i, j + k)..][..len];
        }
        segments
    }

    /// How far ahead of column `j` to prefetch: the next group of columns, or the next few fronts.
    /// The hardware would restart at every column.
    #[inline(always)]
    fn lead(self, j: usize) -> isize {
        (GROUP * (self.rows - j)).max(2048 / size_of::<T>()) as isize
    }

    /// w −= B y, for the block B whose first entry is (i, j).
    #[inline(always)]
    fn subtract_columns<const R: usize>(
        self,
        i: usize,
        j: usize,
        y: &[[f64; R]],
        w: &mut [[f64; R]],
    ) {
        let (groups, rest) = y.as_chunks::<GROUP>();
        for (k, &y) in groups.iter().enumerate() {
            combine(self.segments(i, j + k * GROUP, w.len()), y, w, self.lead(j));
        }
        for (j, &y) in (j + groups.len() * GROUP..).zip(rest) {
            combine(self.segments(i, j, w.len()), [y], w, self.lead(j));
        }
    }

    /// y −= Bᵀw. The columns that are needed next come after B if `step` is 1, and before it if −1.
    #[inline(always)]
    fn subtract_dots<const R: usize>(
        self,
        i: usize,
        j: usize,
        w: &[[f64; R]],
        y: &mut [[f64; R]],
        step: isize,
    ) {
        let (groups, rest) = y.as_chunks_mut::<GROUP>();
        let lead = step * self.lead(j);
        for (k, y) in groups.iter_mut().enumerate() {
            dots(self.segments(i, j + k * GROUP, w.len()), w, y, lead);
        }
        for (j, y) in (j + groups.len() * GROUP..).zip(rest) {
            dots(
                self.segments(i, j, w.len()),
                w,
                std::array::from_mut(y),
                lead,
            );
        }
    }
}

/// The entries of a column from `first`, in `f64`. It prefetches those that are `lead` further.
#[inline(always)]
fn lanes<T: Real>(column: &[T], first: usize, lead: isize) -> [f64; LANES] {
    prefetch(column, first.wrapping_add_signed(lead));
    let mut lanes = [0.0; LANES];
    for (lane, l) in lanes.iter_mut().zip(&column[first..first + LANES]) {
        *lane = l.wide();
    }
    lanes
}

/// y += a x.
#[inline(always)]
pub fn add_multiple<const R: usize>(y: &mut [f64; R], a: f64, x: [f64; R]) {
    for r in 0..R {
        y[r] += a * x[r];
    }
}

/// w −= Σ columns[k]·y[k].
#[inline(always)]
fn combine<T: Real, const N: usize, const R: usize>(
    columns: [&[T]; N],
    y: [[f64; R]; N],
    w: &mut [[f64; R]],
    lead: isize,
) {
    let mut done = 0;
    if R == 1 {
        for w in w.as_flattened_mut().as_chunks_mut::<LANES>().0 {
            let mut rows = *w;
            for k in 0..N {
                add_multiple(&mut rows, -y[k][0], lanes(columns[k], done, lead));
            }
            *w = rows;
            done += LANES;
        }
    }
    for (i, w) in w.iter_mut().enumerate().skip(done) {
        let mut row = *w;
        for k in 0..N {
            add_multiple(&mut row, -columns[k][i].wide(), y[k]);
        }
        *w = row;
    }
}

/// y[k] −= columns[k]ᵀw.
#[inline(always)]
fn dots<T: Real, const N: usize, const R: usize>(
    columns: [&[T]; N],
    w: &[[f64; R]],
    y: &mut [[f64; R]; N],
    lead: isize,
) {
    let (mut sums, mut done) = ([[0.0; R]; N], 0);
    if R == 1 && w.len() >= LANES {
        let mut partial = [[0.0; LANES / 2]; N];
        for w in w.as_flattened().as_chunks::<LANES>().0 {
            for k in 0..N {
                let l = lanes(columns[k], done, lead);
                for i in 0..LANES / 2 {
                    partial[k][i] += l[i] * w[i] + l[i + LANES / 2] * w[i + LANES / 2];
                }
            }
            done += LANES;
        }
        // Were the sums below in sight, the compiler would vectorise across the columns instead.
        for (sum, [a, b, c, d]) in sums.iter_mut().zip(std::hint::black_box(partial)) {
            sum[0] = (a + c) + (b + d);
        }
    }
    for (i, &w) in w.iter().enumerate().skip(done) {
        for k in 0..N {
            add_multiple(&mut sums[k], columns[k][i].wide(), w);
        }
    }
    for k in 0..N {
        add_multiple(&mut y[k], -1.0, sums[k]);
    }
}
