//! SciPy's `.npz`: a zip file with an array for each part of a sparse matrix.

use std::io::Read;

use super::npy::{self, Array};
use crate::assemble::Triplets;
use crate::entries::{self, narrow};
use crate::error::{Result, quoted, refuse};
use crate::matrix::{AnyMatrix, Sparse};
use crate::memory;
use crate::scalar::{Scalar, map_either};
use crate::zip_file::Zip;

pub fn is_sparse(zip: &Zip) -> bool {
    zip.has("format.npy") && zip.has("shape.npy")
}

pub fn read(zip: &mut Zip) -> Result<AnyMatrix> {
    let data = zip.read("data.npy", |member| npy::read_array(member))?;
    Ok(map_either!(data, |data| matrix(zip, data)?.into()))
}

fn matrix<T: Scalar>(zip: &mut Zip, data: Array<T>) -> Result<Sparse<T>> {
    let format = zip.read("format.npy", |member| npy::read_word(member))?;
    let sizes = integers(zip, "shape", |size| size as u64)?.items;
    let (rows, cols) = match sizes[..] {
        [len] => (1, len),
        [rows, cols] => (rows, cols),
        _ => refuse!("the array has {} dimensions, not 1 or 2", sizes.len()),
    };

    let shape = entries::checked_shape(rows, cols, data.items.len() as u64)?;
    if (format == "dia") != (data.shape.len() == 2) || (format == "bsr") != (data.shape.len() == 3)
    {
        refuse!(
            "`data` has {} dimensions, which {} does not",
            data.shape.len(),
            quoted(&format)
        );
    }
    let triplets = match format.as_str() {
        "csr" => {
            return entries::by_rows(shape, offsets(zip)?, indices(zip, "indices")?, data.items);
        }
        "csc" => {
            return entries::by_columns(
                shape,
                &offsets(zip)?,
                indices(zip, "indices")?,
                data.items,
            );
        }
        "coo" => coordinates(zip, data.items, sizes.len())?,
        "dia" => diagonals(
            &integers(zip, "offsets", |offset| offset)?.items,
            &data,
            shape,
        )?,
        "bsr" => blocks(&offsets(zip)?, &indices(zip, "indices")?, data, shape)?,
        _ => refuse!(
            "the sparse format {} is unknown; save it as CSR",
            quoted(&format)
        ),
    };
    entries::checked(triplets, shape)?.assemble(shape, None)
}

fn integers<T: Copy>(zip: &mut Zip, name: &str, convert: impl Fn(i64) -> T) -> Result<Array<T>> {
    let read = |member: &mut dyn Read| Array::integers(member, &convert);
    zip.read(&format!("{name}.npy"), read)
}

fn indices(zip: &mut Zip, name: &str) -> Result<Vec<u32>> {
    Ok(integers(zip, name, |index| narrow(index as u64))?.items)
}

fn offsets(zip: &mut Zip) -> Result<Vec<u64>> {
    Ok(integers(zip, "indptr", |offset| offset as u64)?.items)
}

fn coordinates<T: Scalar>(zip: &mut Zip, values: Vec<T>, dimensions: usize) -> Result<Triplets<T>> {
    let (rows, cols) = if !zip.has("coords.npy") {
        (indices(zip, "row")?, indices(zip, "col")?)
    } else if dimensions == 1 {
        (memory::zeros(values.len())?, indices(zip, "coords")?)
    } else {
        let mut rows = indices(zip, "coords")?;
        let cols = rows.split_off(rows.len() / 2);
        (rows, cols)
    };
    Ok(Triplets { rows, cols, values })
}

/// Row `d` of `data` holds, by columns, the diagonal that lies `offsets[d]` above the main one.
fn diagonals<T: Scalar>(
    offsets: &[i64],
    data: &Array<T>,
    (rows, cols): (usize, usize),
) -> Result<Triplets<T>> {
    if data.shape[0] != offsets.len() as u64 {
        refuse!(
            "there are {} offsets for {} diagonals",
            offsets.len(),
            data.shape[0]
        );
    }
    let mut triplets = Triplets::default();
    let diagonals = data.items.chunks((data.shape[1] as usize).max(1));
    for (diagonal, &offset) in diagonals.zip(offsets) {
        for (col, &value) in diagonal.iter().enumerate().take(cols) {
            let row = (col as i64).saturating_sub(offset);
            // A stored zero may be mere padding, so zeros are dropped, as SciPy drops them.
            if (0..rows as i64).contains(&row) && !value.is_zero() {
                triplets.push(row as u32, col as u32, value);
            }
        }
    }
    Ok(triplets)
}

fn blocks<T: Scalar>(
    offsets: &[u64],
    block_cols: &[u32],
    data: Array<T>,
    shape: (usize, usize),
) -> Result<Triplets<T>> {
    let [count, height, width] = [0, 1, 2].map(|axis| data.shape[axis] as usize);
    if shape.0.checked_rem(height) != Some(0) || shape.1.checked_rem(width) != Some(0) {
        refuse!(
            "blocks of {height} x {width} do not tile {} x {}",
            shape.0,
            shape.1
        );
    } else if count != block_cols.len() {
        refuse!("there are {} indices for {count} blocks", block_cols.len());
    }
    let block_rows = entries::expand_offsets(offsets, shape.0 / height, count)?;
    let values = data.items;
    let (mut rows, mut cols) = (memory::zeros(values.len())?, memory::zeros(values.len())?);
    for k in 0..values.len() {
        let (block, i, j) = (k / width / height, k / width % height, k % width);
        rows[k] = (block_rows[block] as usize * height + i) as u32;
        cols[k] = narrow(u64::from(block_cols[block]) * width as u64 + j as u64);
    }
    Ok(Triplets { rows, cols, values })
}
