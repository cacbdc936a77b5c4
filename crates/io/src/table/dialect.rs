//! Working out a table's separator and decimal mark.

use super::Line;
use super::cells::{Cell, Separator};
use crate::error::{Error, Result, quoted, refuse};
use crate::text::number;

const COMMA: Separator = Separator::Mark(',');
const SEMICOLON: Separator = Separator::Mark(';');

#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: Separator,
    decimal_comma: bool,
}

impl Dialect {
    pub fn detect(
        lines: &[Line],
        demanded: Option<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        // Titles and headers stand at the top, so the last line shows how the data is written.
        let Some(last) = lines.last() else {
            refuse!("the file holds no numbers");
        };
        let mut separator = separator_of(last.text);
        // A lone number at the end says nothing about the commas above it.
        if separator.split(last.text).count() == 1 && lines.iter().any(is_cut_by_commas) {
            separator = COMMA;
        }
        if separator == COMMA && commas_are_decimal(lines, demanded)? {
            separator = Separator::Blanks;
            warnings.push("the commas were read as decimal marks, not as separators".into());
        }
        let decimal_comma = has_decimal_commas(lines, separator)?;
        Ok(Self {
            separator,
            decimal_comma,
        })
    }

    pub fn number(self, text: &str) -> Result<f64> {
        let value = if !self.decimal_comma {
            number::real(text)
        } else if text.contains('.') && number::real(text).is_some() {
            refuse!(
                "{} has a point, but other numbers have decimal commas; \
                 use one decimal mark and no thousands separators",
                quoted(text)
            );
        } else {
            number::real(&text.replace(',', "."))
        };
        value.ok_or_else(|| number::not_a_number(text))
    }
}

/// The first separator that cuts `line` into numbers, a label aside.
fn separator_of(line: &str) -> Separator {
    let candidates = [
        SEMICOLON,
        Separator::Mark('\t'),
        Separator::Mark('|'),
        COMMA,
        Separator::Blanks,
    ];
    let cuts = candidates
        .into_iter()
        .filter(|s| s.split(line).nth(1).is_some());
    let gives_numbers = |separator: &Separator| {
        let mut cells = separator.split(line);
        // `1 2,5` is not the label `1 2` and the number 5.
        let opens_well = cells.next().is_some_and(|first| {
            first.quoted || first.is_name() || !first.text.contains(char::is_whitespace)
        });
        opens_well && cells.all(|cell| cell.is_number() || cell.is_missing())
    };
    let chosen = cuts.clone().find(gives_numbers).or(cuts.clone().next());
    chosen.unwrap_or(Separator::Blanks)
}

fn is_cut_by_commas(line: &Line) -> bool {
    let mut cells = COMMA.split(line.text);
    line.text.contains(',') && cells.clone().count() > 1 && cells.all(Cell::is_number)
}

/// Whether lines such as `1,5` hold one number each and not two.
fn commas_are_decimal(lines: &[Line], demanded: Option<usize>) -> Result<bool> {
    let is_heading = |line: &&Line| COMMA.split(line.text).any(Cell::is_name);
    let (headings, rows) = lines.split_at(lines.iter().take_while(is_heading).count());
    let could_be_one_number = |line: &Line| {
        let text = line.text.trim();
        let is_pair = |(whole, fraction): (&str, &str)| {
            !whole.is_empty() && fraction.starts_with(|c: char| c.is_ascii_digit())
        };
        text.split_once(',').is_none_or(is_pair) && number::real(&text.replace(',', ".")).is_some()
    };
    let Some(first) = rows
        .first()
        .filter(|_| rows.iter().all(could_be_one_number))
    else {
        return Ok(false);
    };
    let is_no_pair = |line: &Line| match line.text.split_once(',') {
        Some((_, fraction)) => matches!(fraction.as_bytes(), [b'0', b'0'..=b'9', ..]),
        None => true,
    };
    match headings
        .last()
        .map(|header| COMMA.split(header.text).count())
    {
        Some(2) => Ok(false),
        _ if rows.iter().any(is_no_pair) => Ok(true),
        _ if rows.len() == 1 && demanded == Some(2) => Ok(false),
        Some(1)
            if Separator::Blanks
                .split(headings[headings.len() - 1].text)
                .count()
                == 1 =>
        {
            Ok(true)
        }
        _ => Err(Error::invalid(format!(
            "{} may be two numbers or one with a decimal comma; \
             add a header that names each column, or write decimal points",
            quoted(first.text)
        ))
        .at_line(first.number)),
    }
}

fn has_decimal_commas(lines: &[Line], separator: Separator) -> Result<bool> {
    let suspects = lines.iter().filter(|line| {
        line.text.contains(',') && (separator != COMMA || line.text.contains(['"', '\'']))
    });
    let mut doubt = None;
    for line in suspects {
        let cells = separator.split(line.text);
        if cells.clone().skip(1).any(Cell::is_name) {
            continue;
        }
        for cell in cells.filter(|cell| cell.text.contains(',') && cell.is_number()) {
            // Semicolons are chosen where the comma is the decimal mark.
            if separator == SEMICOLON || !could_group_thousands(cell.text) {
                return Ok(true);
            }
            doubt = doubt.or(Some((line.number, cell.text)));
        }
    }
    let Some((line, text)) = doubt else {
        return Ok(false);
    };
    Err(Error::invalid(format!(
        "the comma in {} may mark decimals or thousands; \
         write decimal points and no thousands separators",
        quoted(text)
    ))
    .at_line(line))
}

fn could_group_thousands(text: &str) -> bool {
    let digits = text.trim_start_matches(|c: char| !c.is_ascii_digit() && c != ',');
    digits.split_once(',').is_some_and(|(whole, fraction)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && fraction.len() == 3
            && fraction.bytes().all(|byte| byte.is_ascii_digit())
    })
}
