//! Names in cells: escaping them against formula injection, and suggesting one for a misspelt name.

use super::cells::Cell;
use crate::error::quoted;

/// The name that a cell spells, with the work of [`push`] undone.
pub fn of(cell: Cell) -> String {
    let guarded = cell
        .text
        .strip_prefix('\'')
        .filter(|name| needs_guard(name));
    match cell.quoted {
        true => guarded.unwrap_or(cell.text).replace("\"\"", "\""),
        false => cell.text.into(),
    }
}

/// Appends `name` in quotes, behind an apostrophe if it could pass for a formula.
pub fn push(text: &mut Vec<u8>, name: &str) {
    let name = name.trim();
    let guard = if needs_guard(name) { "'" } else { "" };
    text.extend(format!("\"{guard}{}\"", name.replace('"', "\"\"")).bytes());
}

fn needs_guard(name: &str) -> bool {
    let text = name.trim_start_matches('\'');
    // Quotes alone do not tell a name from a number with a decimal comma.
    let has_decimal_comma = text.contains(',') && Cell { text, quoted: true }.is_number();
    has_decimal_comma || text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// The names that may have been meant by `wanted`, or else the first few, as the end of a message.
pub fn suggest(wanted: &str, names: &[String]) -> String {
    const SHOWN: usize = 6;
    let wanted = wanted.to_lowercase();
    let tolerance = wanted.chars().count().div_ceil(3);
    let distance = |name: &str| {
        let name = name.to_lowercase();
        let distance = strsim::osa_distance(&wanted, &name);
        let is_part = wanted.len() > 2 && name.contains(&wanted);
        (is_part || distance <= tolerance && distance < wanted.len()).then_some(distance)
    };
    let mut near: Vec<_> = (names.iter())
        .filter_map(|name| Some((distance(name)?, name)))
        .collect();
    near.sort();
    if !near.is_empty() {
        let near: Vec<_> = near.iter().take(3).map(|(_, name)| quoted(name)).collect();
        return format!("did you mean {}?", near.join(" or "));
    }
    let mut shown: Vec<_> = names.iter().take(SHOWN).map(|name| quoted(name)).collect();
    if let [_, .., last] = names.get(SHOWN - 1..).unwrap_or_default() {
        shown[SHOWN - 1] = format!("..., {}", quoted(last));
    }
    format!("the columns are {}", shown.join(", "))
}

/// Whether a header calls its three columns the row, the column and something else.
pub fn are_triplets(names: &[String]) -> bool {
    let [row, col, _] = names else { return false };
    let is_any = |name: &str, known: &[&str]| known.contains(&name.to_lowercase().as_str());
    is_any(row, &["i", "row", "rows"]) && is_any(col, &["j", "col", "cols", "column", "columns"])
}

/// Whether `name` is what pandas, Arrow or R's readr call a row index that was saved and read back.
pub fn is_saved_index(name: &str) -> bool {
    ["Unnamed: 0", "...1", "level_0"].contains(&name)
        || name.starts_with("Unnamed: 0.")
        || name.starts_with("__index_level_")
}
