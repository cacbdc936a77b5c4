//! The writers: the extension chooses the format and the compression.

use std::path::Path;

use crate::compression::Codec;
use crate::destination;
use crate::error::{Result, refuse};
use crate::format::{encode_dense, encode_sparse};
use crate::matrix::{DenseMatrix, SparseMatrix};
use crate::output::Output;
use crate::table::write::Labels;

/// Writes SciPy's `.npz` or a dense `.npy`, `.csv` or `.tsv` by extension, and otherwise Matrix
/// Market: one triangle under a `symmetric` banner if the matrix is exactly that.
///
/// As with every writer, the digits read back exactly, a file appears whole or not at all, a final
/// `.gz`, `.bz2`, `.xz` or `.zst` compresses it, and the path `-` is standard output.
///
/// # Errors
///
/// The path cannot be written, or the matrix is too large for a dense format.
pub fn write_sparse(path: impl AsRef<Path>, matrix: &SparseMatrix) -> Result<()> {
    if matrix.is_csc() {
        return write_sparse(path.as_ref(), &matrix.to_csr());
    }
    write(path.as_ref(), |extension, output| {
        encode_sparse(extension, output, matrix)
    })
}

/// Writes `.csv`, `.tsv`, `.txt`, `.npy` or `.npz` by extension, or else a Matrix Market array.
///
/// # Errors
///
/// The path cannot be written, or the matrix does not have `rows * cols` values.
pub fn write_dense(path: impl AsRef<Path>, matrix: &DenseMatrix) -> Result<()> {
    write_table(path, matrix, None, None)
}

/// As [`write_dense`], with names in `.csv` and `.tsv` that a spreadsheet keeps as text.
///
/// `header` has a name for each column. With `row_names` it may have one more, first, for them.
///
/// # Errors
///
/// As for [`write_dense`]; or the numbers of names do not fit the matrix.
pub fn write_table(
    path: impl AsRef<Path>,
    matrix: &DenseMatrix,
    header: Option<&[String]>,
    row_names: Option<&[String]>,
) -> Result<()> {
    write(path.as_ref(), |extension, output| {
        let DenseMatrix { rows, cols, values } = matrix;
        if rows.checked_mul(*cols) != Some(values.len()) {
            refuse!(
                "a {rows} x {cols} matrix cannot have {} values",
                values.len()
            );
        }
        let widths = *cols..=cols + usize::from(row_names.is_some());
        if let Some(names) = header.filter(|names| !widths.contains(&names.len())) {
            refuse!("{cols} columns cannot have {} names", names.len());
        }
        if let Some(names) = row_names.filter(|names| names.len() != *rows) {
            refuse!("{rows} rows cannot have {} names", names.len());
        }
        encode_dense(extension, output, matrix, Labels { header, row_names })
    })
}

/// Writes `text` as it is, whole or not at all.
///
/// # Errors
///
/// The path cannot be written.
pub fn write_text(path: impl AsRef<Path>, text: &str) -> Result<()> {
    write(path.as_ref(), |_, output| {
        output.write_items(text.as_bytes(), 0, |_, _| {})
    })
}

/// Calls `encode` with the lower-case extension that lies under any compression's.
fn write(path: &Path, encode: impl FnOnce(&str, &mut Output) -> Result<()>) -> Result<()> {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let mut extensions = name.split('.').skip(1).collect::<Vec<_>>();
    let codec = extensions
        .last()
        .and_then(|last| Codec::from_extension(last));
    extensions.pop_if(|_| codec.is_some());
    let extension = extensions.pop().unwrap_or_default();
    destination::deliver(path, |sink| encode(extension, &mut Output { sink, codec }))
}
