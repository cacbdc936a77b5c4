//! Tar and zip files that hold a matrix, and perhaps its right-hand side.

mod selection;
pub mod tar;
pub mod zip;

pub use selection::Selection;
