//! The CPU's implementation of [`Backend`]. Each operation is one pass over memory.

use std::marker::PhantomData;
use std::ops::Range;

use krylith_core::{Backend, CsrView, DeviceError, Factor, LinearOperator, Real, Step, Structure};

use crate::fork::{EvenTiles, fork};
use crate::isa::Isa;
use crate::lanes::{advance, dot};
use crate::matrix::{Matrix, Write};
use crate::memory;
use crate::multivector::{self, WIDTH};

/// The CPU, computing in `T` on the current rayon pool.
#[derive(Clone, Copy, Debug)]
pub struct Cpu<T = f64> {
    isa: Isa,
    real: PhantomData<T>,
}

impl<T: Real> Default for Cpu<T> {
    fn default() -> Self {
        Self::with_isa(Isa::best())
    }
}

#[expect(
    clippy::redundant_locals,
    reason = "a local copy of a closure keeps its constants in registers"
)]
impl<T: Real> Cpu<T> {
    /// Uses the given instructions rather than the widest.
    pub fn with_isa(isa: Isa) -> Self {
        Self {
            isa,
            real: PhantomData,
        }
    }

    /// Runs a vectorised kernel over tiles of vectors of length `len`.
    #[inline(always)]
    pub(crate) fn sweep<U: Send, const N: usize, const S: usize>(
        &self,
        len: usize,
        outputs: [&mut [U]; N],
        kernel: impl Fn(Range<usize>, [&mut [U]; N]) -> [f64; S] + Sync,
    ) -> [f64; S] {
        self.sweep_costing((len, 1), outputs, kernel)
    }

    /// Runs a vectorised kernel whose work for each entry is `cost` times that of a simple vector
    /// update.
    #[inline(always)]
    pub(crate) fn sweep_costing<U: Send, const N: usize, const S: usize>(
        &self,
        (len, cost): (usize, usize),
        outputs: [&mut [U]; N],
        kernel: impl Fn(Range<usize>, [&mut [U]; N]) -> [f64; S] + Sync,
    ) -> [f64; S] {
        let tile = 4096;
        fork(
            &EvenTiles { len, tile, cost },
            outputs,
            |_, range, outputs| {
                self.isa.run(
                    #[inline(always)]
                    || kernel(range, outputs),
                )
            },
        )
    }

    /// y[i] = entry(x[i], y[i]).
    #[inline(always)]
    fn map<X: Real, Y: Real>(&self, x: &[X], y: &mut [Y], entry: impl Fn(X, Y) -> Y + Sync + Copy) {
        self.sweep(
            x.len(),
            [y],
            #[inline(always)]
            |range, [y]| {
                let entry = entry;
                for (y, &x) in y.iter_mut().zip(&x[range]) {
                    *y = entry(x, *y);
                }
                []
            },
        );
    }

    /// y[i] = entry(d[i], x[i], y[i]).
    #[inline(always)]
    pub(crate) fn map2(
        &self,
        d: &[T],
        x: &[T],
        y: &mut [T],
        entry: impl Fn(T, T, T) -> T + Sync + Copy,
    ) {
        assert_eq!(d.len(), x.len());
        self.sweep(
            x.len(),
            [y],
            #[inline(always)]
            |range, [y]| {
                let entry = entry;
                for ((y, &d), &x) in y.iter_mut().zip(&d[range.clone()]).zip(&x[range]) {
                    *y = entry(d, x, *y);
                }
                []
            },
        );
    }

    /// y = a(d∘x) + by for multivectors x and y. Without `b`, `y` is not read.
    fn multiply_many(&self, a: T, d: &[T], x: &[T], b: Option<T>, y: &mut [T]) {
        assert_eq!(WIDTH * d.len(), x.len());
        let (x, y) = (x.as_chunks::<WIDTH>().0, y.as_chunks_mut::<WIDTH>().0);
        self.sweep_costing(
            (d.len(), WIDTH),
            [y],
            #[inline(always)]
            |range, [y]| {
                let (a, b) = (a, b);
                for ((y, &d), &x) in y.iter_mut().zip(&d[range.clone()]).zip(&x[range]) {
                    let mut row = x;
                    row.iter_mut().for_each(|x| *x = a * (d * *x));
                    if let Some(b) = b {
                        multivector::add_multiple(&mut row, b, y);
                    }
                    *y = row;
                }
                []
            },
        );
    }
}

