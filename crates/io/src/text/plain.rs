//! Fast parsing of plain decimal numbers, straight from the bytes.

/// The integer at the start of `text`, and the text after it. It saturates, and gives `None` too
/// near the end of the text.
#[inline(always)]
pub fn whole(text: &[u8]) -> Option<(u64, &[u8])> {
    let (mut value, mut len) = leading_digits(*text.first_chunk()?)?;
    while let digit @ b'0'..=b'9' = *text.get(len)? {
        value = value
            .saturating_mul(10)
            .saturating_add(u64::from(digit - b'0'));
        len += 1;
    }
    Some((value, &text[len..]))
}

/// A decimal number with no `+` before it, and the text after it.
#[inline(always)]
pub fn real(text: &[u8]) -> Option<(f64, &[u8])> {
    // The sign is handled without a branch, which random signs would often mispredict.
    let negative = *text.first()? == b'-';
    let digits = &text[usize::from(negative)..];
    if !matches!(digits.first()?, b'0'..=b'9' | b'.') {
        return None;
    }
    let (magnitude, len): (f64, _) = fast_float2::parse_partial(digits).ok()?;
    let bits = magnitude.to_bits() | u64::from(negative) << 63;
    Some((f64::from_bits(bits), &digits[len..]))
}

/// The value and length of the digits at the start of `bytes`, parsed within one 64-bit word
/// (SWAR).
#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> Option<(u64, usize)> {
    const EACH_BYTE: u64 = u64::MAX / 0xff;
    let digits = u64::from_le_bytes(bytes) ^ (EACH_BYTE * b'0' as u64);
    let above_nine = (digits.wrapping_add(EACH_BYTE * 0x76) | digits) & (EACH_BYTE * 0x80);
    let len = above_nine.trailing_zeros() / 8;
    let ones = digits.checked_shl(64 - 8 * len)?;
    let pairs = ones.wrapping_mul(10).wrapping_add(ones >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100).wrapping_add(pairs >> 16) & 0x0000_ffff_0000_ffff;
    let eights = fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xffff_ffff;
    Some((eights, len as usize))
}

#[inline(always)]
pub fn skip_spaces(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] = text {
        text = rest;
    }
    text
}

/// If `text` starts with a line ending, the text after it.
#[inline(always)]
pub fn after_line_end(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] | [b'\r', rest @ ..] => Some(rest),
        _ => None,
    }
}
