//! What a column of text stands for: yes and no, amounts, or a category.

use std::collections::{HashMap, HashSet};

use super::amounts::{self, Amount};
use super::cells::Cell;
use super::dates;
use super::grid::{Column, DecimalMarks, Texts};
use super::notes::{self, Notes};
use crate::error::{Result, quoted};
use crate::matrix::why_not_finite;
use crate::text::number;

/// The words for 0 and 1.
const FLAGS: [[&str; 2]; 4] = [["false", "true"], ["no", "yes"], ["n", "y"], ["f", "t"]];

/// What a column is known to be, before it is read.
#[derive(Clone, Copy)]
pub enum Expected<'a> {
    Anything,
    Numbers,
    Category,
    Levels(&'a [String]),
}

/// Turns the column's texts into numbers, or into places among the levels that it returns.
pub fn interpret(
    column: &mut Column,
    expected: Expected,
    marks: DecimalMarks,
    notes: &mut Notes,
) -> Result<Option<Vec<String>>> {
    let Some(texts) = column.texts.take() else {
        return Ok(None);
    };
    let distinct = &texts.distinct;
    let levels = match expected {
        Expected::Levels(levels) => {
            let unseen = match_levels(column, distinct, levels);
            if !unseen.is_empty() {
                let heading = "values that the model has not seen set no indicator";
                notes.add(heading, with_values(column, &unseen));
            }
            return Ok(Some(levels.to_vec()));
        }
        Expected::Category => levels_of(distinct, str::is_empty),
        Expected::Anything | Expected::Numbers => {
            if read_flags(column, distinct) || read_numbers(column, &texts, marks, notes)? {
                return Ok(None);
            }
            let levels = levels_of(distinct, is_missing_level);
            check_category(column, distinct, expected)?;
            levels
        }
    };
    match_levels(column, distinct, &levels);
    note_levels(column, &levels, notes);
    Ok(Some(levels))
}

/// Whether a first column with these cells is a variable, and not the rows' labels.
pub fn is_variable<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let filled: Vec<_> = cells.filter(|text| !is_missing(text)).collect();
    let is_amount = |text: &&str| amounts::is_numeric(text) && !Cell::bare(text).is_number();
    match filled.first() {
        None => false,
        Some(first) if dates::is_date(first) => false,
        _ if filled.iter().all(|text| flag(text).is_some()) => true,
        _ if filled.iter().all(|text| amounts::is_numeric(text))
            && filled.iter().any(is_amount) =>
        {
            true
        }
        _ => {
            let distinct = filled.iter().collect::<HashSet<_>>().len();
            distinct < filled.len() && are_few(distinct, filled.len())
        }
    }
}

/// Whether so many distinct values make a category. In a long column each appears twice on
/// average, and in a short one it is enough that one does.
pub fn are_few(distinct: usize, filled: usize) -> bool {
    distinct <= 3 || distinct < filled.min(21) || distinct <= filled / 2
}

pub fn is_missing(text: &str) -> bool {
    let markers = ["NaN", "-NaN", "NaT", ".", "\\N"];
    Cell::bare(text).is_missing() || markers.iter().any(|m| text.eq_ignore_ascii_case(m))
}

/// In a category, `None` and `missing` are answers like any other.
pub fn is_missing_level(text: &str) -> bool {
    is_missing(text)
        && !["none", "missing"]
            .iter()
            .any(|m| text.eq_ignore_ascii_case(m))
}

fn flag(text: &str) -> Option<f64> {
    let place = |pair: &[&str; 2]| pair.iter().position(|word| text.eq_ignore_ascii_case(word));
    FLAGS.iter().find_map(place).map(|place| place as f64)
}

/// Reads the column as 0 and 1, if it holds only one pair of words such as no and yes.
pub fn read_flags(column: &mut Column, distinct: &[String]) -> bool {
    let covers = |pair: &[&str; 2]| {
        let is_word = |text: &str| pair.iter().any(|word| text.eq_ignore_ascii_case(word));
        (distinct.iter()).all(|text| is_word(text) || is_missing(text))
    };
    let are_flags = FLAGS.iter().any(covers);
    if are_flags {
        let meaning = |text: &String| flag(text).unwrap_or(f64::NAN);
        column.recode(&distinct.iter().map(meaning).collect::<Vec<_>>());
    }
    are_flags
}

