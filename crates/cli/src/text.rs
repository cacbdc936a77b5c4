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

pub fn shape(rows: usize, cols: usize, nonzeros: usize) -> String {
    format!(
        "{} × {}, {} non-zeros",
        count(rows),
        count(cols),
        count(nonzeros)
    )
}

/// Indented lines, each with its label.
pub fn fields(lines: impl IntoIterator<Item = (&'static str, String)>) -> String {
    table(
        &lines
            .into_iter()
            .map(|(label, value)| vec![String::new(), label.to_owned(), value])
            .collect::<Vec<_>>(),
    )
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
