//! Runs of fixed-size items in a stream.

use std::io::Read;

use crate::error::{Result, refuse};
use crate::memory;

const BLOCK_ITEMS: u64 = 1 << 15;

/// Reads `claimed` items of `size` bytes each. Memory grows with what is found, not with the claim.
pub fn read<T: Copy>(
    input: &mut impl Read,
    claimed: u64,
    size: usize,
    convert: impl Fn(&[u8]) -> T,
) -> Result<Vec<T>> {
    let (mut items, mut bytes, mut block) = (Vec::new(), Vec::new(), Vec::new());
    while let missing @ 1.. = claimed - items.len() as u64 {
        let wanted = missing.min(BLOCK_ITEMS) * size as u64;
        bytes.clear();
        if (input.by_ref().take(wanted).read_to_end(&mut bytes)? as u64) < wanted {
            let found = items.len() + bytes.len() / size;
            refuse!("expected {claimed} entries, found {found}; the file may be cut short");
        }
        block.clear();
        block.extend(bytes.chunks_exact(size).map(&convert));
        memory::append(&mut items, &block, claimed)?;
    }
    Ok(items)
}

/// The number in at most eight `bytes`.
#[inline]
pub fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let little = match *bytes {
        [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        _ => (bytes.iter()).rfold(0, |bits, &byte| bits << 8 | u64::from(byte)),
    };
    if big_endian {
        little.swap_bytes() >> (64 - 8 * bytes.len())
    } else {
        little
    }
}

/// A type of float or integer, in one byte order.
#[derive(Clone, Copy)]
pub struct Number {
    pub bytes: usize,
    big_endian: bool,
    from_bits: fn(u64) -> f64,
}

impl Number {
    /// The type that NumPy calls `code`: a letter for its kind, then its bytes.
    pub fn named(code: &str, big_endian: bool) -> Option<Self> {
        let (bytes, from_bits): (usize, fn(u64) -> f64) = match code {
            "f8" => (8, f64::from_bits),
            "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
            "i8" => (8, |bits| bits as i64 as f64),
            "i4" => (4, |bits| (bits as i32).into()),
            "i2" => (2, |bits| (bits as i16).into()),
            "i1" => (1, |bits| (bits as i8).into()),
            "u8" => (8, |bits| bits as f64),
            "u4" => (4, |bits| bits as f64),
            "u2" => (2, |bits| bits as f64),
            "u1" => (1, |bits| bits as f64),
            _ => return None,
        };
        Some(Self {
            bytes,
            big_endian,
            from_bits,
        })
    }

    #[inline]
    pub fn value(&self, raw: &[u8]) -> f64 {
        (self.from_bits)(unsigned(raw, self.big_endian))
    }
}
