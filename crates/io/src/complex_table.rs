//! Rows of complex numbers as NumPy, MATLAB and Julia print them: `(1+2j)`, `1+2i`, `1 + 2im`.

use num_complex::Complex64;

use crate::error::{Error, Result, quoted, refuse};
use crate::input::Input;
use crate::matrix::{AnyMatrix, Dense};
use crate::output::Output;
use crate::scalar::Scalar;
use crate::text::number;
use crate::{entries, records};

/// The letters for the imaginary unit.
const UNITS: [char; 4] = ['i', 'j', 'I', 'J'];

/// Whether `lines` hold only numbers, and one of them is complex.
pub fn recognise(lines: &[&str]) -> bool {
    let lines = lines.iter().filter(|line| !records::is_empty(line));
    let mut rows = lines.skip_while(|line| is_title(line));
    let has_complex = |line: &&str| {
        line.contains(UNITS) && records::cells(&line.to_lowercase()).any(number::is_complex)
    };
    rows.clone().any(has_complex) && rows.all(|line| parse_row(line, |_| {}).is_ok())
}

pub fn read(input: Input) -> Result<AnyMatrix> {
    // Each value, and whether it opens a row.
    let cells = records::read(input, is_title, |line, cells| {
        let start = cells.len();
        parse_row(line, |value| cells.push((value, cells.len() == start)))
    })?;
    let widths = cells.chunk_by(|_, next| !next.1).map(<[_]>::len);
    let (rows, cols) = (widths.clone().count(), widths.clone().next().unwrap_or(0));
    if let Some((row, found)) = (1..).zip(widths).find(|&(_, width)| width != cols) {
        refuse!("expected {cols} values, as in the first row, found {found} in row {row}");
    }
    entries::checked_shape(rows as u64, cols as u64, cells.len() as u64)?;
    let values = cells.into_iter().map(|(value, _)| value).collect();
    Ok(AnyMatrix::Complex(
        Dense::from_row_major(rows, cols, values)?.checked()?.into(),
    ))
}

/// Writes as NumPy does. The brackets keep a spreadsheet from taking a sum for a formula.
pub fn write<T: Scalar>(
    output: &mut Output,
    Dense { rows, cols, values }: &Dense<T>,
    separator: u8,
) -> Result<()> {
    output.write_items(&[], values.len(), |cells, text| {
        for (row, col) in cells.map(|cell| (cell / cols, cell % cols)) {
            let [re, im] = values[col * rows + row].parts();
            text.push(b'(');
            number::push_real(text, re);
            text.push(if im.is_sign_negative() { b'-' } else { b'+' });
            number::push_real(text, im.abs());
            text.extend([b'j', b')', if col + 1 == *cols { b'\n' } else { separator }]);
        }
    })
}

/// A line of names. One with an empty first name stands above row numbers, which are no values.
fn is_title(line: &str) -> bool {
    let has_corner = line
        .trim_start_matches(['"', ' '])
        .starts_with([',', ';', '\t']);
    !has_corner
        && records::cells(line).all(|cell| complex(cell).is_none())
        && !records::cells(line).any(number::is_complex)
}

fn parse_row(line: &str, mut take: impl FnMut(Complex64)) -> Result<()> {
    let line = line.replace(" + ", "+").replace(" - ", "-");
    records::cells(&line).try_for_each(|cell| {
        let not_a_number = || Error::invalid(format!("{} is not a number", quoted(cell)));
        complex(cell).map(&mut take).ok_or_else(not_a_number)
    })
}

fn complex(cell: &str) -> Option<Complex64> {
    let cell = cell.trim_matches(['(', ')']);
    let Some(sum) = cell.strip_suffix(UNITS).or(cell.strip_suffix("im")) else {
        return number::real(cell).map(Complex64::from);
    };
    let is_between_parts = |&at: &usize| at > 0 && !sum[..at].ends_with(['e', 'E', 'd', 'D']);
    let signs = sum.match_indices(['+', '-', '\u{2212}']).map(|(at, _)| at);
    let (re, im) = match signs.into_iter().find(is_between_parts) {
        Some(at) => sum.split_at(at),
        None => ("0", sum),
    };
    // Older NumPy writes `+-` before a negative imaginary part.
    let im = im.strip_prefix('+').unwrap_or(im);
    Some(Complex64::new(number::real(re)?, number::real(im)?))
}
