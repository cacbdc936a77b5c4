//! Where any method runs: what the caller asks for, and what was then done.

use std::time::Duration;

use krylith_core::{Communicator, Serial};

use crate::error::Error;
use crate::monitor::Monitor;
use crate::named_choice;

named_choice! {
    /// Where the iteration runs.
    Backend {
        /// A hardware GPU where that is expected to be faster, else the CPU.
        Auto = "auto",
        /// The CPU.
        Cpu = "cpu",
        /// The best GPU adapter, a software one included.
        Gpu = "gpu",
        /// The CPUs of several MPI ranks, each with its own rows. It needs the cargo feature `mpi`.
        Mpi = "mpi",
    }
}

named_choice! {
    /// What the iteration computes in. The tolerance is met in `f64` either way.
    Precision {
        /// `f64` where the device has it, with multigrid in `f32` where that is safe.
        Auto = "auto",
        /// `f64` throughout.
        F64 = "f64",
        /// Iterations in `f32`, corrected in `f64`.
        Mixed = "mixed",
    }
}

/// The devices, threads and memory that a method may use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hardware {
    /// Where the iteration runs.
    pub backend: Backend,
    /// The precision of the iteration.
    pub precision: Precision,
    /// Part of the name of the GPU adapter to use, or its index among the devices.
    pub device: Option<String>,
    /// The caller's own GPU device, used in place of any other unless `backend` is the CPU.
    #[cfg(feature = "gpu")]
    pub gpu: Option<(krylith_gpu::wgpu::Device, krylith_gpu::wgpu::Queue)>,
    /// The ranks that share the rows, which the module `mpi` describes. `backend` is then each one's own.
    #[cfg(feature = "mpi")]
    pub ranks: Option<crate::ranks::Ranks>,
    /// The default is the current rayon pool. It changes no bit of the result.
    pub threads: Option<usize>,
    /// The bytes that the matrix and a set-up may take together. The default is what is free.
    pub memory_limit: Option<u64>,
    /// Follows the long stages that make no iterations, and may interrupt them.
    pub monitor: Option<Monitor>,
    /// What `auto` is to take this machine for, in tests.
    #[cfg(feature = "gpu")]
    #[doc(hidden)]
    pub machine: Option<crate::machine::Machine>,
}

impl Default for Hardware {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            precision: Precision::Auto,
            device: None,
            #[cfg(feature = "gpu")]
            gpu: None,
            #[cfg(feature = "mpi")]
            ranks: None,
            threads: None,
            memory_limit: None,
            monitor: None,
            #[cfg(feature = "gpu")]
            machine: None,
        }
    }
}

#[doc(hidden)]
impl Hardware {
    pub fn is_distributed(&self) -> bool {
        #[cfg(feature = "mpi")]
        return self.ranks.is_some();
        #[cfg(not(feature = "mpi"))]
        false
    }

    /// The processes that share the rows.
    pub fn comm(&self) -> &dyn Communicator {
        #[cfg(feature = "mpi")]
        if let Some(ranks) = &self.ranks {
            return &ranks.0;
        }
        &Serial
    }

    /// Whether the caller put the iteration on a GPU whatever the matrix.
    pub fn asks_for_gpu(&self) -> bool {
        #[cfg(feature = "gpu")]
        if self.gpu.is_some() && self.backend != Backend::Cpu {
            return true;
        }
        self.backend == Backend::Gpu || self.device.is_some()
    }

    /// For work that only one process can do.
    pub fn check(&self) -> Result<(), Error> {
        if self.is_distributed() {
            return Err(Error::input(
                "only linear solves, the Lasso, and the least-squares, logistic and Huber objectives run across ranks",
            ));
        }
        self.check_across_ranks()
    }

    pub fn check_across_ranks(&self) -> Result<(), Error> {
        if self.backend == Backend::Mpi && !self.is_distributed() {
            return Err(Error::input(
                "the mpi backend needs the cargo feature `mpi`, and ranks in the hardware options",
            ));
        }
        if self.device.is_some() && self.backend == Backend::Cpu {
            return Err(Error::input(
                "a GPU device is named, but the backend is cpu",
            ));
        }
        Ok(())
    }
}

/// Where a method ran, for how long, and why there. No choice in it is `Auto`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Execution {
    /// Where it ran.
    pub backend: Backend,
    /// The GPU adapter's name, or the CPU's vector instructions.
    pub device: String,
    /// The precision that the iteration used.
    pub precision: Precision,
    /// Checks, analysis, reordering, uploads and preconditioners since the last report.
    pub setup_time: Duration,
    /// Iterations and the final check.
    pub solve_time: Duration,
    /// Present where a GPU ran.
    pub gpu: Option<GpuUsage>,
    /// What was chosen since the last report, and why.
    pub decisions: Vec<String>,
}

/// The work that a GPU did since the last report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GpuUsage {
    /// Iterations that ran on the device.
    pub iterations: usize,
    /// Kernel launches.
    pub dispatches: u64,
    /// Waits for data from the device.
    pub readbacks: u64,
    /// Data sent to the device.
    pub uploaded_bytes: u64,
}
