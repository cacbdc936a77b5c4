//! The writers: the extension chooses the format and the compression.

use std::path::Path;

use num_complex::Complex64;

use crate::compression::Codec;
use crate::destination;
use crate::encode::{self, FileName};
use crate::error::{Result, refuse};
use crate::market::listing::Listing;
use crate::matrix::{Dense, DenseMatrix, Sparse, SparseMatrix, Stored};
use crate::output::Output;
use crate::scalar::Scalar;
use crate::table::write::Labels;

/// Writes the format that the extension names, and otherwise Matrix Market: one triangle under a
/// `symmetric` banner if the matrix is exactly that.
///
/// The extensions are `.npz`, `.mat`, `.petsc`, Harwell-Boeing's `.rua` and its kin, and the dense
/// `.npy`, `.csv` and `.tsv`.
///
/// As with every writer, the digits read back exactly, a file appears whole or not at all, a final
/// `.gz`, `.bz2`, `.xz` or `.zst` compresses it, and the path `-` is standard output.
///
/// # Errors
///
/// The path cannot be written, or the matrix is too large for a dense format.
pub fn write_sparse(path: impl AsRef<Path>, matrix: &SparseMatrix) -> Result<()> {
    sparse(path.as_ref(), matrix)
}

/// Writes a complex matrix as [`write_sparse`] or [`write_dense`] writes a real one.
///
/// # Errors
///
/// As for those.
pub fn write_complex(path: impl AsRef<Path>, matrix: &Stored<Complex64>) -> Result<()> {
    match matrix {
        Stored::Sparse(matrix) => sparse(path.as_ref(), matrix),
        Stored::Dense(matrix) => dense(path.as_ref(), matrix, Labels::default()),
    }
}

/// Writes `.txt` or a format of [`write_sparse`] by extension, or else a Matrix Market array.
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
    dense(path.as_ref(), matrix, Labels { header, row_names })
}

/// Writes Matrix Market as the listing describes it, whatever the extension.
///
/// # Errors
///
/// The path cannot be written, or the listing's lengths disagree.
pub fn write_listing(path: impl AsRef<Path>, listing: &Listing) -> Result<()> {
    write(path.as_ref(), |_, output| listing.write(output))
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

/// Whether a matrix that is written to `path` is Matrix Market.
pub fn writes_market(path: &Path, is_sparse: bool) -> bool {
    split_name(path).0.is_market(is_sparse)
}

/// A warning, if the extension of `path` promises a format that is not written.
pub fn doubt_extension(path: &Path) -> Option<String> {
    let name = split_name(path).0;
    name.is_foreign().then(|| {
        format!(
            "{}: Krylith does not write .{} files, so the content is Matrix Market; \
             name it .mtx, .csv, .npz or .mat",
            path.display(),
            name.extension
        )
    })
}

fn sparse<T: Scalar>(path: &Path, matrix: &Sparse<T>) -> Result<()> {
    if matrix.is_csc() {
        return sparse(path, &matrix.to_csr());
    }
    write(path, |name, output| encode::sparse(name, output, matrix))
}

fn dense<T: Scalar>(path: &Path, matrix: &Dense<T>, labels: Labels) -> Result<()> {
    write(path, |name, output| {
        let (Dense { rows, cols, values }, Labels { header, row_names }) = (matrix, labels);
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
        encode::dense(name, output, matrix, labels)
    })
}

fn write(path: &Path, encode: impl FnOnce(&FileName, &mut Output) -> Result<()>) -> Result<()> {
    let (name, codec) = split_name(path);
    destination::deliver(path, |sink| encode(&name, &mut Output { sink, codec }))
}

/// The name that lies under any compression's extension, and that compression.
fn split_name(path: &Path) -> (FileName, Option<Codec>) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let mut parts = name.split('.');
    let stem = parts.next().unwrap_or_default().into();
    let mut extensions: Vec<_> = parts.map(str::to_lowercase).collect();
    let codec = extensions
        .last()
        .and_then(|last| Codec::from_extension(last));
    extensions.pop_if(|_| codec.is_some());
    let extension = extensions.pop().unwrap_or_default();
    (FileName { stem, extension }, codec)
}
