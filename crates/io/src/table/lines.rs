//! A table's text without its comments and empty rows.

use super::cells::is_formula_error;
use crate::error::{Error, Result, refuse};
use crate::{limits, text};

/// The most text that a quoted cell may run on for, past the end of its line.
const CONTINUATION_BYTES: usize = 4 << 10;

/// How many skipped lines are kept, to warn if one of them looks like a row of data.
const SKIPPED_LINES: usize = 1000;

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
    /// The first few skipped comments and empty rows, below the top, that contain separators as
    /// data would.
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
        let (mut rest, mut next_number, mut padding) = (whole, 1, 0);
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
                } else if skipped.len() < SKIPPED_LINES && text.contains(SEPARATORS) {
                    skipped.push(Line { number, text });
                }
                padding += len as u64 + 1;
                limits::check_padding(padding, content.len())?;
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
        before.ends_with(text::is_blank)
            && before.matches('"').count().is_multiple_of(2)
            && !is_formula_error(after)
            && !(is_in_name && after.contains(SEPARATORS))
    };
    let comment = memchr::memchr(b'#', line.as_bytes()).filter(opens_comment);
    &line[..comment.unwrap_or(line.len())]
}
