//! The public handle on an MPI communicator.

use std::path::Path;

use krylith_core::Communicator;
use krylith_io::SparseMatrix;
use krylith_mpi::mpi;

use crate::error::Error;

/// A private copy of a communicator. Drop it before MPI is finalised.
///
/// Every method that communicates must be called on all the ranks.
#[derive(Clone, Debug)]
pub struct Ranks(#[doc(hidden)] pub krylith_mpi::Ranks);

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
        krylith_mpi::read_rows(&self.0, path.as_ref(), false).map_err(Error::from_fault)
    }

    /// As [`read_rows`](Self::read_rows), for one triangle of a symmetric matrix under any banner.
    pub fn read_symmetric_rows(
        &self,
        path: impl AsRef<Path>,
    ) -> Result<(SparseMatrix, Vec<String>), Error> {
        krylith_mpi::read_rows(&self.0, path.as_ref(), true).map_err(Error::from_fault)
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
