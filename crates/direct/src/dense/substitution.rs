//! Forward and back substitution with one front's unit trapezoid, for `R` interleaved vectors.
//!
//! The vectors are `f64` whatever the factors are. So a solve is a linear map to full precision,
//! as Krylov methods assume, and it is bound by reading the factors all the same.

use std::ops::Range;

use krylith_core::Real;
use pulp::Arch;
use rayon::prelude::*;

use super::packed::index;

/// Columns taken at once, which share the loads and stores of the vector.
const GROUP: usize = 4;
/// Large fronts are solved this many columns at a time, with the rows below them in parallel.
const BLOCK: usize = 256;
/// Entries for one parallel task: about 100 µs.
const TASK_ENTRIES: usize = 1 << 18;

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
        match self.rows * self.columns < 2 * TASK_ENTRIES {
            true => self.forward_within(0..self.columns, w),
            false => self.forward_by_blocks(w),
        }
    }

    /// w = L⁻ᵀw.
    #[inline(always)]
    pub fn backward<const R: usize>(self, w: &mut [[f64; R]]) {
        match self.rows * self.columns < 2 * TASK_ENTRIES {
            true => self.backward_within(0..self.columns, w),
            false => self.backward_by_blocks(w),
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
            Arch::new().dispatch(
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
                    Arch::new().dispatch(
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
                    Arch::new().dispatch(
                        #[inline(always)]
                        || self.subtract_dots(block.end, block.start + k * width, below, part),
                    );
                });
            Arch::new().dispatch(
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
                    (0..R).for_each(|r| w[i][r] -= l * y[r]);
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
            self.subtract_dots(end, start, below, &mut unsolved[start..]);
            for i in (start..end).rev() {
                for j in start..i {
                    let (l, x) = (self.values[index(self.rows, i, j)].wide(), w[i]);
                    (0..R).for_each(|r| w[j][r] -= l * x[r]);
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
            combine(self.segments(i, j + k * GROUP, w.len()), y, w);
        }
        for (j, &y) in (j + groups.len() * GROUP..).zip(rest) {
            combine(self.segments(i, j, w.len()), [y], w);
        }
    }

    /// y −= Bᵀw.
    #[inline(always)]
    fn subtract_dots<const R: usize>(self, i: usize, j: usize, w: &[[f64; R]], y: &mut [[f64; R]]) {
        let (groups, rest) = y.as_chunks_mut::<GROUP>();
        for (k, y) in groups.iter_mut().enumerate() {
            dots(self.segments(i, j + k * GROUP, w.len()), w, y);
        }
        for (j, y) in (j + groups.len() * GROUP..).zip(rest) {
            dots(self.segments(i, j, w.len()), w, std::array::from_mut(y));
        }
    }
}

/// w −= Σ columns[k]·y[k].
#[inline(always)]
fn combine<T: Real, const N: usize, const R: usize>(
    columns: [&[T]; N],
    y: [[f64; R]; N],
    w: &mut [[f64; R]],
) {
    for i in 0..w.len() {
        let mut row = w[i];
        for k in 0..N {
            let l = columns[k][i].wide();
            (0..R).for_each(|r| row[r] -= l * y[k][r]);
        }
        w[i] = row;
    }
}

/// y[k] −= columns[k]ᵀw.
#[inline(always)]
fn dots<T: Real, const N: usize, const R: usize>(
    columns: [&[T]; N],
    w: &[[f64; R]],
    y: &mut [[f64; R]; N],
) {
    const LANES: usize = 8;
    let (mut sums, mut done) = ([[0.0; R]; N], 0);
    // One vector fills the SIMD lanes with its rows, and several fill them with each other.
    if R == 1 && w.len() >= LANES {
        let mut lanes = [[0.0; LANES]; N];
        for w in w.as_flattened().as_chunks::<LANES>().0 {
            for k in 0..N {
                let l = &columns[k][done..done + LANES];
                (0..LANES).for_each(|i| lanes[k][i] += l[i].wide() * w[i]);
            }
            done += LANES;
        }
        for (sum, [a, b, c, d, e, f, g, h]) in sums.iter_mut().zip(lanes) {
            sum[0] = ((a + e) + (c + g)) + ((b + f) + (d + h));
        }
    }
    for i in done..w.len() {
        for k in 0..N {
            let l = columns[k][i].wide();
            (0..R).for_each(|r| sums[k][r] += l * w[i][r]);
        }
    }
    for k in 0..N {
        (0..R).for_each(|r| y[k][r] -= sums[k][r]);
    }
}
