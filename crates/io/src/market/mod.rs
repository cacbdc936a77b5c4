//! The Matrix Market exchange format.

mod block;
mod body;
mod header;
pub mod write;

pub use header::is_banner;

use crate::error::Result;
use crate::input::Input;
use crate::matrix::{DenseMatrix, SparseMatrix};
use crate::symmetry;
use header::{Header, Layout};

/// A matrix in the form that its file gave it.
pub enum Contents {
    Sparse(SparseMatrix),
    Dense(DenseMatrix),
}

pub fn read(mut input: Input, warnings: &mut Vec<String>) -> Result<Contents> {
    let header = Header::read(&mut input)?;
    let stored = body::read(input, &header, warnings)?;
    let Header { rows, cols, .. } = header;
    Ok(match (header.layout, header.symmetry.sign()) {
        (Layout::Coordinate, None) => Contents::Sparse(stored.assemble((rows, cols), None)?),
        (Layout::Coordinate, Some(sign)) => {
            Contents::Sparse(symmetry::expand_sparse(stored, rows, sign, warnings)?)
        }
        (Layout::Array, None) => {
            let values = stored.values;
            Contents::Dense(DenseMatrix { rows, cols, values })
        }
        (Layout::Array, Some(sign)) => {
            let stored = header.array_positions().zip(stored.values);
            Contents::Dense(symmetry::expand_dense(stored, rows, sign)?)
        }
    })
}

/// The words of a line before any comment.
fn fields(line: &str) -> impl Iterator<Item = &str> + Clone {
    let end = memchr::memchr2(b'%', b'#', line.as_bytes()).unwrap_or(line.len());
    crate::text::words(&line[..end])
}
