//! Parses a block of entry lines.

use super::header::{Field, Header};
use crate::assemble::Triplets;
use crate::error::{Error, Result, quoted, refuse};
use crate::text::plain::{self, skip_spaces};
use crate::text::{self, encoding, fields, number};

/// Whole lines of text and what they hold. The buffers are reused from block to block.
#[derive(Default)]
pub struct Block {
    pub text: Vec<u8>,
    /// The entries above any faulty line. An array's have no rows or columns.
    pub entries: Triplets,
    /// The number of lines above any faulty line.
    pub lines: usize,
    pub fault: Option<Error>,
}

/// A position counted from 0, and a value.
type Entry = ([u32; 2], f64);

impl Block {
    pub fn parse(&mut self, header: &Header) {
        self.entries.clear();
        self.lines = 0;
        let outcome = match header.index_count() {
            0 => self.parse_lines::<0>(header),
            1 => self.parse_lines::<1>(header),
            _ => self.parse_lines::<2>(header),
        };
        self.fault = outcome.err();
    }

    /// The line, counted from 1 within the block, that holds its entry number `entry`.
    pub fn line_of(&self, entry: usize) -> usize {
        let holds_entry = |line| fields(&encoding::decode(line)).next().is_some();
        let mut entry_lines = text::lines(&self.text)
            .zip(1..)
            .filter(|(l, _)| holds_entry(l));
        entry_lines.nth(entry).map_or(self.lines, |(_, line)| line)
    }

    /// Whether the faulty line is the last and has no ending, as when a download breaks off.
    pub fn ends_inside_faulty_line(&self) -> bool {
        !matches!(self.text.last(), Some(b'\n' | b'\r'))
            && text::lines(&self.text).count() == self.lines + 1
    }

    fn parse_lines<const INDICES: usize>(&mut self, header: &Header) -> Result<()> {
        let Triplets { rows, cols, values } = &mut self.entries;
        let mut push = |([row, col], value): Entry| {
            if INDICES > 0 {
                rows.push(row);
                cols.push(col);
            }
            values.push(value);
        };
        let mut text = self.text.as_slice();
        while !text.is_empty() {
            if let Some((entry, rest)) = plain_line::<INDICES>(text, header) {
                push(entry);
                text = rest;
            } else {
                let (line, rest) = text::split_line(text);
                any_line(&encoding::decode(line), header)?.map(&mut push);
                text = rest;
            }
            self.lines += 1;
        }
        Ok(())
    }
}

/// The fast path: a valid entry of plainly formatted numbers, and the text after its line.
#[inline(always)]
fn plain_line<'a, const INDICES: usize>(
    mut text: &'a [u8],
    header: &Header,
) -> Option<(Entry, &'a [u8])> {
    let mut position = [0; 2];
    for (index, size) in position
        .iter_mut()
        .zip([header.rows, header.cols])
        .take(INDICES)
    {
        (*index, text) = plain_index(skip_spaces(text), size)?;
    }
    let mut value = 1.0;
    if header.field != Field::Pattern {
        (value, text) = plain::real(skip_spaces(text))?;
    }
    Some(((position, value), plain::after_line_end(skip_spaces(text))?))
}

/// An index from 1 to `size` that ends in white space, less one, and the text after it.
#[inline(always)]
fn plain_index(text: &[u8], size: usize) -> Option<(u32, &[u8])> {
    let (index, rest) = plain::whole(text)?;
    let rest = match rest {
        [b' ', rest @ ..] => rest,
        rest @ [b'\t' | b'\n' | b'\r', ..] => rest,
        _ => return None,
    };
    (1..=size as u64)
        .contains(&index)
        .then(|| (index as u32 - 1, rest))
}

/// The slow path: the entry on a line in any formatting, if it has one, or why it is wrong.
#[inline(never)]
fn any_line(line: &str, header: &Header) -> Result<Option<Entry>> {
    let (mut words, mut found) = ([""; 3], 0);
    for word in fields(line) {
        words[found.min(2)] = word;
        found += 1;
    }
    if found == 0 {
        return Ok(None);
    }
    let indices = header.index_count();
    let has_value = header.field != Field::Pattern;
    if found != indices + usize::from(has_value) {
        let mut form = ["row", "column"][..indices].to_vec();
        form.extend(has_value.then_some("value"));
        refuse!(
            "expected `{}`, found {}",
            form.join(" "),
            quoted(line.trim())
        );
    }
    let mut position = [0; 2];
    let axes = [("row", header.rows), ("column", header.cols)];
    for (k, (axis, size)) in axes.into_iter().enumerate().take(indices) {
        position[k] = any_index(words[k], axis, size)?;
    }
    let value = if has_value {
        number::real(words[indices]).ok_or_else(|| number::not_a_number(words[indices]))?
    } else {
        1.0
    };
    Ok(Some((position, value)))
}

fn any_index(word: &str, axis: &str, size: usize) -> Result<u32> {
    match number::whole(word) {
        Some(0) => refuse!("the {axis} index is 0, but Matrix Market counts from 1"),
        Some(index) if index <= size as u64 => Ok(index as u32 - 1),
        Some(_) => refuse!(
            "the {axis} index {} is past the last {axis}, {size}",
            quoted(word)
        ),
        None => refuse!(
            "the {axis} index {} is not a positive whole number",
            quoted(word)
        ),
    }
}
