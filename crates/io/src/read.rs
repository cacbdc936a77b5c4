//! The readers: open, recognise, parse, and shape the result.

use std::io::Read;
use std::path::Path;

use crate::archive::{Selection, tar, zip};
use crate::contents::{Contents, Request};
use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Error, Result, quoted, refuse};
use crate::format::Format;
use crate::input::{Input, split_member};
use crate::matrix::{AnyMatrix, DenseMatrix, Loaded, SparseMatrix};
use crate::scalar::map_either;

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
    let options = ReadOptions::default();
    options.load(path.as_ref(), Purpose::Matrix, false, |contents, _| {
        contents.into_real()?.matrix.into_sparse()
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
        let Loaded { matrix, warnings } =
            self.load(path.as_ref(), Purpose::Dataset, false, |contents, _| {
                self.checked(contents)?.into_real()
            })?;
        Ok(Dataset { warnings, ..matrix })
    }

    /// As [`read`](Self::read), for a matrix that may be complex.
    ///
    /// ```
    /// # use krylith_io::{Contents, ReadOptions};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("A.mtx");
    /// std::fs::write(&path, "%%MatrixMarket matrix array complex general\n1 1\n3 4\n")?;
    /// let Contents::Complex(read) = ReadOptions::default().read_any(&path)? else { panic!() };
    /// assert_eq!(read.matrix.into_sparse()?.data()[0].im, 4.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read), but for complex values.
    pub fn read_any(&self, path: impl AsRef<Path>) -> Result<Contents> {
        let Loaded {
            mut matrix,
            warnings,
        } = self.load(path.as_ref(), Purpose::Dataset, true, |contents, _| {
            self.checked(contents)
        })?;
        *matrix.warnings_mut() = warnings;
        Ok(matrix)
    }

    /// [`read_dense`] with these flags, of which `target`, `columns`, `cols` and `symmetric` are ignored.
    ///
    /// # Errors
    ///
    /// As for [`read_dense`].
    pub fn read_dense(
        &self,
        path: impl AsRef<Path>,
        rows: Option<usize>,
    ) -> Result<Loaded<DenseMatrix>> {
        let (options, purpose) = (self.for_vectors(), Purpose::Vectors(rows));
        options.load(
            path.as_ref(),
            purpose,
            false,
            |contents, warnings| match vectors(contents, rows, warnings)? {
                AnyMatrix::Real(vectors) => vectors.into_dense(rows),
                AnyMatrix::Complex(_) => Err(Error::complex()),
            },
        )
    }

    /// As [`read_dense`](Self::read_dense), for vectors that may be complex. Sparse ones stay sparse.
    ///
    /// # Errors
    ///
    /// As for [`read_dense`], but for complex values.
    pub fn read_any_vectors(
        &self,
        path: impl AsRef<Path>,
        rows: Option<usize>,
    ) -> Result<Loaded<AnyMatrix>> {
        let (options, purpose) = (self.for_vectors(), Purpose::Vectors(rows));
        options.load(path.as_ref(), purpose, true, |contents, warnings| {
            vectors(contents, rows, warnings)
        })
    }

    /// Without the options that describe the matrix.
    fn for_vectors(&self) -> Self {
        Self {
            target: None,
            columns: None,
            cols: None,
            symmetric: false,
            sheet: None,
            samples: None,
            ..self.clone()
        }
    }

    /// The contents, if they have the columns that are asked for.
    fn checked(&self, contents: Contents) -> Result<Contents> {
        let has_names = matches!(&contents, Contents::Real(dataset) if dataset.names.is_some());
        if let (Some(target), false) = (&self.target, has_names) {
            let target = quoted(target);
            refuse!("--target asks for the column {target}, but this format has no names");
        }
        let (_, found) = contents.shape();
        if let Some(cols) = self.cols.filter(|&cols| cols != found) {
            refuse!("expected {cols} columns to match the model, found {found}");
        }
        Ok(contents)
    }

    /// Parses the file, and gives what `shape` makes of its contents.
    fn load<T>(
        &self,
        path: &Path,
        purpose: Purpose,
        takes_complex: bool,
        shape: impl FnOnce(Contents, &mut Vec<String>) -> Result<T>,
    ) -> Result<Loaded<T>> {
        let (path, member) = split_member(path);
        let request = Request {
            options: self,
            purpose,
            takes_complex,
            member,
        };
        load(path, |input, warnings| {
            shape(parse(input, request, warnings)?, warnings)
        })
    }
}

fn parse(mut input: Input, request: Request, warnings: &mut Vec<String>) -> Result<Contents> {
    request.options.check()?;
    let contents = match Format::recognise(&mut input, request)? {
        Format::Zip => zip::read(input, request, warnings),
        Format::Tar => tar::read(input, Selection::new(request), warnings),
        format => format.read(input, request, warnings),
    }?;
    match request.options.symmetric {
        true => contents.mirrored(),
        false => Ok(contents),
    }
}

/// The right-hand sides that come with a matrix, if a length is demanded, or else the matrix.
fn vectors(
    contents: Contents,
    rows: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<AnyMatrix> {
    let are_labels = matches!(&contents, Contents::Real(read) if read.right_hand_sides.is_none());
    let vectors = match contents.into_system() {
        (_, Some(vectors)) if rows.is_some() && !are_labels => vectors,
        (matrix, Some(_)) => {
            warnings
                .push("the matrix was read, and not the labels or right-hand side with it".into());
            matrix
        }
        (matrix, None) => matrix,
    };
    Ok(map_either!(vectors, |vectors| vectors.oriented(rows)?))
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
