//! Data elements, of which a `.mat` file is made: a type, a length and that many bytes.

use std::io::Read;

use rayon::prelude::*;

use crate::binary::{self, Number};
use crate::error::{Error, Result, refuse};
use crate::memory;

pub const INT8: u32 = 1;
pub const INT32: u32 = 5;
pub const UINT32: u32 = 6;
pub const DOUBLE: u32 = 9;
pub const ARRAY: u32 = 14;
const COMPRESSED: u32 = 15;

pub const TAG_BYTES: usize = 8;

/// Reads the bytes of the next variable, inflated if they are compressed.
///
/// Memory grows with the bytes that are found, not with the length that is claimed.
pub fn read_variable(input: &mut impl Read, big_endian: bool) -> Result<Vec<u8>> {
    let (kind, len) = read_tag(input, big_endian)?;
    if kind != COMPRESSED {
        return read_array(input, (kind, len));
    }
    let compressed = read_bytes(input, len)?;
    let mut stream = flate2::bufread::ZlibDecoder::new(&compressed[..]);
    let mut inflate = || {
        let tag = read_tag(&mut stream, big_endian)?;
        let bytes = read_array(&mut stream, tag)?;
        // The checksum is tested at the end of the stream, which may follow some padding.
        stream
            .by_ref()
            .take(TAG_BYTES as u64)
            .read_to_end(&mut Vec::new())?;
        Ok(bytes)
    };
    inflate().map_err(|error: Error| error.context("a compressed variable"))
}

fn read_tag(input: &mut impl Read, big_endian: bool) -> Result<(u32, u64)> {
    let tag = read_bytes(input, TAG_BYTES as u64)?;
    let [kind, len] = [&tag[..4], &tag[4..]].map(|word| binary::unsigned(word, big_endian));
    Ok((kind as u32, len))
}

fn read_array(input: &mut impl Read, (kind, len): (u32, u64)) -> Result<Vec<u8>> {
    if kind != ARRAY {
        refuse!("expected a variable, found data of type {kind}; the file may be damaged");
    }
    read_bytes(input, len)
}

pub fn read_bytes(input: &mut impl Read, len: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let found = input.take(len).read_to_end(&mut bytes)?;
    if (found as u64) < len {
        refuse!("expected {len} bytes, found {found}; the file may be cut short");
    }
    Ok(bytes)
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub kind: u32,
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Element<'a> {
    /// Splits off the first of the elements that this one holds.
    pub fn take(&mut self) -> Result<Self> {
        let damaged = || Error::invalid("a part runs past the variable's end; the file is damaged");
        let tag = self.bytes.get(..TAG_BYTES).ok_or_else(damaged)?;
        let [first, second] =
            [&tag[..4], &tag[4..]].map(|word| binary::unsigned(word, self.big_endian) as u32);
        // Up to four bytes of data share a tag with their type and length.
        let (kind, start, len) = match first >> 16 {
            0 => (first, TAG_BYTES, second as usize),
            len => (first & 0xffff, 4, len as usize),
        };
        let bytes = self.bytes[start..].get(..len).ok_or_else(damaged)?;
        let end = (start + len).next_multiple_of(TAG_BYTES);
        self.bytes = self.bytes.get(end..).unwrap_or_default();
        Ok(Self {
            kind,
            bytes,
            ..*self
        })
    }

    /// The numbers, which MATLAB stores in the narrowest type that holds them.
    pub fn numbers<T: bytemuck::Zeroable + Send>(
        self,
        convert: impl Fn(f64) -> T + Sync,
    ) -> Result<Vec<T>> {
        const CODES: [&str; 14] = [
            "", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8",
        ];
        let code = CODES.get(self.kind as usize).unwrap_or(&"");
        let Some(number) = Number::named(code, self.big_endian) else {
            refuse!("expected numbers, found data of type {}", self.kind);
        };
        let mut numbers = memory::zeros(self.bytes.len() / number.bytes)?;
        (numbers
            .par_iter_mut()
            .zip(self.bytes.par_chunks_exact(number.bytes)))
        .with_min_len(1 << 15)
        .for_each(|(slot, raw)| *slot = convert(number.value(raw)));
        Ok(numbers)
    }

    /// Sizes or positions. A negative one comes out huge, which every later check refuses.
    pub fn integers(self) -> Result<Vec<u64>> {
        self.numbers(|value| value as i64 as u64)
    }
}
