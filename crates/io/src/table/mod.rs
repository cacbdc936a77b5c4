//! Numbers in rows and columns of text, as spreadsheets, pandas, R and people write them.

mod cells;
mod dialect;
mod frame;

use std::io::Read;

use rayon::prelude::*;

use crate::error::{Error, Result, refuse};
use crate::matrix::{DenseMatrix, not_finite};
use crate::output::Output;
use crate::text::{self, encoding, number};
use crate::{limits, memory};
use dialect::Dialect;
use frame::Frame;

/// A line that is neither blank nor a comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

/// Reads a table. `demanded` is the length that its vectors should have, which settles doubts.
pub fn read(
    input: impl Read,
    demanded: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<DenseMatrix> {
    let mut bytes = Vec::new();
    if input
        .take(limits::TABLE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?
        > limits::TABLE_BYTES
    {
        let gibibytes = limits::TABLE_BYTES >> 30;
        refuse!("a table is limited to {gibibytes} GiB of text; use .npy or Matrix Market");
    }
    let text = encoding::decode(&bytes);
    let lines = content_lines(&text)?;
    let dialect = Dialect::detect(&lines, demanded, warnings)?;
    let frame = Frame::locate(&lines, dialect.separator, demanded, warnings)?;
    parse(&frame, dialect)
}

/// Writes a line for each row, with no header.
pub fn write(output: &mut Output, matrix: &DenseMatrix, separator: u8) -> Result<()> {
    let DenseMatrix { rows, cols, values } = matrix;
    output.write(b"", values.len(), |cells, text| {
        for (row, col) in cells.map(|cell| (cell / cols, cell % cols)) {
            number::push_real(text, values[col * rows + row]);
            text.push(if col + 1 == *cols { b'\n' } else { separator });
        }
    })
}

fn content_lines(whole: &str) -> Result<Vec<Line<'_>>> {
    let is_filler = |c| text::is_blank(c) || matches!(c, ',' | ';');
    if let Some(at) = memchr::memmem::find(whole.as_bytes(), b"%%MatrixMarket") {
        let cause = "a Matrix Market banner must open the file, but other text comes first";
        return Err(Error::invalid(cause).at_line(text::lines(&whole.as_bytes()[..=at]).count()));
    }
    let mut lines = Vec::new();
    let (mut rest, mut number, mut padding) = (whole, 0, 0);
    while !rest.is_empty() {
        let (line, after) = text::split_line(rest.as_bytes());
        let text = without_comment(&rest[..line.len()]).trim_end_matches(text::is_blank);
        rest = &rest[rest.len() - after.len()..];
        number += 1;
        if !text.chars().all(is_filler) {
            lines.try_reserve(1).map_err(|_| Error::out_of_memory())?;
            lines.push(Line { number, text });
        } else {
            padding += line.len() as u64 + 1;
            limits::check_padding(padding, lines.len())?;
        }
    }
    // Above the end, a row of quoted empty cells is how pandas writes missing values.
    while lines
        .pop_if(|line| line.text.chars().all(|c| is_filler(c) || c == '"'))
        .is_some()
    {}
    Ok(lines)
}

fn without_comment(line: &str) -> &str {
    let start = line.trim_start_matches(text::is_blank);
    let is_comment = ["#", "%", "//", "```"]
        .iter()
        .any(|mark| start.starts_with(mark));
    if is_comment && !cells::is_formula_error(start) {
        return "";
    }
    let opens_comment = |&at: &usize| {
        let before = &line[..at];
        before.ends_with(text::is_blank)
            && before.matches('"').count().is_multiple_of(2)
            && !cells::is_formula_error(&line[at..])
    };
    let comment = memchr::memchr(b'#', line.as_bytes()).filter(opens_comment);
    &line[..comment.unwrap_or(line.len())]
}

fn parse(frame: &Frame, dialect: Dialect) -> Result<DenseMatrix> {
    let (rows, cols) = (frame.rows.len(), frame.width);
    limits::check_shape(rows as u64, cols as u64)?;
    let parse_row = |row: usize, values: &mut [f64]| {
        let mut cells = frame.cells(row);
        for (col, value) in values.iter_mut().enumerate() {
            *value = match cells.next() {
                Some(cell) if !cell.is_missing() => dialect.number(cell.text)?,
                Some(_) => refuse!("entry ({}, {}) is missing", row + 1, col + 1),
                None => refuse!("expected {cols} values, as in the first row, found {col}"),
            };
            if !value.is_finite() {
                return Err(Error::invalid(not_finite(row, col, *value)));
            }
        }
        if cells.any(|cell| !cell.text.is_empty()) {
            refuse!("expected {cols} values, as in the first row, found more");
        }
        Ok(())
    };
    // One wide row above many short ones must not ask for a huge matrix.
    if let Some(short) = frame.rows.iter().find(|line| line.text.len() < cols / 2) {
        let cause = format!("expected {cols} values, as in the first row, found fewer");
        return Err(Error::invalid(cause).at_line(short.number));
    }
    let mut values = memory::zeros(rows * cols)?;
    let fault = values
        .par_chunks_mut(cols)
        .enumerate()
        .find_map_first(|(row, values)| {
            Some(
                parse_row(row, values)
                    .err()?
                    .at_line(frame.rows[row].number),
            )
        });
    fault.map_or_else(|| DenseMatrix::from_row_major(rows, cols, values), Err)
}
