//! Lets a command treat a complex system as it does a real one, with vectors of floats in which
//! real and imaginary parts alternate.

use bytemuck::{cast_slice, cast_slice_mut};
use krylith::complex::{self, Complex64};
use krylith::io::{self, AnyMatrix, AnySparse, Dense, DenseMatrix, Stored};
use krylith::{Error, Matrix, Options, Report, Solver, Status};

use crate::run::ColumnObserver;

/// With `is_complex`, real vectors gain imaginary parts of 0.
pub fn into_floats(vectors: AnyMatrix, is_complex: bool) -> Result<DenseMatrix, io::Error> {
    let complex = match vectors {
        AnyMatrix::Real(vectors) if !is_complex => {
            let rows = vectors.shape().0;
            return vectors.into_dense(Some(rows));
        }
        vectors => vectors.into_complex(),
    };
    let (rows, cols) = complex.shape();
    let values = cast_slice(&complex.into_dense(Some(rows))?.values).to_vec();
    Ok(DenseMatrix {
        rows: 2 * rows,
        cols,
        values,
    })
}

pub fn from_floats(floats: &DenseMatrix) -> Dense<Complex64> {
    Dense {
        rows: floats.rows / 2,
        cols: floats.cols,
        values: cast_slice(&floats.values).to_vec(),
    }
}

/// Ax, for an x of the matrix's own kind.
pub fn product(a: &AnySparse, x: &[f64]) -> Result<Vec<f64>, Error> {
    match a {
        AnySparse::Real(a) => Matrix::from(a).product(x),
        AnySparse::Complex(a) => {
            let product = complex::Matrix::from(a).product(cast_slice(x))?;
            Ok(cast_slice(&product).to_vec())
        }
    }
}

pub enum AnySolver<'a> {
    Real(Solver<'a>),
    Complex(complex::Solver<'a>),
}

impl<'a> AnySolver<'a> {
    /// With `is_complex`, a real matrix takes complex vectors.
    pub fn new(a: &'a AnySparse, is_complex: bool, options: &Options) -> Result<Self, Error> {
        match a {
            AnySparse::Real(a) if !is_complex => Solver::new(a, options).map(Self::Real),
            AnySparse::Real(a) => complex::Solver::new(a, options).map(Self::Complex),
            AnySparse::Complex(a) => complex::Solver::new(a, options).map(Self::Complex),
        }
    }

    /// Gives a report for each column of `b`, which only a real solver takes sparse.
    pub fn solve(
        &mut self,
        b: &Stored,
        x: &mut Vec<f64>,
        observer: &mut ColumnObserver<'_>,
    ) -> Result<Vec<Report>, Error> {
        match (self, b) {
            (Self::Real(solver), Stored::Sparse(b)) => solver.solve_sparse(b, x, observer),
            (Self::Real(solver), Stored::Dense(b)) => {
                solver.solve_many_observed(&b.values, x, observer)
            }
            (Self::Complex(solver), Stored::Dense(b)) => solve_in_turn(solver, b, x, observer),
            (Self::Complex(_), Stored::Sparse(_)) => unreachable!("complex vectors are dense"),
        }
    }
}

/// Stops after a column that is interrupted.
fn solve_in_turn(
    solver: &mut complex::Solver<'_>,
    b: &DenseMatrix,
    x: &mut [f64],
    observer: &mut ColumnObserver<'_>,
) -> Result<Vec<Report>, Error> {
    let mut reports = Vec::new();
    for (k, (b, x)) in (b.values.chunks(b.rows).zip(x.chunks_mut(b.rows))).enumerate() {
        let observer = |progress| observer(k, progress);
        reports.push(solver.solve_observed(cast_slice(b), cast_slice_mut(x), observer)?);
        if reports[k].status == Status::Interrupted {
            break;
        }
    }
    Ok(reports)
}
