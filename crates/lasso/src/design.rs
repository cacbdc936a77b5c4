//! The forms in which a caller can give a design matrix.

use std::borrow::Cow;
use std::ops::{Deref, Range};

use bytemuck::Pod;
use krylith_core::{Csr, Real};
use krylith_cpu::rows;
use krylith_io::{DenseMatrix, Stored};
use krylith_runtime::{Error, Form, Matrix, stored_lines};
use sprs::{CsMatBase, SpIndex};

use crate::line::Line;

/// A matrix with a row for each sample and a column for each feature.
///
/// It is borrowed as it is stored: sparse or dense, by rows or by columns, in `f64` or `f32`. A sprs
/// matrix converts with `into()`.
#[derive(Clone, Debug)]
pub struct Design<'a> {
    /// The number of lines, which are the rows or the columns, and the length of each.
    pub(crate) lines: (usize, usize),
    pub(crate) is_by_rows: bool,
    /// Where each line starts, and the sorted indices. Both are empty if the lines are dense.
    offsets: Cow<'a, [usize]>,
    indices: Cow<'a, [u32]>,
    /// The values are in one of the two.
    double: Cow<'a, [f64]>,
    single: Cow<'a, [f32]>,
    /// If any, each column's (a, b): a stored x is read as ax + b.
    pub(crate) maps: Cow<'a, [(f64, f64)]>,
}

impl<'a> Design<'a> {
    /// From dense rows of `features` values each, one after another.
    pub fn from_rows(features: usize, values: &'a [f64]) -> Result<Self, Error> {
        Self::whole_rows(features, values)
    }

    /// From dense columns of `samples` values each, one after another.
    pub fn from_columns(samples: usize, values: &'a [f64]) -> Result<Self, Error> {
        Self::from_rows(samples, values).map(Self::transposed)
    }

    /// As [`from_rows`](Self::from_rows), for `f32`. The fit is in `f64`, and makes no copy.
    pub fn from_rows_f32(features: usize, values: &'a [f32]) -> Result<Self, Error> {
        Self::whole_rows(features, values)
    }

    /// From compressed rows of `f32`, whose columns rise within each row.
    pub fn from_csr_f32(
        features: usize,
        offsets: &'a [usize],
        columns: &'a [u32],
        values: &'a [f32],
    ) -> Result<Self, Error> {
        let entries = values.len();
        let ends = (offsets.first(), offsets.last(), columns.len());
        if ends != (Some(&0), Some(&entries), entries) || !offsets.is_sorted() {
            return Err(Error::input(format!(
                "the row offsets must rise from 0 to {entries}, with a column for each value"
            )));
        }
        let faulty = |i: usize| {
            let row = &columns[offsets[i]..offsets[i + 1]];
            let is_within = row.last().is_none_or(|&j| (j as usize) < features);
            (!is_within || !row.is_sorted_by(|a, b| a < b)).then_some(i + 1)
        };
        match rows::find(offsets.len() - 1, faulty) {
            Some(row) => Err(Error::input(format!(
                "the indices of line {row} must rise, and stay below {features}"
            ))),
            None => {
                let rows = Self::sparse(features, offsets.into(), columns.into(), values.into());
                Ok(rows.dense_if_full())
            }
        }
    }

    /// From a matrix that is known by its entries.
    pub fn from_matrix(matrix: Matrix<'a>) -> Result<Self, Error> {
        match matrix.0 {
            Form::Entries(rows) => Ok(Self::compressed(rows)),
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
        let is_by_rows = !self.is_by_rows;
        Self { is_by_rows, ..self }
    }

    /// (samples, features).
    pub fn shape(&self) -> (usize, usize) {
        let (count, len) = self.lines;
        if self.is_by_rows {
            (count, len)
        } else {
            (len, count)
        }
    }

    /// The number of stored entries.
    pub(crate) fn entries(&self) -> usize {
        self.double.len() + self.single.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        8 * (self.double.len() + self.offsets.len()) + 4 * (self.single.len() + self.indices.len())
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.offsets.is_empty()
    }

    pub(crate) fn is_single(&self) -> bool {
        !self.single.is_empty()
    }

    /// The stored values, if they are `f64`.
    pub(crate) fn values(&self) -> &[f64] {
        &self.double
    }

    /// The same matrix, borrowed.
    pub(crate) fn view(&self) -> Design<'_> {
        Design {
            lines: self.lines,
            is_by_rows: self.is_by_rows,
            offsets: Cow::Borrowed(&self.offsets),
            indices: Cow::Borrowed(&self.indices),
            double: Cow::Borrowed(&self.double),
            single: Cow::Borrowed(&self.single),
            maps: Cow::Borrowed(&self.maps),
        }
    }

    /// The same pattern with other values.
    pub(crate) fn with_values(self, values: Vec<f64>) -> Self {
        Self {
            double: values.into(),
            single: Cow::default(),
            maps: Cow::default(),
            ..self
        }
    }

