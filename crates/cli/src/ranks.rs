//! `--backend mpi`. Every rank runs the command on its own rows, and rank 0 alone writes and prints.
//!
//! Without MPI, or without that option, the process is rank 0 of one and all this does nothing.

pub use imp::*;

#[cfg(feature = "mpi")]
mod imp {
    use std::path::Path;
    use std::sync::{Mutex, PoisonError};

    use krylith::io::{Dataset, DenseMatrix, ReadOptions};
    use krylith::mpi::{Ranks, mpi};

    use crate::outcome::Failure;

    static WORLD: Mutex<Option<Ranks>> = Mutex::new(None);

    fn world() -> Option<Ranks> {
        WORLD.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Finalises MPI when it is dropped.
    pub struct Session(#[expect(dead_code)] mpi::environment::Universe);

    impl Drop for Session {
        fn drop(&mut self) {
            WORLD.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
    }

    /// Starts MPI, and gives this rank's share of the cores.
    pub fn start() -> Result<(Session, usize), Failure> {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized)
            .ok_or_else(|| Failure::system("MPI was started already"))?;
        let ranks = Ranks::new(&universe.world())?;
        let threads = ranks.share_of_cores();
        *WORLD.lock().unwrap_or_else(PoisonError::into_inner) = Some(ranks);
        Ok((Session(universe), threads))
    }

    pub fn join(hardware: &mut krylith::Hardware) {
        hardware.ranks = world();
    }

    pub fn is_shared() -> bool {
        world().is_some()
    }

    pub fn is_first() -> bool {
        world().is_none_or(|ranks| ranks.rank() == 0)
    }

    /// Fails on every rank if it fails on one.
    pub fn agree<T>(outcome: Result<T, Failure>) -> Result<T, Failure> {
        let own = outcome
            .as_ref()
            .err()
            .map(|failure| (failure.code, failure.message.clone()));
        let first = world().and_then(|ranks| ranks.first_fault(own));
        first.map_or(outcome, |(code, message)| Err(Failure { message, code }))
    }

    /// The others may be waiting for this rank, so they are ended with it.
    pub fn abort(code: u8) {
        if world().is_some() {
            Ranks::abort(code);
        }
    }

    pub fn total(own: usize) -> usize {
        world().map_or(own, |ranks| ranks.gather_counts(own).iter().sum())
    }

    pub fn read_rows(path: &Path, options: &ReadOptions) -> Option<Result<Dataset, Failure>> {
        let rows = match options.symmetric {
            true => world()?.read_symmetric_rows(path),
            false => world()?.read_rows(path),
        };
        let rows = rows.map_err(Failure::from);
        Some(rows.map(|(matrix, warnings)| Dataset::of_rows(matrix, warnings)))
    }

    /// This rank's `own` rows of rank 0's columns.
    pub fn scatter(whole: DenseMatrix, own: usize) -> DenseMatrix {
        let Some(ranks) = world() else { return whole };
        let cols = ranks.gather_counts(whole.cols)[0];
        let values = (0..cols)
            .flat_map(|k| ranks.scatter(&whole.values[k * whole.rows..], own))
            .collect();
        DenseMatrix {
            rows: own,
            cols,
            values,
        }
    }

    /// Whole columns on rank 0, and none of their rows elsewhere.
    pub fn gather(own: DenseMatrix) -> DenseMatrix {
        let Some(ranks) = world() else { return own };
        let values: Vec<f64> = (0..own.cols)
            .flat_map(|k| ranks.gather(&own.values[k * own.rows..][..own.rows]))
            .collect();
        DenseMatrix {
            rows: values.len() / own.cols,
            cols: own.cols,
            values,
        }
    }
}

#[cfg(not(feature = "mpi"))]
mod imp {
    use std::path::Path;

    use krylith::io::{Dataset, DenseMatrix, ReadOptions};

    use crate::outcome::Failure;

    pub fn start() -> Result<((), usize), Failure> {
        Err(Failure::system(
            "this build has no MPI: install an MPI library with its headers, and libclang \
             (on Debian: openmpi-bin libopenmpi-dev libclang-dev), \
             and then `cargo install --path crates/cli --features mpi`",
        ))
    }

    pub fn join(_: &mut krylith::Hardware) {}

    pub fn is_shared() -> bool {
        false
    }

    pub fn is_first() -> bool {
        true
    }

    pub fn agree<T>(outcome: Result<T, Failure>) -> Result<T, Failure> {
        outcome
    }

    pub fn abort(_: u8) {}

    pub fn total(own: usize) -> usize {
        own
    }

    pub fn read_rows(_: &Path, _: &ReadOptions) -> Option<Result<Dataset, Failure>> {
        None
    }

    pub fn scatter(whole: DenseMatrix, _: usize) -> DenseMatrix {
        whole
    }

    pub fn gather(own: DenseMatrix) -> DenseMatrix {
        own
    }
}
