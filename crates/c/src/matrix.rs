//! `krylith_matrix`: where the caller's matrix is and how it is stored, with the hints that go with it.

use std::ffi::{c_int, c_void};
use std::sync::Arc;

use krylith::lasso::Design;
use krylith::{Error, Hardware, Options};
use krylith_runtime::{Form, Threads};

use crate::arguments::{
    BY_COLUMNS, Foreign, ONE_BASED, ONE_TRIANGLE, array, check_flags, dimension, required,
};
use crate::boundary::{self, Out};
use crate::callbacks::{Apply, Callback, Relay};
use crate::compressed::{Compressed, Pattern};

/// A description of the caller's matrix.
///
/// Whoever makes one promises that its arrays stay valid and unchanged while anything made from it is in
/// use. The safe methods here rest on that.
#[derive(Clone)]
pub struct Matrix {
    pub(crate) shape: (usize, usize),
    storage: Storage,
    coordinates: Vec<Vec<f64>>,
    near_null: Vec<Vec<f64>>,
}

#[derive(Clone)]
enum Storage {
    Sparse(Compressed),
    Dense {
        values: Foreign<f64>,
        is_by_columns: bool,
    },
    Operator(Operator),
}

#[derive(Clone)]
struct Operator {
    product: Callback<Apply>,
    inverse: Option<Callback<Apply>>,
    diagonal: Option<Vec<f64>>,
}

impl Matrix {
    fn new(rows: i64, cols: i64, storage: Storage) -> Result<Self, Error> {
        Ok(Self {
            shape: (
                dimension("the number of rows", rows)?,
                dimension("the number of columns", cols)?,
            ),
            storage,
            coordinates: Vec::new(),
            near_null: Vec::new(),
        })
    }

    /// # Safety
    /// The promise that [`Matrix`] describes.
    pub(crate) unsafe fn sparse(
        (rows, cols): (i64, i64),
        pattern: Pattern,
        values: *const f64,
        flags: c_int,
    ) -> Result<Self, Error> {
        check_flags(flags, ONE_BASED | BY_COLUMNS | ONE_TRIANGLE)?;
        let values = Foreign(values);
        let arrays = Compressed {
            pattern,
            values,
            flags,
        };
        let matrix = Self::new(rows, cols, Storage::Sparse(arrays))?;
        if arrays.has(ONE_TRIANGLE) {
            matrix.size("KRYLITH_ONE_TRIANGLE")?;
        }
        Ok(matrix)
    }

    fn size(&self, user: &str) -> Result<usize, Error> {
        match self.shape {
            (rows, cols) if rows == cols => Ok(rows),
            (rows, cols) => Err(Error::input(format!(
                "the matrix is {rows} × {cols}, and {user} needs a square one"
            ))),
        }
    }

    pub(crate) fn is_operator(&self) -> bool {
        matches!(self.storage, Storage::Operator(_))
    }

    fn operator(&mut self) -> Result<&mut Operator, Error> {
        match &mut self.storage {
            Storage::Operator(operator) => Ok(operator),
            _ => Err(Error::input(
                "only a matrix from krylith_matrix_operator takes this",
            )),
        }
    }

    /// The number that the caller gives the first column.
    pub(crate) fn first_index(&self) -> u32 {
        matches!(self.storage, Storage::Sparse(arrays) if arrays.has(ONE_BASED)).into()
    }

    pub(crate) fn move_hints_to(&mut self, options: &mut Options) {
        options.coordinates = std::mem::take(&mut self.coordinates);
        options.near_null = std::mem::take(&mut self.near_null);
    }

    /// Takes other values or, for an operator, another diagonal or none.
    ///
    /// # Safety
    /// The promise that [`Matrix`] describes.
    pub(crate) unsafe fn set_values(&mut self, new: *const f64) -> Result<(), Error> {
        match &mut self.storage {
            Storage::Sparse(Compressed { values, .. }) | Storage::Dense { values, .. } => {
                *values = Foreign(new);
            }
            Storage::Operator(operator) if new.is_null() => operator.diagonal = None,
            Storage::Operator(operator) => {
                // SAFETY: the caller's promise.
                operator.diagonal = Some(unsafe { array("diagonal", new, self.shape.0) }?.to_vec());
            }
        }
        Ok(())
    }

    /// As the matrix of a linear system, with its number of entries. An operator calls through the relay.
    pub(crate) fn system(
        &self,
        hardware: &Hardware,
        relay: &Arc<Relay>,
    ) -> Result<(krylith::Matrix<'static>, usize), Error> {
        let size = self.size("a linear system")?;
        match &self.storage {
            Storage::Sparse(arrays) => {
                // SAFETY: the promise that came with the arrays.
                let rows = Threads::new(hardware.threads)?.run(|| unsafe { arrays.rows(size) })?;
                let entries = rows.values.len();
                Ok((krylith::Matrix(Form::Entries(rows)), entries))
            }
            Storage::Dense { .. } => Err(Error::input(
                "a dense matrix is for the Lasso: give a linear system as a sparse one",
            )),
            Storage::Operator(operator) => {
                let mut a = krylith::Matrix::from_fn(size, relay.closure(operator.product));
                if let Some(diagonal) = &operator.diagonal {
                    a = a.with_diagonal(diagonal.clone())?;
                }
                if let Some(inverse) = operator.inverse {
                    a = a.with_preconditioner(relay.closure(inverse))?;
                }
                Ok((a, 0))
            }
        }
    }

