//! Writing one variable, uncompressed, as `save -v6` does.

use super::element::{ARRAY, DOUBLE, INT8, INT32, TAG_BYTES, UINT32};
use super::variable::{self, COMPLEX, NAME_BYTES, SPARSE};
use crate::error::{Result, refuse};
use crate::matrix::{Dense, Sparse};
use crate::output::Output;
use crate::scalar::Scalar;

/// MATLAB loads no larger variable from this format.
const MOST_BYTES: usize = i32::MAX as usize;

pub fn dense<T: Scalar>(output: &mut Output, matrix: &Dense<T>, stem: &str) -> Result<()> {
    let shape = [matrix.rows, matrix.cols];
    write(output, stem, (variable::DOUBLE, shape), &[], &matrix.values)
}

pub fn sparse<T: Scalar>(output: &mut Output, matrix: &Sparse<T>, stem: &str) -> Result<()> {
    let shape = [matrix.rows(), matrix.cols()];
    let (offsets, rows, values) = matrix.to_csc().into_raw_storage();
    // An offset that does not fit belongs to a variable that is refused as too large.
    let offsets: Vec<_> = offsets.into_iter().map(|offset| offset as u32).collect();
    write(output, stem, (SPARSE, shape), &[&rows, &offsets], &values)
}

fn write<T: Scalar>(
    output: &mut Output,
    stem: &str,
    (class, shape): (u64, [usize; 2]),
    indices: &[&[u32]],
    values: &[T],
) -> Result<()> {
    let flags = class | if T::PARTS == 2 { COMPLEX } else { 0 };
    let room = if class == SPARSE {
        values.len().max(1)
    } else {
        0
    };
    let name = variable_name(stem);
    let mut description = Vec::new();
    description.extend(words([UINT32, 8, flags as u32, room as u32]));
    description.extend(words([INT32, 8, shape[0] as u32, shape[1] as u32]));
    description.extend(words([INT8, name.len() as u32]).chain(name.bytes()));
    description.extend(padding(name.len()));

    let padded = |bytes: usize| TAG_BYTES + bytes.next_multiple_of(TAG_BYTES);
    let index_bytes: usize = indices.iter().map(|list| padded(4 * list.len())).sum();
    let len = description.len() + index_bytes + T::PARTS * padded(8 * values.len());
    if len.max(shape[0]).max(shape[1]) > MOST_BYTES {
        refuse!("a variable in a .mat file is limited to 2 GiB; write .mtx or .npz");
    }
    let mut header =
        format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file, written by Krylith").into_bytes();
    header.extend(words([ARRAY, len as u32]).chain(description));
    for list in indices {
        header.extend(words([INT32, 4 * list.len() as u32]));
        output.write_binary(&header, list, u32::to_le_bytes)?;
        header = padding(4 * list.len()).collect();
    }
    for part in 0..T::PARTS {
        header.extend(words([DOUBLE, 8 * values.len() as u32]));
        output.write_binary(&header, values, |value| value.parts()[part].to_le_bytes())?;
        header.clear();
    }
    Ok(())
}

/// The file's name, as when MATLAB loads a text file, or `A` if no variable can be called that.
fn variable_name(stem: &str) -> &str {
    let is_valid = stem.starts_with(|c: char| c.is_ascii_alphabetic())
        && stem.len() <= NAME_BYTES
        && stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_valid { stem } else { "A" }
}

fn words<const N: usize>(words: [u32; N]) -> impl Iterator<Item = u8> {
    words.into_iter().flat_map(u32::to_le_bytes)
}

fn padding(bytes: usize) -> impl Iterator<Item = u8> {
    std::iter::repeat_n(0, bytes.next_multiple_of(TAG_BYTES) - bytes)
}
