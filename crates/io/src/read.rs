//! The readers: open, recognise, parse, and shape the result.

use std::io::Read;
use std::path::Path;

use crate::archive::{Selection, tar, zip};
use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Result, quoted, refuse};
use crate::format::Format;
use crate::input::Input;
use crate::matrix::{DenseMatrix, Loaded, SparseMatrix, Stored};

/// Reads a matrix in any format as CSR. The path `-` is standard input.
///
/// Symmetric storage is expanded, and duplicates are summed in the file's order. The zeros of a
/// dense file are dropped, and those that a sparse file lists are kept.
///
/// # Errors
///
/// The file is missing, malformed, complex or past a limit, holds NaN or an infinity, or can be
/// read in two ways.
pub fn read_sparse(path: impl AsRef<Path>) -> Result<Loaded<SparseMatrix>> {
    load(path.as_ref(), |input, warnings| {
        let dataset = parse(input, &ReadOptions::default(), Purpose::Matrix, warnings)?;
        dataset.matrix.into_sparse()
    })
}

/// Reads vectors in any format. The path `-` is standard input.
///
/// `rows` is the length that the vectors must have. A single row of that length becomes a column.
/// Where it is given, a file that holds a matrix with right-hand sides gives the right-hand sides.
///
/// # Errors
///
/// As for [`read_sparse`]; or the length is not `rows`.
pub fn read_dense(path: impl AsRef<Path>, rows: Option<usize>) -> Result<Loaded<DenseMatrix>> {
    ReadOptions::default().read_dense(path, rows)
}

impl ReadOptions {
    /// Reads a matrix in any format, with its names, response and right-hand sides.
    ///
    /// # Errors
    ///
    /// As for [`read_sparse`]; or a column that is asked for is not there, or two share a name.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let Loaded { matrix, warnings } = load(path.as_ref(), |input, warnings| {
            let dataset = parse(input, self, Purpose::Dataset, warnings)?;
            if let (Some(target), None) = (&self.target, &dataset.names) {
                let target = quoted(target);
                refuse!("--target asks for the column {target}, but this format has no names");
            }
            let (_, found) = dataset.matrix.shape();
            if let Some(cols) = self.cols.filter(|&cols| cols != found) {
                refuse!("expected {cols} columns to match the model, found {found}");
            }
            Ok(dataset)
        })?;
        Ok(Dataset { warnings, ..matrix })
    }

    /// [`read_dense`] with these flags, of which `target`, `columns` and `cols` are ignored.
    ///
    /// # Errors
    ///
    /// As for [`read_dense`].
    pub fn read_dense(
        &self,
        path: impl AsRef<Path>,
        rows: Option<usize>,
    ) -> Result<Loaded<DenseMatrix>> {
        let options = Self {
            target: None,
            columns: None,
            cols: None,
            ..*self
        };
        load(path.as_ref(), |input, warnings| {
            let dataset = parse(input, &options, Purpose::Vectors(rows), warnings)?;
            if let (Some(vectors), Some(_)) = (dataset.right_hand_sides, rows) {
                return Stored::from(vectors).into_vectors(rows);
            } else if dataset.response.is_some() {
                warnings.push(
                    "the matrix was read, and not the labels or right-hand side with it".into(),
                );
            }
            dataset.matrix.into_vectors(rows)
        })
    }
}

fn parse(
    mut input: Input,
    options: &ReadOptions,
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Dataset> {
    options.check()?;
    match Format::recognise(&mut input)? {
        Format::Zip => zip::read(input, Selection::new(options, purpose), warnings),
        Format::Tar => tar::read(input, Selection::new(options, purpose), warnings),
        format => format.read(input, options, purpose, warnings),
    }
}

/// Reads what [`write_text`](crate::write_text) wrote, in any compression or encoding.
///
/// # Errors
///
/// The file is missing, or longer than a table may be.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let loaded = load(path.as_ref(), |input, _| {
        let mut bytes = Vec::new();
        if input
            .take(crate::limits::TABLE_BYTES)
            .read_to_end(&mut bytes)? as u64
            == crate::limits::TABLE_BYTES
        {
            refuse!("the text is longer than the limit of 4 GiB");
        }
        Ok(crate::text::encoding::decode(&bytes).into_owned())
    });
    loaded.map(|loaded| loaded.matrix)
}

/// Runs `parse` on the file, and puts the file's name on its error or its warnings.
fn load<T>(
    path: &Path,
    parse: impl FnOnce(Input, &mut Vec<String>) -> Result<T>,
) -> Result<Loaded<T>> {
    let name = match path.to_str() {
        Some("-") => Path::new("standard input"),
        _ => path,
    };
    let mut warnings = Vec::new();
    let matrix = Input::open(path)
        .and_then(|input| parse(input, &mut warnings))
        .map_err(|error| error.in_file(name))?;
    for warning in &mut warnings {
        *warning = format!("{}: {warning}", name.display());
    }
    Ok(Loaded { matrix, warnings })
}
