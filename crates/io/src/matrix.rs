//! The sparse and dense matrices that readers return and writers take.

use num_complex::Complex64;
use rayon::prelude::*;

use crate::error::{Error, Result, refuse};
use crate::scalar::{RealOrComplex, Scalar, map_either};
use crate::{limits, memory};

/// A sparse matrix. The readers give CSR with sorted columns and no duplicates.
pub type Sparse<T> = sprs::CsMatI<T, u32, usize>;

/// A real [`Sparse`] matrix.
pub type SparseMatrix = Sparse<f64>;

/// A dense matrix, or a vector as its one column.
#[derive(Clone, Debug, PartialEq)]
pub struct Dense<T> {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// The `rows * cols` values, column after column.
    pub values: Vec<T>,
}

/// A real [`Dense`] matrix.
pub type DenseMatrix = Dense<f64>;

/// A matrix in the form that its file gave it.
#[derive(Clone, Debug)]
pub enum Stored<T = f64> {
    /// CSR with sorted columns and no duplicates.
    Sparse(Sparse<T>),
    /// Every value, column after column.
    Dense(Dense<T>),
}

/// A matrix in the form that its file gave it, and with the file's kind of values.
pub type AnyMatrix = RealOrComplex<Stored, Stored<Complex64>>;

/// A real or a complex [`Sparse`] matrix.
pub type AnySparse = RealOrComplex<SparseMatrix, Sparse<Complex64>>;

impl AnyMatrix {
    /// As [`Stored::into_sparse`].
    ///
    /// # Errors
    ///
    /// There is not enough memory.
    pub fn into_sparse(self) -> Result<AnySparse> {
        Ok(map_either!(self, |matrix| matrix.into_sparse()?))
    }

    /// The matrix with complex values, whichever it had.
    pub fn into_complex(self) -> Stored<Complex64> {
        match self {
            Self::Complex(matrix) => matrix,
            Self::Real(Stored::Sparse(matrix)) => Stored::Sparse(matrix.map(|&re| re.into())),
            Self::Real(Stored::Dense(Dense { rows, cols, values })) => {
                let values = values.into_iter().map(Complex64::from).collect();
                Stored::Dense(Dense { rows, cols, values })
            }
        }
    }
}

impl<T: Scalar> Stored<T> {
    /// As columns, of the length `rows` if that is given. A single row of that length becomes one.
    pub(crate) fn oriented(self, rows: Option<usize>) -> Result<Self> {
        let (found, cols) = self.shape();
        match rows.filter(|&rows| rows != found) {
            None => Ok(self),
            Some(rows) if (found, cols) == (1, rows) => {
                Ok(Dense::column(self.into_dense(Some(rows))?.values).into())
            }
            Some(rows) => {
                refuse!("expected {rows} rows to match the matrix, found {found} x {cols} values")
            }
        }
    }

    /// As dense columns, of the length `rows` if that is given.
    pub(crate) fn into_vectors(self, rows: Option<usize>) -> Result<Dense<T>> {
        self.oriented(rows)?.into_dense(rows)
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => matrix.shape(),
            Self::Dense(matrix) => (matrix.rows, matrix.cols),
        }
    }

    /// The number of entries that [`into_sparse`](Self::into_sparse) gives.
    pub fn nonzeros(&self) -> usize {
        match self {
            Self::Sparse(matrix) => matrix.nnz(),
            Self::Dense(matrix) => matrix.nonzeros(),
        }
    }

    /// The matrix as CSR. The zeros of a dense matrix are dropped.
    ///
    /// # Errors
    ///
    /// There is not enough memory.
    pub fn into_sparse(self) -> Result<Sparse<T>> {
        match self {
            Self::Sparse(matrix) => Ok(matrix),
            Self::Dense(matrix) => matrix.to_sparse(),
        }
    }

    /// The matrix with every zero. `demanded` is the number of rows that the caller expects.
    ///
    /// # Errors
    ///
    /// The size is implausible for so few entries and for `demanded`, or memory is short.
    pub fn into_dense(self, demanded: Option<usize>) -> Result<Dense<T>> {
        match self {
            Self::Sparse(matrix) => Dense::from_sparse(&matrix, demanded),
            Self::Dense(matrix) => Ok(matrix),
        }
    }
}

