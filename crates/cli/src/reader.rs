//! Reads a solving command's matrix and vectors, on one rank or many.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use krylith::io::{
    self, AnyMatrix, AnySparse, Contents, Dataset, DenseMatrix, ReadOptions, Samples, Stored,
};

use crate::args::Reading;
use crate::outcome::Failure;
use crate::progress::Bar;
use crate::ranks;

pub struct Reader<'a> {
    flags: &'a Reading,
    bar: Bar,
    pub warnings: Vec<String>,
    pub time: Duration,
    /// The rows that were left out of the table, and so must be of the vectors that go with it.
    dropped_rows: Vec<usize>,
}

impl<'a> Reader<'a> {
    pub fn new(flags: &'a Reading, bar: Bar) -> Self {
        Self {
            flags,
            bar,
            warnings: Vec::new(),
            time: Duration::ZERO,
            dropped_rows: Vec::new(),
        }
    }

    pub fn timed<R>(&mut self, path: &Path, read: impl FnOnce(ReadOptions) -> R) -> R {
        self.bar.stage(format!("reading {}", path.display()));
        let (start, read) = (Instant::now(), read(self.flags.options()));
        self.time += start.elapsed();
        read
    }

    /// Reads a matrix whose rows are samples, with the response if `target` names it.
    pub fn samples(
        &mut self,
        path: &Path,
        target: Option<String>,
        samples: Samples,
    ) -> Result<Dataset, Failure> {
        let names_columns = !samples.ignore.is_empty() || !samples.categorical.is_empty();
        let mut dataset = self.timed(path, |mut options| {
            (options.target, options.samples) = (target, Some(samples));
            ranks::read_rows(path, &options).unwrap_or_else(|| Ok(options.read(path)?))
        })?;
        if names_columns && dataset.encoding.is_none() {
            return Err(Failure::usage(format!(
                "{}: --ignore and --categorical name a table's columns, but this format has no names",
                path.display()
            )));
        }
        self.warnings.append(&mut dataset.warnings);
        self.dropped_rows.clone_from(&dataset.dropped_rows);
        Ok(dataset)
    }

    /// Takes a data set's matrix as CSR.
    pub fn sparse(&mut self, path: &Path, stored: Stored) -> Result<io::SparseMatrix, Failure> {
        Ok(self.timed(path, |_| stored.into_sparse())?)
    }

    /// A matrix that may be complex, as CSR, with any right-hand sides in its file.
    pub fn system(&mut self, path: &Path) -> Result<(AnySparse, Option<AnyMatrix>), Failure> {
        let mut contents = self.timed(path, |options| match ranks::read_rows(path, &options) {
            Some(rows) => rows.map(Contents::Real),
            None => Ok(options.read_any(path)?),
        })?;
        self.warnings.append(contents.warnings_mut());
        let (matrix, vectors) = contents.into_system();
        Ok((self.timed(path, |_| matrix.into_sparse())?, vectors))
    }

    /// As [`row_vectors`](Self::row_vectors). Within one process they may be complex or sparse.
    pub fn any_row_vectors(
        &mut self,
        path: Option<&PathBuf>,
        own: usize,
    ) -> Result<Option<AnyMatrix>, Failure> {
        let Some(path) = path.filter(|_| !ranks::is_shared()) else {
            return Ok(self
                .row_vectors(path, own)?
                .map(|b| AnyMatrix::Real(b.into())));
        };
        let loaded = self.timed(path, |options| options.read_any_vectors(path, Some(own)))?;
        self.warnings.extend(loaded.warnings);
        Ok(Some(loaded.matrix))
    }

    pub fn vectors(
        &mut self,
        path: Option<&PathBuf>,
        rows: Option<usize>,
    ) -> Result<Option<DenseMatrix>, Failure> {
        let Some(path) = path else { return Ok(None) };
        let loaded = self.timed(path, |options| options.read_dense(path, rows));
        let loaded = ranks::agree(loaded.map_err(Failure::from))?;
        self.warnings.extend(loaded.warnings);
        Ok(Some(loaded.matrix))
    }

