//! Dense Householder QR with column and row pivoting, AP = QR.
//!
//! Row pivoting keeps it accurate on rows of very different weights: Cox and Higham, "Stability of
//! Householder QR factorization for weighted least squares problems" (1998).

use faer::{ColMut, Mat};
use krylith_core::Status;
use krylith_cpu::Isa;
use krylith_runtime::CollectiveStop;
use rayon::prelude::*;

use crate::halt::poll;
use crate::vector::{dot, norm};

/// Entries that one thread takes at a time.
const SHARE: usize = 1 << 15;

pub struct PivotedQr {
    /// R, with the reflectors' vectors below it. Each has an implicit leading 1.
    factors: Mat<f64>,
    reflectors: Vec<Reflector>,
    /// The column of A that stands at each place.
    order: Vec<usize>,
}

/// An exchange of the first entry with another, followed by I − τvvᵀ.
#[derive(Clone, Copy)]
struct Reflector {
    exchange: usize,
    tau: f64,
}

impl Reflector {
    /// Overwrites a column with the one entry that reflection leaves of it, and then v.
    fn new(column: &mut [f64]) -> Self {
        let exchange = position_of_largest(column);
        column.swap(0, exchange);
        let (alpha, beta) = (column[0], -norm(column).copysign(column[0]));
        if beta == 0.0 {
            return Self { exchange, tau: 0.0 };
        }
        column.iter_mut().for_each(|entry| *entry /= alpha - beta);
        column[0] = beta;
        Self {
            exchange,
            tau: (beta - alpha) / beta,
        }
    }

    #[inline(always)]
    fn reflect(self, v: &[f64], y: &mut [f64]) {
        let share = self.tau * (y[0] + dot(v, &y[1..]));
        y[0] -= share;
        y[1..].iter_mut().zip(v).for_each(|(y, v)| *y -= share * v);
    }
}

fn position_of_largest(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, i| {
        if values[i].abs() > values[best].abs() {
            i
        } else {
            best
        }
    })
}

fn as_slice(column: ColMut<'_, f64>) -> &mut [f64] {
    column
        .try_as_col_major_mut()
        .expect("columns are contiguous")
        .as_slice_mut()
}

impl PivotedQr {
    pub fn new(mut a: Mat<f64>, stop: &CollectiveStop) -> Result<Self, Status> {
        let ((rows, cols), isa) = (a.shape(), Isa::best());
        let (mut order, mut reflectors): (Vec<_>, _) = ((0..cols).collect(), Vec::new());
        let mut squares: Vec<f64> = (0..cols)
            .map(|j| dot(a.col_as_slice(j), a.col_as_slice(j)))
            .collect();
        for k in 0..rows.min(cols) {
            if rows * cols > SHARE {
                poll(stop, "QR", k as f64 / rows.min(cols) as f64)?;
            }
            let pivot = k + position_of_largest(&squares[k..]);
            faer::perm::swap_cols_idx(a.as_mut(), k, pivot);
            order.swap(k, pivot);
            let (done, rest) = a.as_mut().split_at_col_mut(k + 1);
            let column = &mut as_slice(done.col_mut(k))[k..];
            let (reflector, v) = (Reflector::new(column), &column[1..]);
            let rest = rest.par_col_iter_mut().zip(&mut squares[k + 1..]);
            rest.with_min_len(1 + SHARE / (rows - k))
                .for_each(|(column, squares)| {
                    let column = &mut as_slice(column)[k..];
                    column.swap(0, reflector.exchange);
                    isa.run(
                        #[inline(always)]
                        || {
                            reflector.reflect(v, column);
                            *squares = dot(&column[1..], &column[1..]);
                        },
                    );
                });
            reflectors.push(reflector);
        }
        Ok(Self {
            factors: a,
            reflectors,
            order,
        })
    }

    /// The magnitudes on R's diagonal, which fall.
    pub fn pivots(&self) -> Vec<f64> {
        (0..self.reflectors.len())
            .map(|k| self.factors[(k, k)].abs())
            .collect()
    }

    /// The first rows of RPᵀ.
    pub fn leading_rows(&self, count: usize) -> Mat<f64> {
        let mut rows = Mat::zeros(count, self.order.len());
        for (place, &column) in self.order.iter().enumerate() {
            let height = count.min(place + 1);
            rows.col_as_slice_mut(column)[..height]
                .copy_from_slice(&self.factors.col_as_slice(place)[..height]);
        }
        rows
    }

    /// y = Qy.
    pub fn multiply(&self, y: &mut [f64]) {
        for (k, reflector) in self.reflectors.iter().enumerate().rev() {
            reflector.reflect(&self.factors.col_as_slice(k)[k + 1..], &mut y[k..]);
            y.swap(k, k + reflector.exchange);
        }
    }

    /// y = Qᵀy.
    pub fn multiply_transpose(&self, y: &mut [f64]) {
        for (k, reflector) in self.reflectors.iter().enumerate() {
            y.swap(k, k + reflector.exchange);
            reflector.reflect(&self.factors.col_as_slice(k)[k + 1..], &mut y[k..]);
        }
    }

    /// PR⁻¹v, for the leading square of R that is as large as v.
    pub fn substitute_back(&self, mut v: Vec<f64>) -> Vec<f64> {
        let mut x = vec![0.0; self.order.len()];
        for (k, &unknown) in self.order[..v.len()].iter().enumerate().rev() {
            let column = self.factors.col_as_slice(k);
            let value = v[k] / column[k];
            for (v, entry) in v[..k].iter_mut().zip(column) {
                *v -= entry * value;
            }
            x[unknown] = value;
        }
        x
    }

    /// R⁻ᵀPᵀv, where R is square.
    pub fn substitute_forward(&self, v: &[f64]) -> Vec<f64> {
        let mut x = Vec::with_capacity(v.len());
        for (k, &unknown) in self.order.iter().enumerate() {
            let column = self.factors.col_as_slice(k);
            x.push((v[unknown] - dot(&column[..k], &x)) / column[k]);
        }
        x
    }
}
