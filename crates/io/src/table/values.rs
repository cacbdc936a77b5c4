//! Parsing a table's rows, in parallel.

use rayon::prelude::*;

use super::cells::Cell;
use super::columns::Columns;
use super::dialect::Dialect;
use super::frame::Frame;
use super::grid::{Dictionary, Grid, Texts};
use super::{names, variables};
use crate::error::{Error, Result, refuse};
use crate::matrix::{DenseMatrix, why_not_finite};
use crate::{limits, memory};

/// Stands for a cell of text until its column's texts are gathered.
const TEXT: f64 = f64::INFINITY;

/// The rows whose cells of text are held at one time.
const GATHERED_ROWS: usize = 1 << 14;

/// The chosen columns, row after row, of a table that must hold only numbers.
pub fn numbers(frame: &Frame, columns: &Columns, dialect: Dialect) -> Result<Vec<f64>> {
    by_rows(frame, columns, dialect, |cell, row, column| {
        (cell.truth()).map_or_else(|| number(cell, row, column, columns, dialect), Ok)
    })
}

/// The same for a table of samples, with NaN for a missing value, and a mark for [`grid`] in place
/// of other text.
pub fn samples(frame: &Frame, columns: &Columns, dialect: Dialect) -> Result<Vec<f64>> {
    by_rows(frame, columns, dialect, |cell, _, column| {
        let truth = cell.truth().filter(|_| !columns.is_target(column));
        let missing = || variables::is_missing(cell.text).then_some(f64::NAN);
        let number = || dialect.value(cell.text).filter(|value| value.is_finite());
        Ok(truth.or_else(missing).or_else(number).unwrap_or(TEXT))
    })
}

/// Whether what [`samples`] gave needs nothing more from the text.
pub fn are_plain(frame: &Frame, columns: &Columns, values: &[f64]) -> bool {
    let is_declared = declared_text(frame);
    let are_finite = |part: &[f64]| part.iter().fold(true, |all, value| all & value.is_finite());
    !columns
        .chosen()
        .any(|j| is_declared[j] || columns.needs_text(j))
        && values.par_chunks(1 << 15).all(are_finite)
}

/// Transposes what [`samples`] gave, and reads the columns that hold text a second time.
pub fn grid(frame: &Frame, columns: &Columns, dialect: Dialect, values: Vec<f64>) -> Result<Grid> {
    let (rows, chosen): (_, Vec<_>) = (frame.rows.len(), columns.chosen().collect());
    let mut values = DenseMatrix::from_row_major(rows, chosen.len(), values)?.values;
    let is_declared = declared_text(frame);
    let is_text = |column: usize, values: &[f64]| {
        is_declared[column] || columns.needs_text(column) || values.contains(&TEXT)
    };
    let mut pending: Vec<_> = (values.par_chunks_mut(rows).zip(&chosen).enumerate())
        .filter(|(_, (values, column))| is_text(**column, values))
        .map(|(place, (values, &column))| (place, column, values, Dictionary::new()))
        .collect();
    let reach = pending.iter().map(|&(_, column, ..)| column + 1).max();
    let blocks = frame.rows.chunks(GATHERED_ROWS).enumerate();
    for (block, lines) in blocks.filter(|_| reach.is_some()) {
        let cut = |text| Vec::from_iter(frame.separator.split(text).take(reach.unwrap_or(0)));
        let cells: Vec<Vec<Cell>> = (lines.par_iter().map(|line| cut(line.text)))
            .map(|all| {
                pending
                    .iter()
                    .map(|entry| all.get(entry.1).copied().unwrap_or_default())
                    .collect()
            })
            .collect();
        (pending.par_iter_mut().enumerate()).for_each(|(k, (_, _, values, dictionary))| {
            for (value, row) in values[block * GATHERED_ROWS..].iter_mut().zip(&cells) {
                *value = dictionary.place_of(row[k]);
            }
        });
    }
    let mut texts: Vec<_> = chosen.iter().map(|_| None).collect();
    for (place, column, _, dictionary) in pending {
        texts[place] = Some(Texts {
            distinct: dictionary.into_texts(names::of),
            is_declared: is_declared[column],
        });
    }
    let marks = dialect.marks;
    Ok(Grid {
        rows,
        values,
        texts,
        marks,
    })
}

/// For each column, whether the first row writes a number there as a code: with a leading zero, or
/// in quotes where other numbers have none.
fn declared_text(frame: &Frame) -> Vec<bool> {
    let cells = frame.separator.split(frame.rows[0].text);
    let has_bare_number = cells.clone().any(|cell| !cell.quoted && cell.is_number());
    let is_code = |cell: Cell| {
        let is_padded = matches!(cell.text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        (is_padded || cell.quoted && has_bare_number) && cell.text.parse::<i64>().is_ok()
    };
    let codes = cells.map(is_code).chain(std::iter::repeat(false));
    codes.take(frame.width).collect()
}

/// The chosen columns, row after row. `read` takes any cell that is not a plain number.
fn by_rows(
    frame: &Frame,
    columns: &Columns,
    dialect: Dialect,
    read: impl Fn(Cell, usize, usize) -> Result<f64> + Sync,
) -> Result<Vec<f64>> {
    let chosen: Vec<_> = columns.chosen().collect();
    let (rows, cols) = (frame.rows.len(), chosen.len());
    limits::check_shape(rows as u64, cols as u64)?;
    let mut is_kept = vec![false; frame.width];
    chosen.iter().for_each(|&j| is_kept[j] = true);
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
                Some(cell) if is_kept[column] => *value = read(cell, row, column)?,
                Some(_) => {}
                // A trailing tab was trimmed as white space, so a tab-separated row may lack its
                // last, empty cells.
                None if frame.separator.is_tab() && !is_kept[column] => {}
                None if frame.separator.is_tab() => *value = read(Cell::default(), row, column)?,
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
                for (value, &column) in kept.iter_mut().zip(&chosen) {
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
fn number(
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
