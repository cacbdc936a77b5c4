//! Telling a table's titles and header from its data.

use std::collections::HashSet;

use super::cells::{Cell, Separator, counts_from};
use super::lines::{Line, Lines, SEARCHED_LINES};
use super::names;
use crate::dataset::ReadOptions;
use crate::text;

/// The line above the data, and the lines of data. That line is a header if it fits them, and
/// otherwise a title.
pub struct Split<'a> {
    pub header: Option<Line<'a>>,
    pub rows: &'a [Line<'a>],
}

/// Splits `lines`, which must not be empty.
pub fn split<'a>(
    lines: &'a Lines<'a>,
    separator: Separator,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Split<'a> {
    let content = lines.content.as_slice();
    let last = content[content.len() - 1].text;
    let model = Model {
        separator,
        cells: separator.filled_cells(last),
        padded_len: separator.split(last).count(),
    };
    if options.header == Some(false) {
        let is_title = |line: &&Line| model.is_heading(line) && !model.fits(line);
        let rows = &content[content.iter().take_while(is_title).count()..];
        return Split { header: None, rows };
    }
    if let Some(split) = model.split_by_names(lines, options, warnings) {
        return split;
    }
    let above_text = options
        .is_for_samples()
        .then(|| model.split_above_text(content));
    let Split { header, rows } = match above_text.flatten() {
        Some(split) if split.header.is_some() => return split,
        Some(split) => split,
        None => model.split_by_wording(content, warnings),
    };
    let has_header = header.is_some_and(|line| model.fits(&line));
    match rows {
        [top, rest @ ..] if !has_header && options.header == Some(true) => Split {
            header: Some(*top),
            rows: rest,
        },
        [top, second, ..] if !has_header && model.are_numeric_names(top, second) => Split {
            header: Some(*top),
            rows: &rows[1..],
        },
        _ => Split { header, rows },
    }
}

/// The last row, which shows what a row of data looks like.
struct Model<'a> {
    separator: Separator,
    cells: Vec<Cell<'a>>,
    /// The number of cells, counting empty ones at the end.
    padded_len: usize,
}

