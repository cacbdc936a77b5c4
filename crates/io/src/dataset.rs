//! A matrix with whatever else its file holds, and the options for reading an ambiguous file.

use crate::error::{Result, refuse};
use crate::matrix::{DenseMatrix, SparseMatrix, Stored};
use crate::samples::{self, Encoding, Samples};

/// Options for a file that can be read in more than one way. With none set, the file's content
/// decides.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The name of the table's column that holds the response (`--target`).
    pub target: Option<String>,
    /// Whether a table has a row of column names (`--header`).
    pub header: Option<bool>,
    /// What separates a table's cells (`--delimiter`). A space stands for any run of white space.
    pub delimiter: Option<char>,
    /// A table's decimal mark, `.` or `,` (`--decimal`).
    pub decimal: Option<char>,
    /// The first index of a LIBSVM or triplet file, 0 or 1 (`--index-base`).
    pub index_base: Option<u32>,
    /// The columns to keep, in this order, where the file has names. The others may hold anything.
    pub columns: Option<Vec<String>>,
    /// The number of columns that the matrix must have. A LIBSVM file is padded or cut to it.
    pub cols: Option<usize>,
    /// Whether the file holds one triangle of a symmetric matrix, which is mirrored (`--symmetric`).
    pub symmetric: bool,
    /// The sheet of a workbook (`--sheet`). The default is the first that holds anything.
    pub sheet: Option<String>,
    /// With these, or with `target` or `columns`, a table's rows are samples: its columns may hold
    /// categories, yes and no, or formatted amounts.
    pub samples: Option<Samples>,
}

/// A matrix with whatever else its file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// The matrix, without the response.
    pub matrix: Stored,
    /// A name for each column of the matrix.
    pub names: Option<Vec<String>>,
    /// LIBSVM's labels, the target column, or the first right-hand side.
    pub response: Option<Vec<f64>>,
    /// Every right-hand side that is stored with the matrix, one a column.
    pub right_hand_sides: Option<DenseMatrix>,
    /// The first index that a LIBSVM file was read with.
    pub index_base: Option<u32>,
    /// How a table of samples became the matrix and the response.
    pub encoding: Option<Encoding>,
    /// The table's rows that were left out for missing values, counted from 0.
    pub dropped_rows: Vec<usize>,
    /// Sentences for the user, each starting with the file's name.
    pub warnings: Vec<String>,
}

/// What the caller will use a file for, which resolves some ambiguities in a table.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Vectors, of this length if it is known.
    Vectors(Option<usize>),
    Matrix,
    /// A matrix whose columns are identified by name.
    Dataset,
}

impl Purpose {
    pub fn demanded_rows(self) -> Option<usize> {
        match self {
            Self::Vectors(rows) => rows,
            Self::Matrix | Self::Dataset => None,
        }
    }
}

impl ReadOptions {
    pub(crate) fn is_for_samples(&self) -> bool {
        self.samples.is_some() || self.target.is_some() || self.columns.is_some()
    }

    pub(crate) fn sample_options(&self) -> &Samples {
        self.samples.as_ref().unwrap_or(&samples::DEFAULT)
    }

    /// The responses that must be there.
    pub(crate) fn targets(&self) -> impl Iterator<Item = &String> {
        self.target
            .iter()
            .chain(&self.sample_options().more_targets)
    }

    /// The columns that are asked for by name.
    pub(crate) fn wanted(&self) -> impl Iterator<Item = &str> {
        let samples = self.sample_options();
        let saved_targets = samples.fitted.iter().flat_map(|fitted| &fitted.targets);
        let names = self
            .targets()
            .chain(self.columns.iter().flatten())
            .chain(saved_targets);
        let lists = samples.ignore.iter().chain(&samples.categorical);
        let listed = lists.flat_map(|list| list.split(',').chain([list.as_str()]));
        names.map(String::as_str).chain(listed).map(str::trim)
    }

    /// Whether `name` is asked for, in any letter case.
    pub(crate) fn wants(&self, name: &str) -> bool {
        self.wanted()
            .any(|wanted| wanted.eq_ignore_ascii_case(name))
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some(base @ 2..) = self.index_base {
            refuse!("--index-base is 0 or 1, not {base}");
        }
        if let Some(mark) = self.decimal.filter(|mark| !matches!(mark, '.' | ',')) {
            refuse!("--decimal is `.` or `,`, not {mark:?}");
        }
        let is_taken = |c: &char| c.is_alphanumeric() || "+-.\"'\r\n".contains(*c);
        if let Some(mark) = self.delimiter.filter(is_taken) {
            refuse!("--delimiter cannot be {mark:?}, which is part of numbers, quotes or lines");
        }
        Ok(())
    }
}

impl Dataset {
    /// A sparse matrix with nothing beside it.
    #[doc(hidden)]
    pub fn of_rows(matrix: SparseMatrix, warnings: Vec<String>) -> Self {
        Self {
            warnings,
            ..Self::of(Stored::Sparse(matrix))
        }
    }

    /// Takes `vectors` as the right-hand sides, if they have the matrix's length.
    pub(crate) fn attach(&mut self, vectors: DenseMatrix, warnings: &mut Vec<String>) {
        let (rows, found) = (self.matrix.shape().0, vectors.rows);
        if found != rows {
            warnings.push(format!(
                "the right-hand side was left out: it has {found} rows, and the matrix {rows}"
            ));
        } else if vectors.cols > 0 {
            self.response
                .get_or_insert_with(|| vectors.values[..rows].to_vec());
            self.right_hand_sides = Some(vectors);
        }
    }

    pub(crate) fn of(matrix: impl Into<Stored>) -> Self {
        Self {
            matrix: matrix.into(),
            names: None,
            response: None,
            right_hand_sides: None,
            index_base: None,
            encoding: None,
            dropped_rows: Vec::new(),
            warnings: Vec::new(),
        }
    }
}
