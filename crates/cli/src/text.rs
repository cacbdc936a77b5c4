//! Numbers and tables as people like to read them.

/// With thousands set apart.
pub fn count(number: usize) -> String {
    indicatif::HumanCount(number as u64).to_string()
}

pub fn seconds(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {unit}")
}

pub fn duration(time: std::time::Duration) -> String {
    seconds(time.as_secs_f64())
}

/// The magnitudes that are written without an exponent.
const PLAIN: std::ops::Range<f64> = 1e-3..1e5;

/// To this many significant digits, with an exponent only where plain digits would be long.
/// Every measured number of a summary is written so.
pub fn number(value: f64, digits: usize) -> String {
    let value = rounded(value, digits);
    notation(value, PLAIN.contains(&value.abs()))
}

/// `mean ± error`, both in the notation of the mean.
pub fn with_error(mean: f64, error: f64) -> String {
    let (mean, error) = (rounded(mean, 4), rounded(error, 2));
    // An error that is lost among the mean's digits would be a long run of zeros.
    let is_plain = PLAIN.contains(&mean.abs()) && (error == 0.0 || error >= 1e-6);
    format!(
        "{} ± {}",
        notation(mean, is_plain),
        notation(error, is_plain)
    )
}

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}

fn notation(value: f64, is_plain: bool) -> String {
    match value {
        0.0 => "0".to_owned(),
        _ if is_plain => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// Indented lines, each with its label.
pub fn fields(lines: impl IntoIterator<Item = (&'static str, String)>) -> String {
    table(
        &lines
            .into_iter()
            .map(|(label, value)| vec![String::new(), label.to_owned(), printable(&value)])
            .collect::<Vec<_>>(),
    )
}

/// A name from a file must not break a line, or steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Rows with their cells in columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}"))
            .collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// One CSV cell that a spreadsheet shows as this text, and never takes for a formula.
pub fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        "'"
    } else {
        ""
    };
    match text.contains([',', '"', '\n', '\r', ';']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}
