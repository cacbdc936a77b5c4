//! The columns of B in AX = B, and the checks on them and on their guesses.

use std::ops::Range;

use krylith_core::{Collective, Csr};
use krylith_runtime::{Error, Matrix, agree, check_vector};
use krylith_sparse::transpose;

use crate::problem::Problem;

/// Right-hand sides that are finite and fit their matrix.
pub struct RightSides<'b> {
    pub count: usize,
    rows: usize,
    storage: Storage<'b>,
}

enum Storage<'b> {
    Dense(&'b [f64]),
    /// A row for each column of B, and room for a block of them.
    Sparse(Csr<'static>, Vec<f64>),
}

impl<'b> RightSides<'b> {
    /// From columns that are stored one after another.
    pub fn dense(problem: &Problem<'_>, b: &'b [f64]) -> Result<Self, Error> {
        let sides = Self::new(problem, b.len(), Storage::Dense(b));
        let outcome = sides.check(["right-hand side", "right-hand sides"], b);
        agree(problem.comm(), outcome).map(|()| sides)
    }

    /// From the entries of B.
    pub fn sparse(problem: &Problem<'_>, b: &Matrix<'_>) -> Result<Self, Error> {
        let ((rows, cols), comm) = (b.shape(), problem.comm());
        let closure = || Error::input("the right-hand sides must be known by their entries");
        let columns = transpose(agree(comm, b.entries().ok_or_else(closure))?);
        let fault = (0..cols).find_map(|k| {
            let (i, value) = (columns.view().entries(k)).find(|entry| !entry.1.is_finite())?;
            let (i, k) = (i + 1, k + 1);
            Some(format!("entry {i} of right-hand side {k} is {value}"))
        });
        let storage = Storage::Sparse(columns, Vec::new());
        let sides = Self::new(problem, problem.rows() * cols, storage);
        let misfit = ((rows, cols) != (sides.rows, sides.count)).then(|| {
            let Self {
                rows: own, count, ..
            } = sides;
            format!("the right-hand sides are {rows} × {cols}, which is not {own} × {count}")
        });
        let outcome = misfit.or(fault).map(Error::input).map_or(Ok(()), Err);
        agree(comm, outcome).map(|()| sides)
    }

    /// The ranks count the columns together, as one may have no rows.
    fn new(problem: &Problem<'_>, len: usize, storage: Storage<'b>) -> Self {
        Self {
            count: problem.comm().total(len as f64) as usize / problem.profile.size,
            rows: problem.rows(),
            storage,
        }
    }

    /// Refuses anything but a finite guess for each column.
    pub fn check_guesses(&self, problem: &Problem<'_>, x: &[f64]) -> Result<(), Error> {
        let outcome = self.check(["initial guess", "initial guesses"], x);
        agree(problem.comm(), outcome)
    }

    fn check(&self, [name, names]: [&str; 2], columns: &[f64]) -> Result<(), Error> {
        let Self { count, rows, .. } = *self;
        if count == 1 {
            return check_vector(&format!("the {name}"), columns, rows);
        } else if columns.len() != count * rows {
            return Err(Error::input(format!(
                "the {names} have {} entries, which is not {} × {rows}",
                columns.len(),
                count.max(1)
            )));
        }
        (1..)
            .zip(columns.chunks(rows.max(1)))
            .try_for_each(|(k, column)| check_vector(&format!("{name} {k}"), column, rows))
    }

    /// Some columns, one after another.
    pub fn block(&mut self, columns: Range<usize>) -> &[f64] {
        let rows = self.rows;
        match &mut self.storage {
            Storage::Dense(b) => &b[columns.start * rows..columns.end * rows],
            Storage::Sparse(b, block) => {
                block.clear();
                block.resize(columns.len() * rows, 0.0);
                for (column, k) in block.chunks_mut(rows.max(1)).zip(columns) {
                    b.view().entries(k).for_each(|(i, b)| column[i] = b);
                }
                block
            }
        }
    }
}
