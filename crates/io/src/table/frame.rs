//! Finding the numbers among a table's titles, header and row labels.

use super::Line;
use super::cells::Cell;
use super::dialect::Dialect;
use crate::error::{Error, Result, quoted};
use crate::text::number;

/// What headers call a column that only numbers the rows.
const INDEX_NAMES: [&str; 7] = ["", "index", "idx", "id", "row", "node", "unnamed: 0"];

/// The rectangle that holds the numbers.
pub struct Frame<'a> {
    pub rows: &'a [Line<'a>],
    /// The number of columns, which is at least 1.
    pub width: usize,
    /// Whether a column of labels stands to its left.
    labelled: bool,
}

impl<'a> Frame<'a> {
    pub fn locate(
        lines: &'a [Line<'a>],
        dialect: Dialect,
        demanded: Option<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let cells_of = |line: &Line<'a>| {
            let mut cells: Vec<_> = dialect.separator.split(line.text).collect();
            while cells.pop_if(|cell| cell.text.is_empty()).is_some() {}
            cells
        };
        let last = lines.last().map(cells_of).unwrap_or_default();
        let is_labelled_by_name = last.len() > 1 && is_label(last[0]);
        let is_heading = |line: &&Line<'a>| is_heading(&cells_of(line), &last, is_labelled_by_name);
        let (headings, mut rows) = lines.split_at(lines.iter().take_while(is_heading).count());
        let mut header = headings.last().map(cells_of).unwrap_or_default();

        if let [top, second, ..] = rows {
            let names = cells_of(top);
            if are_numeric_names(&names, &cells_of(second)) {
                (header, rows) = (names, &rows[1..]);
            } else if demanded == Some(rows.len() - 1) && counts_from(0, names.iter().copied())
                || demanded == Some(names.len())
                    && rows.len() == 2
                    && names.len() > 2
                    && counts_from(0, names.iter().copied())
            {
                warnings.push(format!(
                    "line {} was taken for the column numbers that pandas writes as a header",
                    top.number
                ));
                (header, rows) = (names, &rows[1..]);
            }
        }
        let first = rows.first().map(cells_of).unwrap_or_default();
        if first.is_empty() {
            return Err(no_numbers(lines));
        }

        let column = rows
            .iter()
            .filter_map(|line| dialect.separator.split(line.text).next());
        let labelled = first.len() > 1 && are_labels(column.clone(), &header, &first);
        let is_count = |start| counts_from(start, column.clone());
        if !labelled && first.len() > 1 && rows.len() > 2 && (is_count(0) || is_count(1)) {
            warnings.push(
                "the first column counts the rows, and was read as values; \
                 if it is an index, name it `index` in a header"
                    .into(),
            );
        }
        let width = first.len() - usize::from(labelled);
        Ok(Self {
            rows,
            width,
            labelled,
        })
    }

    /// The cells of `line` that should be numbers.
    pub fn cells(&self, dialect: Dialect, line: &Line<'a>) -> impl Iterator<Item = Cell<'a>> {
        dialect
            .separator
            .split(line.text)
            .skip(self.labelled.into())
    }
}

/// A name, a date or the like, or the empty cell of a table that starts in the second column.
fn is_label(cell: Cell) -> bool {
    let is_date = cell.text.matches(['-', '/', ':']).count() >= 2;
    cell.text.is_empty()
        || cell.is_name()
        || is_date && !cell.is_number() && !number::is_complex(cell.text)
}

/// Whether `cells` are a title or a header. A row of data with a typing error in it is not.
fn is_heading(cells: &[Cell], last: &[Cell], labelled: bool) -> bool {
    let has_data_shape = cells.len() == last.len();
    let values = &cells[usize::from(labelled && has_data_shape)..];
    let is_rule =
        |cell: &Cell| cell.text.len() > 1 && cell.text.chars().all(|c| "-=_*".contains(c));
    values.iter().any(|cell| cell.is_name() || is_rule(cell))
        && !(has_data_shape
            && values.iter().any(|cell| cell.is_number())
            && !is_index_name(cells[0]))
}

fn is_index_name(cell: Cell) -> bool {
    INDEX_NAMES
        .iter()
        .any(|name| cell.text.eq_ignore_ascii_case(name))
}

/// Whether `top` names the columns though it has only numbers: it leaves the corner above the row
/// labels empty, or it is quoted where the data is not.
fn are_numeric_names(top: &[Cell], second: &[Cell]) -> bool {
    let has_empty_corner = matches!(
        (top, second),
        ([corner, _, ..], [label, ..]) if is_index_name(*corner) && !label.text.is_empty() && !label.is_name()
    );
    let is_quoted_name = |cell: &Cell| cell.quoted && !cell.text.contains([',', '.']);
    let names_labelled_rows = top.first().is_some_and(|corner| corner.text.is_empty())
        && second.first().is_some_and(|label| label.is_name());
    has_empty_corner
        || names_labelled_rows
        || top.iter().all(is_quoted_name) && second.last().is_some_and(|cell| !cell.quoted)
}

/// Whether the first `column` labels the rows.
fn are_labels<'a>(
    mut column: impl Iterator<Item = Cell<'a>> + Clone,
    header: &[Cell],
    first_row: &[Cell],
) -> bool {
    let is_named_index = header.len() == first_row.len() && is_index_name(header[0]);
    // R quotes the row numbers, and not the values.
    let is_r_label = |cell: Cell| cell.quoted && !cell.text.contains(',');
    is_named_index || column.clone().all(is_label) || !first_row[1].quoted && column.all(is_r_label)
}

fn counts_from<'a>(start: usize, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    cells
        .zip(start..)
        .all(|(cell, count)| cell.text.parse() == Ok(count))
}

fn no_numbers(lines: &[Line]) -> Error {
    match lines.last() {
        Some(last) => {
            let cause = format!("expected a row of numbers, found {}", quoted(last.text));
            Error::invalid(cause).at_line(last.number)
        }
        None => Error::invalid("the file holds no numbers"),
    }
}