pub(crate) fn evaluate<T: Real>(factor: Factor<'_, f64>) -> T {
    T::of(factor.constant * factor.ratio.map_or(1.0, |(above, below)| above / below))
}

impl<T: Real> Backend for Cpu<T> {
    type Real = T;
    type Vector = Vec<T>;
    type Scalar = f64;
    type Matrix = Matrix;
    type Single = Cpu<f32>;

    const WIDTH: usize = WIDTH;

    fn zeros(&self, len: usize) -> Vec<T> {
        memory::zeroed(len)
    }

    fn scalar(&self, value: f64) -> f64 {
        value
    }

    fn matrix(&self, a: CsrView<'_>, structure: Structure) -> Matrix {
        Matrix::new::<T>(a, structure)
    }

    fn layout(&self, a: &Matrix) -> (&'static str, u64) {
        a.describe()
    }

    fn upload(&self, x: &[f64], y: &mut Vec<T>) {
        self.map(x, y, |x, _| T::of(x));
    }

    fn download(&self, x: &Vec<T>, y: &mut [f64]) -> Result<(), DeviceError> {
        self.map(x, y, |x, _| x.wide());
        Ok(())
    }

    fn read(&self, scalars: &[f64], values: &mut [f64]) -> Result<(), DeviceError> {
        values.copy_from_slice(scalars);
        Ok(())
    }

    fn on_host(&self, x: &Vec<T>, y: &mut Vec<T>, compute: impl FnOnce(&[T], &mut [T])) {
        compute(x, y);
    }

    fn single(&self) -> Cpu<f32> {
        Cpu::with_isa(self.isa)
    }

    fn narrow(&self, x: &Vec<T>, y: &mut Vec<f32>) {
        self.map(x, y, |x, _| x.wide() as f32);
    }

    fn widen(&self, x: &Vec<f32>, y: &mut Vec<T>) {
        self.map(x, y, |x, _| T::of(x.into()));
    }

