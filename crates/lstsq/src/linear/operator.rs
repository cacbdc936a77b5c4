//! The forms in which a caller can give a rectangular matrix.

use std::sync::Arc;

use super::problem::{Problem, Products};

use krylith_runtime::{Budget, Error, Matrix, check_entries};

type Product<'a> = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync + 'a>;

/// A matrix of any shape, known by its entries or by its products and those of its transpose.
///
/// A [`Matrix`] with entries converts with `into()`, and so does all that converts to one.
#[derive(Clone)]
pub struct Operator<'a>(Form<'a>);

#[derive(Clone)]
enum Form<'a> {
    Matrix(Matrix<'a>),
    Products((usize, usize), Product<'a>, Product<'a>),
}

impl<'a, T: Into<Matrix<'a>>> From<T> for Operator<'a> {
    fn from(a: T) -> Self {
        Self(Form::Matrix(a.into()))
    }
}

impl<'a> Operator<'a> {
    /// From (rows, columns) and two closures, which overwrite their second argument with A times
    /// their first and with Aᵀ times their first. A solve checks that the two agree.
    pub fn from_fns(
        shape: (usize, usize),
        apply: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        apply_transpose: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
    ) -> Self {
        let (forward, backward) = (Arc::new(apply), Arc::new(apply_transpose));
        Self(Form::Products(shape, forward, backward))
    }

    /// (rows, columns).
    pub fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Form::Matrix(a) => a.shape(),
            Form::Products(shape, ..) => *shape,
        }
    }

    /// Refuses an empty matrix, and one whose transpose and vectors would not fit.
    pub(super) fn check_size(&self, budget: Budget) -> Result<(), Error> {
        let (rows, cols) = self.shape();
        if rows == 0 || cols == 0 || rows.saturating_add(cols) > u32::MAX as usize {
            return Err(Error::input(format!(
                "the matrix is {rows} by {cols}, but needs at least one row and one column, \
                 and at most {} of both together",
                u32::MAX
            )));
        }
        let entries = match &self.0 {
            Form::Matrix(a) => a.entries().map_or(0, |a| a.nonzeros()),
            Form::Products(..) => 0,
        };
        let held = 12.0 * entries as f64;
        let bytes = 3.0 * held + 48.0 * rows as f64 + 112.0 * cols as f64;
        budget.check("least squares", bytes, held)
    }

    /// Checks the matrix, and joins it to the rest of the problem.
    pub(super) fn problem<'p>(&'p self, b: &'p [f64], damp: f64) -> Result<Problem<'p>, Error> {
        match &self.0 {
            Form::Matrix(a) => {
                let a = a.entries().ok_or_else(|| {
                    Error::input(
                        "least squares needs products with the transpose too: \
                         give both closures to lstsq::Operator::from_fns",
                    )
                })?;
                check_entries(a).map(|()| Problem::from_entries(a, b, damp))
            }
            Form::Products(shape, forward, backward) => {
                let products = Products {
                    shape: *shape,
                    forward: &**forward,
                    backward: &**backward,
                };
                match products.is_transpose_wrong() {
                    true => Err(Error::input(
                        "the operator's second closure is not the transpose of its first",
                    )),
                    false => Ok(Problem::from_products(products, b, damp)),
                }
            }
        }
    }
}

impl std::fmt::Debug for Operator<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Operator {{ shape: {:?}, .. }}", self.shape())
    }
}
