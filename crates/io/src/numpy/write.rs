//! Writing `.npy` and `.npz`.

use std::io::{self, BufWriter, Write};

use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, ZipWriter};

use super::npy::MAGIC;
use crate::error::{Error, Result};
use crate::matrix::{Dense, Sparse};
use crate::output::Output;
use crate::scalar::Scalar;

/// Writes one column as a one-dimensional array, as NumPy users expect a vector.
pub fn npy<T: Scalar>(output: &mut Output, Dense { rows, cols, values }: &Dense<T>) -> Result<()> {
    let shape = match cols {
        1 => &[*rows][..],
        _ => &[*rows, *cols],
    };
    scalars(output, shape, values)
}

/// Writes the one array under the name that `numpy.savez` would give it.
pub fn dense_npz<T: Scalar>(output: &mut Output, matrix: &Dense<T>) -> Result<()> {
    npz(output, matrix.values.len(), |archive| {
        npy(&mut archive.member("arr_0")?, matrix)
    })
}

/// Writes a CSR matrix as `scipy.sparse.save_npz` does.
pub fn sparse_npz<T: Scalar>(output: &mut Output, matrix: &Sparse<T>) -> Result<()> {
    let (offsets, entries) = (matrix.proper_indptr(), matrix.nnz());
    npz(output, entries.max(offsets.len()), |archive| {
        let long = |n: usize| (n as i64).to_le_bytes();
        let (sizes, len) = ([matrix.rows(), matrix.cols()], [offsets.len()]);
        array(
            &mut archive.member("format")?,
            "|S3",
            &[],
            &[*b"csr"],
            |word| word,
        )?;
        array(
            &mut archive.member("_is_array")?,
            "|b1",
            &[],
            &[[1]],
            |truth| truth,
        )?;
        array(&mut archive.member("shape")?, "<i8", &[2], &sizes, long)?;
        // SciPy widens the indices to the type of the offsets.
        if i32::try_from(entries).is_ok() {
            let short = |n: usize| (n as i32).to_le_bytes();
            array(&mut archive.member("indptr")?, "<i4", &len, &offsets, short)?;
        } else {
            array(&mut archive.member("indptr")?, "<i8", &len, &offsets, long)?;
        }
        let (indices, values) = (matrix.indices(), matrix.data());
        array(
            &mut archive.member("indices")?,
            "<i4",
            &[entries],
            indices,
            u32::to_le_bytes,
        )?;
        scalars(&mut archive.member("data")?, &[entries], values)
    })
}

fn scalars<T: Scalar>(output: &mut Output, shape: &[usize], values: &[T]) -> Result<()> {
    let descr = if T::PARTS == 2 { "<c16" } else { "<f8" };
    array(
        output,
        descr,
        shape,
        bytemuck::cast_slice(values),
        f64::to_le_bytes,
    )
}

/// Writes `items`, whose first index runs fastest.
fn array<T: Copy + Sync, const SIZE: usize>(
    output: &mut Output,
    descr: &str,
    shape: &[usize],
    items: &[T],
    encode: impl Fn(T) -> [u8; SIZE] + Sync,
) -> Result<()> {
    // The data is aligned to 64 bytes, and two 20-digit sizes fit in this length.
    const DICTIONARY_BYTES: u16 = 128 - 10;
    let order = if shape.len() > 1 { "True" } else { "False" };
    let shape: String = shape.iter().map(|size| format!("{size},")).collect();
    let dictionary =
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let padded = format!("{dictionary:0$}\n", usize::from(DICTIONARY_BYTES) - 1);
    let header = [
        MAGIC,
        &[1, 0],
        &DICTIONARY_BYTES.to_le_bytes(),
        padded.as_bytes(),
    ]
    .concat();
    output.write_binary(&header, items, encode)
}

struct Archive<'a> {
    zip: ZipWriter<StreamWriter<BufWriter<&'a mut (dyn Write + Send)>>>,
    options: SimpleFileOptions,
}

impl Archive<'_> {
    fn member(&mut self, name: &str) -> Result<Output<'_>> {
        (self.zip.start_file(format!("{name}.npy"), self.options)).map_err(failure)?;
        Ok(Output {
            sink: &mut self.zip,
            codec: None,
        })
    }
}

/// Writes the archive that `fill` adds arrays to, of at most `items` items each.
fn npz(
    output: &mut Output,
    items: usize,
    fill: impl FnOnce(&mut Archive) -> Result<()>,
) -> Result<()> {
    // The format is chosen for speed, and deflating floats gains little at a great cost.
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Stored)
        .large_file(items >= 1 << 27);
    let sink: &mut (dyn Write + Send) = output;
    let zip = ZipWriter::new_stream(BufWriter::with_capacity(1 << 20, sink));
    let mut archive = Archive { zip, options };
    fill(&mut archive)?;
    archive
        .zip
        .finish()
        .map_err(failure)?
        .flush()
        .map_err(failure)
}

fn failure(error: impl Into<io::Error>) -> Error {
    Error::from(error.into()).blame_system()
}
