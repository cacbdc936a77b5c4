//! Algebraic multigrid: a hierarchy set up on the host, and a cycle that runs on any backend.
//!
//! Scalar problems are coarsened classically (`strength`, `split`, `interpolate`). Systems, and
//! problems with near-null vectors of their own, are coarsened by smoothed aggregation
//! (`aggregate`, `tentative`, `prolongator`). Both end in a Galerkin product. [`for_system`] finds
//! what aggregation needs from the matrix.

mod aggregate;
mod basis;
mod candidates;
mod coarsest;
mod cycle;
#[cfg(feature = "mpi")]
pub mod distributed;
mod geometry;
mod hierarchy;
mod interpolate;
mod prolongator;
mod quadratic;
mod rounding;
mod scaling;
mod smoother;
mod split;
mod strength;
mod system;
mod tentative;

pub use basis::Multigrid;
pub use candidates::Candidates;
pub use cycle::{Cycle, Level};
pub use hierarchy::{Coarsening, Hierarchy};
pub use smoother::by_row_sums;
pub use system::{SystemOptions, for_system};