    /// From this many rows of this length.
    pub(crate) fn dense<T: Real>(lines: (usize, usize), values: Cow<'a, [T]>) -> Self {
        fn cast<A: Pod, B: Pod>(values: Cow<'_, [A]>) -> Cow<'_, [B]> {
            match values {
                Cow::Borrowed(values) => Cow::Borrowed(bytemuck::cast_slice(values)),
                Cow::Owned(values) => Cow::Owned(bytemuck::cast_vec(values)),
            }
        }
        let (double, single) = match T::IS_SINGLE {
            true => (Cow::default(), cast(values)),
            false => (cast(values), Cow::default()),
        };
        Self {
            lines,
            is_by_rows: true,
            offsets: Cow::default(),
            indices: Cow::default(),
            double,
            single,
            maps: Cow::default(),
        }
    }

    /// From compressed rows of this length.
    pub(crate) fn sparse<T: Real>(
        len: usize,
        offsets: Cow<'a, [usize]>,
        indices: Cow<'a, [u32]>,
        values: Cow<'a, [T]>,
    ) -> Self {
        let dense = Self::dense((offsets.len() - 1, len), values);
        Self {
            offsets,
            indices,
            ..dense
        }
    }

    fn whole_rows<T: Real>(features: usize, values: &'a [T]) -> Result<Self, Error> {
        if features == 0 || !values.len().is_multiple_of(features) {
            return Err(Error::input(format!(
                "{} values do not make lines of {features}",
                values.len()
            )));
        }
        Ok(Self::dense(
            (values.len() / features, features),
            values.into(),
        ))
    }

    fn compressed(rows: Csr<'a>) -> Self {
        Self::sparse(rows.cols, rows.offsets, rows.columns, rows.values).dense_if_full()
    }

    /// Full lines with sorted indices are a dense matrix already.
    fn dense_if_full(mut self) -> Self {
        if self.entries() > 0 && self.lines.0.checked_mul(self.lines.1) == Some(self.entries()) {
            (self.offsets, self.indices) = Default::default();
        }
        self
    }

    #[inline(always)]
    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader {
            len: self.lines.1,
            is_by_rows: self.is_by_rows,
            offsets: &self.offsets,
            indices: &self.indices,
            double: &self.double,
            single: &self.single,
            maps: &self.maps,
        }
    }
}

/// A design's arrays, looked up once for many lines.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    len: usize,
    is_by_rows: bool,
    pub offsets: &'a [usize],
    pub indices: &'a [u32],
    double: &'a [f64],
    single: &'a [f32],
    maps: &'a [(f64, f64)],
}

impl<'a> Reader<'a> {
    /// Where line k lies among the entries.
    #[inline(always)]
    pub fn span(self, k: usize) -> Range<usize> {
        match self.offsets.is_empty() {
            true => k * self.len..(k + 1) * self.len,
            false => self.offsets[k]..self.offsets[k + 1],
        }
    }

    /// Line k, without the columns' maps.
    #[inline(always)]
    pub fn stored(self, k: usize) -> Line<'a> {
        let span = self.span(k);
        match (self.offsets.is_empty(), self.single.is_empty()) {
            (true, true) => Line::Dense(&self.double[span]),
            (true, false) => Line::DenseSingle(&self.single[span]),
            (false, true) => Line::Sparse(&self.indices[span.clone()], &self.double[span]),
            (false, false) => Line::SparseSingle(&self.indices[span.clone()], &self.single[span]),
        }
    }

    /// Line k. If the columns have maps, its values are written to `buffer`.
    #[inline(always)]
    pub fn line<'b>(self, k: usize, buffer: &'b mut Vec<f64>) -> Line<'b>
    where
        'a: 'b,
    {
        if self.maps.is_empty() {
            self.stored(k)
        } else {
            self.mapped(k, buffer)
        }
    }

    #[inline(never)]
    fn mapped<'b>(self, k: usize, buffer: &'b mut Vec<f64>) -> Line<'b>
    where
        'a: 'b,
    {
        buffer.clear();
        self.stored(k).for_each(|at, x| {
            let (a, b) = self.maps[if self.is_by_rows { at } else { k }];
            buffer.push(a * x + b);
        });
        match self.offsets.is_empty() {
            true => Line::Dense(buffer),
            false => Line::Sparse(&self.indices[self.span(k)], buffer),
        }
    }

    /// The value at a place among the entries, which lies in column j.
    #[inline(always)]
    pub fn value(self, place: usize, j: usize) -> f64 {
        let x = match self.single.is_empty() {
            true => self.double[place],
            false => self.single[place].wide(),
        };
        self.maps.get(j).map_or(x, |(a, b)| a * x + b)
    }

    /// Entry (i, j) of a dense design.
    #[inline(always)]
    pub fn entry(self, i: usize, j: usize) -> f64 {
        let (line, at) = if self.is_by_rows { (i, j) } else { (j, i) };
        self.value(line * self.len + at, j)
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
        let lines = Self::compressed(stored_lines(x.view()));
        if x.is_csr() {
            lines
        } else {
            lines.transposed()
        }
    }
}
