//! Numbers in rows and columns of text, as spreadsheets, pandas, R and people write them.

mod cells;
mod columns;
mod dialect;
mod frame;
mod header;
mod lines;
mod names;
mod response;
mod triplets;
mod values;
pub mod write;

use std::io::Read;

use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Result, refuse};
use crate::limits;
use crate::matrix::DenseMatrix;
use crate::text::encoding;
use columns::Columns;
use dialect::Dialect;
use frame::Frame;
use lines::Lines;

pub fn read(
    input: impl Read,
    options: &ReadOptions,
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Dataset> {
    let mut bytes = Vec::new();
    let most = limits::TABLE_BYTES;
    if input.take(most + 1).read_to_end(&mut bytes)? as u64 > most {
        let gibibytes = most >> 30;
        refuse!("a table is limited to {gibibytes} GiB of text; use .npy or Matrix Market");
    }
    let text = encoding::decode(&bytes);
    let lines = Lines::of(&text)?;
    let dialect = Dialect::detect(&lines.content, options, purpose.demanded_rows(), warnings)?;
    let frame = Frame::locate(&lines, dialect.separator, options, purpose, warnings)?;
    let columns = Columns::choose(&frame, options, purpose, warnings)?;
    let values = values::by_rows(&frame, &columns, dialect)?;
    if triplets::are_possible(&frame, options, purpose)
        && let Some(matrix) = triplets::read(&frame, &values, options, warnings)?
    {
        return Ok(Dataset::of(matrix));
    }
    let response = (columns.target)
        .map(|target| response::read(&frame, &columns, target, dialect, warnings))
        .transpose()?;
    let (rows, cols, names) = (frame.rows.len(), columns.kept.len(), columns.kept_names());

    // Frees the text before the transposition allocates.
    drop(text);
    drop(bytes);
    Ok(Dataset {
        names: names.filter(|_| purpose == Purpose::Dataset),
        response,
        ..Dataset::of(DenseMatrix::from_row_major(rows, cols, values)?)
    })
}
