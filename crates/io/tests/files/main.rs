//! The readers and writers, tested through files. One binary keeps the build short.

mod archives;
mod cases;
mod complex;
mod cross_checks;
mod datasets;
mod dress;
mod exports;
mod harwell_boeing;
mod libsvm;
mod matlab;
mod mutations;
mod npy;
mod npz;
mod outputs;
mod parquet;
mod petsc;
mod refusals;
mod round_trips;
mod samples;
#[cfg(target_os = "linux")]
mod streams;
mod support;
mod tables;
mod threads;
mod workbooks;
