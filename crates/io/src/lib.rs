//! Files to matrices and back. Internal to Krylith: use the re-exports of the `krylith` crate.
//!
//! Inputs are recognised by content and outputs by extension. The path `-` is standard input or
//! standard output. `docs/formats.md` lists the formats, their rules and the limits.

mod archive;
mod assemble;
mod binary;
mod compression;
mod dataset;
mod destination;
mod entries;
mod error;
mod expansion;
mod format;
mod harwell;
mod input;
mod libsvm;
mod limits;
mod market;
mod matrix;
mod memory;
mod numpy;
mod output;
mod petsc;
mod pipeline;
mod read;
mod samples;
mod symmetry;
mod table;
mod text;
mod write;
mod zip_file;

pub use assemble::Triplets;
pub use dataset::{Dataset, ReadOptions};
pub use destination::check_output;
pub use error::Error;
pub use market::{Share, read_share};
pub use matrix::{DenseMatrix, Loaded, SparseMatrix, Stored};
pub use read::{read_dense, read_sparse, read_text};
pub use samples::{Encoding, Missing, Samples, Variable};
pub use write::{write_dense, write_sparse, write_table, write_text};
