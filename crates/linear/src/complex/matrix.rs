//! The forms in which a caller can give the matrix of a complex system.

use std::ops::Deref;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_runtime::{Error, Matrix as RealMatrix};
use num_complex::Complex64;
use sprs::{CsMatBase, SpIndex};

use super::entries::Entries;

/// The matrix of a complex system, known by its entries or only by its action.
///
/// Any sprs matrix of `Complex64` or `f64` converts with `into()`, and so does a real `Matrix`.
/// Complex entries are copied, and real ones borrowed wherever they can be.
#[derive(Clone)]
pub struct Matrix<'a>(pub(super) Form<'a>);

#[derive(Clone)]
pub(super) enum Form<'a> {
    /// It has no imaginary part.
    Real(RealMatrix<'a>),
    Entries(Entries),
    /// A closure on vectors whose real and imaginary parts alternate.
    Action(RealMatrix<'a>),
}

impl<'a> Matrix<'a> {
    /// From compressed sparse rows: row `i` holds the entries `offsets[i]..offsets[i + 1]`.
    ///
    /// Columns may come in any order, and repeats are summed.
    pub fn from_csr(
        cols: usize,
        offsets: &[usize],
        columns: &[u32],
        values: &[Complex64],
    ) -> Result<Self, Error> {
        let [real, imaginary] = split(values);
        Ok(Self::from_parts(
            &RealMatrix::from_csr(cols, offsets, columns, &real)?,
            &RealMatrix::from_csr(cols, offsets, columns, &imaginary)?,
        ))
    }

    /// Both parts have entries, on one pattern.
    fn from_parts(real: &RealMatrix<'_>, imaginary: &RealMatrix<'_>) -> Self {
        let [real, imaginary] = [real, imaginary].map(|part| part.entries().expect("it is stored"));
        let real = Csr::new(
            real.cols,
            copy(real.offsets),
            copy(real.columns),
            copy(real.values),
        );
        Self(match imaginary.values.iter().all(|&value| value == 0.0) {
            true => Form::Real(RealMatrix(krylith_runtime::Form::Entries(real))),
            false => Form::Entries(Entries {
                real,
                imaginary: copy(imaginary.values),
            }),
        })
    }

    /// From a closure that overwrites its second argument with A times its first.
    pub fn from_fn(
        size: usize,
        apply: impl Fn(&[Complex64], &mut [Complex64]) + Send + Sync + 'a,
    ) -> Self {
        Self(Form::Action(RealMatrix::from_fn(
            size.saturating_mul(2),
            move |x, y| apply(cast_slice(x), cast_slice_mut(y)),
        )))
    }

    /// Gives a closure its own preconditioner, which overwrites its second argument with an
    /// approximation to A⁻¹ times its first.
    pub fn with_preconditioner(
        self,
        inverse: impl Fn(&[Complex64], &mut [Complex64]) + Send + Sync + 'a,
    ) -> Result<Self, Error> {
        let Form::Action(action) = self.0 else {
            return Err(Error::input(
                "only a matrix made from a complex closure takes a complex preconditioner",
            ));
        };
        let inverse = move |r: &[f64], z: &mut [f64]| inverse(cast_slice(r), cast_slice_mut(z));
        Ok(Self(Form::Action(action.with_preconditioner(inverse)?)))
    }

    /// (rows, columns).
    pub fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Form::Real(a) => a.shape(),
            Form::Entries(a) => (a.rows(), a.real.cols),
            Form::Action(a) => (a.shape().0 / 2, a.shape().1 / 2),
        }
    }

    /// Ax.
    pub fn product(&self, x: &[Complex64]) -> Result<Vec<Complex64>, Error> {
        check_vector("x", x, self.shape().1)?;
        Ok(self.apply(x))
    }

    pub(super) fn apply(&self, x: &[Complex64]) -> Vec<Complex64> {
        let mut y = zeroed(self.shape().0);
        match &self.0 {
            Form::Entries(a) => a.apply(x, &mut y),
            Form::Action(a) => a.apply(cast_slice(x), cast_slice_mut(&mut y)),
            Form::Real(a) => {
                let products = split(x).map(|x| {
                    let mut product = zeroed(y.len());
                    a.apply(&x, &mut product);
                    product
                });
                join(&products, &mut y);
            }
        }
        y
    }

    /// The real part, where the entries are known.
    pub(super) fn real_part(&self) -> Option<CsrView<'_>> {
        match &self.0 {
            Form::Real(a) | Form::Action(a) => a.entries(),
            Form::Entries(a) => Some(a.real.view()),
        }
    }
}

fn copy<T: Pod + Send + Sync>(items: &[T]) -> Vec<T> {
    tabulate(items.len(), |k| items[k])
}

/// The real and the imaginary part.
pub(super) fn split(z: &[Complex64]) -> [Vec<f64>; 2] {
    [
        tabulate(z.len(), |i| z[i].re),
        tabulate(z.len(), |i| z[i].im),
    ]
}

/// Undoes [`split`].
pub(super) fn join([re, im]: &[Vec<f64>; 2], z: &mut [Complex64]) {
    krylith_cpu::rows::update(z, |i, z| *z = Complex64::new(re[i], im[i]));
}

/// Refuses a vector of the wrong length, or one that holds a NaN or an infinity.
pub(super) fn check_vector(name: &str, vector: &[Complex64], len: usize) -> Result<(), Error> {
    let worse_part = |z: &Complex64| if z.re.is_finite() { z.im } else { z.re };
    let parts = tabulate(vector.len(), |i| worse_part(&vector[i]));
    krylith_runtime::check_vector(name, &parts, len)
}

impl std::fmt::Debug for Matrix<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Matrix {{ shape: {:?}, .. }}", self.shape())
    }
}

impl<'a> From<RealMatrix<'a>> for Matrix<'a> {
    fn from(a: RealMatrix<'a>) -> Self {
        Self(Form::Real(a))
    }
}

impl<'a, I, P, Offsets, Indices, Values> From<&'a CsMatBase<f64, I, Offsets, Indices, Values, P>>
    for Matrix<'a>
where
    I: SpIndex + Pod,
    P: SpIndex + Pod,
    Offsets: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [f64]>,
{
    fn from(a: &'a CsMatBase<f64, I, Offsets, Indices, Values, P>) -> Self {
        RealMatrix::from(a).into()
    }
}

impl<I, P, Offsets, Indices, Values> From<&CsMatBase<Complex64, I, Offsets, Indices, Values, P>>
    for Matrix<'_>
where
    I: SpIndex + Pod,
    P: SpIndex + Pod,
    Offsets: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [Complex64]>,
{
    fn from(a: &CsMatBase<Complex64, I, Offsets, Indices, Values, P>) -> Self {
        Self::from_parts(&(&a.map(|z| z.re)).into(), &(&a.map(|z| z.im)).into())
    }
}
