//! Validates a sparse matrix that a file stores as raw index and value arrays.

use rayon::prelude::*;

use crate::assemble::Triplets;
use crate::error::{Error, Result, refuse};
use crate::matrix::{Sparse, not_finite};
use crate::scalar::Scalar;
use crate::{limits, memory};

/// The shape, if it is within the limits for this many entries.
pub fn checked_shape(rows: u64, cols: u64, entries: u64) -> Result<(usize, usize)> {
    limits::check_shape(rows, cols)?;
    limits::check_entries(rows, cols, entries)?;
    Ok((rows as usize, cols as usize))
}

/// Expands the offsets of `count` compressed rows or columns to one index for each entry.
pub fn expand_offsets(offsets: &[u64], count: usize, entries: usize) -> Result<Vec<u32>> {
    check_offsets(offsets, count, entries)?;
    let mut owners = memory::zeros(entries)?;
    for (ends, owner) in offsets.windows(2).zip(0..) {
        owners[ends[0] as usize..ends[1] as usize].fill(owner);
    }
    Ok(owners)
}

pub fn check_offsets(offsets: &[u64], count: usize, entries: usize) -> Result<()> {
    if offsets.len() != count + 1 {
        refuse!("expected {} pointers, found {}", count + 1, offsets.len());
    } else if let Some(k) = offsets.windows(2).position(|pair| pair[0] > pair[1]) {
        refuse!("pointer {} is less than the one before it", k + 2);
    } else if (offsets[0], offsets[count]) != (0, entries as u64) {
        refuse!("the pointers do not span the {entries} entries");
    }
    Ok(())
}

/// The triplets, if each lies within `shape` and is finite.
pub fn checked<T: Scalar>(triplets: Triplets<T>, shape: (usize, usize)) -> Result<Triplets<T>> {
    let Triplets { rows, cols, values } = &triplets;
    if rows.len() != values.len() || cols.len() != values.len() {
        let (values, rows, cols) = (values.len(), rows.len(), cols.len());
        refuse!("there are {values} values for {rows} row and {cols} column indices");
    }
    for (axis, indices, size) in [("row", rows, shape.0), ("column", cols, shape.1)] {
        if let Some(k) = indices.iter().position(|&index| index as usize >= size) {
            refuse!(
                "the {axis} index of stored entry {} is outside the {size} {axis}s",
                k + 1
            );
        }
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(k) => Err(Error::invalid(not_finite(
            rows[k] as usize,
            cols[k] as usize,
            values[k],
        ))),
        None => Ok(triplets),
    }
}

/// CSR from rows that may be unsorted or hold duplicates. If they are sorted and have none, nothing
/// is copied.
pub fn by_rows<T: Scalar>(
    shape: (usize, usize),
    offsets: Vec<u64>,
    cols: Vec<u32>,
    values: Vec<T>,
) -> Result<Sparse<T>> {
    check_offsets(&offsets, shape.0, cols.len())?;
    let is_tidy = |ends: &[u64]| {
        let row = &cols[ends[0] as usize..ends[1] as usize];
        row.is_sorted_by(|a, b| a < b) && row.last().is_none_or(|&j| (j as usize) < shape.1)
    };
    if values.len() == cols.len()
        && offsets.par_windows(2).all(is_tidy)
        && values.iter().all(|value| value.is_finite())
    {
        let offsets = offsets.into_iter().map(|end| end as usize).collect();
        return Ok(Sparse::new(shape, offsets, cols, values));
    }
    let rows = expand_offsets(&offsets, shape.0, cols.len())?;
    checked(Triplets { rows, cols, values }, shape)?.assemble(shape, None)
}

/// CSR from compressed columns.
pub fn by_columns<T: Scalar>(
    shape: (usize, usize),
    offsets: &[u64],
    rows: Vec<u32>,
    values: Vec<T>,
) -> Result<Sparse<T>> {
    let cols = expand_offsets(offsets, shape.1, values.len())?;
    checked(Triplets { rows, cols, values }, shape)?.assemble(shape, None)
}

/// `index` as a `u32`. One that does not fit becomes a value that is out of range for every matrix.
pub fn narrow(index: u64) -> u32 {
    index.try_into().unwrap_or(u32::MAX)
}
