//! Streaming the entries: blocks are parsed in parallel, then checked and kept in the file's order.

use super::block::Block;
use super::header::{Field, Header, Layout};
use crate::assemble::Triplets;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::matrix::not_finite;
use crate::scalar::Scalar;
use crate::{limits, memory, pipeline};

/// Reads exactly the entries that `header` promises, all of them finite.
pub fn read<T: Scalar>(
    input: Input,
    header: &Header,
    warnings: &mut Vec<String>,
) -> Result<Triplets<T>> {
    let body = Body::read(input, header, header.last_line)?;
    let found = body.entries.values.len() as u64;
    let shortfall = format!("expected {} entries, found {found}", header.entries);
    let error = match (body.interruption, found < header.entries) {
        (Some(error), true) => error.context(shortfall).at_line(body.lines + 1),
        (Some(error), false) => error,
        (None, true) => {
            Error::invalid(shortfall + "; the file may be cut short").at_line(body.lines)
        }
        (None, false) => {
            warnings.extend(body.not_integer);
            return Ok(body.entries);
        }
    };
    Err(error)
}

/// Reads whatever entries a stretch of lines holds, which has `lines_before` it in the file.
pub fn read_stretch(
    input: Input,
    header: &Header,
    lines_before: usize,
    warnings: &mut Vec<String>,
) -> Result<Triplets> {
    let body = Body::read(input, header, lines_before)?;
    warnings.extend(body.not_integer);
    body.interruption.map_or(Ok(body.entries), Err)
}

struct Body<'a, T> {
    input: Input,
    header: &'a Header,
    entries: Triplets<T>,
    /// The lines and bytes that have been kept so far.
    lines: usize,
    bytes: u64,
    /// Why the input ended early.
    interruption: Option<Error>,
    /// The warning about the first value that is not whole, though the banner says `integer`.
    not_integer: Option<String>,
}

impl<T: Scalar> pipeline::Endpoints for Body<'_, T> {
    type Job = Block<T>;

    fn fill(&mut self, block: &mut Block<T>) -> Result<bool> {
        self.input.take_lines(&mut block.text).or_else(|error| {
            self.interruption = Some(error);
            Ok(false)
        })
    }

    fn drain(&mut self, block: &mut Block<T>) -> Result<()> {
        self.check(block)?;
        if self.header.field == Field::Integer && self.not_integer.is_none() {
            self.not_integer = self.doubt_integers(block);
        }
        let claimed = self.header.entries;
        memory::append(&mut self.entries.rows, &block.entries.rows, claimed)?;
        memory::append(&mut self.entries.cols, &block.entries.cols, claimed)?;
        memory::append(&mut self.entries.values, &block.entries.values, claimed)?;
        self.lines += block.lines;
        self.bytes += block.text.len() as u64;
        limits::check_padding(self.bytes, self.entries.values.len())
    }
}

impl<'a, T: Scalar> Body<'a, T> {
    fn read(input: Input, header: &'a Header, lines: usize) -> Result<Self> {
        let mut body = Self {
            input,
            header,
            entries: Triplets::default(),
            lines,
            bytes: 0,
            interruption: None,
            not_integer: None,
        };
        pipeline::run(&mut body, |block| block.parse(header))?;
        Ok(body)
    }

    /// Reports the block's first fault.
    fn check(&self, block: &mut Block<T>) -> Result<()> {
        let Triplets { rows, cols, values } = &block.entries;
        let (before, claimed) = (self.entries.values.len(), self.header.entries);
        let wanted = (claimed - before as u64).min(values.len() as u64) as usize;
        let refusal = |k, cause| Err(Error::invalid(cause).at_line(self.lines + block.line_of(k)));

        if let Some(k) = values[..wanted].iter().position(|value| !value.is_finite()) {
            let (row, col) = match self.header.layout {
                Layout::Coordinate => (rows[k] as usize, cols[k] as usize),
                Layout::Array => self
                    .header
                    .array_positions()
                    .nth(before + k)
                    .unwrap_or_default(),
            };
            return refusal(k, not_finite(row, col, values[k]));
        }
        if wanted < values.len() {
            return refusal(wanted, format!("expected {claimed} entries, found more"));
        }
        let Some(mut fault) = block.fault.take() else {
            return Ok(());
        };
        let found = (before + wanted) as u64;
        if found < claimed && block.ends_inside_faulty_line() {
            fault = fault.context(format!(
                "expected {claimed} entries, found {found} and an unfinished line"
            ));
        }
        Err(fault.at_line(self.lines + block.lines + 1))
    }

    fn doubt_integers(&self, block: &Block<T>) -> Option<String> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let values = block.entries.values.iter().map(|value| value.parts()[0]);
        let (k, value) =
            (values.enumerate()).find(|&(_, v)| v.abs() > EXACT || v != v as i64 as f64)?;
        let line = self.lines + block.line_of(k);
        Some(if value.abs() > EXACT {
            format!("integers beyond 2^53, as on line {line}, were rounded to 64-bit floats")
        } else {
            format!(
                "the banner says integer, but line {line} holds {value:?}; \
                 the values were read as they stand"
            )
        })
    }
}
