//! Parses a block of LIBSVM lines.

use crate::error::{Error, Result, quoted, refuse};
use crate::limits;
use crate::text::plain::{self, skip_spaces};
use crate::text::{self, encoding, number};

/// Labels, and entries with their indices as the file has them.
#[derive(Default)]
pub struct Rows {
    pub labels: Vec<f64>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

/// Whole lines of text and what they hold. The buffers are reused from block to block.
#[derive(Default)]
pub struct Block {
    pub text: Vec<u8>,
    pub rows: Rows,
    /// Where each row's entries end.
    pub ends: Vec<usize>,
    /// The first line, counted from 1, whose row has a label, and the first whose row has none.
    pub first_labelled: Option<usize>,
    pub first_unlabelled: Option<usize>,
    /// The number of lines before the first faulty one, or else of all lines.
    pub lines: usize,
    pub fault: Option<Error>,
}

/// The words of a line before any comment.
pub fn fields(line: &str) -> impl Iterator<Item = &str> {
    text::fields(line).take_while(|word| !word.starts_with("//"))
}

impl Block {
    /// Parses the text, in which no index may be below `lowest`.
    pub fn parse(&mut self, lowest: u32) {
        self.rows.labels.clear();
        self.rows.truncate(0);
        self.ends.clear();
        (self.first_labelled, self.first_unlabelled, self.lines) = (None, None, 0);
        self.fault = self.parse_lines(lowest).err();
    }

    fn parse_lines(&mut self, lowest: u32) -> Result<()> {
        let (mut text, rows) = (self.text.as_slice(), &mut self.rows);
        while !text.is_empty() {
            let (start, labels) = (rows.values.len(), rows.labels.len());
            if let Some(rest) = rows.push_plain(text, lowest) {
                text = rest;
            } else {
                let line;
                (line, text) = text::split_line(text);
                rows.truncate(start);
                rows.push_any(&encoding::decode(line), lowest)?;
            }
            self.lines += 1;
            if rows.labels.len() > labels {
                self.first_labelled.get_or_insert(self.lines);
            } else if rows.values.len() > start {
                self.first_unlabelled.get_or_insert(self.lines);
            } else {
                continue;
            }
            self.ends.push(rows.values.len());
        }
        Ok(())
    }
}

impl Rows {
    fn truncate(&mut self, entries: usize) {
        self.indices.truncate(entries);
        self.values.truncate(entries);
    }

    /// The fast path, for a valid row of plainly formatted numbers. It returns the text after the
    /// line. On failure it may have appended some entries, which the caller must remove.
    fn push_plain<'a>(&mut self, text: &'a [u8], mut lowest: u32) -> Option<&'a [u8]> {
        let finite = |text| plain::real(text).filter(|(value, _)| value.is_finite());
        let unsigned = match text {
            [b'+', b'0'..=b'9', ..] => &text[1..],
            _ => text,
        };
        let (label, mut text) = finite(unsigned)?;
        loop {
            let pair = skip_spaces(text);
            if let Some(rest) = plain::after_line_end(pair) {
                self.labels.push(label);
                return Some(rest);
            }
            let (index, [b':', rest @ ..]) = plain::whole(pair)? else {
                return None;
            };
            if pair.len() == text.len() || !(lowest.into()..limits::DIMENSION).contains(&index) {
                return None;
            }
            let value;
            (value, text) = finite(rest)?;
            self.indices.push(index as u32);
            self.values.push(value);
            lowest = index as u32 + 1;
        }
    }

    /// The slow path: adds the row on a line, if there is one, whatever its spacing and number
    /// format.
    #[inline(never)]
    fn push_any(&mut self, line: &str, lowest: u32) -> Result<()> {
        let mut words = fields(line).peekable();
        if let Some(label) = words.next_if(|word| !word.contains(':')) {
            if label.contains(',') {
                let label = quoted(label);
                refuse!(
                    "the label {label} has a comma; write one label a row, with a decimal point"
                );
            }
            let label = number::finite(label).map_err(|error| error.context("the label"))?;
            self.labels.push(label);
        }
        let mut entries = Vec::new();
        for word in words {
            let Some((index, value)) = word.split_once(':').filter(|(_, v)| !v.is_empty()) else {
                refuse!("expected `index:value`, found {}", quoted(word));
            };
            if !index.eq_ignore_ascii_case("qid") {
                let index = any_index(index, lowest)?;
                let about = |error: Error| error.context(format_args!("index {index}"));
                entries.push((index, number::finite(value).map_err(about)?));
            }
        }
        entries.sort_unstable_by_key(|&(index, _)| index);
        if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            refuse!("the index {} appears twice in one row", pair[0].0);
        }
        self.indices.extend(entries.iter().map(|&(index, _)| index));
        self.values.extend(entries.iter().map(|&(_, value)| value));
        Ok(())
    }
}

fn any_index(word: &str, lowest: u32) -> Result<u32> {
    let most = limits::DIMENSION;
    match number::whole(word) {
        Some(0) if lowest > 0 => {
            refuse!("an index is 0, but they are to count from 1; --index-base 0 counts from 0")
        }
        Some(index) if index <= most => Ok(index as u32),
        Some(_) => refuse!(
            "the index {} is too large: the limit is {most}",
            quoted(word)
        ),
        None => refuse!(
            "the index {} is not a whole number of 0 or more",
            quoted(word)
        ),
    }
}