/// Reads the column as numbers, if every cell is a number, an amount or missing.
pub fn read_numbers(
    column: &mut Column,
    texts: &Texts,
    marks: DecimalMarks,
    notes: &mut Notes,
) -> Result<bool> {
    let distinct = &texts.distinct;
    let parse_all = |mark: char| -> Option<Vec<Amount>> {
        let parse = |text: &String| {
            let plain = (is_missing(text).then_some(f64::NAN)).or(Cell::bare(text).truth());
            let plain = plain.map(|value| Amount { value, unit: None });
            plain.or_else(|| amounts::parse(text, mark))
        };
        distinct.iter().map(parse).collect()
    };
    let amounts = match marks {
        DecimalMarks::Only(mark) => parse_all(mark),
        DecimalMarks::PointFirst => parse_all('.').or_else(|| parse_all(',')),
        DecimalMarks::Either => {
            let (point, comma) = (parse_all('.'), parse_all(','));
            let mut pairs = point.iter().flatten().zip(comma.iter().flatten());
            if let Some(place) = pairs.position(|(a, b)| a != b && !a.value.is_nan()) {
                let text = quoted(&distinct[place]);
                let rest = format!(
                    ": the mark in {text} may set off decimals or thousands; \
                     give the decimal mark as `--decimal .` or `--decimal ,`"
                );
                return Err(column.fault_of_text(place, &rest));
            }
            point.or(comma)
        }
    };
    let Some(amounts) = amounts else {
        return Ok(false);
    };
    check_units(column, distinct, &amounts)?;
    let is_formatted = |&(text, amount): &(&String, &Amount)| {
        !amount.value.is_nan() && flag(text).is_none() && number::real(text) != Some(amount.value)
    };
    if let Some((text, Amount { value, .. })) = distinct.iter().zip(&amounts).find(is_formatted) {
        let example = format!("{} ({} as {value})", column.quoted_name(), quoted(text));
        notes.add("formatted amounts were read as numbers", example);
    } else if texts.is_declared {
        let heading = "text was read as numbers; if it names categories, give --categorical";
        notes.add(heading, column.quoted_name());
    }
    let values: Vec<_> = amounts.iter().map(|amount| amount.value).collect();
    column.recode(&values);
    Ok(true)
}

/// Refuses two currencies in one column, or percentages among plain numbers.
fn check_units(column: &Column, distinct: &[String], amounts: &[Amount]) -> Result<()> {
    let Some(first) = amounts.iter().position(|amount| amount.unit.is_some()) else {
        return Ok(());
    };
    let unit = amounts[first].unit;
    let differs = |amount: &Amount| match amount.unit {
        None => unit == Some("%") && amount.value.abs() > 0.0,
        other => other != unit,
    };
    amounts.iter().position(differs).map_or(Ok(()), |place| {
        let [text, other] = [place, first].map(|place| quoted(&distinct[place]));
        let rest = format!(": {text} is not in the unit of {other}; use one unit in a column");
        Err(column.fault_of_text(place, &rest))
    })
}

/// Why a column that is not all numbers cannot be text either, and the place of a text that shows
/// it.
pub fn why_not_text(distinct: &[String], must_be_numbers: bool) -> Option<(usize, String)> {
    let filled = || (distinct.iter().enumerate()).filter(|(_, text)| !is_missing(text));
    let (place, text) = filled()
        .find(|(_, text)| !amounts::is_numeric(text))
        .unzip();
    if 2 * filled().filter(|(_, text)| dates::is_date(text)).count() > filled().count() {
        let (place, date) = filled().find(|(_, text)| dates::is_date(text))?;
        return Some((place, format!(": {} is a date or a time", quoted(date))));
    } else if !must_be_numbers && !filled().any(|(_, text)| amounts::is_numeric(text)) {
        return None;
    } else if let (Some(place), Some(text)) = (place, text) {
        return Some((place, format!(": {}", number::not_a_number(text))));
    }
    let infinite = filled().find(|(_, text)| number::real(text).is_some_and(f64::is_infinite));
    if let Some((place, _)) = infinite {
        return Some((place, format!(" is {}", why_not_finite(f64::INFINITY))));
    }
    let (place, text) = filled().find(|(_, text)| text.contains(['.', ',']))?;
    let cause = "does not have the decimal mark of the others; use one decimal mark, or --decimal";
    let unlike = |mark| filled().find(|(_, text)| amounts::parse(text, mark).is_none());
    let (place, text) = unlike('.').or(unlike(',')).unwrap_or((place, text));
    Some((place, format!(": {} {cause}", quoted(text))))
}

