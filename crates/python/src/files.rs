//! Matrix files.

use std::path::PathBuf;

use krylith::complex::Complex64;
use krylith::io::{self, AnyMatrix, Dense, Listing, ReadOptions, Scalar, Stored, Symmetry};
use numpy::{Element, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::Bridge;
use crate::matrix::{Rows, entries};
use crate::settings::dictionary;

type Array<T> = Py<PyArray1<T>>;

/// Gives compressed rows, or dense columns where there are no `offsets`.
#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyDict>> {
    let mut contents = Bridge::new().run(py, || Ok(ReadOptions::default().read_any(path)?))?;
    let warnings = std::mem::take(contents.warnings_mut());
    let found = dictionary!(PyDict::new(py), "shape": contents.shape(), "warnings": warnings);
    match contents.into_system().0 {
        AnyMatrix::Real(matrix) => with_arrays(found, matrix),
        AnyMatrix::Complex(matrix) => with_arrays(found, matrix),
    }
}

fn with_arrays<T: Scalar + Element>(
    found: Bound<'_, PyDict>,
    matrix: Stored<T>,
) -> PyResult<Bound<'_, PyDict>> {
    let py = found.py();
    Ok(match matrix {
        Stored::Dense(matrix) => {
            dictionary!(found, "values": PyArray1::from_vec(py, matrix.values))
        }
        Stored::Sparse(matrix) => {
            let (offsets, columns, values) = matrix.into_raw_storage();
            dictionary!(found,
                "offsets": PyArray1::from_vec(py, offsets),
                "columns": PyArray1::from_vec(py, columns),
                "values": PyArray1::from_vec(py, values),
            )
        }
    })
}

/// Whether the path's extension asks for Matrix Market, and any warning about it.
#[pyfunction]
pub fn inspect_output(path: PathBuf, is_sparse: bool) -> (bool, Option<String>) {
    (
        io::writes_market(&path, is_sparse),
        io::doubt_extension(&path),
    )
}

/// A complex matrix comes as two parts on one pattern.
#[pyfunction]
pub fn write_sparse(
    py: Python<'_>,
    path: PathBuf,
    real: Rows,
    imaginary: Option<Rows>,
) -> PyResult<()> {
    let real = real.slices(py)?;
    let imaginary = imaginary.as_ref().map(|rows| rows.slices(py)).transpose()?;
    Bridge::new().run(py, || {
        let real = real.matrix()?.into_sparse()?;
        let Some(imaginary) = imaginary else {
            return Ok(io::write_sparse(path, &real)?);
        };
        let (mut whole, imaginary) = (
            real.map(|&re| Complex64::from(re)),
            imaginary.matrix()?.into_sparse()?,
        );
        (whole.data_mut().iter_mut().zip(imaginary.data())).for_each(|(value, &im)| value.im = im);
        Ok(io::write_complex(path, &whole.into())?)
    })
}

/// Takes the values column after column.
#[pyfunction]
pub fn write_dense(
    py: Python<'_>,
    path: PathBuf,
    shape: (usize, usize),
    values: Values,
) -> PyResult<()> {
    let ((rows, cols), values) = (shape, values.slice(py)?);
    Bridge::new().run(py, || match values {
        io::Values::Real(values) => {
            let values = values.to_vec();
            Ok(io::write_dense(path, &Dense { rows, cols, values })?)
        }
        io::Values::Complex(values) => {
            let values = values.to_vec();
            Ok(io::write_complex(
                path,
                &Dense { rows, cols, values }.into(),
            )?)
        }
        _ => Err(krylith::Error::input(
            "only Matrix Market is written with integers",
        )),
    })
}

/// Writes Matrix Market with the lines that are given. A pattern has no `values`.
#[pyfunction]
pub fn write_listing(
    py: Python<'_>,
    path: PathBuf,
    header: ((usize, usize), String, String),
    positions: Option<(Array<u32>, Array<u32>)>,
    values: Option<Values>,
    digits: Option<usize>,
) -> PyResult<()> {
    let (shape, symmetry, comment) = header;
    let listing = Listing {
        shape,
        positions: match &positions {
            Some((rows, cols)) => Some([entries(py, rows)?, entries(py, cols)?]),
            None => None,
        },
        values: values
            .as_ref()
            .map_or(Ok(io::Values::Pattern), |values| values.slice(py))?,
        symmetry: Symmetry::named(&symmetry).ok_or_else(|| PyValueError::new_err(symmetry))?,
        comment: &comment,
        digits,
    };
    Bridge::new().run(py, || Ok(io::write_listing(path, &listing)?))
}

#[derive(FromPyObject)]
pub enum Values {
    Real(Array<f64>),
    Complex(Array<Complex64>),
    Integer(Array<i64>),
    Unsigned(Array<u64>),
}

impl Values {
    fn slice(&self, py: Python<'_>) -> PyResult<io::Values<'_>> {
        Ok(match self {
            Self::Real(values) => io::Values::Real(entries(py, values)?),
            Self::Complex(values) => io::Values::Complex(entries(py, values)?),
            Self::Integer(values) => io::Values::Integer(entries(py, values)?),
            Self::Unsigned(values) => io::Values::Unsigned(entries(py, values)?),
        })
    }
}
