//! LLᵀ of a symmetric matrix that is made positive definite.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};

use super::kernels::{axpy, dot};

/// A factor, with the room to compute it.
pub struct Cholesky {
    n: usize,
    /// L, in the lower triangle and column by column.
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl Cholesky {
    /// For matrices of order n.
    pub fn new(n: usize) -> Self {
        let scratch = cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default());
        Self {
            n,
            factor: vec![0.0; n * n],
            scratch: MemBuffer::new(scratch),
        }
    }

    /// Factorises H + shift·I, and tells whether that is positive definite beyond rounding.
    pub fn factorise(&mut self, h: &[f64], shift: f64) -> bool {
        let (n, l) = (self.n, &mut self.factor);
        l.copy_from_slice(h);
        l.iter_mut()
            .step_by(n + 1)
            .for_each(|entry| *entry += shift);
        let succeeded = cholesky_in_place(
            MatMut::from_column_major_slice_mut(l, n, n),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        )
        .is_ok();
        let mut diagonals = l.iter().zip(h).step_by(n + 1);
        succeeded && diagonals.all(|(l, h)| l * l > 16.0 * f64::EPSILON * h)
    }

    /// Factorises H + E, for Gill and Murray's diagonal E ≥ 0 that keeps the entries of L bounded.
    pub fn factorise_modified(&mut self, h: &[f64]) {
        fn largest<'e>(entries: impl IntoIterator<Item = &'e f64>) -> f64 {
            entries
                .into_iter()
                .fold(0.0, |most, entry| entry.abs().max(most))
        }
        let n = self.n;
        let bound = largest(h.iter().step_by(n + 1)).max(largest(h) / n as f64);
        let least_pivot = 1e-13 * largest(h);
        self.factor.copy_from_slice(h);
        for j in 0..n {
            let (done, rest) = self.factor.split_at_mut(j * n);
            let column = &mut rest[j..n];
            for earlier in done.chunks(n) {
                axpy(-earlier[j], &earlier[j..], column);
            }
            let below = largest(&column[1..]);
            column[0] = column[0]
                .abs()
                .max(below * (below / bound))
                .max(least_pivot);
            let root = column[0].sqrt();
            column.iter_mut().for_each(|entry| *entry /= root);
        }
    }

    /// d = −(LLᵀ)⁻¹g.
    pub fn step(&self, g: &[f64], d: &mut [f64]) {
        d.iter_mut().zip(g).for_each(|(d, g)| *d = -g);
        let columns = self.factor.chunks(self.n).enumerate();
        for (j, column) in columns.clone() {
            d[j] /= column[j];
            axpy(-d[j], &column[j + 1..], &mut d[j + 1..]);
        }
        for (j, column) in columns.rev() {
            d[j] = (d[j] - dot(&column[j + 1..], &d[j + 1..])) / column[j];
        }
    }
}
