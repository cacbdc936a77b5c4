//! The Schur update C −= L D Uᵀ on packed trapezoids, where nearly all the flops are.
//!
//! It is a blocked matrix product: operands are copied into panels that stay in cache, and a small
//! block of C is summed in registers. Each entry's sum is taken in one order, whatever the tiles.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use krylith_cpu::memory::prefetch;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::packed::{Pivot, area, index};
use super::scalar::{Scalar, vectorised};
use crate::outcome::{Failure, Progress};

/// Columns of the block in registers. With two vectors of rows, it fills twelve of AVX2's sixteen.
const WIDTH: usize = 6;
/// Pivots in one pass, so that a panel of U stays in the first cache.
const DEPTH: usize = 256;
/// Bytes of each column of L in one pass, so that 192 KiB of it stay in the second cache.
const HEIGHT_BYTES: usize = 768;
/// The side of a parallel task's share of C. A third of it is a multiple of any block's height.
const TILE: usize = 576;
/// Fewer multiply-adds than this, some 50 µs, stay on one thread.
const PARALLEL_FLOPS: usize = 1 << 20;

thread_local! {
    /// Room for the copied operands: 1.4 MB at most.
    static PANELS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// L D Uᵀ, for trapezoids of `rows` rows and one column for each pivot.
#[derive(Clone, Copy)]
pub struct Product<'a, T> {
    pub left: &'a [T],
    pub right: &'a [T],
    pub rows: usize,
    pub pivots: &'a [Pivot<T>],
}

impl<'a, T: Scalar> Product<'a, T> {
    /// Subtracts the product's last `rows` rows and columns from `columns` columns of a trapezoid.
    pub fn subtract_from(
        self,
        target: &mut [T],
        (rows, columns): (usize, usize),
        progress: &Progress<'_>,
    ) -> Result<(), Failure> {
        let depth = self.pivots.len();
        if depth == 0 || columns == 0 {
            return Ok(());
        }
        if depth == 1 || rows <= WIDTH {
            vectorised(
                #[inline(always)]
                || self.subtract_by_columns(target, (rows, columns)),
            );
            return Ok(());
        }
        let target = Target::new(&mut target[..area(rows, columns)], rows);
        let run = |rows, columns| {
            Arch::new().dispatch(Tile {
                product: self,
                target: &target,
                rows,
                columns,
            })
        };
        if columns <= TILE && (rows <= TILE / 3 || depth * area(rows, columns) < PARALLEL_FLOPS) {
            run(0..rows, 0..columns);
            return Ok(());
        }
        // Lower tiles copy U more often, but balance the threads where there would be few.
        let is_large = area(rows, columns) > 6 * (rayon::current_num_threads() - 1) * TILE * TILE;
        let height = if is_large { TILE } else { TILE / 3 };
        // Rows are counted from the bottom, so that only the blocks on the diagonal are ragged.
        let strip = |j: usize| {
            let ends = (j + 1..rows + 1).rev().step_by(height);
            ends.map(move |end| {
                (
                    j.max(end.saturating_sub(height))..end,
                    j..columns.min(j + TILE).min(end),
                )
            })
        };
        let tiles: Vec<_> = (0..columns).step_by(TILE).flat_map(strip).collect();
        tiles
            .into_par_iter()
            .with_max_len(1)
            .try_for_each(|(rows, columns)| {
                if columns.len() == TILE {
                    progress.poll()?;
                }
                run(rows, columns);
                Ok(())
            })
    }

    /// The same without copies, which is quicker for one or two pivots.
    #[inline(always)]
    pub fn subtract_by_columns(self, target: &mut [T], (rows, columns): (usize, usize)) {
        for k in 0..self.pivots.len() {
            let (left, right) = (
                self.tail(self.left, k, rows),
                self.tail(self.right, k, rows),
            );
            let partner = self.partner(k, rows);
            let mut rest = &mut *target;
            for j in 0..columns {
                let mut factor = self.pivots[k].diagonal * right[j];
                if let Some((coupling, other)) = partner {
                    factor += coupling * other[j];
                }
                let column;
                (column, rest) = rest.split_at_mut(rows - j);
                for (c, &l) in column.iter_mut().zip(&left[j..]) {
                    *c -= l * factor;
                }
            }
        }
    }

