//! Parses a block of entry lines.

use super::header::{Field, Header};
use crate::assemble::Triplets;
use crate::error::{Error, Result, quoted, refuse};
use crate::scalar::Scalar;
use crate::text::plain::{self, skip_spaces};
use crate::text::{self, encoding, fields, number};

/// Whole lines of text and what they hold. The buffers are reused from block to block.
#[derive(Default)]
pub struct Block<T> {
    pub text: Vec<u8>,
    /// The entries above any faulty line. An array's have no rows or columns.
    pub entries: Triplets<T>,
    /// The number of lines above any faulty line.
    pub lines: usize,
    pub fault: Option<Error>,
}

/// A position counted from 0, and a value.
type Entry<T> = ([u32; 2], T);

impl<T: Scalar> Block<T> {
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
        let mut push = |([row, col], value): Entry<T>| {
            if INDICES > 0 {
                rows.push(row);
                cols.push(col);
            }
            values.push(value);
        };
        let mut text = self.text.as_slice();
        while !text.is_empty() {
            if let Some((entry, rest)) = plain_line::<T, INDICES>(text, header) {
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
fn plain_line<'a, T: Scalar, const INDICES: usize>(
    mut text: &'a [u8],
    header: &Header,
) -> Option<(Entry<T>, &'a [u8])> {
    let mut position = [0; 2];
    for (index, size) in position
        .iter_mut()
        .zip([header.rows, header.cols])
        .take(INDICES)
    {
        (*index, text) = plain_index(skip_spaces(text), size)?;
    }
    let mut parts = [1.0, 0.0];
    if header.field != Field::Pattern {
        (parts[0], text) = plain::real(skip_spaces(text))?;
    }
    if T::PARTS == 2 {
        matches!(text.first()?, b' ' | b'\t').then_some(())?;
        (parts[1], text) = plain::real(skip_spaces(text))?;
    }
    let rest = plain::after_line_end(skip_spaces(text))?;
    Some(((position, T::from_parts(parts)), rest))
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
fn any_line<T: Scalar>(line: &str, header: &Header) -> Result<Option<Entry<T>>> {
    let (mut words, mut found) = ([""; 4], 0);
    for word in fields(line) {
        words[found.min(3)] = word;
        found += 1;
    }
    if found == 0 {
        return Ok(None);
    }
    let indices = header.index_count();
    let value: &[_] = match header.field {
        Field::Pattern => &[],
        Field::Real | Field::Integer => &["value"],
        Field::Complex => &["real", "imaginary"],
    };
    if found != indices + value.len() {
        let form = [&["row", "column"][..indices], value].concat();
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
    let mut parts = [1.0, 0.0];
    for (part, word) in parts.iter_mut().zip(&words[indices..found]) {
        *part = number::real(word).ok_or_else(|| number::not_a_number(word))?;
    }
    Ok(Some((position, T::from_parts(parts))))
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
