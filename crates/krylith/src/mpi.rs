//! The same solvers across MPI ranks. It needs the cargo feature `mpi`.
//!
//! Put [`Ranks`] in [`Hardware::ranks`](crate::Hardware::ranks), and have every rank make the same
//! call with its own rows, in the order of the ranks. Columns are numbered globally. A linear solve
//! takes and gives each rank's part of b and of x. A regression takes each rank's part of y, and
//! gives every rank all the coefficients. An error on one rank is an error on all.
//!
//! ```no_run
//! use krylith::mpi::{Ranks, mpi};
//!
//! let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
//! let ranks = Ranks::new(&universe.world())?;
//! let rows = ranks.read_rows("A.mtx")?.0;
//! let mut options = krylith::Options::default();
//! options.hardware.ranks = Some(ranks);
//! let own_x = krylith::solve(&rows, &vec![1.0; rows.rows()], &options)?.x;
//! # Ok::<(), krylith::Error>(())
//! ```

pub use krylith_mpi::mpi;
pub use krylith_runtime::Ranks;
