//! Excel workbooks: one that pandas saved, and others that are spelt out here.

use crate::archives::zip;
use crate::samples::{assert_houses, assert_mentions, read};
use crate::support::*;

const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// A workbook with an empty sheet, and then the sheets `Data` and `Other`. Style 1 is a date.
fn workbook(rows: &str, strings: &[&str]) -> Vec<Member> {
    let sheet = |rows: &str| {
        format!(
            "<worksheet><dimension ref=\"A1:XFD1048576\"/><sheetData>{rows}</sheetData></worksheet>"
        )
    };
    let (mut sheets, mut targets) = (String::new(), String::new());
    for (k, name) in ["Cover", "Data", "Other"].iter().enumerate() {
        sheets += &format!("<sheet name=\"{name}\" sheetId=\"{k}\" r:id=\"r{k}\"/>");
        targets += &format!(
            "<Relationship Id=\"r{k}\" Type=\"{RELATIONS}/worksheet\" Target=\"worksheets/{k}.xml\"/>"
        );
    }
    let root = format!(
        "<Relationship Id=\"r\" Type=\"{RELATIONS}/officeDocument\" Target=\"xl/workbook.xml\"/>"
    );
    let strings: String = strings
        .iter()
        .map(|text| format!("<si><t>{text}</t></si>"))
        .collect();
    let members = [
        (
            "_rels/.rels",
            format!("<Relationships>{root}</Relationships>"),
        ),
        (
            "xl/workbook.xml",
            format!("<workbook xmlns:r=\"{RELATIONS}\"><sheets>{sheets}</sheets></workbook>"),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            format!("<Relationships>{targets}</Relationships>"),
        ),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"14\"/></cellXfs></styleSheet>"
                .into(),
        ),
        (
            "xl/sharedStrings.xml",
            format!("<sst uniqueCount=\"4000000000\">{strings}</sst>"),
        ),
        ("xl/worksheets/0.xml", sheet("")),
        ("xl/worksheets/1.xml", sheet(rows)),
        ("xl/worksheets/2.xml", sheet(&cells("7 8 / 9 1.5"))),
    ];
    members.map(|(name, text)| (name, text.into())).into()
}

/// Rows from B3 on, with `/` between them. A prefix marks a shared string (`s`), a truth value
/// (`b`), a date (`d`) or a formula's result (`=`), and `_` is no cell.
fn cells(rows: &str) -> String {
    let row = |(text, row): (&str, u32)| {
        let cell = |(word, column): (&str, char)| {
            let (kind, formula, value) = match word.split_at(1) {
                ("_", _) => return String::new(),
                ("s", place) => (" t=\"s\"", "", place),
                ("b", truth) => (" t=\"b\"", "", truth),
                ("d", days) => (" s=\"1\"", "", days),
                ("=", value) => ("", "<f>A1+1</f>", value),
                ("#", _) => (" t=\"e\"", "", word),
                _ => ("", "", word),
            };
            format!("<c r=\"{column}{row}\"{kind}>{formula}<v>{value}</v></c>")
        };
        let cells: String = text.split_whitespace().zip('B'..).map(cell).collect();
        format!("<row r=\"{row}\">{cells}</row>")
    };
    rows.split('/').zip(3..).map(row).collect()
}

pub fn houses() -> Vec<Member> {
    let rows = "s8 / s0 s1 s2 s3 s4 s5 / 1200.5 s6 b1 d45296 10 3.5 / 80 s7 b0 d45328 #NUM! =1 / \
                95.25 s6 b0 d45368 30 2 / 60 s7 b1 d45654 =20 4 / / s9";
    let strings = [
        "area",
        "town",
        "garden",
        "sold",
        "age",
        "y",
        "Oslo",
        "New York",
        "Sales",
        "Source: county records",
    ];
    workbook(&cells(rows), &strings)
}

#[test]
fn a_workbook_reads_as_its_text_does() {
    assert_houses("pandas", include_bytes!("saved/houses.xlsx"));
    let file = zip(&houses(), true);
    assert_houses("a sheet with a title and formulas", &file);
    assert_refused(read(&file, |_| {}), Some(5), "`2024-01-05` is a date");
}

#[test]
fn a_sheet_is_chosen_by_name() {
    let file = zip(&workbook(&cells("1.5 2 / 3 4"), &[]), true);
    let first = dataset(&file, |_| {}).unwrap();
    assert_eq!(matrix_of(&first), [[1.5, 2.0], [3.0, 4.0]]);
    assert_mentions(&first.warnings, "`Data` was read; --sheet names another");
    let named = |name: &str| dataset(&file, |options| options.sheet = Some(name.into()));
    assert_eq!(
        matrix_of(&named("other").unwrap()),
        [[7.0, 8.0], [9.0, 1.5]]
    );
    assert_refused(named("Cover"), None, "the sheet is empty");
    assert_refused(
        named("Sales"),
        None,
        "the sheets are `Cover`, `Data`, `Other`",
    );
}

#[test]
fn a_small_file_cannot_claim_a_huge_sheet() {
    let one = |place: String| format!("<row><c r=\"{place}\"><v>1</v></c></row>");
    let scattered: String = (1..3000)
        .map(|row| format!("A{row}"))
        .chain(["XFD3000".into()])
        .map(one)
        .collect();
    let repeated = "<c t=\"s\"><v>0</v></c>".repeat(100);
    let long = "word".repeat(1 << 17);
    for (rows, cause) in [
        (scattered, "scattered over 3000 rows and 16384 columns"),
        (format!("<row>{repeated}</row>"), "too much text"),
        (one("A4000000000".into()), "damaged"),
        (one("A1".into()).repeat(2), "two values for one cell"),
    ] {
        assert_refused(sparse(zip(&workbook(&rows, &[&long]), false)), None, cause);
    }
}

#[test]
fn a_changed_digit_fails_the_checksum() {
    let mut file = zip(&houses(), false);
    let at = file.windows(5).position(|bytes| bytes == b"95.25").unwrap();
    file[at] = b'8';
    assert_refused(read(file, |_| {}), None, "checksum");
}