    /// Vectors with an entry for each of this rank's `own` rows of the matrix.
    pub fn row_vectors(
        &mut self,
        path: Option<&PathBuf>,
        own: usize,
    ) -> Result<Option<DenseMatrix>, Failure> {
        let (Some(path), rows) = (path, ranks::total(own) + self.dropped_rows.len()) else {
            return Ok(None);
        };
        let whole = self.timed(path, |options| {
            ranks::is_first().then(|| options.read_dense(path, Some(rows)))
        });
        let whole = ranks::agree(whole.transpose().map_err(Failure::from))?;
        self.warnings
            .extend(whole.iter().flat_map(|loaded| loaded.warnings.clone()));
        Ok(Some(ranks::scatter(
            whole.map_or(column(Vec::new()), |loaded| {
                without_rows(loaded.matrix, &self.dropped_rows)
            }),
            own,
        )))
    }

    pub fn row_vector(
        &mut self,
        path: Option<&PathBuf>,
        own: usize,
    ) -> Result<Option<Vec<f64>>, Failure> {
        only_column(path, self.row_vectors(path, own)?)
    }

    pub fn vector(
        &mut self,
        path: Option<&PathBuf>,
        len: usize,
    ) -> Result<Option<Vec<f64>>, Failure> {
        only_column(path, self.vectors(path, Some(len))?)
    }

    /// The vector in a file of its own, or else the one that came with the matrix.
    pub fn response(
        &mut self,
        path: Option<&PathBuf>,
        dataset: &mut Dataset,
        name: &str,
    ) -> Result<Vec<f64>, Failure> {
        let (given, embedded) = (
            self.row_vector(path, dataset.matrix.shape().0)?,
            dataset.response.take(),
        );
        given.or(embedded).ok_or_else(|| {
            Failure::usage(match &dataset.names {
                Some(names) => format!("there is no {name}: name its column with --target (the last is `{}`), or give its file", names.last().map_or("", |name| name)),
                None => format!("there is no {name}: give its file after the matrix"),
            })
        })
    }
}

fn only_column(
    path: Option<&PathBuf>,
    matrix: Option<DenseMatrix>,
) -> Result<Option<Vec<f64>>, Failure> {
    match (path, matrix) {
        (Some(path), Some(DenseMatrix { cols, .. })) if cols != 1 => Err(Failure::usage(format!(
            "{} has {cols} columns, where one is needed",
            path.display()
        ))),
        (_, matrix) => Ok(matrix.map(|matrix| matrix.values)),
    }
}

/// `dropped` is in ascending order.
pub fn without_rows(mut matrix: DenseMatrix, dropped: &[usize]) -> DenseMatrix {
    if !dropped.is_empty() {
        let mut rows = (0..matrix.rows).cycle();
        (matrix.values).retain(|_| {
            rows.next()
                .is_some_and(|row| dropped.binary_search(&row).is_err())
        });
        matrix.rows -= dropped.len();
    }
    matrix
}

pub fn column(values: Vec<f64>) -> DenseMatrix {
    DenseMatrix {
        rows: values.len(),
        cols: 1,
        values,
    }
}

/// One column for each right-hand side. A single guess serves them all.
pub fn initial_guess(
    guess: Option<&DenseMatrix>,
    rows: usize,
    cols: usize,
) -> Result<DenseMatrix, Failure> {
    let values = match guess {
        _ if cols == 0 => return Err(Failure::usage("the right-hand side has no columns")),
        None => vec![0.0; rows * cols],
        Some(guess) if guess.cols == cols || guess.cols == 1 => {
            guess.values.repeat(cols / guess.cols)
        }
        Some(guess) => {
            return Err(Failure::usage(format!(
                "--x0 has {} columns, but there are {cols} right-hand sides",
                guess.cols
            )));
        }
    };
    Ok(DenseMatrix { rows, cols, values })
}
