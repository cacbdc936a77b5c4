//! The sparse and dense matrices that readers return and writers take.

use rayon::prelude::*;

use crate::error::{Error, Result, refuse};
use crate::{limits, memory};

/// A sparse matrix. The readers give CSR with sorted columns and no duplicates.
pub type SparseMatrix = sprs::CsMatI<f64, u32, usize>;

/// A dense matrix, or a vector as its one column.
#[derive(Clone, Debug, PartialEq)]
pub struct DenseMatrix {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// The `rows * cols` values, column after column.
    pub values: Vec<f64>,
}

/// A matrix in the form that its file gave it.
#[derive(Clone, Debug)]
pub enum Stored {
    /// CSR with sorted columns and no duplicates.
    Sparse(SparseMatrix),
    /// Every value, column after column.
    Dense(DenseMatrix),
}

impl Stored {
    /// As columns, of the length `rows` if that is given.
    pub(crate) fn into_vectors(self, rows: Option<usize>) -> Result<DenseMatrix> {
        let shape = orient(self.shape(), rows)?;
        let mut matrix = self.into_dense(rows)?;
        (matrix.rows, matrix.cols) = shape;
        Ok(matrix)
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
    pub fn into_sparse(self) -> Result<SparseMatrix> {
        match self {
            Self::Sparse(matrix) => Ok(matrix),
            Self::Dense(matrix) => matrix.to_sparse(),
        }
    }

    pub(crate) fn into_dense(self, demanded: Option<usize>) -> Result<DenseMatrix> {
        match self {
            Self::Sparse(matrix) => DenseMatrix::from_sparse(&matrix, demanded),
            Self::Dense(matrix) => Ok(matrix),
        }
    }
}

impl From<SparseMatrix> for Stored {
    fn from(matrix: SparseMatrix) -> Self {
        Self::Sparse(matrix)
    }
}

impl From<DenseMatrix> for Stored {
    fn from(matrix: DenseMatrix) -> Self {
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

impl DenseMatrix {
    pub(crate) fn zeros(rows: usize, cols: usize) -> Result<Self> {
        let values = memory::zeros(rows.saturating_mul(cols))?;
        Ok(Self { rows, cols, values })
    }

    pub(crate) fn from_row_major(rows: usize, cols: usize, values: Vec<f64>) -> Result<Self> {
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
    pub(crate) fn from_sparse(sparse: &SparseMatrix, demanded: Option<usize>) -> Result<Self> {
        let (rows, cols) = sparse.shape();
        let entries = sparse.nnz();
        if rows as u64 * cols as u64 > limits::slots(entries.max(demanded.unwrap_or(0)) as u64) {
            refuse!(
                "{rows} x {cols} with {entries} entries is too large to read as a dense matrix"
            );
        }
        Self::densified(sparse)
    }

    pub(crate) fn densified(sparse: &SparseMatrix) -> Result<Self> {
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
        self.values.iter().filter(|&&value| value != 0.0).count()
    }

    /// The nonzero values.
    pub(crate) fn to_sparse(&self) -> Result<SparseMatrix> {
        let len = self.nonzeros();
        let mut offsets = memory::zeros(self.rows + 1)?;
        let (mut cols, mut values) = (memory::zeros(len)?, memory::zeros(len)?);
        let mut end = 0;
        for i in 0..self.rows {
            let row = self.values.iter().skip(i).step_by(self.rows).zip(0..);
            for (&value, j) in row.filter(|&(&value, _)| value != 0.0) {
                (cols[end], values[end]) = (j, value);
                end += 1;
            }
            offsets[i + 1] = end;
        }
        Ok(SparseMatrix::new(
            (self.rows, self.cols),
            offsets,
            cols,
            values,
        ))
    }
}

/// The error message for a NaN or an infinity at a position counted from 0.
pub(crate) fn not_finite(row: usize, col: usize, value: f64) -> String {
    format!(
        "entry ({}, {}) is {}",
        row + 1,
        col + 1,
        why_not_finite(value)
    )
}

pub(crate) fn why_not_finite(value: f64) -> &'static str {
    if value.is_nan() {
        "NaN"
    } else {
        "infinite, or too large for a 64-bit float"
    }
}

/// Treats a single row as a column, if that gives the demanded number of rows.
fn orient((rows, cols): (usize, usize), demanded: Option<usize>) -> Result<(usize, usize)> {
    match demanded {
        Some(length) if rows != length && (rows, cols) == (1, length) => Ok((length, 1)),
        Some(length) if rows != length => {
            refuse!("expected {length} rows to match the matrix, found {rows} x {cols} values")
        }
        _ => Ok((rows, cols)),
    }
}
