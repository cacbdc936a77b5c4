//! Matrices as the Python half hands them over.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use krylith::Matrix;
use krylith::complex::{self, Complex64};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::bridge::Bridge;
use crate::system::AnyMatrix;

/// Compressed rows: the number of columns, the offsets, the columns and the values.
#[derive(FromPyObject)]
pub struct Rows(
    usize,
    Py<PyArray1<usize>>,
    Py<PyArray1<u32>>,
    Py<PyArray1<f64>>,
);

/// The arrays of a [`Rows`], which a thread without the GIL may read.
#[derive(Clone, Copy)]
pub struct Slices<'a>(usize, &'a [usize], &'a [u32], &'a [f64]);

/// An array's entries, for as long as a reference keeps it alive.
pub fn entries<'a, T: Element>(py: Python<'_>, array: &'a Py<PyArray1<T>>) -> PyResult<&'a [T]> {
    let readonly = array.bind(py).try_readonly()?;
    let slice = readonly.as_slice()?;
    // SAFETY: NumPy neither frees nor moves the data of an array that is referred to. As with any
    // call that releases the GIL, the caller must not write to it meanwhile.
    Ok(unsafe { std::slice::from_raw_parts(slice.as_ptr(), slice.len()) })
}

impl Rows {
    pub fn slices(&self, py: Python<'_>) -> PyResult<Slices<'_>> {
        Ok(Slices(
            self.0,
            entries(py, &self.1)?,
            entries(py, &self.2)?,
            entries(py, &self.3)?,
        ))
    }
}

impl<'a> Slices<'a> {
    /// Checks the rows in parallel, so it belongs on a bridge's pool.
    pub fn matrix(self) -> Result<Matrix<'a>, krylith::Error> {
        Matrix::from_csr(self.0, self.1, self.2, self.3)
    }
}

#[derive(FromPyObject)]
pub enum Operator {
    Entries(Rows),
    /// As [`Rows`], with complex values.
    ComplexEntries(
        usize,
        Py<PyArray1<usize>>,
        Py<PyArray1<u32>>,
        Py<PyArray1<Complex64>>,
    ),
    /// The size, the product, perhaps a preconditioner, and whether they act on complex vectors.
    Action(usize, Py<PyAny>, Option<Py<PyAny>>, bool),
}

type Make<'a> = Box<dyn FnOnce() -> Result<AnyMatrix<'a>, krylith::Error> + Send + 'a>;

impl Operator {
    /// A closure that makes the matrix, to be called on the bridge's pool.
    pub fn maker(&self, py: Python<'_>, bridge: &Arc<Bridge>) -> PyResult<Make<'_>> {
        let real_closure = |function: &Py<PyAny>| {
            let callback = bridge.callback(function.clone_ref(py));
            move |x: &[f64], y: &mut [f64]| callback.fill(&[x], y)
        };
        let complex_closure = |function: &Py<PyAny>| {
            let apply = real_closure(function);
            move |x: &[Complex64], y: &mut [Complex64]| apply(cast_slice(x), cast_slice_mut(y))
        };
        Ok(match self {
            Self::Entries(rows) => {
                let slices = rows.slices(py)?;
                Box::new(move || slices.matrix().map(AnyMatrix::Real))
            }
            Self::ComplexEntries(cols, offsets, columns, values) => {
                let (offsets, columns) = (entries(py, offsets)?, entries(py, columns)?);
                let values = entries(py, values)?;
                Box::new(move || {
                    complex::Matrix::from_csr(*cols, offsets, columns, values)
                        .map(AnyMatrix::Complex)
                })
            }
            Self::Action(size, product, inverse, false) => {
                let matrix = Matrix::from_fn(*size, real_closure(product));
                let matrix = match inverse {
                    Some(inverse) => matrix.with_preconditioner(real_closure(inverse)),
                    None => Ok(matrix),
                };
                Box::new(move || matrix.map(AnyMatrix::Real))
            }
            Self::Action(size, product, inverse, true) => {
                let matrix = complex::Matrix::from_fn(*size, complex_closure(product));
                let matrix = match inverse {
                    Some(inverse) => matrix.with_preconditioner(complex_closure(inverse)),
                    None => Ok(matrix),
                };
                Box::new(move || matrix.map(AnyMatrix::Complex))
            }
        })
    }
}
