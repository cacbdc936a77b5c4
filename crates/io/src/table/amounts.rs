//! Numbers as spreadsheets display them: with thousands separators, a currency or a percent sign.

use crate::text::number;

const UNITS: [&str; 13] = [
    "%", "$", "€", "£", "¥", "₹", "₩", "₽", "R$", "USD", "EUR", "GBP", "CHF",
];

/// What groups digits, beside the point or the comma.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, PartialEq)]
pub struct Amount {
    pub value: f64,
    pub unit: Option<&'static str>,
}

/// Reads `text` with `decimal` as the decimal mark. 12% is 0.12, and brackets mean a minus sign.
pub fn parse(text: &str, decimal: char) -> Option<Amount> {
    let (is_bracketed, text) = match text.strip_prefix('(') {
        Some(rest) => (true, rest.strip_suffix(')')?),
        None => (false, text),
    };
    let (has_outer_minus, text) = split_sign(text);
    let bare = |unit: &'static str| {
        let rest = text.strip_prefix(unit).or(text.strip_suffix(unit))?;
        Some((Some(unit), rest.trim()))
    };
    let (unit, text) = UNITS.into_iter().find_map(bare).unwrap_or((None, text));
    let (has_inner_minus, text) = split_sign(text);
    let mut digits = ungrouped(text, decimal)?;
    if unit == Some("%") {
        // Dividing by 100 would round a second time.
        digits += "e-2";
    }
    let magnitude = number::real(&digits).filter(|value| value.is_finite())?;
    let value = match [is_bracketed, has_outer_minus, has_inner_minus].map(u8::from) {
        [0, 0, 0] => magnitude,
        [a, b, c] if a + b + c == 1 => -magnitude,
        _ => return None,
    };
    Some(Amount { value, unit })
}

/// Whether `text` is a number or an amount, with either decimal mark.
pub fn is_numeric(text: &str) -> bool {
    number::real(text).is_some() || ['.', ','].iter().any(|&mark| parse(text, mark).is_some())
}

fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (true, rest.trim_start()),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

/// `text` with a decimal point and no thousands separators, if those are in their places.
fn ungrouped(text: &str, decimal: char) -> Option<String> {
    if !text.starts_with(|c: char| c.is_numeric() || c == decimal) {
        return None;
    }
    let is_group_mark = |c| c != decimal && matches!(c, '.' | ',') || GROUP_MARKS.contains(&c);
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let groups: Vec<_> = whole.split(is_group_mark).collect();
    if let [first, middle @ .., last] = &groups[..] {
        // India groups by two after the first thousand.
        let is_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && middle.iter().all(|group| matches!(group.len(), 2 | 3))
            && last.len() == 3
            && groups.concat().bytes().all(|byte| byte.is_ascii_digit());
        is_grouped.then_some(())?;
    }
    Some(groups.concat() + &fraction.replacen(decimal, ".", 1))
}
