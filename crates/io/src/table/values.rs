//! Parsing a table's rows, in parallel.

use rayon::prelude::*;

use super::cells::Cell;
use super::columns::Columns;
use super::dialect::Dialect;
use super::frame::Frame;
use crate::error::{Error, Result, refuse};
use crate::matrix::why_not_finite;
use crate::{limits, memory};

/// The kept columns' values, row after row.
pub fn by_rows(frame: &Frame, columns: &Columns, dialect: Dialect) -> Result<Vec<f64>> {
    let (rows, cols) = (frame.rows.len(), columns.kept.len());
    limits::check_shape(rows as u64, cols as u64)?;
    let mut is_kept = vec![false; frame.width];
    columns.kept.iter().for_each(|&j| is_kept[j] = true);
    let expected = frame.width - usize::from(frame.labelled);
    let miscount = |found: &str| {
        Error::invalid(format!(
            "expected {expected} values, as in the first row, found {found}"
        ))
    };

    let parse_row = |row: usize, all: &mut [f64]| {
        let mut cells = frame.separator.split(frame.rows[row].text);
        for (column, value) in all.iter_mut().enumerate() {
            if let Some(plain) = cells.next_if_plain(dialect.decimal_comma) {
                *value = plain;
                continue;
            }
            match cells.next() {
                Some(cell) if is_kept[column] => {
                    *value = (cell.truth())
                        .map_or_else(|| number(cell, row, column, columns, dialect), Ok)?;
                }
                Some(_) => {}
                // A trailing tab was trimmed as white space, so a tab-separated row may lack its
                // last, empty cells.
                None if frame.separator.is_tab() && !is_kept[column] => {}
                None => {
                    let found = (column - usize::from(frame.labelled)).to_string();
                    let absent = columns.entry(row, column);
                    refuse!("{}: {absent} is missing", miscount(&found));
                }
            }
        }
        match cells.any(|cell| !cell.text.is_empty()) {
            true => Err(miscount("more")),
            false => Ok(()),
        }
    };
    // Limits the allocation, as one wide row above many short ones would imply a huge matrix.
    let short = frame
        .rows
        .iter()
        .position(|line| line.text.len() < cols / 2);
    let mut values = memory::zeros(short.map_or(rows, |row| row + 1) * cols)?;
    let fault = (values.par_chunks_mut(cols).enumerate())
        .map_init(
            || vec![0.0; frame.width],
            |all, (row, kept)| {
                let outcome = parse_row(row, all);
                for (value, &column) in kept.iter_mut().zip(&columns.kept) {
                    *value = all[column];
                }
                outcome.map_err(|error| error.at_line(frame.rows[row].number))
            },
        )
        .find_map_first(Result::err);
    let too_short = short.map(|row| miscount("fewer").at_line(frame.rows[row].number));
    fault.or(too_short).map_or(Ok(values), Err)
}

/// The finite number in `cell`, or a refusal that names its place.
pub fn number(
    cell: Cell,
    row: usize,
    column: usize,
    columns: &Columns,
    dialect: Dialect,
) -> Result<f64> {
    let entry = || columns.entry(row, column);
    let error = match dialect.number(cell.text) {
        Ok(value) if value.is_finite() => return Ok(value),
        Ok(value) => refuse!("{} is {}", entry(), why_not_finite(value)),
        Err(error) => error,
    };
    let is_corner = column == 0 && cell.text.is_empty();
    let hint = match (row, columns.have_names()) {
        (0, false) if cell.is_name() || is_corner => "; if this row holds names, give --header yes",
        (0, true) if cell.is_name() => "; code a column of text as numbers, or remove it",
        _ => "",
    };
    if cell.is_missing() {
        refuse!("{} is missing{hint}", entry());
    }
    refuse!("{}: {error}{hint}", entry())
}
