//! The matrices that files become.

use crate::error::{Result, refuse};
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

/// What a file held, and what was odd about it.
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
        for (i, row) in values.chunks_exact(cols).enumerate() {
            for (j, &value) in row.iter().enumerate() {
                dense.values[j * rows + i] = value;
            }
        }
        Ok(dense)
    }

    /// Fills in the zeros, if the entries or the length that the caller demands vouch for the size.
    pub(crate) fn from_sparse(sparse: &SparseMatrix, demanded: Option<usize>) -> Result<Self> {
        let (rows, cols) = sparse.shape();
        let entries = sparse.nnz();
        if rows as u64 * cols as u64 > limits::slots(entries.max(demanded.unwrap_or(0)) as u64) {
            refuse!(
                "{rows} x {cols} with {entries} entries is too large to read as a dense matrix"
            );
        }
        let mut dense = Self::zeros(rows, cols)?;
        for (&value, (i, j)) in sparse {
            dense.values[j as usize * rows + i as usize] = value;
        }
        Ok(dense)
    }

    /// The nonzero values.
    pub(crate) fn to_sparse(&self) -> Result<SparseMatrix> {
        let len = self.values.iter().filter(|&&value| value != 0.0).count();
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

/// The cause for an entry, at a position counted from 0, that is NaN or infinite.
pub(crate) fn not_finite(row: usize, col: usize, value: f64) -> String {
    let fault = if value.is_nan() {
        "NaN"
    } else {
        "infinite, or too large for a 64-bit float"
    };
    format!("entry ({}, {}) is {fault}", row + 1, col + 1)
}
