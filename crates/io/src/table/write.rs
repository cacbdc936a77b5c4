//! Writing a table, with or without names.

use super::cells::Cell;
use super::names;
use crate::error::Result;
use crate::matrix::DenseMatrix;
use crate::output::Output;
use crate::text::number;

/// The names of a table's columns and rows.
#[derive(Clone, Copy, Default)]
pub struct Labels<'a> {
    /// A name for each column, and perhaps one before them for the row names.
    pub header: Option<&'a [String]>,
    pub row_names: Option<&'a [String]>,
}

pub fn table(
    output: &mut Output,
    DenseMatrix { rows, cols, values }: &DenseMatrix,
    Labels { header, row_names }: Labels,
    separator: u8,
) -> Result<()> {
    let header = header.unwrap_or_default();
    // A reader would take a first column with such a name for row numbers, so real row numbers are
    // put before it.
    let seems_indexed = matches!(header, [first, _, ..] if Cell::bare(first.trim()).is_index_name())
        || names::are_triplets(header);
    let has_labels = row_names.is_some() || seems_indexed;
    let corner = (has_labels && header.len() == *cols).then_some("");
    let mut top = Vec::new();
    for name in corner.into_iter().chain(header.iter().map(String::as_str)) {
        names::push(&mut top, name);
        top.push(separator);
    }
    if let Some(end) = top.last_mut() {
        *end = b'\n';
    }
    output.write_items(&top, values.len(), |cells, text| {
        for (row, col) in cells.map(|cell| (cell / cols, cell % cols)) {
            if has_labels && col == 0 {
                match row_names {
                    Some(row_names) => names::push(text, &row_names[row]),
                    None => names::push(text, &(row + 1).to_string()),
                }
                text.push(separator);
            }
            number::push_real(text, values[col * rows + row]);
            text.push(if col + 1 == *cols { b'\n' } else { separator });
        }
    })
}
