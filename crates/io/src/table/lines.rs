//! A table's text without its comments and empty rows.

use super::cells::{Cell, Separator, is_formula_error};
use crate::error::{Error, Result, refuse};
use crate::{limits, text};

/// The most text that a quoted cell may run on for, past the end of its line.
const CONTINUATION_BYTES: usize = 4 << 10;

/// How many lines at either end are searched for a header or a typical row.
pub const SEARCHED_LINES: usize = 100;

const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// A row of the table, which is one line unless a quoted cell holds a line break.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

pub struct Lines<'a> {
    pub content: Vec<Line<'a>>,
    /// The last comment above the content, where NumPy puts the names of the columns.
    pub caption: Option<Line<'a>>,
    /// The skipped comments and empty rows that look somewhat like data.
    pub skipped: Vec<Line<'a>>,
}

impl<'a> Lines<'a> {
    pub fn of(whole: &'a str) -> Result<Self> {
        let is_filler = |c| text::is_blank(c) || matches!(c, ',' | ';');
        if let Some(at) = memchr::memmem::find(whole.as_bytes(), b"%%MatrixMarket") {
            let cause = "a Matrix Market banner must open the file, but other text comes first";
            let line = text::lines(&whole.as_bytes()[..=at]).count();
            return Err(Error::invalid(cause).at_line(line));
        }
        let (mut content, mut caption, mut skipped) = (Vec::new(), None, Vec::new());
        let (mut rest, mut next_number, mut padding, mut tagged) = (whole, 1, 0, 0);
        while !rest.is_empty() {
            let (number, start) = (next_number, rest);
            let mut len = text::split_line(start.as_bytes()).0.len();
            let is_comment = is_comment(&start[..len]);
            if !is_comment && let Some(end) = end_of_broken_row(start, len) {
                next_number += text::lines(&start.as_bytes()[..end]).count() - 1;
                len = end;
            }
            next_number += 1;
            rest = &start[start.len() - text::split_line(&start.as_bytes()[len..]).1.len()..];
            let text = without_comment(&start[..len]).trim_end_matches(text::is_blank);
            if is_comment || text.chars().all(is_filler) {
                if is_comment && content.is_empty() {
                    let text = start[..len]
                        .trim_start_matches(['#', '%', '/', ' '])
                        .trim_end();
                    caption = Some(Line { number, text });
                }
                let text = start[..len].trim_matches(text::is_blank);
                let is_caption = is_comment && content.is_empty();
                if starts_with_tag(text) || !is_caption && text.contains(SEPARATORS) {
                    tagged += usize::from(starts_with_tag(text) && tagged < limits::TABLE_ROWS);
                    skipped.try_reserve(1).map_err(|_| Error::out_of_memory())?;
                    skipped.push(Line { number, text });
                }
                padding += len as u64 + 1;
                limits::check_padding(padding, content.len() + tagged)?;
            } else if content.len() == limits::TABLE_ROWS {
                refuse!(
                    "a table is limited to {} rows; use .npy",
                    limits::TABLE_ROWS
                );
            } else {
                content.try_reserve(1).map_err(|_| Error::out_of_memory())?;
                content.push(Line { number, text });
            }
        }
        // pandas writes a row of missing values as quoted empty cells, so that counts as data
        // unless it ends the file.
        let is_empty = |line: &mut Line| line.text.chars().all(|c| is_filler(c) || c == '"');
        while content.pop_if(is_empty).is_some() {}
        Ok(Self {
            content,
            caption,
            skipped,
        })
    }

