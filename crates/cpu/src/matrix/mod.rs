//! Matrices in the CPU's layouts. Memory bandwidth limits a product, so each matrix gets the layout
//! that moves the fewest bytes.

mod dense;
mod diagonals;
mod slices;
mod write;

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use krylith_core::{CsrView, Real, Structure};
use rayon::prelude::*;

use self::dense::Dense;
use self::diagonals::Diagonals;
use self::slices::Slices;
pub(crate) use self::write::Write;
use crate::fork::fork;
use crate::isa::Isa;
use crate::multivector::{Row, WIDTH};

/// A matrix in the layout that suits it.
pub struct Matrix {
    pub(crate) shape: (usize, usize),
    storage: Storage,
}

enum Storage {
    Single(Layout<f32>),
    Double(Layout<f64>),
}

enum Layout<V> {
    Dense(Dense<V>),
    Diagonals(Diagonals<V>),
    Slices(Slices<V>),
}

impl Matrix {
    /// Values are stored in `f32` for products in `f32`, and also wherever `f32` holds them all
    /// exactly.
    pub(crate) fn new<T: Real>(a: CsrView<'_>, structure: Structure) -> Self {
        let exact = |values: &[f64]| values.iter().all(|&value| f64::from(value as f32) == value);
        let storage = if T::IS_SINGLE || a.values.par_chunks(1 << 16).all(exact) {
            Storage::Single(Layout::new(a, structure))
        } else {
            Storage::Double(Layout::new(a, structure))
        };
        Self {
            shape: (a.rows(), a.cols),
            storage,
        }
    }

    pub(crate) fn describe(&self) -> (&'static str, u64) {
        let (name, bytes) = match &self.storage {
            Storage::Single(layout) => layout.describe(),
            Storage::Double(layout) => layout.describe(),
        };
        (name, bytes as u64)
    }

    /// Writes Ax to `y` tile by tile. `finish` sees each tile while it is in the cache, and its
    /// results are summed. For multivectors it is told the range of entries rather than of rows,
    /// and its results are dropped.
    #[inline(always)]
    pub(crate) fn product<T: Real>(
        &self,
        isa: Isa,
        x: &[T],
        y: &mut [T],
        write: Write,
        finish: impl Fn(Range<usize>, &mut [T]) -> f64 + Sync,
    ) -> f64 {
        let finish = |rows: Range<usize>, y: &mut [T]| {
            isa.run(
                #[inline(always)]
                || finish(rows, y),
            )
        };
        if (y.len(), x.len()) != self.shape {
            if T::IS_SINGLE {
                let finish = |range, y: &mut [f32]| _ = finish(range, cast_slice_mut(y));
                self.product_many_f32(isa, cast_slice(x), cast_slice_mut(y), write, &finish);
            } else {
                let finish = |range, y: &mut [f64]| _ = finish(range, cast_slice_mut(y));
                self.product_many_f64(isa, cast_slice(x), cast_slice_mut(y), write, &finish);
            }
            return 0.0;
        }
        match &self.storage {
            Storage::Single(layout) => layout.product(isa, x, y, write, &finish),
            Storage::Double(layout) => layout.product(isa, x, y, write, &finish),
        }
    }

    // These two are not generic, so that the kernels compile here and not in each crate above.
    #[inline(never)]
    fn product_many_f32(
        &self,
        isa: Isa,
        x: &[f32],
        y: &mut [f32],
        write: Write,
        finish: &FinishMany<'_, f32>,
    ) {
        self.product_many(isa, x, y, write, finish);
    }

    #[inline(never)]
    fn product_many_f64(
        &self,
        isa: Isa,
        x: &[f64],
        y: &mut [f64],
        write: Write,
        finish: &FinishMany<'_, f64>,
    ) {
        self.product_many(isa, x, y, write, finish);
    }

    fn product_many<T: Real>(
        &self,
        isa: Isa,
        x: &[T],
        y: &mut [T],
        write: Write,
        finish: &FinishMany<'_, T>,
    ) {
        assert_eq!(
            (y.len(), x.len()),
            (WIDTH * self.shape.0, WIDTH * self.shape.1)
        );
        let (x, y) = (x.as_chunks().0, y.as_chunks_mut().0);
        match &self.storage {
            Storage::Single(layout) => layout.product_many(isa, x, y, write, finish),
            Storage::Double(layout) => layout.product_many(isa, x, y, write, finish),
        }
    }
}

type FinishMany<'a, T> = dyn Fn(Range<usize>, &mut [T]) + Sync + 'a;
type Finish<'a, T> = dyn Fn(Range<usize>, &mut [T]) -> f64 + Sync + 'a;

impl<V: Real> Layout<V> {
    fn new(a: CsrView<'_>, structure: Structure) -> Self {
        if let Some(dense) = Dense::new(a) {
            return Self::Dense(dense);
        }
        match Diagonals::new(a, structure.symmetric) {
            Some(diagonals) => Self::Diagonals(diagonals),
            None => Self::Slices(Slices::new(a, structure.block)),
        }
    }

    fn describe(&self) -> (&'static str, usize) {
        match self {
            Self::Dense(a) => ("dense", a.bytes()),
            Self::Diagonals(a) => (a.name(), a.bytes()),
            Self::Slices(a) => (a.name(), a.bytes()),
        }
    }

    fn product<T: Real>(
        &self,
        isa: Isa,
        x: &[T],
        y: &mut [T],
        write: Write,
        finish: &Finish<'_, T>,
    ) -> f64 {
        let [sum] = match self {
            Self::Dense(a) => fork(&a.tiling(), [y], |_, rows, [y]| {
                a.multiply(isa, rows.start, x, y, write);
                [finish(rows, y)]
            }),
            Self::Diagonals(a) => fork(&a.tiling(), [y], |_, rows, [y]| {
                a.multiply(isa, rows.start, x, y, write);
                [finish(rows, y)]
            }),
            Self::Slices(a) => fork(a, [y], |tile, rows, [y]| {
                a.multiply(isa, tile, x, y, write);
                [finish(rows, y)]
            }),
        };
        sum
    }

    fn product_many<T: Real>(
        &self,
        isa: Isa,
        x: &[Row<T>],
        y: &mut [Row<T>],
        write: Write,
        finish: &FinishMany<'_, T>,
    ) {
        let tile = |tile, rows: Range<usize>, [y]: [&mut [Row<T>]; 1]| {
            match self {
                Self::Dense(a) => a.multiply_many(isa, rows.start, x, y, write),
                Self::Diagonals(a) => a.multiply_many(isa, rows.start, x, y, write),
                Self::Slices(a) => a.multiply_many(isa, tile, x, y, write),
            }
            finish(WIDTH * rows.start..WIDTH * rows.end, y.as_flattened_mut());
            []
        };
        match self {
            Self::Dense(a) => fork(&a.tiling(), [y], tile),
            Self::Diagonals(a) => fork(&a.tiling(), [y], tile),
            Self::Slices(a) => fork(a, [y], tile),
        };
    }
}
