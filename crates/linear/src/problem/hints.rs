//! What the caller knows of the problem behind the matrix.

use krylith_precond::amg::Candidates;
use krylith_runtime::{Error, check_vector};
use krylith_sparse::Renumbering;

use crate::options::Options;

pub const LARGEST_BLOCK: usize = 32;
pub const MOST_VECTORS: usize = 16;

/// The block size that the caller gave, or that the coordinates imply.
pub fn block_size(options: &Options, size: usize) -> Result<Option<usize>, Error> {
    let implied = match options.coordinates.first().map(Vec::len) {
        Some(nodes) if !size.is_multiple_of(nodes) || size / nodes > LARGEST_BLOCK => {
            return Err(Error::input(format!(
                "the coordinates are of {nodes} nodes, which cannot share {size} unknowns evenly at {LARGEST_BLOCK} or fewer each"
            )));
        }
        nodes => nodes.map(|nodes| size / nodes),
    };
    named_block(options.block_size.or(implied), size)
}

/// A block size from the caller, once it is checked.
pub fn named_block(block: Option<usize>, size: usize) -> Result<Option<usize>, Error> {
    match block {
        Some(block) if !(1..=LARGEST_BLOCK).contains(&block) || !size.is_multiple_of(block) => {
            Err(Error::input(format!(
                "the block size is {block}, but must be from 1 to {LARGEST_BLOCK} and divide the {size} unknowns"
            )))
        }
        block => Ok(block),
    }
}

/// The near-null vectors that the caller gave, or that the coordinates imply, in the working order.
pub fn candidates(
    options: &Options,
    size: usize,
    block: usize,
    renumbering: &Renumbering,
) -> Result<Option<Candidates>, Error> {
    let Options {
        near_null,
        coordinates,
        ..
    } = options;
    if near_null.len() > MOST_VECTORS {
        return Err(Error::input(format!(
            "there are {} near-null vectors, and at most {MOST_VECTORS} are of use",
            near_null.len()
        )));
    }
    if coordinates.len() > 3 {
        return Err(Error::input(format!(
            "the coordinates have {} axes, and may have at most 3",
            coordinates.len()
        )));
    }
    near_null
        .iter()
        .try_for_each(|vector| check_vector("a near-null vector", vector, size))?;
    coordinates
        .iter()
        .try_for_each(|axis| check_vector("an axis of the coordinates", axis, size / block))?;
    Ok(if !near_null.is_empty() {
        Some(Candidates::new(size, near_null.len(), |i, k| {
            near_null[k][renumbering.given(i)]
        }))
    } else if !coordinates.is_empty() && block > 1 {
        let given = Candidates::rigid_motions(coordinates, block);
        Some(Candidates::new(size, given.count(), |i, k| {
            given.entry(renumbering.given(i), k)
        }))
    } else {
        None
    })
}
