//! Preconditioners. All are set up on the host. Those made of products run through any backend,
//! and the sequential sweeps run on the host behind [`OnHost`].
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

pub mod amg;
mod block_jacobi;
mod chebyshev;
mod fsai;
pub mod graph;
mod host;
mod ic;
mod ilu;
mod jacobi;
mod ldl;
mod scaled;
mod single;

pub use block_jacobi::BlockJacobi;
pub use chebyshev::{Chebyshev, Polynomial};
pub use fsai::Fsai;
pub use host::{OnHost, Sweep};
pub use ic::incomplete_cholesky;
pub use ilu::Ilu;
pub use jacobi::{Jacobi, absolute_inverse_diagonal};
pub use ldl::Ldl;
pub use scaled::Scaled;
pub use single::InSingle;
