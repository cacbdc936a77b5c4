//! Preconditioners for graph Laplacians and other diagonally dominant matrices.
//!
//! On graphs with hubs or no geometry, multigrid's coarse levels fill in. These two do not.

mod elimination;
mod tree;

pub use elimination::approximate_cholesky;
pub use tree::spanning_tree;

/// The last node of a floating component has no pivot left. Its own diagonal grounds it.
fn grounded(pivot: f64, inverse_diagonal: f64) -> f64 {
    if pivot * inverse_diagonal > 1e-13 {
        pivot
    } else {
        inverse_diagonal.recip()
    }
}
