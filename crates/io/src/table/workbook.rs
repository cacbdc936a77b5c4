//! Excel workbooks. A sheet is spelt out as CSV, a line for each row, so that titles, headers and
//! footers follow the rules of text tables and an error names the sheet's row.

use std::io::{self, Cursor};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::{dates, foreign, notes};
use crate::error::{Error, Result, quoted, refuse};
use crate::limits;
use crate::zip_file::Zip;

/// The days from Excel's day 0 to the start of 1970, in its two calendars.
const DAYS_TO_1970: f64 = 25_569.0;
const DAYS_FROM_1904_TO_1970: f64 = 24_107.0;

type Workbook = Xlsx<Cursor<Vec<u8>>>;

/// A cell that is not empty.
struct Entry {
    row: u32,
    column: u32,
    /// Where its spelling lies in the text of all cells.
    text: std::ops::Range<usize>,
}

pub fn is_workbook(zip: &Zip) -> bool {
    zip.has("xl/workbook.xml")
}

/// The sheet that is named, or else the first visible one that holds anything.
pub fn as_csv(mut zip: Zip, sheet: Option<&str>, warnings: &mut Vec<String>) -> Result<String> {
    // calamine stops at a sheet's last cell, and so would never see a wrong checksum.
    for name in zip.names()? {
        zip.read(&name, |member| Ok(io::copy(member, &mut io::sink())?))?;
    }
    foreign::contain("workbook", || {
        let mut workbook = Xlsx::new(Cursor::new(zip.into_bytes())).map_err(damage)?;
        let names = candidates(&workbook, sheet)?;
        for name in &names {
            let csv = spell_sheet(&mut workbook, name)?;
            if !csv.is_empty() {
                let count = names.len();
                warnings.extend((count > 1).then(|| {
                    let name = quoted(name);
                    format!("of {count} sheets, {name} was read; --sheet names another")
                }));
                return Ok(csv);
            }
        }
        refuse!("the sheet is empty")
    })
}

fn candidates(workbook: &Workbook, wanted: Option<&str>) -> Result<Vec<String>> {
    let sheets = workbook.sheets_metadata().iter();
    let sheets = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let Some(wanted) = wanted else {
        let visible = sheets.filter(|sheet| sheet.visible == SheetVisible::Visible);
        return Ok(visible.map(|sheet| sheet.name.clone()).collect());
    };
    match (sheets.clone()).find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase()) {
        Some(sheet) => Ok(vec![sheet.name.clone()]),
        None => refuse!(
            "no sheet is named {}; the sheets are {}",
            quoted(wanted),
            notes::list(sheets.map(|sheet| quoted(&sheet.name)))
        ),
    }
}

/// Reads cell by cell, since the size that a sheet claims may be anything.
fn spell_sheet(workbook: &mut Workbook, name: &str) -> Result<String> {
    let epoch = match workbook.has_1904_epoch() {
        true => DAYS_FROM_1904_TO_1970,
        false => DAYS_TO_1970,
    };
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damage)?;
    let (mut texts, mut entries) = (String::new(), Vec::new());
    while let Some(cell) = cells.next_cell().map_err(damage)? {
        let (start, (row, column)) = (texts.len(), cell.get_position());
        spell_cell(cell.get_value(), epoch, &mut texts);
        let text = start..texts.len();
        entries.extend((!text.is_empty()).then_some(Entry { row, column, text }));
        // A long shared string may be used by any number of cells.
        if texts.len() as u64 > (limits::slots(8 * entries.len() as u64)).min(limits::TABLE_BYTES) {
            refuse!("the sheet's cells hold too much text to be a table of numbers");
        }
    }
    entries.sort_by_key(|entry| (entry.row, entry.column));
    lay_out(&entries, &texts)
}

fn spell_cell(value: &DataRef, epoch: f64, text: &mut String) {
    let mut quote = |words: &str| {
        if !words.trim().is_empty() {
            *text += &format!(
                "\"{}\"",
                words.replace('"', "\"\"").replace(['\r', '\n'], " ")
            );
        }
    };
    let seconds = |days: f64| (days * dates::DAY_SECONDS as f64).round() as i64;
    match value {
        DataRef::Empty => {}
        DataRef::Int(value) => *text += itoa::Buffer::new().format(*value),
        DataRef::Float(value) => *text += zmij::Buffer::new().format(*value).trim_end_matches(".0"),
        DataRef::Bool(value) => *text += if *value { "TRUE" } else { "FALSE" },
        DataRef::Error(_) => *text += "#N/A",
        DataRef::SharedString(words) => quote(words),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            quote(words);
        }
        DataRef::DateTime(moment) if moment.is_duration() || moment.as_f64() < 1.0 => {
            *text += &dates::spell_time(seconds(moment.as_f64()));
        }
        DataRef::DateTime(moment) => *text += &dates::spell(seconds(moment.as_f64() - epoch)),
    }
}

/// Joins sorted entries into lines of equal width, without the empty columns to their left.
fn lay_out(entries: &[Entry], texts: &str) -> Result<String> {
    let columns = || entries.iter().map(|entry| entry.column);
    let (Some(left), Some(right)) = (columns().min(), columns().max()) else {
        return Ok(String::new());
    };
    let rows = || entries.chunk_by(|a, b| a.row == b.row);
    let (height, width) = (rows().count() as u64, u64::from(right - left) + 1);
    if height * width > limits::slots(entries.len() as u64) {
        let count = entries.len();
        refuse!("the sheet's {count} cells are scattered over {height} rows and {width} columns");
    }
    let (mut csv, mut next_row) = (String::new(), 0);
    for row in rows() {
        // An empty row keeps a separator, so that it is reported like one in a CSV file.
        csv += &",\n".repeat((row[0].row - next_row) as usize);
        next_row = row[0].row + 1;
        let mut column = left;
        for (k, entry) in row.iter().enumerate() {
            if k > 0 && entry.column == column {
                refuse!("the workbook is damaged: row {next_row} has two values for one cell");
            }
            csv.extend((column..entry.column).map(|_| ','));
            csv += &texts[entry.text.clone()];
            column = entry.column;
        }
        csv.extend((column..right).map(|_| ',').chain(['\n']));
    }
    Ok(csv)
}

fn damage(error: XlsxError) -> Error {
    Error::invalid(format!("the workbook is damaged ({error})"))
}
