//! Finding the numbers among a table's titles, header and row labels.

use super::cells::{Cell, Separator, counts_from};
use super::columns::Columns;
use super::header::{self, Split};
use super::lines::{Line, Lines, starts_with_tag};
use super::{names, variables};
use crate::dataset::{Purpose, ReadOptions};
use crate::error::{Error, Result, quoted, refuse};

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
        if separator.is_tab() && options.is_for_samples() {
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
        let is_variable = || match &options.sample_options().fitted {
            Some(fitted) => !is_named && fitted.variables.len() == width,
            None => {
                options.is_for_samples()
                    && options.columns.is_none()
                    && !lacks_corner
                    && variables::is_variable(column.clone().map(|cell| cell.text))
            }
        };
        let labelled = width > 1
            && !is_data
            && (is_named && header[0].is_index_name()
                || lacks_corner && counts_rows && names.iter().any(is_wanted)
                || are_labels(column.clone(), &first_row) && !is_variable());
        let is_checked_later = is_data || options.is_for_samples();
        if counts_rows && !labelled && !is_checked_later && width > 1 && rows.len() > 2 {
            warnings.push(
                "the first column counts the rows, and was read as values; \
                 if it is an index, name it `index` in a header"
                    .into(),
            );
        }
        warnings.extend(doubt_skipped(&lines.skipped, rows, separator, width));
        warnings
            .extend(doubt_total(rows, separator).filter(|_| labelled || options.is_for_samples()));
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

    /// The columns that the options ask for.
    pub fn columns(
        &self,
        options: &ReadOptions,
        purpose: Purpose,
        warnings: &mut Vec<String>,
    ) -> Result<Columns> {
        let mut columns = Columns::all(self.width, self.labelled, self.names.clone());
        if purpose != Purpose::Dataset {
            return Ok(columns);
        } else if self.names.is_none() {
            check_unnamed(self, options, warnings)?;
        }
        (columns.choose(options, warnings)).map_err(|error| match self.heading {
            Some(heading) => error.at_line(heading.number),
            None => error,
        })?;
        Ok(columns)
    }
}

/// The error for asking a table without names for a named column. It mentions a header that was not
/// used.
fn check_unnamed(frame: &Frame, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<()> {
    let count = |text| frame.separator.filled_cells(text).len();
    let misfit = frame.heading.filter(|line| count(line.text) > 1);
    if let Some(line) = misfit {
        let (names, width) = (count(line.text), frame.width);
        let cause = format!("has {names} names, but the first row has {width} cells");
        let cells = frame.separator.split(line.text);
        let is_wanted = |name: String| options.wants(&name);
        if options.targets().next().is_some() || cells.map(names::of).any(is_wanted) {
            return Err(Error::invalid(format!("the header {cause}")).at_line(line.number));
        }
        warnings.push(format!(
            "line {} was taken for a title: it {cause}",
            line.number
        ));
    }
    let samples = options.sample_options();
    let lists = [
        ("ignore", &samples.ignore),
        ("categorical", &samples.categorical),
    ];
    let listed = lists.map(|(flag, list)| list.first().map(|name| (flag, name)));
    let target = options.targets().next().map(|name| ("target", name));
    match target.or(listed[0]).or(listed[1]) {
        Some((flag, name)) => refuse!(
            "--{flag} asks for the column {}, but no header was found; \
             if the first row holds the names, give --header yes",
            quoted(name)
        ),
        None => Ok(()),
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

/// Warnings that count the comments and empty rows that may have been meant as some of the `rows`.
fn doubt_skipped(
    skipped: &[Line],
    rows: &[Line],
    separator: Separator,
    width: usize,
) -> Vec<String> {
    let inside = rows[0].number..rows[rows.len() - 1].number;
    let (mut empty, mut comments) = (Vec::new(), Vec::new());
    for &Line { number, text } in skipped {
        let cells = separator.filled_cells(text);
        let is_tagged = starts_with_tag(text) && number > inside.start && width > 1;
        if cells.is_empty() && inside.contains(&number) {
            empty.push(number);
        } else if separator.may_have_width(text, width)
            && (is_tagged || cells.iter().skip(1).any(|cell| cell.is_number()))
        {
            comments.push(number);
        }
    }
    let of_empty = empty.first().map(|line| {
        format!(
            "empty rows, as on line {line}, were skipped: {} in all",
            empty.len()
        )
    });
    let of_comments = comments.first().map(|line| match comments.len() {
        1 => format!(
            "1 line, line {line}, was skipped as a comment; if it is a row, quote its first cell"
        ),
        count => format!(
            "{count} lines were skipped as comments, from line {line} on; \
             if they are rows, quote their first cells"
        ),
    });
    of_empty.into_iter().chain(of_comments).collect()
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
