//! Cutting a line into cells.

use crate::text::{self, number, plain};

/// The usual names of a column that only numbers the rows.
const INDEX_NAMES: [&str; 7] = ["", "index", "idx", "id", "row", "node", "unnamed: 0"];

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Mark(char),
    /// Any run of white space.
    Blanks,
}

/// A cell without its quotes and the white space around it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub quoted: bool,
}

/// The cells of a line that are still to come.
#[derive(Clone)]
pub struct Cells<'a> {
    separator: Separator,
    rest: Option<&'a str>,
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cell<'a>;

    fn next(&mut self) -> Option<Cell<'a>> {
        let separator = self.separator;
        let is_margin = |c| text::is_blank(c) && separator != Separator::Mark(c);
        let line = self.rest?.trim_start_matches(is_margin);
        let quoted_len = quoted_len(line);
        let end = line[quoted_len..]
            .char_indices()
            .find(|&(_, c)| separator.matches(c));
        self.rest = end.map(|(at, c)| &line[quoted_len + at + c.len_utf8()..]);
        let cell = end.map_or(line, |(at, _)| &line[..quoted_len + at]);
        let cell = cell.trim_end_matches(text::is_blank);
        let quoted = quoted_len > 0 && quoted_len == cell.len();
        let text = if quoted {
            cell[1..quoted_len - 1].trim()
        } else {
            cell
        };
        Some(Cell { text, quoted })
    }
}

impl Cells<'_> {
    /// The fast path: takes the next cell if it is a plain, finite decimal number.
    #[inline(always)]
    pub fn next_if_plain(&mut self, decimal_comma: bool) -> Option<f64> {
        let line = self
            .rest
            .filter(|_| !decimal_comma)?
            .trim_start_matches(' ');
        let (value, after) = plain::real(line.as_bytes()).filter(|(value, _)| value.is_finite())?;
        self.rest = match after.first() {
            None => None,
            Some(&byte) if byte.is_ascii() && self.separator.matches(byte.into()) => {
                Some(&line[line.len() - after.len() + 1..])
            }
            Some(_) => return None,
        };
        Some(value)
    }
}

impl Separator {
    /// Those that are detected, from the one that is least likely to be part of a cell.
    pub const ALL: [Self; 5] = [
        Self::Mark(';'),
        Self::Mark('\t'),
        Self::Mark('|'),
        Self::Mark(','),
        Self::Blanks,
    ];

    /// The one that `--delimiter` names.
    pub fn of(mark: char) -> Self {
        if mark == ' ' {
            Self::Blanks
        } else {
            Self::Mark(mark)
        }
    }

    /// Whether `line` has `width` cells, or had before tabs at its end were trimmed.
    pub fn may_have_width(self, line: &str, width: usize) -> bool {
        let count = self.split(line).count();
        count == width || self.is_tab() && (2..width).contains(&count)
    }

    pub fn split(self, line: &str) -> Cells<'_> {
        Cells {
            separator: self,
            rest: Some(line),
        }
    }

    pub fn is_tab(self) -> bool {
        self == Self::Mark('\t')
    }

    /// The cells of `line` without the empty ones at its end.
    pub fn filled_cells(self, line: &str) -> Vec<Cell<'_>> {
        let mut cells: Vec<_> = self.split(line).collect();
        while cells.pop_if(|cell| cell.text.is_empty()).is_some() {}
        cells
    }

    fn matches(self, c: char) -> bool {
        match self {
            Self::Mark(mark) => c == mark,
            // A no-break space between digits groups thousands.
            Self::Blanks => text::is_blank(c) && !matches!(c, '\u{a0}' | '\u{202f}' | '\u{2009}'),
        }
    }
}

/// The length of the quotation that opens `text`, with its quotes, or 0 if there is none.
fn quoted_len(text: &str) -> usize {
    let Some(&quote @ (b'"' | b'\'')) = text.as_bytes().first() else {
        return 0;
    };
    let mut len = 0;
    // A doubled quote is an escaped one, so the cell goes on.
    while let Some(piece) = text.as_bytes()[len..].strip_prefix(&[quote])
        && let Some(close) = memchr::memchr(quote, piece)
    {
        len += close + 2;
    }
    len
}

impl<'a> Cell<'a> {
    pub fn bare(text: &'a str) -> Self {
        let quoted = false;
        Self { text, quoted }
    }

    /// 1 for `true` and 0 for `false`, in any letter case.
    pub fn truth(self) -> Option<f64> {
        let says = |word: &str| self.text.eq_ignore_ascii_case(word);
        (says("true") || says("false")).then(|| says("true").into())
    }

    /// Whether it is quoted for some reason other than holding a decimal comma.
    pub fn is_quoted_as_text(self) -> bool {
        self.quoted && !(self.text.contains(',') && self.is_number())
    }

    pub fn is_index_name(self) -> bool {
        (INDEX_NAMES.iter()).any(|name| self.text.eq_ignore_ascii_case(name))
    }

    pub fn is_rule(self) -> bool {
        self.text.len() > 1 && self.text.chars().all(|c| "-=_*".contains(c))
    }

    /// Whether it belongs in a title or a header.
    pub fn is_wording(self) -> bool {
        self.is_name() || self.is_rule()
    }

    /// Whether it is a number with either decimal mark.
    pub fn is_number(self) -> bool {
        number::real(self.text)
            .or_else(|| number::real(&self.text.replace(',', ".")))
            .is_some()
    }

    pub fn is_missing(self) -> bool {
        let markers = ["", "NA", "N/A", "null", "None", "missing", "<NA>", "-", "?"];
        markers
            .iter()
            .any(|marker| self.text.eq_ignore_ascii_case(marker))
            || is_formula_error(self.text)
    }

    /// Whether it is a name, a date, a time, or the empty margin to the left of a table.
    pub fn is_label(self) -> bool {
        let is_date = || {
            (self.text.contains(':') || self.text.matches(['-', '/']).count() >= 2)
                && !self.is_number()
                && !number::is_complex(self.text)
        };
        self.text.is_empty() || self.is_name() && self.truth().is_none() || is_date()
    }

    /// Whether it is text, rather than a number, a mistyped number or a missing value.
    pub fn is_name(self) -> bool {
        let is_word = |word: &str| {
            let word = word.trim_start_matches(|c: char| c.is_ascii_punctuation());
            word.starts_with(char::is_alphabetic)
        };
        !self.is_missing() && !self.is_number() && text::words(self.text).any(is_word)
    }
}

/// Whether `text` opens with what a spreadsheet shows for a failed formula, which is no comment.
pub fn is_formula_error(text: &str) -> bool {
    let errors = ["N/A", "DIV/0!", "VALUE!", "REF!", "NUM!", "NAME?", "NULL!"];
    text.strip_prefix('#')
        .is_some_and(|rest| errors.iter().any(|error| rest.starts_with(error)))
}

pub fn counts_from<'a>(start: usize, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    cells
        .zip(start..)
        .all(|(cell, count)| cell.text.parse() == Ok(count))
}
