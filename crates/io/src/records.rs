//! Text in which each line can be parsed by itself, streamed and parsed in parallel.

use crate::error::{Error, Result};
use crate::input::Input;
use crate::text::{self, encoding, number};
use crate::{limits, memory, pipeline};

/// The items that `parse` appends for each line, but for blank lines, comments, and the lines at
/// the top for which `is_title` holds.
pub fn read<T: Copy + Send>(
    input: Input,
    is_title: impl Fn(&str) -> bool + Sync,
    parse: impl Fn(&str, &mut Vec<T>) -> Result<()> + Sync,
) -> Result<Vec<T>> {
    let mut stream = Stream {
        input,
        items: Vec::new(),
        has_started: false,
        lines: 0,
        bytes: 0,
    };
    pipeline::run(&mut stream, |block| {
        block.items.clear();
        let mut is_at_top = block.is_first;
        block.lines = (text::lines(&block.text).zip(1..))
            .try_fold(0, |_, (line, number)| {
                let line = encoding::decode(line);
                if !is_empty(&line) {
                    is_at_top = is_at_top && is_title(&line);
                    if !is_at_top {
                        parse(&line, &mut block.items).map_err(|error| (error, number))?;
                    }
                }
                Ok(number)
            })
            .into();
    })?;
    Ok(stream.items)
}

/// Whether `line` is a comment or a Markdown fence, or holds only separators.
pub fn is_empty(line: &str) -> bool {
    text::is_comment_or_blank(line) || line.starts_with("```") || cells(line).next().is_none()
}

/// The cells before any comment, between semicolons, or else commas, or else white space.
pub fn cells(line: &str) -> impl Iterator<Item = &str> + Clone {
    let line = line.split('#').next().unwrap_or_default();
    // In `1 1 4,5`, the only comma is a decimal mark.
    let is_decimal = |(before, after): (&str, &str)| {
        !after.contains(',')
            && after.starts_with(|c: char| c.is_ascii_digit())
            && text::words(before).count() > 1
    };
    let mark = match line.split_once(',') {
        _ if line.contains(';') => Some(';'),
        Some(halves) if !is_decimal(halves) => Some(','),
        _ => None,
    };
    line.split(move |c| mark.map_or(text::is_blank(c), |mark| c == mark))
        .map(|cell| cell.trim_matches(|c| text::is_blank(c) || c == '"'))
        .filter(|cell| !cell.is_empty())
}

/// The `N` cells of a line that has just so many.
pub fn exactly<const N: usize>(line: &str) -> Option<[&str; N]> {
    let mut cells = cells(line);
    let found = [(); N].map(|()| cells.next().unwrap_or_default());
    (cells.next().is_none() && !found[N - 1].is_empty()).then_some(found)
}

/// A 32-bit integer, also when written as a float.
pub fn integer(cell: &str) -> Option<i32> {
    let from_float = || number::real(cell).filter(|&value| value == f64::from(value as i32));
    cell.parse().ok().or_else(|| Some(from_float()? as i32))
}

/// A finite value, with either decimal mark.
pub fn value(cell: &str) -> Result<f64> {
    number::finite(cell).or_else(|error| number::finite(&cell.replacen(',', ".", 1)).or(Err(error)))
}

struct Block<T> {
    text: Vec<u8>,
    is_first: bool,
    items: Vec<T>,
    /// The number of lines, or a fault and its line within the block.
    lines: Option<std::result::Result<usize, (Error, usize)>>,
}

impl<T> Default for Block<T> {
    fn default() -> Self {
        Self {
            text: Vec::new(),
            is_first: false,
            items: Vec::new(),
            lines: None,
        }
    }
}

struct Stream<T> {
    input: Input,
    items: Vec<T>,
    has_started: bool,
    /// The lines and bytes that have been kept so far.
    lines: usize,
    bytes: u64,
}

impl<T: Copy + Send> pipeline::Endpoints for Stream<T> {
    type Job = Block<T>;

    fn fill(&mut self, block: &mut Block<T>) -> Result<bool> {
        block.is_first = !std::mem::replace(&mut self.has_started, true);
        self.input.take_lines(&mut block.text)
    }

    fn drain(&mut self, block: &mut Block<T>) -> Result<()> {
        let lines = block.lines.take().unwrap_or(Ok(0));
        self.lines += lines.map_err(|(error, line)| error.at_line(self.lines + line))?;
        self.bytes += block.text.len() as u64;
        memory::extend(&mut self.items, &block.items)?;
        limits::check_padding(self.bytes, self.items.len())
    }
}
