//! The native half of the Python package. It converts and waits, and holds no numerics.
//!
//! The package's Python half brings every input to the few forms that these functions take.

mod bridge;
mod error;
mod files;
mod lasso;
mod linear;
mod matrix;
mod optimize;
mod settings;
mod system;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `krylith` command, and gives its exit code.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    krylith_cli::prepare_process();
    py.detach(|| krylith_cli::run(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        command,
        files::{inspect_output, read, write_dense, write_listing, write_sparse},
        lasso::fit,
        linear::{Inverse, Solver},
        optimize::{least_squares, minimize},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
