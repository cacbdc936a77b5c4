//! Matrices in the CPU's layouts. Memory bandwidth limits a product, so each matrix gets the layout
//! that moves the fewest bytes.

mod dense;
mod diagonals;
mod slices;
mod write;

use std::ops::Range;

use krylith_core::{CsrView, Real, Structure};
use rayon::prelude::*;

use self::dense::Dense;
use self::diagonals::Diagonals;
use self::slices::Slices;
pub(crate) use self::write::Write;
use crate::fork::fork;
use crate::isa::Isa;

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
    /// results are summed.
    #[inline(always)]
    pub(crate) fn product<T: Real>(
        &self,
        isa: Isa,
        x: &[T],
        y: &mut [T],
        write: Write,
        finish: impl Fn(Range<usize>, &mut [T]) -> f64 + Sync,
    ) -> f64 {
        assert_eq!((y.len(), x.len()), self.shape);
        let finish = |rows: Range<usize>, y: &mut [T]| {
            isa.run(
                #[inline(always)]
                || finish(rows, y),
            )
        };
        match &self.storage {
            Storage::Single(layout) => layout.product(isa, x, y, write, &finish),
            Storage::Double(layout) => layout.product(isa, x, y, write, &finish),
        }
    }
}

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
}
