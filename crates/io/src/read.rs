//! The readers: open, recognise, parse, and shape the result.

use std::path::Path;

use crate::error::{Result, refuse};
use crate::format::Format;
use crate::input::Input;
use crate::market::{self, Contents};
use crate::matrix::{DenseMatrix, Loaded, SparseMatrix};
use crate::{npy, table};

/// Reads a Matrix Market or `.npy` matrix as CSR. The path `-` is standard input.
///
/// Symmetric storage is expanded, and duplicates are summed in the file's order. The zeros of a
/// dense file are dropped, and those that a coordinate file lists are kept.
///
/// # Errors
///
/// The file is missing, malformed, complex or past a limit, or holds NaN or an infinity.
pub fn read_sparse(path: impl AsRef<Path>) -> Result<Loaded<SparseMatrix>> {
    load(path.as_ref(), |format, input, warnings| match format {
        Format::MatrixMarket => match market::read(input, warnings)? {
            Contents::Sparse(matrix) => Ok(matrix),
            Contents::Dense(matrix) => matrix.to_sparse(),
        },
        Format::Npy => npy::read(input)?.to_sparse(),
        Format::Table => refuse!(
            "there is no Matrix Market banner, such as \
             `%%MatrixMarket matrix coordinate real general`, at the top"
        ),
    })
}

/// Reads vectors from a Matrix Market file, a `.npy` file or a text table. The path `-` is
/// standard input.
///
/// `rows` is the length that the vectors must have. A single row of that length becomes a column.
///
/// # Errors
///
/// As for [`read_sparse`]; or the length is not `rows`, or a table can be read in two ways.
pub fn read_dense(path: impl AsRef<Path>, rows: Option<usize>) -> Result<Loaded<DenseMatrix>> {
    load(path.as_ref(), |format, input, warnings| {
        let mut matrix = match format {
            Format::MatrixMarket => match market::read(input, warnings)? {
                Contents::Sparse(matrix) => {
                    orient(matrix.shape(), rows)?;
                    DenseMatrix::from_sparse(&matrix, rows)?
                }
                Contents::Dense(matrix) => matrix,
            },
            Format::Npy => npy::read(input)?,
            Format::Table => table::read(input, rows, warnings)?,
        };
        (matrix.rows, matrix.cols) = orient((matrix.rows, matrix.cols), rows)?;
        Ok(matrix)
    })
}

/// The shape that has the demanded number of rows.
fn orient((rows, cols): (usize, usize), demanded: Option<usize>) -> Result<(usize, usize)> {
    match demanded {
        Some(length) if rows != length && (rows, cols) == (1, length) => Ok((length, 1)),
        Some(length) if rows != length => {
            refuse!("expected {length} rows to match the matrix, found {rows} x {cols} values")
        }
        _ => Ok((rows, cols)),
    }
}

/// Runs `parse` on the file, and puts the file's name on its error or its warnings.
fn load<T>(
    path: &Path,
    parse: impl FnOnce(Format, Input, &mut Vec<String>) -> Result<T>,
) -> Result<Loaded<T>> {
    let name = match path.to_str() {
        Some("-") => Path::new("standard input"),
        _ => path,
    };
    let mut warnings = Vec::new();
    let matrix = Input::open(path)
        .and_then(|mut input| parse(Format::recognise(&mut input)?, input, &mut warnings))
        .map_err(|error| error.in_file(name))?;
    for warning in &mut warnings {
        *warning = format!("{}: {warning}", name.display());
    }
    Ok(Loaded { matrix, warnings })
}
