//! Finding the numbers among a table's titles, header and row labels.

use super::cells::{Cell, Separator, counts_from};
use super::header::{self, Split};
use super::lines::{Line, Lines};
use super::names;
use crate::dataset::{Purpose, ReadOptions};
use crate::error::{Error, Result, quoted};

/// The rectangle that holds the data, with any row labels.
pub struct Frame<'a> {
    /// At least one line.
    pub rows: &'a [Line<'a>],
    /// At least one column beside the labels.
    pub width: usize,
    /// Whether the first column labels the rows.
    pub labelled: bool,
    /// The line above the data, which may be a title.
    pub heading: Option<Line<'a>>,
    /// A name for each of the `width` columns, if that line has them.
    pub names: Option<Vec<String>>,
    pub separator: Separator,
}

impl<'a> Frame<'a> {
    /// Finds the frame in `lines`, which have some content.
    pub fn locate(
        lines: &'a Lines<'a>,
        separator: Separator,
        options: &ReadOptions,
        purpose: Purpose,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let cells_of = |line: Line<'a>| separator.filled_cells(line.text);
        let Split {
            header: mut heading,
            mut rows,
        } = header::split(lines, separator, options, warnings);
        if let ([top, _, ..], None) = (rows, options.header) {
            let (cells, line) = (cells_of(*top), top.number);
            let has_header = heading.is_some_and(|line| cells_of(line).len() == cells.len());
            let is_surplus = match purpose {
                Purpose::Vectors(demanded) => is_surplus_header(&cells, rows.len(), demanded),
                _ if has_header => false,
                _ => numbers_the_columns(&cells, rows.len(), line, warnings)?,
            };
            if is_surplus {
                warnings.push(format!(
                    "line {line} was taken for a header, as the size then fits; \
                     --header no reads it as values"
                ));
                heading = heading.filter(|_| has_header).or(Some(*top));
                rows = &rows[1..];
            }
        }
        let Some(top) = rows.first() else {
            let last = lines.content[lines.content.len() - 1];
            let cause = format!("expected a row of numbers, found {}", quoted(last.text));
            return Err(Error::invalid(cause).at_line(last.number));
        };
        let header = heading.map(cells_of).unwrap_or_default();
        // Empty cells at the end of a row are padding, unless the header names them.
        let mut first_row: Vec<_> = separator.split(top.text).collect();
        // Trailing tabs were trimmed as white space, so the data may look narrower than the header.
        if separator.is_tab() && header.iter().any(|cell| options.wants(cell.text)) {
            first_row.resize(first_row.len().max(header.len()), Cell::default());
        }
        let filled = cells_of(*top).len().max(1);
        let is_named = (filled..=first_row.len()).contains(&header.len());
        first_row.truncate(if is_named { header.len() } else { filled });
        let width = first_row.len();

        let column = rows
            .iter()
            .filter_map(|line| separator.split(line.text).next());
        let counts_rows = (0..2).any(|start| counts_from(start, column.clone()));
        let mut names: Vec<_> = header.iter().copied().map(names::of).collect();
        let is_wanted = |name: &String| options.wants(name);
        let is_data = is_named && (is_wanted(&names[0]) || names::are_triplets(&names));
        // R's header has no cell above the row labels.
        let lacks_corner = names.len() + 1 == width;
        let labelled = width > 1
            && !is_data
            && (is_named && header[0].is_index_name()
                || lacks_corner && counts_rows && names.iter().any(is_wanted)
                || are_labels(column, &first_row));
        if counts_rows && !labelled && !is_data && width > 1 && rows.len() > 2 {
            warnings.push(
                "the first column counts the rows, and was read as values; \
                 if it is an index, name it `index` in a header"
                    .into(),
            );
        }
        warnings.extend(doubt_skipped(&lines.skipped, rows, separator, width));
        warnings.extend(doubt_total(rows, separator).filter(|_| labelled));
        if lacks_corner && labelled {
            names.insert(0, String::new());
        }
        Ok(Self {
            rows,
            width,
            labelled,
            heading,
            names: (names.len() == width).then_some(names),
            separator,
        })
    }
}

/// A warning about a last row whose label says that it sums up the others.
fn doubt_total(rows: &[Line], separator: Separator) -> Option<String> {
    const SUMMARIES: [&str; 7] = [
        "total",
        "totals",
        "grand total",
        "sum",
        "mean",
        "average",
        "all",
    ];
    let last = rows.last()?;
    let label = separator
        .split(last.text)
        .next()?
        .text
        .trim_end_matches(':');
    SUMMARIES
        .iter()
        .any(|word| word.eq_ignore_ascii_case(label))
        .then(|| {
            format!(
                "line {} is labelled {}, and was read as data: remove it if it sums up the others",
                last.number,
                quoted(label)
            )
        })
}

/// A warning about the first comment or empty row that may have been meant as one of the `rows`.
fn doubt_skipped(
    skipped: &[Line],
    rows: &[Line],
    separator: Separator,
    width: usize,
) -> Option<String> {
    let inside = rows.first()?.number..rows.last()?.number;
    skipped.iter().find_map(|&Line { number, text }| {
        let cells = separator.filled_cells(text);
        if cells.is_empty() && inside.contains(&number) {
            return Some(format!("empty rows, as on line {number}, were skipped"));
        }
        let is_row = cells.len() == width && cells.iter().skip(1).any(|cell| cell.is_number());
        is_row.then(|| {
            format!("line {number} was skipped as a comment; if it is a row, quote its first cell")
        })
    })
}

/// Whether the table has the demanded length just when `top` is dropped, and `top` could be a row
/// of units or the column numbers that pandas writes.
fn is_surplus_header(top: &[Cell], rows: usize, demanded: Option<usize>) -> bool {
    let fits_as_columns = demanded == Some(rows - 1);
    let fits_as_row = rows == 2 && top.len() > 2 && demanded == Some(top.len());
    let is_units = !top.iter().any(|cell| cell.is_number());
    (fits_as_columns || fits_as_row) && (is_units || counts_from(0, top.iter().copied()))
}

/// Whether `top`, the first of a matrix's `rows`, is the column numbers that pandas writes.
fn numbers_the_columns(
    top: &[Cell],
    rows: usize,
    line: usize,
    warnings: &mut Vec<String>,
) -> Result<bool> {
    if top.len() < 2 || !counts_from(0, top.iter().copied()) {
        return Ok(false);
    } else if rows == top.len() + 1 {
        return Ok(true);
    } else if top.len() > 2 && rows != top.len() {
        let cause = "this row may hold values or number the columns; say which with --header";
        return Err(Error::invalid(format!("{cause} no or --header yes")).at_line(line));
    }
    warnings.push(format!(
        "line {line} was read as values; if it numbers the columns, give --header yes"
    ));
    Ok(false)
}

/// Whether the cells of the first `column` show that it labels the rows.
fn are_labels<'a>(mut column: impl Iterator<Item = Cell<'a>> + Clone, first_row: &[Cell]) -> bool {
    // R quotes the row numbers, and not the values.
    let has_bare_number = first_row
        .iter()
        .any(|cell| !cell.quoted && cell.is_number());
    column.clone().all(Cell::is_label) || has_bare_number && column.all(Cell::is_quoted_as_text)
}