    /// Takes back the skipped lines that are rows with a label such as `#1000`, and returns a note
    /// that counts them. Where the other rows start with numbers, they are comments.
    pub fn restore_tagged_rows(&mut self, delimiter: Option<Separator>) -> Option<String> {
        let sample = self
            .skipped
            .iter()
            .rfind(|line| starts_with_tag(line.text))?;
        let separators = Separator::ALL.into_iter().filter(|_| delimiter.is_none());
        let (separator, width, peer) = separators.chain(delimiter).find_map(|separator| {
            let width = separator.split(sample.text).count();
            let mut recent = self.content.iter().rev().take(SEARCHED_LINES);
            let peer = recent.find(|line| width > 1 && separator.split(line.text).count() == width);
            Some((separator, width, *peer?))
        })?;
        let has_value = |line: &Line| separator.split(line.text).skip(1).any(Cell::is_number);
        if separator.split(peer.text).next()?.is_number() {
            return None;
        }
        let top = self.content[0];
        let is_row = |line: &mut Line| {
            starts_with_tag(line.text)
                && separator.may_have_width(line.text, width)
                && has_value(line)
                && (line.number > top.number || has_value(&top))
        };
        let rows: Vec<_> = self.skipped.extract_if(.., is_row).collect();
        let (count, first) = (rows.len(), rows.first()?.number);
        self.content.extend(rows);
        self.content.sort_by_key(|line| line.number);
        Some(format!(
            "lines that start with `#` were read as rows, like line {first}: {count} in all"
        ))
    }
}

/// Whether `line` starts like `#1000` or `#A7`.
pub fn starts_with_tag(line: &str) -> bool {
    (line.strip_prefix('#')).is_some_and(|rest| rest.starts_with(char::is_alphanumeric))
}

/// Where the row ends, if the `len` bytes of its first line stop inside a quoted cell.
fn end_of_broken_row(text: &str, len: usize) -> Option<usize> {
    let quotes = |bytes| memchr::memchr_iter(b'"', bytes).count();
    if quotes(&text.as_bytes()[..len]).is_multiple_of(2) {
        return None;
    }
    // A quote that means inches or "ditto" does not start a quoted cell.
    let unpaired = text[..len].replace("\"\"", "__");
    let (before, after) = unpaired.rsplit_once('"')?;
    if !(before.is_empty() || before.ends_with(SEPARATORS)) || after.starts_with(SEPARATORS) {
        return None;
    }
    let mut is_open = true;
    for (at, byte) in text.bytes().enumerate().skip(len).take(CONTINUATION_BYTES) {
        match byte {
            b'"' => is_open = !is_open,
            b'\n' | b'\r' if !is_open => return Some(at),
            _ if !is_open => {
                let rest = text::split_line(&text.as_bytes()[at..]).0;
                if !SEPARATORS.contains(&byte.into()) && text.as_bytes()[at - 1] == b'"' {
                    return None;
                } else if text.as_bytes()[at - 1] == b'"' && quotes(rest).is_multiple_of(2) {
                    return Some(at + rest.len());
                }
            }
            _ => {}
        }
    }
    (!is_open && text.len() <= len + CONTINUATION_BYTES).then_some(text.len())
}

fn is_comment(line: &str) -> bool {
    let start = line.trim_start_matches(text::is_blank);
    let marks = ["#", "%", "//", "```"];
    marks.iter().any(|mark| start.starts_with(mark)) && !is_formula_error(start)
}

fn without_comment(line: &str) -> &str {
    let opens_comment = |&at: &usize| {
        let (before, after) = line.split_at(at);
        // A `#` does not start a comment where it is part of a name, as in `Room #,Price`.
        let is_in_name = before.trim_end().ends_with(char::is_alphabetic);
        // Nor does it in a cell such as `Apt #4`, or `#ff0000` between tabs.
        let is_in_cell = starts_with_tag(after)
            && (before.ends_with('\t') || is_in_name && before.contains(SEPARATORS));
        before.ends_with(text::is_blank)
            && !is_in_cell
            && before.matches('"').count().is_multiple_of(2)
            && !is_formula_error(after)
            && !(is_in_name && after.contains(SEPARATORS))
    };
    let comment = memchr::memchr(b'#', line.as_bytes()).filter(opens_comment);
    &line[..comment.unwrap_or(line.len())]
}
