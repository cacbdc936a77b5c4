//! Chooses how a product runs: in one pass, in stages over shards, or one column at a time.

use krylith_core::{Backend, LinearOperator};

use crate::backend::{Gpu, assert_same_lengths};
use crate::kernel::{FirstTerm, VECTORS};
use crate::lock::lock;
use crate::matrix::{Input, Matrix, Product};
use crate::precision::GpuReal;
use crate::state::Scalar;
use crate::vector::Vector;

impl<T: GpuReal> Matrix<T> {
    pub(crate) fn multiply(
        &self,
        gpu: &Gpu<T>,
        product: Product<'_, T>,
        x: &Vector<T>,
        y: &mut Vector<T>,
    ) {
        let input = self.input(&product, x, y);
        if gpu.device().0.link.has_failed() {
            return;
        }
        if let Some(recording) = &gpu.recording {
            lock(recording).product(self, &product, x, y);
        } else if self.takes_one_pass(input, y) {
            self.launch(gpu.device(), product, input, y);
        } else if input.vectors == 1 {
            self.multiply_in_stages(gpu, product, input, y);
        } else {
            self.multiply_by_columns(gpu, product, x, y);
        }
    }

    /// A residual or a relaxation of x = ω d∘b. Only the first is sure to write x.
    pub(crate) fn multiply_from_zero(
        &self,
        gpu: &Gpu<T>,
        product: Product<'_, T>,
        ((omega, d), b): ((f64, &Vector<T>), &Vector<T>),
        x: &mut Vector<T>,
        y: &mut Vector<T>,
    ) {
        assert_same_lengths([self.rows, self.cols, d.len()]);
        let input = Input {
            from_zero: Some((omega, d)),
            ..self.input(&product, x, y)
        };
        let is_live = gpu.recording.is_none() && !gpu.device().0.link.has_failed();
        if is_live && self.takes_one_pass(input, y) {
            self.launch(gpu.device(), product, input, y);
        } else {
            gpu.multiply(omega, d, b, 0.0.into(), x);
            self.multiply(gpu, product, x, y);
        }
    }

    /// Checks the operands' lengths, which also tell whether they are multivectors.
    fn input<'a>(&self, product: &Product<'_, T>, x: &'a Vector<T>, y: &Vector<T>) -> Input<'a, T> {
        let vectors = if (y.len(), x.len()) == (self.rows, self.cols) {
            1
        } else {
            VECTORS
        };
        assert_same_lengths([vectors * self.cols, x.len()]);
        assert_same_lengths([vectors * self.rows, y.len()]);
        match product {
            Product::Assign | Product::Accumulate(_) => {}
            Product::AssignDot(_) => assert_same_lengths([self.rows, x.len(), y.len()]),
            Product::Residual { b } => assert_same_lengths([y.len(), b.len()]),
            Product::Relax { d, b, .. } => {
                assert_same_lengths([y.len(), x.len(), vectors * d.len(), b.len()]);
            }
        }
        Input {
            x,
            from_zero: None,
            vectors,
        }
    }

    /// Tiles are cut along the shards of plain vectors, and a split row has room for one sum.
    fn takes_one_pass(&self, input: Input<'_, T>, y: &Vector<T>) -> bool {
        input.x.shards.len() == 1
            && (input.vectors == 1 || y.shards.len() == 1 && !self.has_long_rows())
    }

    /// Where x has several shards no tile sees a whole row, so tiles can only add to y.
    fn multiply_in_stages(
        &self,
        gpu: &Gpu<T>,
        product: Product<'_, T>,
        input: Input<'_, T>,
        y: &mut Vector<T>,
    ) {
        match product {
            Product::Accumulate(_) => self.launch(gpu.device(), product, input, y),
            Product::Assign => {
                gpu.scale(0.0, y);
                self.launch(gpu.device(), Product::Accumulate(1.0), input, y);
            }
            Product::AssignDot(xy) => {
                self.multiply_in_stages(gpu, Product::Assign, input, y);
                gpu.dot(input.x, y, xy);
            }
            Product::Residual { b } => {
                gpu.copy(b, y);
                self.launch(gpu.device(), Product::Accumulate(-1.0), input, y);
            }
            Product::Relax { omega, d, b } => {
                self.multiply_in_stages(gpu, Product::Residual { b }, input, y);
                let operands = (omega.into(), Some(d), input.x);
                gpu.update(FirstTerm::Corrected, operands, 0.0.into(), y);
            }
        }
    }

    /// Multiplies each column of a multivector alone, and then combines them all into y.
    fn multiply_by_columns(
        &self,
        gpu: &Gpu<T>,
        product: Product<'_, T>,
        x: &Vector<T>,
        y: &mut Vector<T>,
    ) {
        let [mut columns, mut images] =
            [self.cols, self.rows].map(|len| [len; VECTORS].map(|len| gpu.zeros(len)));
        gpu.deinterleave(x, columns.iter_mut());
        for (column, image) in columns.iter().zip(&mut images) {
            self.apply(gpu, column, image);
        }
        let mut ax = gpu.zeros(y.len());
        gpu.interleave(images.iter(), &mut ax);
        match product {
            Product::Assign => gpu.copy(&ax, y),
            Product::AssignDot(_) => unreachable!("inner products take no multivectors"),
            Product::Accumulate(a) => gpu.axpy(a, &ax, y),
            Product::Residual { b } => {
                gpu.copy(b, y);
                gpu.axpy(-1.0, &ax, y);
            }
            Product::Relax { omega, d, b } => {
                gpu.axpby(1.0.into(), b, (-1.0).into(), &mut ax);
                gpu.copy(x, y);
                gpu.multiply(omega, d, &ax, 1.0.into(), y);
            }
        }
    }
}

impl<T: GpuReal> LinearOperator<Gpu<T>> for Matrix<T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    fn apply(&self, gpu: &Gpu<T>, x: &Vector<T>, y: &mut Vector<T>) {
        self.multiply(gpu, Product::Assign, x, y);
    }

    fn apply_dot(&self, gpu: &Gpu<T>, x: &Vector<T>, y: &mut Vector<T>, xy: &mut Scalar<T>) {
        self.multiply(gpu, Product::AssignDot(xy), x, y);
    }
}