    /// The last `len` entries of column `k`.
    #[inline(always)]
    fn tail(self, side: &'a [T], k: usize, len: usize) -> &'a [T] {
        let end = area(self.rows, k + 1);
        &side[end - len..end]
    }

    /// In a 2 × 2 pivot, the entry off the diagonal and the tail of U's other column.
    #[inline(always)]
    fn partner(self, k: usize, len: usize) -> Option<(T, &'a [T])> {
        if self.pivots[k].below != T::ZERO {
            Some((self.pivots[k].below, self.tail(self.right, k + 1, len)))
        } else if k > 0 && self.pivots[k - 1].below != T::ZERO {
            Some((self.pivots[k - 1].below, self.tail(self.right, k - 1, len)))
        } else {
            None
        }
    }
}

/// A trapezoid whose disjoint tiles several threads write.
struct Target<'a, T> {
    start: *mut T,
    len: usize,
    rows: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: the entries are reached only through `segment`, whose callers keep to their own tiles.
unsafe impl<T: Send> Sync for Target<'_, T> {}

impl<'a, T> Target<'a, T> {
    fn new(values: &'a mut [T], rows: usize) -> Self {
        Self {
            start: values.as_mut_ptr(),
            len: values.len(),
            rows,
            borrow: PhantomData,
        }
    }

    /// `len` entries of column `j`, from row `i` down.
    ///
    /// # Safety
    /// No other reference to them may be in use.
    #[inline(always)]
    #[expect(clippy::mut_from_ref)]
    unsafe fn segment(&self, i: usize, j: usize, len: usize) -> &mut [T] {
        let at = index(self.rows, i, j);
        assert!(at + len <= self.len);
        // SAFETY: the range lies in the borrowed slice, and the caller has it to itself.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(at), len) }
    }
}

/// One thread's share of an update. No two tiles of a target overlap.
struct Tile<'a, T> {
    product: Product<'a, T>,
    target: &'a Target<'a, T>,
    rows: Range<usize>,
    columns: Range<usize>,
}

impl<T: Scalar> WithSimd for Tile<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut panels = PANELS.take();
        // NEON has twice the registers of AVX2, at half the width.
        if const { S::REGISTER_COUNT >= 32 && size_of::<S::f32s>() == 16 } {
            self.run::<S, 4>(simd, &mut panels);
        } else {
            self.run::<S, 2>(simd, &mut panels);
        }
        PANELS.set(panels);
    }
}

