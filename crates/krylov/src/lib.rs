//! Iterative linear solvers, one a file, each written once for every backend.
//!
//! A [`Method`] only iterates. [`Driver`] decides when it stops, and believes nothing but a
//! residual recomputed in `f64`.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod bicgstab;
mod cg;
mod directions;
mod driver;
mod gmres;
mod lanczos;
mod method;
mod minres;
mod richardson;
mod steepest;

pub use bicgstab::BiCgStab;
pub use cg::Cg;
pub use directions::ConjugateDirections;
pub use driver::{Driver, Reference, ResidualNorm, Run};
pub use gmres::Gmres;
pub use lanczos::{Spectrum, extreme_eigenvalues};
pub use method::{Advance, Batch, Method, Needs, Properties, System};
pub use minres::Minres;
pub use richardson::Richardson;
pub use steepest::SteepestDescent;
