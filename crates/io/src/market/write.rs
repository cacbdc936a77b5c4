//! Writing Matrix Market in its standard form.

use crate::error::Result;
use crate::matrix::{Dense, Sparse};
use crate::output::Output;
use crate::scalar::Scalar;
use crate::symmetry::Symmetry;
use crate::text::number::push_real;

/// Writes a CSR matrix by rows, and only its lower triangle if that loses nothing.
pub fn coordinate<T: Scalar>(output: &mut Output, matrix: &Sparse<T>) -> Result<()> {
    let ((symmetry, entries), (rows, cols)) = (Symmetry::of(matrix), matrix.shape());
    let banner = banner("coordinate", field::<T>(), symmetry);
    let header = format!("{banner}{rows} {cols} {entries}\n");
    let (offsets, cols, values) = (matrix.proper_indptr(), matrix.indices(), matrix.data());
    output.write_items(header.as_bytes(), matrix.nnz(), |entries, text| {
        let mut row = offsets.partition_point(|&start| start <= entries.start) - 1;
        for k in entries {
            while offsets[row + 1] <= k {
                row += 1;
            }
            let col = cols[k] as usize;
            if symmetry == Symmetry::General || col <= row {
                push_index(text, row);
                push_index(text, col);
                push_value(text, values[k]);
            }
        }
    })
}

pub fn array<T: Scalar>(
    output: &mut Output,
    Dense { rows, cols, values }: &Dense<T>,
) -> Result<()> {
    let banner = banner("array", field::<T>(), Symmetry::General);
    let header = format!("{banner}{rows} {cols}\n");
    output.write_items(header.as_bytes(), values.len(), |entries, text| {
        for &value in &values[entries] {
            push_value(text, value);
        }
    })
}

pub fn banner(layout: &str, field: &str, symmetry: Symmetry) -> String {
    format!(
        "%%MatrixMarket matrix {layout} {field} {}\n",
        symmetry.name()
    )
}

fn field<T: Scalar>() -> &'static str {
    if T::PARTS == 2 { "complex" } else { "real" }
}

/// Appends a value and ends its line.
fn push_value<T: Scalar>(text: &mut Vec<u8>, value: T) {
    let [re, im] = value.parts();
    push_real(text, re);
    if T::PARTS == 2 {
        text.push(b' ');
        push_real(text, im);
    }
    text.push(b'\n');
}

pub fn push_index(text: &mut Vec<u8>, index: usize) {
    text.extend_from_slice(itoa::Buffer::new().format(index + 1).as_bytes());
    text.push(b' ');
}
