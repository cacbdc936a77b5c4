//! The forms in which a caller can give a design matrix.

use std::borrow::Cow;
use std::ops::Deref;

use bytemuck::Pod;
use krylith_core::Csr;
use krylith_io::{DenseMatrix, Stored};
use krylith_runtime::{Error, Form, Matrix, stored_lines};
use sprs::{CsMatBase, SpIndex};

use crate::lines::Lines;

/// A matrix with a row for each sample and a column for each feature.
///
/// It is borrowed as it is stored: sparse or dense, by rows or by columns. A sprs matrix converts
/// with `into()`.
#[derive(Clone, Debug)]
pub struct Design<'a> {
    pub(crate) lines: Lines<'a>,
    pub(crate) is_by_rows: bool,
}

impl<'a> Design<'a> {
    /// From dense rows of `features` values each, one after another.
    pub fn from_rows(features: usize, values: &'a [f64]) -> Result<Self, Error> {
        if features == 0 || !values.len().is_multiple_of(features) {
            return Err(Error::input(format!(
                "{} values do not make lines of {features}",
                values.len()
            )));
        }
        Ok(Self::dense(features, values.into(), true))
    }

    /// From dense columns of `samples` values each, one after another.
    pub fn from_columns(samples: usize, values: &'a [f64]) -> Result<Self, Error> {
        Self::from_rows(samples, values).map(Self::transposed)
    }

    /// From a matrix that is known by its entries.
    pub fn from_matrix(matrix: Matrix<'a>) -> Result<Self, Error> {
        match matrix.0 {
            Form::Entries(rows) => Ok(Self::sparse(rows, true)),
            Form::Action(_) => Err(Error::input("a design matrix must be known by its entries")),
        }
    }

    /// From what a file held.
    pub fn from_stored(stored: &'a Stored) -> Result<Self, Error> {
        match stored {
            Stored::Sparse(matrix) => Ok(matrix.into()),
            Stored::Dense(DenseMatrix { rows, values, .. }) => Self::from_columns(*rows, values),
        }
    }

    /// The transpose, at no cost. Compressed sparse columns are the transpose of such rows.
    pub fn transposed(self) -> Self {
        Self::new(self.lines, !self.is_by_rows)
    }

    /// (samples, features).
    pub fn shape(&self) -> (usize, usize) {
        let (count, len) = self.lines.shape();
        if self.is_by_rows {
            (count, len)
        } else {
            (len, count)
        }
    }

    /// The number of stored entries.
    pub(crate) fn entries(&self) -> usize {
        self.lines.values().len()
    }

    /// The same matrix, borrowed.
    pub(crate) fn view(&self) -> Design<'_> {
        let lines = self.lines.with_values(self.lines.values().into());
        Design::new(lines, self.is_by_rows)
    }

    pub(crate) fn new(lines: Lines<'a>, is_by_rows: bool) -> Self {
        Self { lines, is_by_rows }
    }

    fn dense(len: usize, values: Cow<'a, [f64]>, is_by_rows: bool) -> Self {
        Self::new(Lines::Dense { len, values }, is_by_rows)
    }

    /// Full lines with sorted indices are a dense matrix already.
    fn sparse(lines: Csr<'a>, is_by_rows: bool) -> Self {
        let (count, len) = (lines.view().rows(), lines.cols);
        match count > 0 && len > 0 && count.checked_mul(len) == Some(lines.values.len()) {
            true => Self::dense(len, lines.values, is_by_rows),
            false => Self::new(Lines::Sparse(lines), is_by_rows),
        }
    }
}

impl<'a> From<&'a Design<'_>> for Design<'a> {
    fn from(design: &'a Design<'_>) -> Self {
        design.view()
    }
}

impl<'a, I, P, Offsets, Indices, Values> From<&'a CsMatBase<f64, I, Offsets, Indices, Values, P>>
    for Design<'a>
where
    I: SpIndex + Pod,
    P: SpIndex + Pod,
    Offsets: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [f64]>,
{
    fn from(x: &'a CsMatBase<f64, I, Offsets, Indices, Values, P>) -> Self {
        Self::sparse(stored_lines(x.view()), x.is_csr())
    }
}