impl<T: Scalar> Tile<'_, T> {
    /// Updates the tile in blocks of `V` vectors by `WIDTH` columns.
    #[inline(always)]
    fn run<S: Simd, const V: usize>(&self, simd: S, panels: &mut Vec<f64>) {
        let height = size_of::<[T::Vector<S>; V]>() / size_of::<T>();
        let pass_height = HEIGHT_BYTES / size_of::<T>();
        let pivots = self.product.pivots.len();
        let depth = pivots.div_ceil(pivots.div_ceil(DEPTH));
        // An odd stride spreads the panels over the sets of the cache.
        let stride = depth | 1;
        let left_len = stride * self.rows.len().next_multiple_of(height).min(pass_height);
        let right_len = stride * self.columns.len().next_multiple_of(WIDTH);
        let room = ((left_len + right_len) * size_of::<T>()).div_ceil(8) + 8;
        panels.resize(room.max(panels.len()), 0.0);
        let aligned = panels.as_ptr().addr().wrapping_neg() % 64 / 8;
        let (left, right) = cast_slice_mut(&mut panels[aligned..]).split_at_mut(left_len);
        let left: &mut [[T::Vector<S>; V]] = cast_slice_mut(left);
        let right = right.as_chunks_mut().0;

        for first in (0..pivots).step_by(depth) {
            let pass = first..pivots.min(first + depth);
            self.copy_right(pass.clone(), stride, right);
            let mut end = self.rows.end;
            while end > self.rows.start {
                let rows = self.rows.start.max(end.saturating_sub(pass_height))..end;
                self.copy_left(pass.clone(), rows.clone(), stride, left);
                let columns = (self.columns.start..self.columns.end.min(end)).step_by(WIDTH);
                for (panel, j) in columns.enumerate() {
                    let right = &right[panel * stride..][..pass.len()];
                    for block in 0..(end - rows.start.max(j)).div_ceil(height) {
                        let left = &left[block * stride..][..pass.len()];
                        self.subtract_block(simd, left, right, end - block * height, j);
                    }
                }
                end = rows.start;
            }
        }
    }

    /// Copies rows of L into panels as high as a `Block`, the lowest first.
    #[inline(always)]
    fn copy_left<Block: bytemuck::Pod>(
        &self,
        pass: Range<usize>,
        rows: Range<usize>,
        stride: usize,
        panels: &mut [Block],
    ) {
        let (height, product) = (size_of::<Block>() / size_of::<T>(), self.product);
        for (mut at, k) in pass.enumerate() {
            let column = &product.tail(product.left, k, self.target.rows)[rows.clone()];
            // Four columns on, as each is too short for the hardware to prefetch.
            let mut lead = 4 * (product.rows - k) + column.len();
            let blocks = column.rchunks_exact(height);
            let top = blocks.remainder();
            for block in blocks {
                lead -= height;
                prefetch(column, lead);
                panels[at] = pod_read_unaligned(cast_slice(block));
                at += stride;
            }
            if !top.is_empty() {
                // The entries before `top` are never used, and one whole block is the quicker copy.
                let end = area(product.rows, k + 1) - self.target.rows + rows.start + top.len();
                if let Some(start) = end.checked_sub(height) {
                    panels[at] = pod_read_unaligned(cast_slice(&product.left[start..end]));
                } else {
                    panels[at] = Block::zeroed();
                    cast_slice_mut(&mut panels[at..=at])[height - top.len()..].copy_from_slice(top);
                }
            }
        }
    }

    /// Copies the tile's rows of U D into panels of `WIDTH`.
    #[inline(always)]
    fn copy_right(&self, pass: Range<usize>, stride: usize, panels: &mut [[T; WIDTH]]) {
        let (product, len) = (self.product, self.target.rows);
        let whole = self.columns.len() / WIDTH;
        let column =
            |k| product.tail(product.right, k, len)[self.columns.clone()].as_chunks::<WIDTH>();
        // Several columns at a time, so that the copies fill whole cache lines.
        const GROUP: usize = 8;
        for first in pass.clone().step_by(GROUP) {
            let pivots = &product.pivots[first..pass.end.min(first + GROUP)];
            let mut columns = [&[][..]; GROUP];
            for (k, entries) in (first..pass.end).zip(&mut columns) {
                *entries = column(k).0;
            }
            for panel in 0..whole {
                let copies = &mut panels[panel * stride + first - pass.start..];
                for ((copy, column), pivot) in copies.iter_mut().zip(&columns).zip(pivots) {
                    let mut entries = column[panel];
                    for u in &mut entries {
                        *u = *u * pivot.diagonal;
                    }
                    *copy = entries;
                }
            }
        }
        for (at, k) in pass.enumerate() {
            let (diagonal, rest) = (product.pivots[k].diagonal, column(k).1);
            if !rest.is_empty() {
                let copy = &mut panels[whole * stride + at];
                for (c, copy) in copy.iter_mut().enumerate() {
                    *copy = rest.get(c).map_or(T::ZERO, |&u| u * diagonal);
                }
            }
            if let Some((coupling, other)) = product.partner(k, len) {
                for (j, &u) in other[self.columns.clone()].iter().enumerate() {
                    panels[j / WIDTH * stride + at][j % WIDTH] += u * coupling;
                }
            }
        }
    }

    /// Updates the block whose rows end before `end` and whose first column is `j`.
    #[inline(always)]
    fn subtract_block<S: Simd, const V: usize>(
        &self,
        simd: S,
        left: &[[T::Vector<S>; V]],
        right: &[[T; WIDTH]],
        end: usize,
        j: usize,
    ) {
        let height = size_of::<[T::Vector<S>; V]>() / size_of::<T>();
        let segment = |i: usize, j: usize| {
            // SAFETY: the rows and the column lie in this tile, and one segment is held at a time.
            unsafe { self.target.segment(i, j, end - i) }
        };
        let is_whole = end + 1 >= j + WIDTH + height && j + WIDTH <= self.columns.end;
        if is_whole {
            for c in 0..WIDTH {
                prefetch(segment(end - height, j + c), height - 1);
            }
        }
        let mut sums = [[T::ZERO.splat(simd); V]; WIDTH];
        for (left, right) in left.iter().zip(right) {
            for c in 0..WIDTH {
                let u = right[c].splat(simd);
                for v in 0..V {
                    sums[c][v] = T::multiply_add(simd, [left[v], u, sums[c][v]]);
                }
            }
        }
        if is_whole {
            let minus_one = T::of(-1.0).splat(simd);
            for (c, sums) in sums.into_iter().enumerate() {
                let entries = cast_slice_mut(segment(end - height, j + c));
                let mut block: [T::Vector<S>; V] = pod_read_unaligned(entries);
                for v in 0..V {
                    block[v] = T::multiply_add(simd, [sums[v], minus_one, block[v]]);
                }
                entries.copy_from_slice(bytes_of(&block));
            }
        } else {
            // A copy, so that taking its address does not keep the sums out of registers.
            let spilled = sums;
            for (j, sums) in (j..self.columns.end.min(end)).zip(&spilled) {
                let entries = segment(j.max(end.saturating_sub(height)), j);
                let sums: &[T] = &cast_slice(sums)[height - entries.len()..];
                for (c, &sum) in entries.iter_mut().zip(sums) {
                    *c -= sum;
                }
            }
        }
    }
}
