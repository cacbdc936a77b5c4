//! Working out a table's separator and decimal mark.

use std::cmp::Reverse;
use std::collections::HashSet;

use rayon::prelude::*;

use super::amounts;
use super::cells::{Cell, Separator};
use super::grid::DecimalMarks;
use super::lines::{Line, SEARCHED_LINES};
use super::names;
use crate::dataset::ReadOptions;
use crate::error::{Error, Result, quoted, refuse};
use crate::text::number;

const COMMA: Separator = Separator::Mark(',');
const SEMICOLON: Separator = Separator::Mark(';');

#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: Separator,
    pub decimal_comma: bool,
    pub marks: DecimalMarks,
}

impl Dialect {
    pub fn detect(
        lines: &[Line],
        separator: Option<Separator>,
        options: &ReadOptions,
        demanded: Option<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        // The last line is examined, because titles and headers at the top may be formatted
        // differently.
        let Some(last) = lines.last() else {
            refuse!("the file holds no numbers");
        };
        let separator = match separator {
            Some(separator) => separator,
            None => {
                let mut separator = separator_of(last.text);
                // A last line with a single number gives no evidence about commas, so an earlier
                // line is examined.
                if separator.split(last.text).count() == 1 && lines.iter().any(is_cut_by_commas) {
                    separator = COMMA;
                }
                if separator == COMMA && commas_are_decimal(lines, options.decimal, demanded)? {
                    separator = Separator::Blanks;
                    let warning = "the commas were read as decimal marks, not as separators";
                    warnings.extend(options.decimal.is_none().then(|| warning.into()));
                }
                separator
            }
        };
        let decimal_comma = match options.decimal {
            Some(mark) => mark == ',',
            None => has_decimal_commas(lines, separator, options.is_for_samples())?,
        };
        if separator == SEMICOLON && options.decimal.is_none() && !decimal_comma {
            warnings.extend(doubt_points(lines));
        }
        let marks = match options.decimal {
            Some(mark) => DecimalMarks::Only(mark),
            None if decimal_comma => DecimalMarks::Only(','),
            None if separator == SEMICOLON => DecimalMarks::Either,
            None => DecimalMarks::PointFirst,
        };
        Ok(Self {
            separator,
            decimal_comma,
            marks,
        })
    }

    /// The value of a number with this decimal mark, which may be NaN or infinite.
    pub fn value(self, text: &str) -> Option<f64> {
        match self.decimal_comma {
            false => number::real(text),
            true if text.contains('.') => None,
            true => number::real(&text.replace(',', ".")),
        }
    }

    pub fn number(self, text: &str) -> Result<f64> {
        if self.decimal_comma && text.contains('.') && number::real(text).is_some() {
            refuse!(
                "{} has a point, but the decimal mark is the comma; \
                 use one decimal mark and no thousands separators",
                quoted(text)
            );
        }
        self.value(text).ok_or_else(|| number::not_a_number(text))
    }
}

/// The separator of a table whose cells may hold text: the one that cuts a header and the rows
/// under it alike. `None` if the last row is plain numbers, or no header is found.
pub fn separator_under_header(lines: &[Line], options: &ReadOptions) -> Option<Separator> {
    /// The text above a header that is searched, which bounds the work on a wide table.
    const SEARCHED_BYTES: usize = 64 << 10;
    let last = lines.last()?.text;
    if separator_of(last).split(last).all(Cell::is_number) {
        return None;
    }
    let wanted: HashSet<_> = options.wanted().map(str::to_lowercase).collect();
    let evidence = |k: usize, separator: Separator| {
        let header: Vec<_> = separator.split(lines[k].text).collect();
        let is_wanted = |cell: &Cell| wanted.contains(&names::of(*cell).to_lowercase());
        let is_named = header
            .iter()
            .any(|cell| is_wanted(cell) && !cell.is_number());
        let is_worded = header.iter().all(|cell| !cell.is_number());
        // R's header has no cell above the row labels.
        let spare = usize::from(is_named || header[0].quoted);
        let fits = |row: &Line| {
            let mut widths = header.len()..=header.len() + spare;
            widths.any(|width| separator.may_have_width(row.text, width))
        };
        let rows = [k + 1, (k + lines.len()) / 2].map(|row| lines[row]);
        let has_number = |row: &Line| separator.split(row.text).any(Cell::is_number);
        let is_header = header.len() > 1 && (is_named || is_worded) && rows.iter().all(fits);
        is_header.then(|| (is_named, rows.iter().any(has_number), Reverse(k)))
    };
    let mut bytes = 0;
    let searched = (0..SEARCHED_LINES.min(lines.len() - 1)).take_while(|&k| {
        bytes += lines[k].text.len();
        k == 0 || bytes < SEARCHED_BYTES
    });
    let candidates = searched.flat_map(|k| Separator::ALL.map(|separator| (k, separator)));
    let found = candidates.filter_map(|(k, separator)| Some((evidence(k, separator)?, separator)));
    let best = found.min_by_key(|&(evidence, _)| Reverse(evidence));
    best.map(|(_, separator)| separator)
}

