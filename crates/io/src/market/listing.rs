//! Matrix Market with the caller's own choice of field, symmetry, digits and order.

use std::io::Write;

use num_complex::Complex64;

use super::write::{banner, push_index};
use crate::error::{Result, refuse};
use crate::output::Output;
use crate::symmetry::Symmetry;
use crate::text::number::push_real;

/// The lines of a Matrix Market file. Under a symmetry, the caller lists only the lower triangle.
pub struct Listing<'a> {
    /// The numbers of rows and columns.
    pub shape: (usize, usize),
    /// The row and the column of each entry, counted from 0. An array has none.
    pub positions: Option<[&'a [u32]; 2]>,
    /// The value of each entry.
    pub values: Values<'a>,
    /// What the banner says.
    pub symmetry: Symmetry,
    /// Text for the lines below the banner.
    pub comment: &'a str,
    /// The significant digits of a float. By default it has the fewest that read back exactly.
    pub digits: Option<usize>,
}

/// The values of a [`Listing`], by the banner's field.
#[derive(Clone, Copy)]
#[expect(missing_docs)]
pub enum Values<'a> {
    Real(&'a [f64]),
    Complex(&'a [Complex64]),
    Integer(&'a [i64]),
    Unsigned(&'a [u64]),
    Pattern,
}

/// A 64-bit float has no more digits than this.
const MOST_DIGITS: usize = 767;

impl Listing<'_> {
    pub(crate) fn write(&self, output: &mut Output) -> Result<()> {
        let (rows, cols) = self.shape;
        let (field, len) = match self.values {
            Values::Real(values) => ("real", values.len()),
            Values::Complex(values) => ("complex", values.len()),
            Values::Integer(values) => ("integer", values.len()),
            Values::Unsigned(values) => ("unsigned-integer", values.len()),
            Values::Pattern => ("pattern", self.positions.map_or(0, |[rows, _]| rows.len())),
        };
        if (self.positions.iter().flatten()).any(|indices| indices.len() != len) {
            refuse!("the {len} values have another number of indices");
        }
        let (layout, size) = match self.positions {
            Some(_) => ("coordinate", format!("{rows} {cols} {len}\n")),
            None => ("array", format!("{rows} {cols}\n")),
        };
        let mut header = banner(layout, field, self.symmetry);
        let comment = self.comment.lines().flat_map(|line| line.split('\r'));
        header.extend(comment.map(|line| format!("%{line}\n")));
        header += &size;
        output.write_items(header.as_bytes(), len, |entries, text| {
            entries.for_each(|k| self.push_entry(text, k));
        })
    }

    fn push_entry(&self, text: &mut Vec<u8>, k: usize) {
        for indices in self.positions.iter().flatten() {
            push_index(text, indices[k] as usize);
        }
        match self.values {
            Values::Real(values) => self.push_float(text, values[k]),
            Values::Complex(values) => {
                self.push_float(text, values[k].re);
                text.push(b' ');
                self.push_float(text, values[k].im);
            }
            Values::Integer(values) => text.extend(itoa::Buffer::new().format(values[k]).bytes()),
            Values::Unsigned(values) => text.extend(itoa::Buffer::new().format(values[k]).bytes()),
            Values::Pattern => drop(text.pop()),
        }
        text.push(b'\n');
    }

    fn push_float(&self, text: &mut Vec<u8>, value: f64) {
        match self.digits.map(|digits| digits.clamp(1, MOST_DIGITS) - 1) {
            Some(decimals) => write!(text, "{value:.decimals$e}").expect("a vector takes any text"),
            None => push_real(text, value),
        }
    }
}
