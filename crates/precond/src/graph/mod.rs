//! Preconditioners for graph Laplacians and other diagonally dominant matrices.
//!
//! On graphs with hubs or no geometry, multigrid's coarse levels fill in. These two do not.

mod elimination;
mod tree;

pub use elimination::{approximate_cholesky, approximate_cholesky_until};
pub use tree::spanning_tree;
