//! Reading a section of numbers, line by line.

use super::fortran::Layout;
use crate::error::{Error, Result, quoted, refuse};
use crate::input::Input;
use crate::scalar::{self, Scalar};
use crate::text::{self, encoding, number};
use crate::{entries, limits, memory};

/// The lines that are neither blank nor comments.
pub struct Cards {
    input: Input,
    block: Vec<u8>,
    /// How much of the block has been read.
    consumed: usize,
    /// The current line, and its number.
    line: String,
    number: usize,
    /// The bytes and the numbers that have been read.
    bytes: u64,
    items: usize,
    /// The first line with a number that Fortran would rescale.
    rescalable: Option<usize>,
}

impl Cards {
    pub fn new(input: Input) -> Self {
        Self {
            input,
            block: Vec::new(),
            consumed: 0,
            line: String::new(),
            number: 0,
            bytes: 0,
            items: 0,
            rescalable: None,
        }
    }

    /// The next line and its number.
    pub fn header_line(&mut self) -> Result<(usize, String)> {
        if !self.advance()? || self.bytes > 1 << 20 {
            return Err(Error::invalid("the header is cut short").at_line(self.number));
        }
        Ok((self.number, self.line.clone()))
    }

    /// Reads where each of `count` lists starts among `len` row indices, and then those indices.
    pub fn lists(
        &mut self,
        count: usize,
        len: u64,
        rows: usize,
        [pointers, indices]: [Layout; 2],
    ) -> Result<(Vec<u64>, Vec<u32>)> {
        let offsets = self.positions(
            "column pointers",
            count as u64 + 1,
            pointers,
            len + 1,
            |k| k,
        )?;
        let indices = self.positions("row indices", len, indices, rows as u64, entries::narrow)?;
        entries::check_offsets(&offsets, count, indices.len())?;
        Ok((offsets, indices))
    }

    /// Reads `count` indices in the range 1 to `last`, and converts them to count from 0.
    fn positions<T: Copy>(
        &mut self,
        what: &str,
        count: u64,
        layout: Layout,
        last: u64,
        convert: impl Fn(u64) -> T,
    ) -> Result<Vec<T>> {
        self.section(what, count, layout, |field, _| match number::whole(field) {
            Some(position) if (1..=last).contains(&position) => Ok(convert(position - 1)),
            _ => refuse!(
                "the {what} run from 1 to {last}, but one is {}",
                quoted(field)
            ),
        })
    }

    /// Reads `count` values. A complex one takes two fields.
    pub fn values<T: Scalar>(&mut self, count: u64, layout: Layout) -> Result<Vec<T>> {
        let count = count.saturating_mul(T::PARTS as u64);
        let mut rescalable = self.rescalable;
        let values = self.section("values", count, layout, |field, line| {
            // Old compilers write a blank for the exponent's plus sign.
            let value = (number::real(field).or_else(|| signed_exponent(field)))
                .ok_or_else(|| number::not_a_number(field))?;
            if rescalable.is_none() && value != 0.0 && layout.would_rescale(field) {
                rescalable = Some(line);
            }
            Ok(value)
        });
        self.rescalable = rescalable;
        values.map(scalar::from_floats)
    }

    /// Reads the rest of the file. `has_extras` says whether the header announced further data.
    pub fn finish(mut self, has_extras: bool, warnings: &mut Vec<String>) -> Result<()> {
        warnings.extend(self.rescalable.map(|line| {
            format!(
                "numbers with no point or exponent, as on line {line}, were read as they stand, \
                 though Fortran would scale them by their format"
            )
        }));
        if self.advance()? && !has_extras {
            let line = self.number;
            warnings.push(format!(
                "the matrix ends above line {line}, and the rest was not read"
            ));
        }
        std::io::copy(&mut self.input, &mut std::io::sink())?;
        Ok(())
    }

    fn section<T: Copy>(
        &mut self,
        what: &str,
        count: u64,
        layout: Layout,
        mut parse: impl FnMut(&str, usize) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (mut items, mut row) = (Vec::new(), Vec::new());
        while let missing @ 1.. = count - items.len() as u64 {
            if !self.advance()? {
                let found = items.len();
                let cause =
                    format!("expected {count} {what}, found {found}; the file may be cut short");
                return Err(Error::invalid(cause).at_line(self.number));
            }
            let mut take = |fields: &mut dyn Iterator<Item = &str>| {
                row.clear();
                for field in fields {
                    row.push(parse(field, self.number)?);
                }
                if row.len() as u64 > missing {
                    refuse!("expected {count} {what}, found more");
                }
                Ok(())
            };
            // Fields may have no space between them, so fixed widths are tried first. Many writers
            // ignore the widths, though.
            let is_cut = |field: &str| {
                field.is_empty() || field.contains(' ') && signed_exponent(field).is_none()
            };
            let fields = layout
                .fields(&self.line, missing)
                .filter(|fields| !fields.clone().any(is_cut));
            match fields {
                Some(mut fields) => take(&mut fields),
                None => take(&mut text::fields(&self.line)),
            }
            .map_err(|error| error.at_line(self.number))?;
            memory::append(&mut items, &row, count)?;
            self.items += row.len();
        }
        Ok(items)
    }

    fn advance(&mut self) -> Result<bool> {
        loop {
            if self.consumed == self.block.len() {
                limits::check_padding(self.bytes, self.items)?;
                self.consumed = 0;
                let taken = self.input.take_lines(&mut self.block);
                if !taken.map_err(|error| error.at_line(self.number + 1))? {
                    return Ok(false);
                }
            }
            let (line, rest) = text::split_line(&self.block[self.consumed..]);
            self.consumed = self.block.len() - rest.len();
            self.number += 1;
            self.bytes += line.len() as u64 + 1;
            self.line.clear();
            self.line.push_str(&encoding::decode(line));
            if !text::is_comment_or_blank(&self.line) {
                return Ok(true);
            }
        }
    }
}

/// The value of a field such as `0.5E 01`.
fn signed_exponent(field: &str) -> Option<f64> {
    let (mantissa, exponent) = field.split_once(' ')?;
    mantissa.ends_with(['E', 'D', 'e', 'd']).then_some(())?;
    number::real(&format!("{mantissa}+{exponent}"))
}
