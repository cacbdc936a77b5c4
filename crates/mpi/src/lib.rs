//! A backend that wraps a local one across the ranks of a communicator, with the reading of a file.
//!
//! Whatever takes [`Ranks`], or was made with them, is collective: every rank must make the same
//! calls in the same order.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.
#![cfg(feature = "mpi")]

mod backend;
mod descent;
mod halo;
mod matrix;
mod part;
mod partition;
mod ranks;
mod read;

pub use backend::{Distributed, Spread};
pub use halo::Halo;
pub use mpi;
pub use part::{Part, stack};
pub use partition::Partition;
pub use ranks::{Ranks, Traffic, offsets_of};
pub use read::read_rows;
