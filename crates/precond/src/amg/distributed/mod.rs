//! Multigrid across ranks, from the stages that serve on one.
//!
//! Each rank picks its own coarse points or aggregates. Its prolongator reaches its neighbours'
//! too, for which it borrows their bordering rows, and it sends them its share of their rows of
//! PᵀAP. A level that is small is gathered, and every rank runs the rest of the cycle on it.

mod aggregation;
mod classical;
mod cycle;
mod parts;
mod system;

pub use cycle::cycle;
pub use system::for_system;
