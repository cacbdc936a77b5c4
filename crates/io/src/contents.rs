//! What a caller asks of a file, and what the file turns out to hold.

use num_complex::Complex64;

use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Error, Result};
use crate::matrix::{AnyMatrix, Dense, Stored};
use crate::scalar::RealOrComplex::{self, Complex, Real};
use crate::scalar::map_either;
use crate::symmetry;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub options: &'a ReadOptions,
    pub purpose: Purpose,
    pub takes_complex: bool,
    /// The variable or the archive's member that is named after the path.
    pub member: Option<&'a str>,
}

/// A real or a complex matrix, with whatever else its file holds.
pub type Contents = RealOrComplex<Dataset, ComplexDataset>;

/// A file in which the matrix or its right-hand sides are complex.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComplexDataset {
    /// The matrix.
    pub matrix: Stored<Complex64>,
    /// Every right-hand side that is stored with the matrix, one a column.
    pub right_hand_sides: Option<Dense<Complex64>>,
    /// Sentences for the user, each starting with the file's name.
    pub warnings: Vec<String>,
}

impl From<AnyMatrix> for Contents {
    fn from(matrix: AnyMatrix) -> Self {
        match matrix {
            Real(matrix) => Real(Dataset::of(matrix)),
            Complex(matrix) => Complex(ComplexDataset {
                matrix,
                right_hand_sides: None,
                warnings: Vec::new(),
            }),
        }
    }
}

impl Contents {
    /// The matrix's numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Real(dataset) => dataset.matrix.shape(),
            Complex(dataset) => dataset.matrix.shape(),
        }
    }

    /// Sentences for the user, each starting with the file's name.
    pub fn warnings_mut(&mut self) -> &mut Vec<String> {
        match self {
            Real(dataset) => &mut dataset.warnings,
            Complex(dataset) => &mut dataset.warnings,
        }
    }

    /// The matrix, and its right-hand sides or else its response.
    pub fn into_system(self) -> (AnyMatrix, Option<AnyMatrix>) {
        match self {
            Real(dataset) => {
                let response = dataset.response.map(Dense::column);
                let vectors = dataset.right_hand_sides.or(response);
                (Real(dataset.matrix), vectors.map(|b| Real(b.into())))
            }
            Complex(dataset) => {
                let vectors = dataset.right_hand_sides;
                (Complex(dataset.matrix), vectors.map(|b| Complex(b.into())))
            }
        }
    }

    pub(crate) fn into_real(self) -> Result<Dataset> {
        match self {
            Real(dataset) => Ok(dataset),
            Complex(_) => Err(Error::complex()),
        }
    }

    /// Adds right-hand sides, or a warning that says why they are left out.
    pub(crate) fn with_right_hand_sides(
        self,
        vectors: Result<AnyMatrix>,
        request: Request,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let rows = Some(self.shape().0);
        let vectors = vectors.and_then(|vectors| match vectors {
            Complex(_) if !request.takes_complex => Err(Error::complex()),
            _ => Ok(map_either!(vectors, |b| b.into_vectors(rows)?)),
        });
        Ok(match (self, vectors) {
            (_, Err(error)) if error.is_system_failure() => return Err(error),
            (contents, Err(error)) => {
                warnings.push(format!("the right-hand side was left out: {error}"));
                contents
            }
            (Real(mut dataset), Ok(Real(vectors))) => {
                dataset.attach(vectors, warnings);
                Real(dataset)
            }
            (contents, Ok(vectors)) => {
                let vectors = map_either!(vectors, |b| Stored::Dense(b)).into_complex();
                Complex(ComplexDataset {
                    matrix: contents.into_system().0.into_complex(),
                    right_hand_sides: Some(vectors.into_dense(rows)?).filter(|b| b.cols > 0),
                    warnings: Vec::new(),
                })
            }
        })
    }

    /// Takes the matrix for one triangle of a symmetric one, and gives the whole.
    pub(crate) fn mirrored(self) -> Result<Self> {
        Ok(map_either!(self, |mut dataset| {
            dataset.matrix = symmetry::complete(dataset.matrix.into_sparse()?)?.into();
            dataset
        }))
    }
}