    /// As the design matrix of a regression, with its number of entries.
    pub(crate) fn design(&self, hardware: &Hardware) -> Result<(Design<'static>, usize), Error> {
        let (rows, cols) = self.shape;
        match self.storage {
            Storage::Sparse(arrays) => {
                // SAFETY: the promise that came with the arrays.
                let read = || unsafe { arrays.lines(self.shape) };
                let lines = Threads::new(hardware.threads)?.run(read)?;
                let entries = lines.values.len();
                let x = Design::from_matrix(krylith::Matrix(Form::Entries(lines)))?;
                Ok((
                    if arrays.has(BY_COLUMNS) {
                        x.transposed()
                    } else {
                        x
                    },
                    entries,
                ))
            }
            Storage::Dense {
                values,
                is_by_columns,
            } => {
                // SAFETY: the promise that came with the array.
                let values = unsafe { array("values", values.0, rows.saturating_mul(cols)) }?;
                let x = match is_by_columns {
                    true => Design::from_columns(rows, values),
                    false => Design::from_rows(cols, values),
                };
                Ok((x?, values.len()))
            }
            Storage::Operator(_) => Err(Error::input(
                "the Lasso needs a matrix's entries, not an operator",
            )),
        }
    }
}

/// Describes compressed arrays with 32-bit integers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_sparse32(
    rows: i64,
    cols: i64,
    offsets: *const i32,
    indices: *const i32,
    values: *const f64,
    flags: c_int,
    matrix: Out<'_, *mut Matrix>,
) -> c_int {
    let pattern = Pattern::Narrow(Foreign(offsets), Foreign(indices));
    // SAFETY: the header asks for the same promise.
    boundary::create(matrix, || unsafe {
        Matrix::sparse((rows, cols), pattern, values, flags)
    })
}

/// Describes compressed arrays with 64-bit integers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_sparse64(
    rows: i64,
    cols: i64,
    offsets: *const i64,
    indices: *const i64,
    values: *const f64,
    flags: c_int,
    matrix: Out<'_, *mut Matrix>,
) -> c_int {
    let pattern = Pattern::Wide(Foreign(offsets), Foreign(indices));
    // SAFETY: the header asks for the same promise.
    boundary::create(matrix, || unsafe {
        Matrix::sparse((rows, cols), pattern, values, flags)
    })
}

/// Describes a dense array.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_dense(
    rows: i64,
    cols: i64,
    values: *const f64,
    flags: c_int,
    matrix: Out<'_, *mut Matrix>,
) -> c_int {
    boundary::create(matrix, || {
        check_flags(flags, BY_COLUMNS)?;
        let (values, is_by_columns) = (Foreign(values), flags == BY_COLUMNS);
        Matrix::new(
            rows,
            cols,
            Storage::Dense {
                values,
                is_by_columns,
            },
        )
    })
}

/// Describes a matrix by its product with a vector.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_operator(
    size: i64,
    product: Option<Apply>,
    context: *mut c_void,
    matrix: Out<'_, *mut Matrix>,
) -> c_int {
    boundary::create(matrix, || {
        let operator = Operator {
            product: Callback::new(required("product", product)?, context),
            inverse: None,
            diagonal: None,
        };
        Matrix::new(size, size, Storage::Operator(operator))
    })
}

/// Copies an operator's diagonal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_set_diagonal(
    matrix: Option<&mut Matrix>,
    diagonal: *const f64,
) -> c_int {
    boundary::call(|| {
        let matrix = required("matrix", matrix)?;
        // SAFETY: by the header, it has an entry for each row.
        let diagonal = unsafe { array("diagonal", diagonal, matrix.shape.0) }?;
        matrix.operator()?.diagonal = Some(diagonal.to_vec());
        Ok(())
    })
}

/// Gives an operator its own preconditioner.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_set_preconditioner(
    matrix: Option<&mut Matrix>,
    inverse: Option<Apply>,
    context: *mut c_void,
) -> c_int {
    boundary::call(|| {
        let inverse = Callback::new(required("inverse", inverse)?, context);
        required("matrix", matrix)?.operator()?.inverse = Some(inverse);
        Ok(())
    })
}

/// Copies the nodes' coordinates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_set_coordinates(
    matrix: Option<&mut Matrix>,
    nodes: i64,
    axes: i64,
    coordinates: *const f64,
    flags: c_int,
) -> c_int {
    boundary::call(|| {
        check_flags(flags, BY_COLUMNS)?;
        let (nodes, axes) = (dimension("nodes", nodes)?, dimension("axes", axes)?);
        // SAFETY: the header gives this length.
        let all = unsafe { array("coordinates", coordinates, nodes.saturating_mul(axes)) }?;
        let axis = |k: usize| match flags {
            BY_COLUMNS => all[k * nodes..][..nodes].to_vec(),
            _ => all[k..].iter().step_by(axes).copied().collect(),
        };
        required("matrix", matrix)?.coordinates = (0..axes).map(axis).collect();
        Ok(())
    })
}

/// Copies near-null vectors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_matrix_set_near_null(
    matrix: Option<&mut Matrix>,
    count: i64,
    vectors: *const f64,
) -> c_int {
    boundary::call(|| {
        let matrix = required("matrix", matrix)?;
        let (count, rows) = (dimension("count", count)?, matrix.shape.0);
        // SAFETY: the header gives this length.
        let all = unsafe { array("vectors", vectors, count.saturating_mul(rows)) }?;
        matrix.near_null = all.chunks(rows).map(<[f64]>::to_vec).collect();
        Ok(())
    })
}

/// Frees the description, and none of the caller's arrays.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_matrix_free(matrix: Option<Box<Matrix>>) {
    boundary::free(matrix);
}
