//! The host matrix that every stage passes on: compressed sparse rows, owned or borrowed.

use std::borrow::Cow;
use std::ops::Range;

/// A borrowed CSR matrix.
///
/// No column appears twice in a row. Columns need not be sorted unless a function says so.
#[derive(Clone, Copy, Debug)]
pub struct CsrView<'a> {
    /// The number of columns.
    pub cols: usize,
    /// Row `i` holds the entries `offsets[i]..offsets[i + 1]`. The first offset is 0.
    pub offsets: &'a [usize],
    /// Each entry's column.
    pub columns: &'a [u32],
    /// Each entry's value.
    pub values: &'a [f64],
}

impl<'a> CsrView<'a> {
    /// The number of rows.
    #[inline]
    pub fn rows(self) -> usize {
        self.offsets.len() - 1
    }

    /// The number of stored entries.
    #[inline]
    pub fn nonzeros(self) -> usize {
        self.columns.len()
    }

    /// Where a row lies in `columns` and `values`.
    #[inline(always)]
    pub fn span(self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    /// A row's columns and values.
    #[inline(always)]
    pub fn row(self, row: usize) -> (&'a [u32], &'a [f64]) {
        let span = self.span(row);
        (&self.columns[span.clone()], &self.values[span])
    }

    /// A row's (column, value) pairs.
    #[inline(always)]
    pub fn entries(self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        let (columns, values) = self.row(row);
        columns.iter().zip(values).map(|(&j, &a)| (j as usize, a))
    }

    /// The value at (row, col) of a matrix with sorted columns, 0 where none is stored.
    #[inline]
    pub fn get(self, row: usize, col: usize) -> f64 {
        let (columns, values) = self.row(row);
        columns
            .binary_search(&(col as u32))
            .map_or(0.0, |k| values[k])
    }

    /// A row's product with `x`, summed in storage order.
    #[inline(always)]
    pub fn row_dot(self, row: usize, x: &[f64]) -> f64 {
        self.entries(row).fold(0.0, |sum, (j, a)| sum + a * x[j])
    }
}

/// A CSR matrix that owns or borrows each of its arrays. [`CsrView`] describes them.
#[derive(Clone, Debug)]
#[expect(missing_docs)]
pub struct Csr<'a> {
    pub cols: usize,
    pub offsets: Cow<'a, [usize]>,
    pub columns: Cow<'a, [u32]>,
    pub values: Cow<'a, [f64]>,
}

impl Csr<'_> {
    /// Takes over the three arrays.
    pub fn new(cols: usize, offsets: Vec<usize>, columns: Vec<u32>, values: Vec<f64>) -> Self {
        Self {
            cols,
            offsets: offsets.into(),
            columns: columns.into(),
            values: values.into(),
        }
    }

    /// Collects rows of (column, value) pairs on one thread.
    pub fn from_rows<Row>(cols: usize, rows: impl IntoIterator<Item = Row>) -> Self
    where
        Row: IntoIterator<Item = (usize, f64)>,
    {
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in rows {
            for (column, value) in row {
                columns.push(column as u32);
                values.push(value);
            }
            offsets.push(columns.len());
        }
        Self::new(cols, offsets, columns, values)
    }

    /// Borrows the matrix.
    #[inline]
    pub fn view(&self) -> CsrView<'_> {
        CsrView {
            cols: self.cols,
            offsets: &self.offsets,
            columns: &self.columns,
            values: &self.values,
        }
    }
}

impl<'a> From<CsrView<'a>> for Csr<'a> {
    fn from(view: CsrView<'a>) -> Self {
        Self {
            cols: view.cols,
            offsets: view.offsets.into(),
            columns: view.columns.into(),
            values: view.values.into(),
        }
    }
}

/// What the caller knows of a matrix, from which a backend may choose a tighter layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Structure {
    /// The matrix equals its transpose, so one triangle may stand for both.
    pub symmetric: bool,
    /// The entries form full, aligned blocks of this many (rows, columns): the rows of a block
    /// list the same columns in the same order, and a block's columns stand side by side.
    pub block: (usize, usize),
}

impl Structure {
    /// Nothing is known.
    pub const GENERAL: Self = Self {
        symmetric: false,
        block: (1, 1),
    };
}
