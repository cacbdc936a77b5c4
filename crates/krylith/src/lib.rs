//! Sparse solvers that need no tuning and check their answers, on the CPU or any GPU.
//!
//! ```
//! let a = krylith::gallery::Family::Poisson3d.matrix(20, 0)?;
//! let b = vec![1.0; a.rows()];
//! let solution = krylith::solve(&a, &b, &krylith::Options::default())?;
//! assert_eq!(solution.report.status, krylith::Status::Converged);
//! assert!(solution.report.residual <= 1e-8);
//! # Ok::<(), krylith::Error>(())
//! ```
//!
//! A [`Matrix`] comes from a sprs matrix, from CSR slices or from a closure. A [`Solver`] keeps its
//! set-up for many right-hand sides. Not converging is a [`Status`], not an [`Error`].

#[cfg(feature = "gpu")]
pub mod check;
pub mod complex;
mod inverse;
pub mod lasso;
pub mod lstsq;
pub mod minimize;
#[cfg(feature = "mpi")]
pub mod mpi;
pub mod nonlinear;
mod solver;

pub use inverse::ApproximateInverse;
pub use krylith_core::{Progress, Status};
#[cfg(feature = "gpu")]
#[doc(hidden)]
pub use krylith_gpu::quiet_drivers;
#[cfg(feature = "gpu")]
pub use krylith_gpu::wgpu;
pub use krylith_linear::{
    Definiteness, Diagnosis, Method, Options, Preconditioner, Report, Solution,
};
pub use krylith_runtime::{
    Backend, Device, Error, ErrorKind, Execution, GpuUsage, Hardware, Matrix, Monitor, Precision,
    devices,
};
pub use solver::{Solver, diagnose, solve};
pub use sprs;

/// Test problems of every kind that the solvers are built for.
pub mod gallery {
    pub use krylith_gallery::{Family, vector};
}

/// Measures each kernel on each device, against that device's own streaming bandwidth.
pub mod throughput {
    pub use krylith_throughput::{Bench, Measurement};
}

/// Files to matrices and back. Inputs are recognised by content, and outputs by extension.
pub mod io {
    #[doc(hidden)]
    pub use krylith_io::split_cells;
    pub use krylith_io::{
        AnyMatrix, AnySparse, ComplexDataset, Contents, Dataset, Dense, DenseMatrix, Encoding,
        Error, Loaded, Missing, ReadOptions, RealOrComplex, Samples, Scalar, Sparse, SparseMatrix,
        Stored, Variable, check_output, read_dense, read_sparse, read_text, write_complex,
        write_dense, write_sparse, write_table, write_text,
    };
    #[doc(hidden)]
    pub use krylith_io::{
        Listing, Symmetry, Values, doubt_extension, write_listing, writes_market,
    };
}
