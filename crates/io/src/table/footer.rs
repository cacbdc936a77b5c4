//! Notes under a table, such as its source.

use super::cells::{Cell, Separator};
use super::dialect::separator_of;
use super::lines::Line;
use crate::error::quoted;
use crate::text;

/// The most lines of a footer, and the longest.
const LINES: usize = 20;
const LINE_BYTES: usize = 1000;

/// Removes the notes at the end of `lines`, and returns a warning that counts them.
pub fn cut(lines: &mut Vec<Line>, separator: Option<Separator>) -> Option<String> {
    let may_be_note = |line: &&Line| {
        line.text.len() <= LINE_BYTES && !line.text.trim_start().starts_with(char::is_numeric)
    };
    let suspects = lines.iter().rev().take(LINES).take_while(may_be_note);
    let suspects = Some(suspects.count()).filter(|&count| count > 0)?;
    let mut pairs = lines.windows(2).rev().take(suspects + 1).enumerate();
    let (below, separator, row) = pairs.find_map(|(below, pair)| {
        let separator = separator.unwrap_or_else(|| separator_of(pair[1].text));
        let [above, row] = [0, 1].map(|k| separator.split(pair[k].text).collect::<Vec<_>>());
        is_row(&row, &above, separator).then_some((below, separator, row))
    })?;
    let is_note = |line: &&Line| is_note(&separator.split(line.text).collect::<Vec<_>>(), &row);
    let count = lines.iter().rev().take(below).take_while(is_note).count();
    let Line { number, text } = lines.drain(lines.len() - count..).next()?;
    let which = match count {
        1 => format!("line {number} was"),
        _ => format!("{count} lines from line {number} on were"),
    };
    Some(format!("{which} skipped as a footer: {}", quoted(text)))
}

/// Whether `cells` are a row of data: they hold values, and are as many as on the line above.
fn is_row(cells: &[Cell], above: &[Cell], separator: Separator) -> bool {
    let filled = cells.iter().filter(|cell| !cell.text.is_empty()).count();
    let has_values =
        cells.iter().any(|cell| cell.is_number()) || separator != Separator::Blanks && filled > 2;
    cells.len() > 1
        && cells.len() == above.len()
        && has_values
        && (!is_caption(cells[0]) || is_caption(above[0]))
}

/// Whether `cells` are a note under `row`, and not another row with values missing.
fn is_note(cells: &[Cell], row: &[Cell]) -> bool {
    let first = cells[0];
    let is_alone = cells[1..].iter().all(|cell| cell.text.is_empty());
    let is_prose = cells.len() != row.len()
        || is_alone && (!row[0].is_name() || text::words(first.text).count() > 3)
        || cells.iter().all(|cell| cell.is_name()) && row.iter().all(|cell| cell.is_number());
    first.is_wording()
        && first.truth().is_none()
        && (is_caption(first) || is_prose && !cells.iter().any(|cell| cell.is_number()))
}

/// Whether the cell opens like `Source:` or `Data source:`.
fn is_caption(cell: Cell) -> bool {
    cell.is_name() && (text::words(cell.text).take(3)).any(|word| word.ends_with(':'))
}