/// Refuses dates, a mixture of numbers and text, and names or free text.
fn check_category(column: &Column, distinct: &[String], expected: Expected) -> Result<()> {
    let must_be_numbers = matches!(expected, Expected::Numbers);
    let fault = why_not_text(distinct, must_be_numbers).or_else(|| {
        let is_filled: Vec<_> = distinct.iter().map(|t| !is_missing_level(t)).collect();
        let is_cell_filled = |value: &&f64| !value.is_nan() && is_filled[**value as usize];
        let cells = column.values.iter().filter(is_cell_filled).count();
        let levels = is_filled.iter().filter(|&&is_filled| is_filled).count();
        let place = is_filled.iter().position(|&is_filled| is_filled)?;
        let text = quoted(&distinct[place]);
        let cause = format!(
            ": {text} is one of {levels} different texts in {cells} rows, too many for a category"
        );
        (!are_few(levels, cells)).then_some((place, cause))
    });
    let Some((place, cause)) = fault else {
        return Ok(());
    };
    let remedy = match (must_be_numbers, column.columns.have_names()) {
        (true, _) => String::new(),
        (false, false) => "; if the first row holds names, give --header yes".into(),
        (false, true) => format!(
            "; give {} to leave the column out, or {} to fit each value by itself",
            column.flag("ignore"),
            column.flag("categorical")
        ),
    };
    Err(column.fault_of_text(place, &(cause + &remedy)))
}

/// The texts that are not missing, in ascending order.
fn levels_of(distinct: &[String], is_missing: fn(&str) -> bool) -> Vec<String> {
    let filled = distinct.iter().filter(|text| !is_missing(text));
    let mut levels: Vec<_> = filled.cloned().collect();
    sort(&mut levels);
    levels.dedup();
    levels
}

/// Puts numbers first and by value, and then words by the alphabet.
pub fn sort(levels: &mut [String]) {
    levels.sort_by_cached_key(|text| (text.to_lowercase(), text.clone()));
    let value = |text: &str| text.parse().ok().filter(|v: &f64| v.is_finite());
    let value = |text: &str| value(text).unwrap_or(f64::INFINITY);
    levels.sort_by(|a, b| value(a).total_cmp(&value(b)));
}

/// What is left of a text without its spelling: `Yes` is `TRUE`, and `1.0` is `1`.
fn normal_form(text: &str) -> String {
    match flag(text).or(text.parse().ok()) {
        Some(value) => value.to_string(),
        None => text.to_lowercase(),
    }
}

/// Recodes the column as places among `levels`. Returns the texts that are none of them, which get
/// the place after the last.
pub fn match_levels(column: &mut Column, distinct: &[String], levels: &[String]) -> Vec<String> {
    let exact: HashMap<_, _> = levels.iter().zip(0..).collect();
    let mut alike = HashMap::new();
    for (level, place) in levels.iter().zip(0..) {
        let entry = alike.entry(normal_form(level));
        entry.and_modify(|two| *two = None).or_insert(Some(place));
    }
    let mut unseen = Vec::new();
    let meaning = |text: &String| match exact.get(text) {
        Some(&place) => f64::from(place),
        None if is_missing_level(text) => f64::NAN,
        None => (alike.get(&normal_form(text)).copied().flatten()).map_or_else(
            || {
                unseen.push(text.clone());
                levels.len() as f64
            },
            |place: u32| place.into(),
        ),
    };
    column.recode(&distinct.iter().map(meaning).collect::<Vec<_>>());
    unseen
}

fn note_levels(column: &Column, levels: &[String], notes: &mut Notes) {
    let heading = "categories became indicator columns";
    notes.add(heading, with_values(column, levels));
    if let Some(level) = levels.iter().find(|level| is_missing(level)) {
        let heading = "a category's level was not taken for a missing value";
        notes.add(heading, with_values(column, std::slice::from_ref(level)));
    }
    let are_alike = |pair: &&[String]| normal_form(&pair[0]) == normal_form(&pair[1]);
    if let Some(pair) = levels.windows(2).find(are_alike) {
        let heading = "levels that differ only in spelling were kept apart";
        notes.add(heading, with_values(column, pair));
    }
}

pub fn with_values(column: &Column, values: &[String]) -> String {
    let values = notes::list(values.iter().map(|value| quoted(value)));
    format!("{} ({values})", column.quoted_name())
}
