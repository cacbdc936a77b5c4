//! Dense algebra on the host. A matrix is symmetric, and stored whole in a slice.
//!
//! Nothing here is generic over a backend, so faer's kernels compile once. All of it runs on one
//! thread, so no thread count changes a bit.

mod cholesky;
mod eigen;
mod kernels;
mod secant;
mod subproblem;

pub use cholesky::Cholesky;
pub use eigen::Eigen;
pub use kernels::dot;
pub(crate) use kernels::{add_outer, multiply, set_identity};
pub(crate) use secant::Secant;
pub use secant::update_sr1;
pub use subproblem::trust_step;
