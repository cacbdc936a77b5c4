//! Iterative linear solvers, one a file, each written once for every backend.
//!
//! A [`Method`] only iterates. [`Driver`] decides when it stops, and believes nothing but a
//! residual recomputed in `f64`. [`BlockDriver`] does the same for several right-hand sides.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod bicgstab;
mod block;
mod cg;
mod directions;
mod driver;
mod gmres;
mod lanczos;
mod method;
mod minres;
mod refinement;
mod richardson;
mod steepest;

pub use bicgstab::BiCgStab;
pub use block::{BlockDriver, FEWEST_COLUMNS, Fetch, References, Shared};
pub use cg::Cg;
pub use directions::ConjugateDirections;
pub use driver::Driver;
pub use gmres::Gmres;
pub use lanczos::{Spectrum, extreme_eigenvalues};
pub use method::{Advance, Batch, Method, Needs, Properties, Staged, System};
pub use minres::Minres;
pub use refinement::{Reference, ResidualNorm, Run};
pub use richardson::Richardson;
pub use steepest::SteepestDescent;
