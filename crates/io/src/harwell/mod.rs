//! Harwell-Boeing and Rutherford-Boeing: compressed columns, or the matrices of finite elements, in
//! Fortran's fixed-width fields.

mod cards;
mod elements;
mod fortran;
mod header;
pub mod write;

pub use header::recognise;

use crate::assemble::Triplets;
use crate::contents::{Contents, Request};
use crate::error::Result;
use crate::input::Input;
use crate::matrix::{AnyMatrix, Dense, Stored};
use crate::scalar::Scalar;
use crate::{entries, limits, symmetry};
use cards::Cards;
use elements::Elements;
use fortran::Layout;
use header::{Header, RightHandSides};

pub fn read(input: Input, request: Request, warnings: &mut Vec<String>) -> Result<Contents> {
    let mut cards = Cards::new(input);
    let header = Header::read(&mut cards, request.takes_complex)?;
    let (matrix, vectors) = match header.kind.is_complex {
        true => system(&mut cards, &header, AnyMatrix::Complex, warnings)?,
        false => system(&mut cards, &header, AnyMatrix::Real, warnings)?,
    };
    let has_extras = header
        .right_hand_sides
        .is_some_and(|sides| sides.have_extras);
    cards.finish(has_extras, warnings)?;
    match vectors {
        Some(vectors) => {
            Contents::from(matrix).with_right_hand_sides(Ok(vectors), request, warnings)
        }
        None => Ok(matrix.into()),
    }
}

/// The matrix, and any right-hand sides.
fn system<T: Scalar>(
    cards: &mut Cards,
    header: &Header,
    wrap: fn(Stored<T>) -> AnyMatrix,
    warnings: &mut Vec<String>,
) -> Result<(AnyMatrix, Option<AnyMatrix>)> {
    let kind = &header.kind;
    let elements = (kind.element_values.map(|_| Elements::read(cards, header))).transpose()?;
    let matrix = match &elements {
        Some(elements) => elements.matrix(cards, header)?,
        None => {
            let stored = columns(cards, header, kind.shape.1, kind.entries, header.values)?;
            symmetry::expand_sparse(stored, kind.shape, kind.symmetry, warnings)?
        }
    };
    let vectors = (header.right_hand_sides.as_ref())
        .map(|sides| right_hand_sides(cards, header, sides, elements.as_ref()))
        .transpose()
        .map_err(|error| error.context("the right-hand sides"))?;
    Ok((wrap(matrix.into()), vectors.map(|b| wrap(b.into()))))
}

/// Reads pointers, row indices and, unless there is no layout for them, values.
fn columns<T: Scalar>(
    cards: &mut Cards,
    header: &Header,
    count: usize,
    len: u64,
    values: Option<Layout>,
) -> Result<Triplets<T>> {
    let rows = header.kind.shape.0;
    let (offsets, indices) = cards.lists(count, len, rows, header.lists)?;
    let triplets = Triplets {
        cols: entries::expand_offsets(&offsets, count, indices.len())?,
        values: match values {
            Some(layout) => cards.values(len, layout)?,
            None => vec![T::from_parts([1.0, 0.0]); indices.len()],
        },
        rows: indices,
    };
    entries::checked(triplets, (rows, count))
}

fn right_hand_sides<T: Scalar>(
    cards: &mut Cards,
    header: &Header,
    sides: &RightHandSides,
    elements: Option<&Elements>,
) -> Result<Dense<T>> {
    let rows = header.kind.shape.0 as u64;
    limits::check_shape(rows, sides.count)?;
    let len = sides.entries.unwrap_or(rows * sides.count);
    let (rows, cols) = entries::checked_shape(rows, sides.count, len.max(rows))?;
    let stored = match (sides.entries, elements) {
        (None, _) => {
            let values = cards.values(len, sides.layout)?;
            return Dense { rows, cols, values }.checked();
        }
        (Some(_), Some(elements)) => elements.vectors(cards, cols, sides.layout)?,
        (Some(_), None) => columns(cards, header, cols, len, Some(sides.layout))?,
    };
    Dense::from_sparse(&stored.assemble((rows, cols), None)?, Some(rows))
}
