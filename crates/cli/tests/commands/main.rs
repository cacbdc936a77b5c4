//! The command line as a script sees it: JSON fields, files and exit codes.

mod complex;
mod devices;
mod endings;
mod exports;
mod models;
#[cfg(feature = "mpi")]
mod ranks;
mod regression;
mod solve;
mod support;
#[cfg_attr(not(feature = "mpi"), expect(dead_code))]
mod systems;
mod tables;
