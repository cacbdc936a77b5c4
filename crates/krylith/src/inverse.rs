//! A preconditioner on its own, for a caller's own iteration.

use krylith_linear::{Options, System};
use krylith_runtime::{Error, Matrix};

/// A fixed linear map that is close to A⁻¹. It is symmetric and definite where A is.
///
/// ```
/// let a = krylith::gallery::Family::Poisson2d.matrix(100, 0)?;
/// let mut inverse = krylith::ApproximateInverse::new(&a, &Default::default())?;
/// assert!(inverse.apply(&vec![1.0; 10_000])?.iter().all(|&z| z > 0.0));
/// # Ok::<(), krylith::Error>(())
/// ```
pub struct ApproximateInverse<'a>(Box<System<'a>>);

impl<'a> ApproximateInverse<'a> {
    /// Sets up the options' preconditioner. `Auto` is the strong one that suits the matrix.
    pub fn new(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Self, Error> {
        Ok(Self(System::for_preconditioning(a.into(), options)?.into()))
    }

    /// An approximation to A⁻¹r.
    pub fn apply(&mut self, r: &[f64]) -> Result<Vec<f64>, Error> {
        self.0.precondition(r)
    }
}

impl std::fmt::Debug for ApproximateInverse<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "ApproximateInverse {{ size: {}, .. }}", self.0.rows())
    }
}
