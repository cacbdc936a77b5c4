//! Files to matrices and back. Internal to Krylith: use the re-exports of the `krylith` crate.
//!
//! Inputs are recognised by content and outputs by extension. The path `-` is standard input or
//! standard output. `docs/formats.md` lists the formats, their rules and the limits.

mod abaqus;
mod archive;
mod assemble;
mod binary;
mod complex_table;
mod compression;
mod contents;
mod dataset;
mod destination;
mod encode;
mod entries;
mod error;
mod expansion;
mod format;
mod harwell;
mod hypre;
mod input;
mod libsvm;
mod limits;
mod market;
mod matlab;
mod matrix;
mod memory;
mod numpy;
mod output;
mod petsc;
mod pipeline;
mod read;
mod records;
mod samples;
mod scalar;
mod symmetry;
mod table;
mod text;
mod write;
mod zip_file;

pub use assemble::Triplets;
pub use contents::{ComplexDataset, Contents};
pub use dataset::{Dataset, ReadOptions};
pub use destination::check_output;
pub use error::Error;
pub use market::listing::{Listing, Values};
pub use market::{Share, read_share};
pub use matrix::{AnyMatrix, AnySparse, Dense, DenseMatrix, Loaded, Sparse, SparseMatrix, Stored};
pub use read::{read_dense, read_sparse, read_text};
pub use samples::{Encoding, Missing, Samples, Variable};
pub use scalar::{RealOrComplex, Scalar};
pub use symmetry::Symmetry;
pub use table::split_cells;
pub use write::{
    doubt_extension, write_complex, write_dense, write_listing, write_sparse, write_table,
    write_text, writes_market,
};