    fn interleave<'v>(&self, columns: impl Iterator<Item = &'v Vec<T>>, rows: &mut Vec<T>) {
        multivector::interleave(columns.map(Vec::as_slice), rows);
    }

    fn deinterleave<'v>(&self, rows: &Vec<T>, columns: impl Iterator<Item = &'v mut Vec<T>>) {
        multivector::deinterleave(rows, columns.map(Vec::as_mut_slice));
    }

    fn scale(&self, a: f64, y: &mut Vec<T>) {
        self.sweep(
            y.len(),
            [y],
            #[inline(always)]
            |_, [y]| {
                let factor = T::of(a);
                if a == 0.0 {
                    y.fill(T::ZERO);
                } else {
                    y.iter_mut().for_each(|y| *y = factor * *y);
                }
                []
            },
        );
    }

    fn axpby(&self, a: Factor<'_, f64>, x: &Vec<T>, b: Factor<'_, f64>, y: &mut Vec<T>) {
        let overwrite = b.constant == 0.0;
        let (a, b): (T, T) = (evaluate(a), evaluate(b));
        if overwrite {
            self.map(x, y, move |x, _| a * x);
        } else {
            self.map(x, y, move |x, y| a * x + b * y);
        }
    }

    fn multiply(&self, a: f64, d: &Vec<T>, x: &Vec<T>, b: Factor<'_, f64>, y: &mut Vec<T>) {
        let overwrite = b.constant == 0.0;
        let (a, b): (T, T) = (T::of(a), evaluate(b));
        if d.len() != x.len() {
            self.multiply_many(a, d, x, (!overwrite).then_some(b), y);
        } else if overwrite {
            self.map2(d, x, y, move |d, x, _| a * (d * x));
        } else {
            self.map2(d, x, y, move |d, x, y| a * (d * x) + b * y);
        }
    }

    fn dot(&self, x: &Vec<T>, y: &Vec<T>, result: &mut f64) {
        assert_eq!(x.len(), y.len());
        [*result] = self.sweep::<T, 0, 1>(
            x.len(),
            [],
            #[inline(always)]
            |range, []| [dot(&x[range.clone()], &y[range])],
        );
    }

    fn step(&self, step: Step<'_, Self>) {
        let Step { p, q, x, r, .. } = step;
        let alpha: T = evaluate(step.alpha);
        let d = step.weighted.as_ref().map(|&(d, _)| d);
        assert!(q.len() == p.len() && d.is_none_or(|d| d.len() == p.len()));
        let [rr, rdr] = self.sweep(
            p.len(),
            [x, r],
            #[inline(always)]
            |range, [x, r]| {
                let (p, q) = (&p[range.clone()], &q[range.clone()]);
                match d {
                    Some(d) => advance(alpha, [p, q, &d[range]], x, r),
                    None => [advance(alpha, [p, q, q], x, r)[0], 0.0],
                }
            },
        );
        *step.rr = rr;
        if let Some((_, result)) = step.weighted {
            *result = rdr;
        }
    }

    fn add_product(&self, a: &Matrix, x: &Vec<T>, y: &mut Vec<T>) {
        a.product(self.isa, x, y, Write::Add, |_, _| 0.0);
    }

    fn residual(&self, a: &Matrix, b: &Vec<T>, x: &Vec<T>, r: &mut Vec<T>) {
        assert_eq!(b.len(), r.len());
        a.product(
            self.isa,
            x,
            r,
            Write::Replace,
            #[inline(always)]
            |rows, ax| {
                for (ax, &b) in ax.iter_mut().zip(&b[rows]) {
                    *ax = b - *ax;
                }
                0.0
            },
        );
    }

    fn relax(
        &self,
        a: &Matrix,
        (omega, d): (f64, &Vec<T>),
        b: &Vec<T>,
        x: &Vec<T>,
        y: &mut Vec<T>,
    ) {
        assert!([b.len(), x.len()] == [y.len(); 2] && d.len() == a.shape.0);
        let is_plain = d.len() == x.len();
        a.product(
            self.isa,
            x,
            y,
            Write::Replace,
            #[inline(always)]
            |rows, ax| {
                let omega = T::of(omega);
                let relaxed = |d: T, b: T, x: T, ax: T| x + omega * (d * (b - ax));
                let (b, x) = (&b[rows.clone()], &x[rows.clone()]);
                if is_plain {
                    for (((ax, &d), &b), &x) in ax.iter_mut().zip(&d[rows]).zip(b).zip(x) {
                        *ax = relaxed(d, b, x, *ax);
                    }
                } else {
                    let (b, x) = (b.as_chunks::<WIDTH>().0, x.as_chunks::<WIDTH>().0);
                    let (ax, d) = (ax.as_chunks_mut::<WIDTH>().0, &d[rows.start / WIDTH..]);
                    for (((ax, &d), &b), &x) in ax.iter_mut().zip(d).zip(b).zip(x) {
                        let mut row = *ax;
                        (0..WIDTH).for_each(|c| row[c] = relaxed(d, b[c], x[c], row[c]));
                        *ax = row;
                    }
                }
                0.0
            },
        );
    }

    fn guard(&self, &value: &f64, floor: f64, trail: &mut Vec<f64>) -> bool {
        trail.push(value);
        floor < value && value < f64::INFINITY
    }
}

impl<T: Real> LinearOperator<Cpu<T>> for Matrix {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, cpu: &Cpu<T>, x: &Vec<T>, y: &mut Vec<T>) {
        self.product(cpu.isa, x, y, Write::Replace, |_, _| 0.0);
    }

    fn apply_dot(&self, cpu: &Cpu<T>, x: &Vec<T>, y: &mut Vec<T>, xy: &mut f64) {
        assert_eq!((x.len(), x.len()), self.shape);
        *xy = self.product(
            cpu.isa,
            x,
            y,
            Write::Replace,
            #[inline(always)]
            |rows, ax| dot(&x[rows], ax),
        );
    }
}

/// A product straight from CSR, for the few in a set-up, where converting the layout would cost
/// more than it saves.
impl LinearOperator<Cpu> for CsrView<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols)
    }

    fn apply(&self, _: &Cpu, x: &Vec<f64>, y: &mut Vec<f64>) {
        crate::rows::update(y, |i, y| *y = self.row_dot(i, x));
    }
}
