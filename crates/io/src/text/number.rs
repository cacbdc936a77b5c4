//! Parses numbers in the notations of C, Fortran and Matlab, and with typographic characters.

use crate::error::{Error, Result, quoted, refuse};
use crate::matrix::why_not_finite;

/// The correctly rounded value of `word`, which may be NaN or infinite.
pub fn real(word: &str) -> Option<f64> {
    let parse = |word: &str| fast_float2::parse(word).ok();
    parse(word).or_else(|| parse(&respell(word)))
}

/// The value of `word`, or the reason why it has no finite one.
pub fn finite(word: &str) -> Result<f64> {
    match real(word) {
        Some(value) if value.is_finite() => Ok(value),
        Some(value) => refuse!("the value is {}", why_not_finite(value)),
        None => Err(not_a_number(word)),
    }
}

/// A whole number that is not negative, also when written as a float. It saturates.
pub fn whole(word: &str) -> Option<u64> {
    word.parse().ok().or_else(|| {
        let value = real(word)?;
        (value >= 0.0 && value.fract() == 0.0).then_some(value as u64)
    })
}

/// Whether `word` looks like `1+2j`, `(1-2j)` or `3i`.
pub fn is_complex(word: &str) -> bool {
    let numeric = |c: char| c.is_ascii_digit() || "+-.eE ".contains(c);
    let word = word.trim_matches(['(', ')']);
    let parts = word.strip_suffix(['i', 'j']).or(word.strip_suffix("im"));
    parts.is_some_and(|parts| parts.chars().all(numeric) && parts.contains(char::is_numeric))
}

/// The error for a `word` that [`real`] cannot read.
pub fn not_a_number(word: &str) -> Error {
    if is_complex(word) {
        return Error::complex();
    }
    let hint = match real(&word.replace([',', '\''], "")) {
        Some(_) => "; write it with a decimal point and no thousands separators",
        None => "",
    };
    Error::invalid(format!("{} is not a number{hint}", quoted(word)))
}

/// Appends the shortest digits that read back as `value`.
pub fn push_real(text: &mut Vec<u8>, value: f64) {
    text.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
}

fn respell(word: &str) -> String {
    let plain = |c| match c {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        // The full-width forms of East Asian keyboards.
        '\u{ff0b}'..='\u{ff19}' => char::from((u32::from(c) - 0xfee0) as u8),
        'd' | 'D' | 'q' | 'Q' => 'e',
        _ => c,
    };
    let mut word: String = word.chars().map(plain).collect();
    // Fortran drops the E to make room for an exponent of three digits.
    if let [
        ..,
        b'0'..=b'9' | b'.',
        b'+' | b'-',
        b'0'..=b'9',
        b'0'..=b'9',
        b'0'..=b'9',
    ] = word.as_bytes()
        && word.contains('.')
    {
        word.insert(word.len() - 4, 'e');
    }
    word
}