impl Model<'_> {
    fn cells_of<'a>(&self, line: &Line<'a>) -> Vec<Cell<'a>> {
        self.separator.filled_cells(line.text)
    }

    fn has_label(&self) -> bool {
        let [first, second, ..] = self.cells[..] else {
            return false;
        };
        first.is_label() || first.quoted && !second.quoted
    }

    /// Whether `line` has a cell for each column, with or without the row labels.
    fn fits(&self, line: &Line) -> bool {
        let len = self.cells_of(line).len();
        (self.cells.len() - usize::from(self.has_label())..=self.padded_len).contains(&len)
    }

    /// Finds the header by the names that the caller asks for.
    fn split_by_names<'a>(
        &self,
        lines: &'a Lines<'a>,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Option<Split<'a>> {
        let wanted: HashSet<_> = options.wanted().map(str::to_ascii_lowercase).collect();
        let score = |line: &Line| {
            let cells = self.cells_of(line);
            let is_wanted = |cell: &&Cell| wanted.contains(&names::of(**cell).to_ascii_lowercase());
            let hits: Vec<_> = cells.iter().filter(is_wanted).collect();
            // A numeric cell could match a wanted name by chance.
            let is_evident = hits.iter().any(|cell| !cell.is_number())
                || cells.len() > 1 && counts_from(0, cells.iter().copied())
                || hits.len() == wanted.len() && hits.len() > 2;
            (is_evident && !hits.is_empty()).then_some((hits.len(), cells.len()))
        };
        let content = (!wanted.is_empty()).then_some(lines.content.as_slice())?;
        let searched = &content[..content.len().min(SEARCHED_LINES)];
        let is_data = |line: &Line| self.fits(line) && !self.is_heading(line);
        let end = searched.iter().position(is_data);
        let candidates = searched.iter().take(end.map_or(usize::MAX, |end| end + 1));
        let scored = (candidates.enumerate()).filter_map(|(k, line)| Some((score(line)?, k)));
        let (header, mut rows) = match scored.rev().max_by_key(|&(score, _)| score) {
            Some((_, k)) => (content[k], &content[k + 1..]),
            None if end == Some(0) => {
                let is_header = |line: &Line| self.fits(line) && score(line).is_some();
                (lines.caption.filter(is_header)?, content)
            }
            None => return None,
        };
        if let [below, _, ..] = rows
            && self.is_subheading(below)
        {
            if !self.cells_of(below).iter().all(|cell| cell.is_rule()) {
                warnings.push(format!("line {} was taken for units", below.number));
            }
            rows = &rows[1..];
        }
        let header = Some(header);
        Some(Split { header, rows })
    }

    /// Where rows hold text or lack values, words do not make a line a heading. The header is then
    /// the first line with a name for every column.
    fn split_above_text<'a>(&self, lines: &'a [Line<'a>]) -> Option<Split<'a>> {
        let recent = lines.iter().rev().take(SEARCHED_LINES);
        let width = match self.separator {
            Separator::Blanks => return None,
            tab if tab.is_tab() => recent.map(|line| tab.split(line.text).count()).max()?,
            _ => self.padded_len,
        };
        if self.cells.len() == width && self.cells[1..].iter().all(|cell| cell.is_number()) {
            return None;
        }
        for (k, line) in lines.iter().enumerate().take(SEARCHED_LINES) {
            let cells = self.cells_of(line);
            let names = &cells[usize::from(cells.first().is_some_and(|c| c.text.is_empty()))..];
            if cells.len() >= width.max(3) - 1 && names.iter().all(|cell| cell.is_name()) {
                let (header, rows) = (Some(*line), &lines[k + 1..]);
                return Some(Split { header, rows });
            } else if cells.len() > 1 && cells.iter().any(|cell| cell.is_number()) {
                let (header, rows) = (None, lines);
                let is_row = k == 0 && !self.has_wording_for_a_number(&cells);
                return is_row.then_some(Split { header, rows });
            }
        }
        None
    }

    /// Treats the leading lines of text as titles, and the last of them as the header.
    fn split_by_wording<'a>(&self, lines: &'a [Line<'a>], warnings: &mut Vec<String>) -> Split<'a> {
        let (mut header, mut rows, mut overruled) = (None, lines, None);
        for (k, line) in lines.iter().enumerate() {
            let cells = self.cells_of(line);
            let follows_header = self.cells.len() > 1 && header.is_some_and(|h| self.fits(&h));
            // A short row under a header is data with values missing, and no title.
            let is_short_row = follows_header
                && self.separator != Separator::Blanks
                && cells.iter().any(|cell| cell.is_number())
                && !self.fits(line);
            if self.is_heading(line) && !is_short_row {
                let is_note = |cell: &Cell| {
                    cell.is_rule() || cell.is_missing() || cell.text.starts_with(['[', '('])
                };
                // pandas puts the name of the row labels on a line of its own, under the header.
                let is_stub =
                    follows_header && cells.len() == 1 && self.has_label() && !self.fits(line);
                // In a single column, `about 1.5` is more likely a value than a second header.
                let has_number = text::words(line.text).any(|word| Cell::bare(word).is_number());
                if self.cells.len() == 1 && has_number && header.is_some() {
                    warnings.push(format!(
                        "line {} was skipped, as it holds words",
                        line.number
                    ));
                } else if header.is_none() || !(is_stub || cells.iter().all(is_note)) {
                    let is_rival =
                        follows_header && self.fits(line) && self.separator != Separator::Blanks;
                    overruled = header.filter(|_| is_rival).map(|above| above.number);
                    header = Some(*line);
                }
                rows = &lines[k + 1..];
            } else if !cells.is_empty() {
                break;
            }
        }
        if let (Some(above), Some(Line { number, .. })) = (overruled, header) {
            warnings.push(format!(
                "line {number} was taken for the header, and line {above} for a title"
            ));
        }
        Split { header, rows }
    }

    /// Whether `line` is a title or a header. A row of data with a typing error in it is neither.
    fn is_heading(&self, line: &Line) -> bool {
        let cells = self.cells_of(line);
        let is_padded_row = self.has_label()
            && cells.iter().any(|cell| cell.is_number())
            && self.separator.split(line.text).count() == self.padded_len;
        if cells.len() != self.cells.len() && !is_padded_row || cells.is_empty() {
            return cells.iter().any(|cell| cell.is_wording());
        }
        let values = &cells[usize::from(self.has_label())..];
        let is_worded = match self.cells.iter().any(|cell| cell.is_number()) {
            true => self.has_wording_for_a_number(&cells),
            false => values.iter().any(|cell| cell.is_wording()),
        };
        is_worded && (cells[0].is_index_name() || !values.iter().any(|cell| cell.is_number()))
    }

    /// Whether `line`, which is under the header, holds units or a rule.
    fn is_subheading(&self, line: &Line) -> bool {
        let cells = self.cells_of(line);
        let is_value = |cell: &Cell| cell.is_number() || cell.is_missing() && cell.text.len() > 1;
        self.cells.len() > 1 && self.has_wording_for_a_number(&cells) && !cells.iter().any(is_value)
    }

    fn has_wording_for_a_number(&self, cells: &[Cell]) -> bool {
        let mut pairs = cells.iter().zip(&self.cells).skip(self.has_label().into());
        pairs.any(|(cell, model)| cell.is_wording() && model.is_number())
    }

    /// Whether `top` names the columns though it has numbers: it leaves the corner above the row
    /// labels empty, or it is quoted where the data is not.
    fn are_numeric_names(&self, top: &Line, second: &Line) -> bool {
        let (top, second) = (self.cells_of(top), self.cells_of(second));
        let ([corner, names @ ..], [label, ..]) = (&top[..], &second[..]) else {
            return false;
        };
        if top.iter().all(|cell| cell.is_quoted_as_text())
            && second.iter().any(|cell| !cell.quoted && cell.is_number())
        {
            return true;
        }
        let follow_pandas = label.text == "0" || counts_from(0, names.iter().copied());
        corner.text.is_empty() && !label.text.is_empty() && (label.is_label() || follow_pandas)
    }
}
