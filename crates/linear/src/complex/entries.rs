//! A complex matrix that is known by its entries.

use krylith_core::{Csr, CsrView};
use krylith_cpu::rows;
use krylith_runtime::{Error, Profile};
use num_complex::Complex64;

/// The real part, with sorted columns, and the imaginary values on the same pattern.
#[derive(Clone)]
pub struct Entries {
    pub real: Csr<'static>,
    pub imaginary: Vec<f64>,
}

impl Entries {
    pub fn rows(&self) -> usize {
        self.real.view().rows()
    }

    /// The real and the imaginary part.
    pub fn parts(&self) -> [CsrView<'_>; 2] {
        let (real, values) = (self.real.view(), &self.imaginary);
        [real, CsrView { values, ..real }]
    }

    /// A row's (column, value) pairs.
    #[inline]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, Complex64)> + Clone {
        let real = self.real.view();
        let pairs = real.entries(i).zip(&self.imaginary[real.span(i)]);
        pairs.map(|((j, re), &im)| (j, Complex64::new(re, im)))
    }

    #[inline]
    fn get(&self, i: usize, j: usize) -> Complex64 {
        let real = self.real.view();
        let place = real.row(i).0.binary_search(&(j as u32));
        place.map_or(Complex64::ZERO, |k| {
            let k = real.offsets[i] + k;
            Complex64::new(real.values[k], self.imaginary[k])
        })
    }

    /// The first entry, as (row, column), that `test(row, column, value)` accepts.
    pub fn find(
        &self,
        test: impl Fn(usize, usize, Complex64) -> bool + Sync + Send,
    ) -> Option<(usize, usize)> {
        rows::find(self.rows(), |i| {
            let found = self.row(i).find(|&(j, value)| test(i, j, value));
            found.map(|(j, _)| (i, j))
        })
    }

    /// Refuses a NaN or an infinity.
    pub fn check_finite(&self) -> Result<(), Error> {
        let Some((i, j)) = self.find(|_, _, value| !value.is_finite()) else {
            return Ok(());
        };
        let (value, i, j) = (self.get(i, j), i + 1, j + 1);
        Err(Error::input(format!(
            "entry ({i}, {j}) of the matrix is {value}"
        )))
    }

    /// The first entry aᵢⱼ of a square matrix that differs from `mirror(aⱼᵢ)` by more than rounding.
    pub fn first_asymmetry(&self, mirror: fn(Complex64) -> Complex64) -> Option<(usize, usize)> {
        self.find(|i, j, value| {
            let difference = (value - mirror(self.get(j, i))).l1_norm();
            let root = |k: usize| self.get(k, k).l1_norm().sqrt();
            difference > 0.0
                && difference > 10.0 * Profile::ROUNDING * value.l1_norm().max(root(i) * root(j))
        })
    }

    /// Whether exactly one side of the diagonal is all zeros.
    pub fn is_triangular(&self) -> bool {
        let below = self.find(|i, j, value| j < i && value != Complex64::ZERO);
        let above = self.find(|i, j, value| j > i && value != Complex64::ZERO);
        below.is_some() != above.is_some()
    }

    /// Whether the real part is diagonally dominant with one sign, as in a diffusion with absorption.
    pub fn has_dominant_real_part(&self) -> bool {
        let real = self.real.view();
        let sign = if real.rows() > 0 {
            real.get(0, 0).signum()
        } else {
            1.0
        };
        let is_weak = |i: usize| {
            let (diagonal, size) = (
                sign * real.get(i, i),
                real.entries(i).map(|(_, a)| a.abs()).sum::<f64>(),
            );
            (diagonal <= 0.0 || 2.0 * diagonal < (1.0 - 1e-6) * size).then_some(())
        };
        rows::find(real.rows(), is_weak).is_none()
    }

    /// Whether the same real and imaginary parts are zero in both, on one pattern.
    pub fn has_zeros_of(&self, other: &Self) -> bool {
        (self.parts().iter().zip(other.parts())).all(|(own, other)| {
            (own.values.iter().zip(other.values)).all(|(&x, &y)| (x == 0.0) == (y == 0.0))
        })
    }

    /// y = Ax.
    pub fn apply(&self, x: &[Complex64], y: &mut [Complex64]) {
        rows::update(y, |i, y| *y = self.row(i).map(|(j, a)| a * x[j]).sum());
    }

    /// ‖A‖∞.
    pub fn norm(&self) -> f64 {
        rows::max(self.rows(), |i| self.row(i).map(|(_, a)| modulus(a)).sum())
    }
}

/// |z|. `hypot` takes ten times as long, and is needed only where the square leaves the range.
#[inline]
pub fn modulus(z: Complex64) -> f64 {
    match z.norm_sqr() {
        square if square.is_normal() => square.sqrt(),
        _ => z.norm(),
    }
}
