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

mod certificate;
mod engine;
mod solver;
mod survey;

use std::path::Path;

use krylith_core::Communicator;
pub use krylith_mpi::mpi;
pub(crate) use solver::Across;

use crate::Error;
use crate::io::SparseMatrix;

/// A private copy of a communicator. Drop it before MPI is finalised.
///
/// Every method that communicates must be called on all the ranks.
#[derive(Clone, Debug)]
pub struct Ranks(pub(crate) krylith_mpi::Ranks);

impl Ranks {
    /// MPI must have been started with at least `Threading::Serialized`.
    pub fn new(communicator: &impl mpi::traits::Communicator) -> Result<Self, Error> {
        let ranks = krylith_mpi::Ranks::new(communicator).map(Self);
        ranks.ok_or_else(|| {
            Error::system("MPI must be started with a threading level of at least `Serialized`")
        })
    }

    /// This process's place, from 0.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// The number of processes.
    pub fn count(&self) -> usize {
        self.0.count
    }

    /// The threads that this rank may use without crowding the others on its machine. It communicates.
    pub fn share_of_cores(&self) -> usize {
        self.0.share_of_cores()
    }

    /// This rank's rows of an uncompressed Matrix Market file, and the warnings. It communicates.
    ///
    /// Each rank parses a stretch of the file, and ends with about as many entries as any other.
    pub fn read_rows(&self, path: impl AsRef<Path>) -> Result<(SparseMatrix, Vec<String>), Error> {
        krylith_mpi::read_rows(&self.0, path.as_ref()).map_err(Error::from_fault)
    }

    /// Every rank's number. It communicates.
    pub fn gather_counts(&self, own: usize) -> Vec<usize> {
        self.0.gather_counts(own)
    }

    /// Deals rank 0's vector out, so that this rank gets `own` entries. It communicates.
    ///
    /// # Panics
    ///
    /// On rank 0, if the vector is shorter than the parts together.
    pub fn scatter(&self, whole: &[f64], own: usize) -> Vec<f64> {
        let counts = self
            .gather_counts(own)
            .into_iter()
            .map(|count| count * usize::from(self.rank() == 0));
        self.0.deliver(whole, &counts.collect::<Vec<_>>()).0
    }

    /// The ranks' parts, one after another, on rank 0. The others get nothing. It communicates.
    pub fn gather(&self, own: &[f64]) -> Vec<f64> {
        let mut counts = vec![0; self.count()];
        counts[0] = own.len();
        self.0.deliver(own, &counts).0
    }

    /// The code and the message of the first rank that has any. It communicates.
    #[doc(hidden)]
    pub fn first_fault(&self, own: Option<(u8, String)>) -> Option<(u8, String)> {
        self.0.first_fault(own)
    }

    #[doc(hidden)]
    pub fn abort(code: u8) -> ! {
        krylith_mpi::Ranks::abort(code)
    }
}
