//! Finding the numbers among a table's titles, header and row labels.

use super::Line;
use super::cells::{Cell, Separator};
use crate::error::{Error, Result, quoted};

/// What headers call a column that only numbers the rows.
const INDEX_NAMES: [&str; 7] = ["", "index", "idx", "id", "row", "node", "unnamed: 0"];

/// The rectangle that holds the numbers.
pub struct Frame<'a> {
    /// At least one line.
    pub rows: &'a [Line<'a>],
    /// At least one column.
    pub width: usize,
    /// Whether a column of labels stands to its left.
    labelled: bool,
    separator: Separator,
}

impl<'a> Frame<'a> {
    /// Finds the frame in `lines`, of which there is at least one.
    pub fn locate(
        lines: &'a [Line<'a>],
        separator: Separator,
        demanded: Option<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (header, mut rows) = split_header(lines, separator);
        if let [top, _, ..] = rows
            && is_surplus_header(&separator.filled_cells(top.text), rows.len(), demanded)
        {
            let line = top.number;
            warnings.push(format!(
                "line {line} was taken for a header, as the length then fits"
            ));
            rows = &rows[1..];
        }
        let Some(top) = rows.first() else {
            let last = lines[lines.len() - 1];
            let cause = format!("expected a row of numbers, found {}", quoted(last.text));
            return Err(Error::invalid(cause).at_line(last.number));
        };
        // Empty cells at the end of a row are padding, unless the header names them.
        let mut first_row: Vec<_> = separator.split(top.text).collect();
        if header.len() != first_row.len() {
            first_row.truncate(separator.filled_cells(top.text).len().max(1));
        }

        let column = rows
            .iter()
            .filter_map(|line| separator.split(line.text).next());
        let labelled = first_row.len() > 1 && are_labels(column.clone(), &header, &first_row);
        let counts_rows = [0, 1]
            .iter()
            .any(|&start| counts_from(start, column.clone()));
        if counts_rows && !labelled && first_row.len() > 1 && rows.len() > 2 {
            warnings.push(
                "the first column counts the rows, and was read as values; \
                 if it is an index, name it `index` in a header"
                    .into(),
            );
        }
        Ok(Self {
            rows,
            width: first_row.len() - usize::from(labelled),
            labelled,
            separator,
        })
    }

    /// The cells of a row that should be numbers.
    pub fn cells(&self, row: usize) -> impl Iterator<Item = Cell<'a>> {
        self.separator
            .split(self.rows[row].text)
            .skip(self.labelled.into())
    }
}

/// The cells of the last line above the data, and the lines of data.
fn split_header<'a>(
    lines: &'a [Line<'a>],
    separator: Separator,
) -> (Vec<Cell<'a>>, &'a [Line<'a>]) {
    let cells_of = |line: &Line<'a>| separator.filled_cells(line.text);
    let last_row = lines.last().map(cells_of).unwrap_or_default();
    let (mut header, mut rows) = (Vec::new(), lines);
    for (k, cells) in lines.iter().map(cells_of).enumerate() {
        if is_heading(&cells, &last_row) {
            (header, rows) = (cells, &lines[k + 1..]);
        } else if !cells.is_empty() {
            break;
        }
    }
    if let [top, second, ..] = rows {
        let (top, second) = (cells_of(top), cells_of(second));
        if header.len() != top.len() && are_numeric_names(&top, &second) {
            return (top, &rows[1..]);
        }
    }
    (header, rows)
}

/// Whether `cells` are a title or a header. A row of data with a typing error in it is neither.
fn is_heading(cells: &[Cell], last_row: &[Cell]) -> bool {
    let has_data_shape = cells.len() == last_row.len();
    let has_label = has_data_shape && cells.len() > 1 && last_row[0].is_label();
    let values = &cells[usize::from(has_label)..];
    let is_rule =
        |cell: &Cell| cell.text.len() > 1 && cell.text.chars().all(|c| "-=_*".contains(c));
    let is_worded = values.iter().any(|cell| cell.is_name() || is_rule(cell));
    let has_number = values.iter().any(|cell| cell.is_number());
    is_worded && !(has_data_shape && has_number && !is_index_name(cells[0]))
}

/// Whether `top` names the columns though it has only numbers: it leaves the corner above the row
/// labels empty, or it is quoted where the data is not.
fn are_numeric_names(top: &[Cell], second: &[Cell]) -> bool {
    let ([corner, names @ ..], [label, ..]) = (top, second) else {
        return false;
    };
    let is_quoted_name = |cell: &Cell| cell.quoted && !cell.text.contains([',', '.']);
    if top.iter().all(is_quoted_name) && second.last().is_some_and(|cell| !cell.quoted) {
        return true;
    }
    let follow_pandas = label.text == "0" || counts_from(0, names.iter().copied());
    corner.text.is_empty() && !label.text.is_empty() && (label.is_label() || follow_pandas)
}

/// Whether the table has the demanded length just when `top` is dropped, and `top` could be a row
/// of units or the column numbers that pandas writes.
fn is_surplus_header(top: &[Cell], rows: usize, demanded: Option<usize>) -> bool {
    let fits_as_columns = demanded == Some(rows - 1);
    let fits_as_row = rows == 2 && top.len() > 2 && demanded == Some(top.len());
    let is_units = !top.iter().any(|cell| cell.is_number());
    (fits_as_columns || fits_as_row) && (is_units || counts_from(0, top.iter().copied()))
}

/// Whether the first `column` labels the rows.
fn are_labels<'a>(
    mut column: impl Iterator<Item = Cell<'a>> + Clone,
    header: &[Cell],
    first_row: &[Cell],
) -> bool {
    let is_named_index = header.len() == first_row.len() && is_index_name(header[0]);
    // R quotes the row numbers, and not the values.
    let is_r_label = |cell: Cell| cell.quoted && !cell.text.contains([',', '.']);
    is_named_index
        || column.clone().all(Cell::is_label)
        || !first_row[1].quoted && column.all(is_r_label)
}

fn is_index_name(cell: Cell) -> bool {
    INDEX_NAMES
        .iter()
        .any(|name| cell.text.eq_ignore_ascii_case(name))
}

fn counts_from<'a>(start: usize, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    cells
        .zip(start..)
        .all(|(cell, count)| cell.text.parse() == Ok(count))
}
