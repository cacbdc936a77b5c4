//! Tables as spreadsheets, pandas, R and people write them: text, workbooks and Parquet.
//!
//! Text goes through `lines`, `dialect`, `frame` and `values`. A table of samples then becomes a
//! `grid`, as a Parquet file does, and `design` encodes that as a matrix.

mod amounts;
mod cells;
mod columns;
mod dates;
mod design;
mod dialect;
mod footer;
mod foreign;
mod frame;
mod grid;
mod header;
mod lines;
mod lookup;
mod missing;
mod names;
mod notes;
pub mod parquet;
mod response;
mod triplets;
mod values;
mod variables;
mod workbook;
pub mod write;

use std::io::Read;

use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Result, refuse};
use crate::limits;
use crate::matrix::DenseMatrix;
use crate::text::encoding;
use crate::zip_file::Zip;
use cells::Separator;
use dialect::Dialect;
use frame::Frame;
use grid::Grid;
use lines::Lines;
pub use workbook::is_workbook;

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
    let text = String::from_utf8(bytes);
    let text = text.unwrap_or_else(|error| encoding::decode(error.as_bytes()).into_owned());
    read_text(text, options, purpose, warnings)
}

pub fn read_workbook(
    zip: Zip,
    mut options: ReadOptions,
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Dataset> {
    let csv = workbook::as_csv(zip, options.sheet.as_deref(), warnings)?;
    (options.delimiter, options.decimal) = (Some(','), Some('.'));
    read_text(csv, &options, purpose, warnings)
}

fn read_text(
    text: String,
    options: &ReadOptions,
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Dataset> {
    let (mut lines, is_for_samples) = (Lines::of(&text)?, options.is_for_samples());
    let mut separator = options.delimiter.map(Separator::of);
    warnings.extend(lines.restore_tagged_rows(separator));
    if is_for_samples && separator.is_none() {
        separator = dialect::separator_under_header(&lines.content, options);
    }
    warnings.extend(footer::cut(&mut lines.content, separator));
    let demanded = purpose.demanded_rows();
    let dialect = Dialect::detect(&lines.content, separator, options, demanded, warnings)?;
    let frame = Frame::locate(&lines, dialect.separator, options, purpose, warnings)?;
    let columns = frame.columns(options, purpose, warnings)?;
    let values = match is_for_samples {
        true => values::samples(&frame, &columns, dialect)?,
        false => values::numbers(&frame, &columns, dialect)?,
    };
    if triplets::are_possible(&frame, options, purpose)
        && columns.kept.len() == frame.width
        && values.iter().all(|value| value.is_finite())
        && let Some(matrix) = triplets::read(&frame, &values, options, warnings)?
    {
        return Ok(Dataset::of(matrix));
    } else if is_for_samples && !values::are_plain(&frame, &columns, &values) {
        let grid = values::grid(&frame, &columns, dialect, values)?;
        return design::encode(grid, &columns, frame.rows, options, warnings);
    }
    let (rows, cols) = (frame.rows.len(), columns.chosen().count());

    // Frees the text before the transposition allocates.
    drop(text);
    let matrix = DenseMatrix::from_row_major(rows, cols, values)?;
    if is_for_samples {
        return design::encode(Grid::of_numbers(matrix), &columns, &[], options, warnings);
    }
    Ok(Dataset {
        names: columns.kept_names().filter(|_| purpose == Purpose::Dataset),
        ..Dataset::of(matrix)
    })
}

/// The cells of a small table as text, without its comments and empty rows.
///
/// # Errors
///
/// The text is not a table.
#[doc(hidden)]
pub fn split_cells(text: &str) -> Result<Vec<Vec<String>>> {
    let lines = Lines::of(text)?.content;
    let cuts_all = |separator: &Separator| {
        let mut rows = lines.iter().skip(usize::from(lines.len() > 1));
        rows.all(|line| separator.split(line.text).nth(1).is_some())
    };
    // In a column of bare words, a space is part of the cell.
    let is_column = matches!(&lines[..], [_, .., last] if !last.text.starts_with('"'));
    let may_cut = |separator: &Separator| *separator != Separator::Blanks || !is_column;
    let separator = Separator::ALL.into_iter().filter(may_cut).find(cuts_all);
    let separator = separator.unwrap_or(Separator::Mark('\t'));
    let cells = |line: &lines::Line| separator.split(line.text).map(names::of).collect();
    Ok(lines.iter().map(cells).collect())
}
