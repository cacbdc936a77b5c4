//! QR, for ill-conditioned problems: sparse where the matrix is large and of full rank, else dense.

use krylith_runtime::{Error, Notes};

use super::dense::DenseFactors;
use super::resources::Resources;
use super::sparse_qr::SparseQr;
use crate::halt::Halt;
use crate::linear::problem::Problem;
use crate::linear::refine::Factors;

/// Dense QR refines better and tells the rank, so it is kept up to this many multiply-adds.
const QUICK_DENSE_QR: f64 = 1e9;

pub fn factorise(
    problem: &Problem<'_>,
    resources: &Resources,
    notes: &mut Notes,
) -> Result<Box<dyn Factors>, Halt> {
    let mut refusal = String::new();
    if prefers_sparse(problem, resources) {
        match SparseQr::new(problem, resources) {
            Err(Halt::Error(error)) => {
                notes.decide(format!("dense QR, as {error}"));
                refusal = format!("{error}, and ");
            }
            outcome => return Ok(Box::new(outcome?)),
        }
    }
    match DenseFactors::by_qr(problem, resources) {
        Err(Halt::Error(error)) => Err(Error::system(format!("{refusal}{error}")).into()),
        outcome => Ok(Box::new(outcome?)),
    }
}

pub fn prefers_sparse(problem: &Problem<'_>, resources: &Resources) -> bool {
    let (rows, cols) = problem.shape();
    let is_too_large = || {
        resources
            .fits("", DenseFactors::bytes(problem, false))
            .is_err()
    };
    (rows >= cols || problem.is_damped())
        && resources.nonzeros < 0.1 * rows as f64 * cols as f64
        && (DenseFactors::flops(problem) > QUICK_DENSE_QR || is_too_large())
}
