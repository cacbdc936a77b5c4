//! The same matrix as different systems and programs save it.

use crate::support::*;

const EXPECTED: [[f64; 2]; 2] = [[4.0, 0.0], [-1.5, 0.0]];

fn sample() -> String {
    general("% café 😀 / 2 2 2 / 1 1 4 / 2 1 -1.5")
}

#[test]
fn utf16_and_utf32_with_or_without_a_mark() {
    for text in [sample(), format!("\u{feff}{}", sample())] {
        let (utf16, utf32) = (text.encode_utf16(), text.chars().map(u32::from));
        let encodings: [Vec<u8>; 4] = [
            utf16.clone().flat_map(u16::to_le_bytes).collect(),
            utf16.flat_map(u16::to_be_bytes).collect(),
            utf32.clone().flat_map(u32::to_le_bytes).collect(),
            utf32.flat_map(u32::to_be_bytes).collect(),
        ];
        for bytes in encodings {
            assert_eq!(clean(bytes), EXPECTED);
        }
    }
}

#[test]
fn a_legacy_code_page() {
    let body = b"\r\n% caf\xe9\r\n2 2 2\r\n1\xa01 4\r\n2 1 \x961.5\r\n\x1a";
    assert_eq!(clean([GENERAL.as_bytes(), body].concat()), EXPECTED);
}

#[test]
fn compression_is_recognised_by_content() {
    for extension in COMPRESSIONS {
        assert_eq!(clean(compressed(&sample(), extension)), EXPECTED);
    }
}

#[test]
fn indices_as_floats_a_unicode_minus_and_trailing_comments() {
    let body = "2.0 2.0 2.0 % size / 1.000000e+00 1.000000e+00 4 # a / +2 000000000001 \u{2212}1.5";
    assert_eq!(clean(general(body)), EXPECTED);
}

#[test]
fn long_mantissas_round_correctly() {
    let halfway = "1.00000000000000011102230246251565404236316680908203125";
    let above = format!("{halfway}{}1", "0".repeat(300_000));
    let file = general(&format!("1 2 2 / 1 1 {halfway} / 1 2 {above}"));
    assert_eq!(clean(file), [[1.0, 1.0 + f64::EPSILON]]);
}

#[test]
fn fractions_under_an_integer_banner_stand() {
    let loaded = sparse(market(
        "coordinate integer general",
        "2 2 2 / 1 1 4 / 2 1 -1.5",
    ))
    .unwrap();
    assert_eq!(rows_of(&loaded.matrix), EXPECTED);
    assert_warns(&loaded, "line 4 holds -1.5");
}

#[test]
fn indices_of_every_length() {
    let cols = [
        7, 98, 905, 1234, 56_789, 100_000, 9_876_543, 10_000_000, 23_456_789,
    ];
    let entries = cols.map(|col| format!("1 {col} 1")).join(" / ");
    let matrix = sparse(general(&format!("1 30000000 9 / {entries}")))
        .unwrap()
        .matrix;
    assert_eq!(matrix.indices(), cols.map(|col| col - 1));
}