impl<T> From<Sparse<T>> for Stored<T> {
    fn from(matrix: Sparse<T>) -> Self {
        Self::Sparse(matrix)
    }
}

impl<T> From<Dense<T>> for Stored<T> {
    fn from(matrix: Dense<T>) -> Self {
        Self::Dense(matrix)
    }
}

/// A file's contents, with any warnings about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded<T> {
    /// The matrix.
    pub matrix: T,
    /// Sentences for the user, each starting with the file's name.
    pub warnings: Vec<String>,
}

impl<T: Scalar> Dense<T> {
    /// A vector.
    pub fn column(values: Vec<T>) -> Self {
        let (rows, cols) = (values.len(), 1);
        Self { rows, cols, values }
    }

    /// A matrix of zeros.
    ///
    /// # Errors
    ///
    /// There is not enough memory.
    pub fn zeros(rows: usize, cols: usize) -> Result<Self> {
        let values = memory::zeros(rows.saturating_mul(cols))?;
        Ok(Self { rows, cols, values })
    }

    pub(crate) fn from_row_major(rows: usize, cols: usize, values: Vec<T>) -> Result<Self> {
        if rows <= 1 || cols <= 1 {
            return Ok(Self { rows, cols, values });
        }
        let mut dense = Self::zeros(rows, cols)?;
        // Transposes in blocks of columns that fill one cache line.
        const PANEL: usize = 8;
        let panels = dense.values.par_chunks_mut(PANEL * rows).enumerate();
        panels.for_each(|(number, panel)| {
            for (i, row) in values.chunks_exact(cols).enumerate() {
                for (j, &value) in row[number * PANEL..].iter().take(PANEL).enumerate() {
                    panel[j * rows + i] = value;
                }
            }
        });
        Ok(dense)
    }

    /// Converts to dense, unless the size is implausible for the number of entries and is not the
    /// length that the caller expects.
    pub(crate) fn from_sparse(sparse: &Sparse<T>, demanded: Option<usize>) -> Result<Self> {
        let (rows, cols) = sparse.shape();
        let entries = sparse.nnz();
        if rows as u64 * cols as u64 > limits::slots(entries.max(demanded.unwrap_or(0)) as u64) {
            refuse!(
                "{rows} x {cols} with {entries} entries is too large to read as a dense matrix"
            );
        }
        Self::densified(sparse)
    }

    pub(crate) fn densified(sparse: &Sparse<T>) -> Result<Self> {
        let (rows, cols) = sparse.shape();
        let mut dense = Self::zeros(rows, cols)?;
        for (&value, (i, j)) in sparse {
            dense.values[j as usize * rows + i as usize] = value;
        }
        Ok(dense)
    }

    /// The matrix, if every value is finite.
    pub(crate) fn checked(self) -> Result<Self> {
        let Some(k) = self.values.iter().position(|value| !value.is_finite()) else {
            return Ok(self);
        };
        Err(Error::invalid(not_finite(
            k % self.rows,
            k / self.rows,
            self.values[k],
        )))
    }

    fn nonzeros(&self) -> usize {
        self.values.iter().filter(|value| !value.is_zero()).count()
    }

    /// The nonzero values.
    pub(crate) fn to_sparse(&self) -> Result<Sparse<T>> {
        let len = self.nonzeros();
        let mut offsets = memory::zeros(self.rows + 1)?;
        let (mut cols, mut values) = (memory::zeros(len)?, memory::zeros(len)?);
        let mut end = 0;
        for i in 0..self.rows {
            let row = self.values.iter().skip(i).step_by(self.rows).zip(0..);
            for (&value, j) in row.filter(|(value, _)| !value.is_zero()) {
                (cols[end], values[end]) = (j, value);
                end += 1;
            }
            offsets[i + 1] = end;
        }
        Ok(Sparse::new((self.rows, self.cols), offsets, cols, values))
    }
}

/// The error message for a NaN or an infinity at a position counted from 0.
pub(crate) fn not_finite(row: usize, col: usize, value: impl Scalar) -> String {
    format!(
        "entry ({}, {}) is {}",
        row + 1,
        col + 1,
        why_not_finite(value)
    )
}

pub(crate) fn why_not_finite(value: impl Scalar) -> &'static str {
    if value.parts().into_iter().any(f64::is_nan) {
        "NaN"
    } else {
        "infinite, or too large for a 64-bit float"
    }
}