/// The first separator that cuts `line` into numbers, a label aside, or else into the most numbers.
pub fn separator_of(line: &str) -> Separator {
    let cuts = Separator::ALL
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
    let numbers = |separator: &Separator| separator.split(line).filter(|c| c.is_number()).count();
    let chosen = (cuts.clone().find(gives_numbers)).or_else(|| cuts.rev().max_by_key(numbers));
    chosen.unwrap_or(Separator::Blanks)
}

fn is_cut_by_commas(line: &Line) -> bool {
    let mut cells = COMMA.split(line.text);
    line.text.contains(',') && cells.clone().count() > 1 && cells.all(Cell::is_number)
}

/// Whether lines such as `1,5` hold one number each and not two.
fn commas_are_decimal(
    lines: &[Line],
    decimal: Option<char>,
    demanded: Option<usize>,
) -> Result<bool> {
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
        _ if decimal.is_some() => Ok(decimal == Some(',')),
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
             give `--delimiter ,` for two or `--decimal ,` for one",
            quoted(first.text)
        ))
        .at_line(first.number)),
    }
}

/// With `reads_amounts`, commas may also group thousands.
fn has_decimal_commas(lines: &[Line], separator: Separator, reads_amounts: bool) -> Result<bool> {
    let model = separator.filled_cells(lines[lines.len() - 1].text);
    let suspects = lines.par_iter().flat_map_iter(|line| {
        let is_suspect = |text: &str| text.contains(',');
        let is_quoted = || memchr::memchr2(b'"', b'\'', line.text.as_bytes()).is_some();
        let cells = separator.split(line.text);
        let is_heading = || {
            let mut pairs = cells.clone().zip(&model).skip(1);
            pairs.any(|(cell, model)| cell.is_name() && model.is_number())
                || cells.clone().count() != model.len() && cells.clone().skip(1).any(Cell::is_name)
        };
        let mut numbers = Vec::new();
        if is_suspect(line.text) && (separator != COMMA || is_quoted()) {
            let mut rest = cells.clone();
            let unusual = std::iter::from_fn(|| {
                while rest.next_if_plain(false).is_some() {}
                rest.next()
            });
            let found = unusual.filter(|cell| is_suspect(cell.text) && cell.is_number());
            numbers.extend(found.map(|cell| (line.number, cell.text)));
        }
        if !numbers.is_empty() && is_heading() {
            numbers.clear();
        }
        numbers
    });
    // Semicolons are chosen where the comma is the decimal mark.
    let is_decimal = |(_, text)| separator == SEMICOLON || !could_group_thousands(text, ',');
    let Some((line, text)) = suspects.clone().find_first(|_| true) else {
        return Ok(false);
    };
    let shows_point = |cell: Cell| {
        let is_marked = cell.text.contains('.') && !could_group_thousands(cell.text, '.');
        (is_marked || cell.text.matches(',').count() > 1)
            && amounts::parse(cell.text, '.').is_some()
    };
    let has_points = || {
        let shows_point = |line: &Line| separator.split(line.text).any(shows_point);
        reads_amounts && separator != SEMICOLON && lines.par_iter().any(shows_point)
    };
    if has_points() {
        return Ok(false);
    } else if suspects.any(is_decimal) {
        return Ok(true);
    }
    let remedy = match reads_amounts {
        true => "`--decimal .` for thousands",
        false => "remove the thousands separators",
    };
    Err(Error::invalid(format!(
        "the comma in {} may mark decimals or thousands; \
         give `--decimal ,` for decimals, or {remedy}",
        quoted(text)
    ))
    .at_line(line))
}

/// A warning if every point could be a thousands separator, as it is in locales that use
/// semicolons.
fn doubt_points(lines: &[Line]) -> Option<String> {
    let cells = lines.iter().flat_map(|line| SEMICOLON.split(line.text));
    let mut pointed = cells.filter(|cell| cell.text.contains('.') && cell.is_number());
    let first = quoted(pointed.clone().next()?.text);
    pointed
        .all(|cell| could_group_thousands(cell.text, '.'))
        .then(|| {
            format!("the point in {first} was read as a decimal mark, not as grouping thousands")
        })
}

fn could_group_thousands(text: &str, mark: char) -> bool {
    let digits = text.trim_start_matches(|c: char| !c.is_ascii_digit() && c != mark);
    digits.split_once(mark).is_some_and(|(whole, fraction)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && fraction.len() == 3
            && fraction.bytes().all(|byte| byte.is_ascii_digit())
    })
}
