//! The Matrix Market exchange format.

mod block;
mod body;
mod header;
pub mod listing;
mod share;
pub mod write;

pub use header::is_banner;
pub use share::{Share, read_share};

use crate::error::Result;
use crate::input::Input;
use crate::matrix::{AnyMatrix, Dense, Stored};
use crate::scalar::Scalar;
use crate::symmetry;
use header::{Field, Header, Layout};

pub fn read(
    mut input: Input,
    takes_complex: bool,
    warnings: &mut Vec<String>,
) -> Result<AnyMatrix> {
    let header = Header::read(&mut input, takes_complex)?;
    match header.field {
        Field::Complex => matrix(input, &header, warnings).map(AnyMatrix::Complex),
        _ => matrix(input, &header, warnings).map(AnyMatrix::Real),
    }
}

fn matrix<T: Scalar>(
    input: Input,
    header: &Header,
    warnings: &mut Vec<String>,
) -> Result<Stored<T>> {
    let stored = body::read(input, header, warnings)?;
    let Header {
        rows,
        cols,
        symmetry,
        ..
    } = *header;
    Ok(match (header.layout, symmetry.signs()) {
        (Layout::Coordinate, _) => Stored::Sparse(symmetry::expand_sparse(
            stored,
            (rows, cols),
            symmetry,
            warnings,
        )?),
        (Layout::Array, None) => {
            let values = stored.values;
            Stored::Dense(Dense { rows, cols, values })
        }
        (Layout::Array, Some(signs)) => {
            let stored = header.array_positions().zip(stored.values);
            Stored::Dense(symmetry::expand_dense(stored, rows, signs)?)
        }
    })
}
