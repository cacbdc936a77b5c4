//! What a caller asks for, and what it hears back: forecasts, progress and failures.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// A factorisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// For positive definite and semi-definite matrices. It needs no pivoting.
    Cholesky,
    /// For any symmetric matrix, with 1 × 1 and 2 × 2 pivots.
    Ldlt,
    /// For any square matrix.
    Lu,
}

impl Kind {
    /// The number of triangles to compute.
    pub(crate) fn sides(self) -> usize {
        if self == Self::Lu { 2 } else { 1 }
    }
}

/// What a factorisation will cost.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// Entries in the factors.
    pub fill: f64,
    /// Multiply-adds to compute them.
    pub flops: f64,
}

/// Why there is no factorisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The factors would not fit in memory, or in 32-bit indices.
    TooLarge,
    /// Cholesky met a negative pivot.
    Indefinite,
    /// No finite pivot could be found.
    Singular,
    /// Pivots were lost to rounding in `f32`, or Cholesky in `f32` met negative ones.
    NeedsDouble,
    /// The monitor asked to stop.
    Interrupted,
}

/// Is told the fraction done, from any thread and many times a second, and may stop the work.
pub type Monitor<'a> = &'a (dyn Fn(f64) -> ControlFlow<()> + Sync);

/// The monitor that never stops the work.
pub const UNMONITORED: Monitor<'static> = &|_| ControlFlow::Continue(());

/// Adds up the work of parallel tasks for a monitor, and stops them all when one fails.
pub struct Progress<'a> {
    monitor: Monitor<'a>,
    total: f64,
    done: AtomicU64,
    failure: OnceLock<Failure>,
}

impl<'a> Progress<'a> {
    pub fn new(monitor: Monitor<'a>, total: f64) -> Self {
        Self {
            monitor,
            total: total.max(1.0),
            done: AtomicU64::new(0),
            failure: OnceLock::new(),
        }
    }

    /// Counts `work` as done, and says whether to go on.
    pub fn advance(&self, work: f64) -> Result<(), Failure> {
        if let Some(&failure) = self.failure.get() {
            return Err(failure);
        }
        let done = self.done.fetch_add(work as u64, Ordering::Relaxed) as f64 + work;
        match (self.monitor)((done / self.total).min(1.0)) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(self.fail(Failure::Interrupted)),
        }
    }

    /// Says whether to go on.
    pub fn poll(&self) -> Result<(), Failure> {
        self.advance(0.0)
    }

    /// Records a failure, and returns the first one recorded.
    pub fn fail(&self, failure: Failure) -> Failure {
        *self.failure.get_or_init(|| failure)
    }
}
