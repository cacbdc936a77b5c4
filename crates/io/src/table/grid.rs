//! The chosen columns of a table, in one form for text and binary files.

use std::collections::HashMap;
use std::hash::Hash;

use super::columns::Columns;
use super::lines::Line;
use crate::error::{Error, quoted};
use crate::matrix::DenseMatrix;

pub struct Grid {
    pub rows: usize,
    /// The chosen columns, one after another. NaN is a missing value.
    pub values: Vec<f64>,
    /// For a column of text, its distinct cells. Its values are then places in this list.
    pub texts: Vec<Option<Texts>>,
    pub marks: DecimalMarks,
}

impl Grid {
    pub fn of_numbers(matrix: DenseMatrix) -> Self {
        Self {
            rows: matrix.rows,
            texts: (0..matrix.cols).map(|_| None).collect(),
            values: matrix.values,
            marks: DecimalMarks::Only('.'),
        }
    }
}

pub struct Texts {
    pub distinct: Vec<String>,
    /// Whether the file says that they are text, even if they spell numbers.
    pub is_declared: bool,
}

/// What is known of the decimal mark of numbers that are written as text.
#[derive(Clone, Copy)]
pub enum DecimalMarks {
    Only(char),
    /// The point, unless only the comma makes sense of a column.
    PointFirst,
    /// Whichever makes sense of a column, if just one does.
    Either,
}

/// Numbers distinct items in the order in which they first appear.
pub struct Dictionary<T>(HashMap<T, usize>);

impl<T: Hash + Eq> Dictionary<T> {
    pub fn new() -> Self {
        Self(HashMap::new())
    }

    pub fn place_of(&mut self, item: T) -> f64 {
        let next = self.0.len();
        *self.0.entry(item).or_insert(next) as f64
    }

    pub fn into_texts(self, spell: impl Fn(T) -> String) -> Vec<String> {
        let mut texts = vec![String::new(); self.0.len()];
        for (item, place) in self.0 {
            texts[place] = spell(item);
        }
        texts
    }
}

/// One column of a grid, with what a message needs to point at its cells.
pub struct Column<'a> {
    pub values: &'a mut [f64],
    pub texts: Option<Texts>,
    /// Its place in the table.
    pub index: usize,
    pub columns: &'a Columns,
    /// The rows' lines, if the file has lines.
    pub lines: &'a [Line<'a>],
}

impl Column<'_> {
    pub fn name(&self) -> String {
        self.columns.name(self.index)
    }

    pub fn quoted_name(&self) -> String {
        quoted(&self.name())
    }

    /// `--flag name`, as it would be typed.
    pub fn flag(&self, flag: &str) -> String {
        let name = quoted(&self.name());
        let name = &name[1..name.len() - 1];
        match name.contains(|c: char| !c.is_alphanumeric() && !"_.-".contains(c)) {
            true => format!("--{flag} '{name}'"),
            false => format!("--{flag} {name}"),
        }
    }

    /// An error that names the cell in `row`, and goes on with `rest`.
    pub fn fault(&self, row: usize, rest: &str) -> Error {
        let error = Error::invalid(self.columns.entry(row, self.index) + rest);
        match self.lines.get(row) {
            Some(line) => error.at_line(line.number),
            None => error,
        }
    }

    /// The same for the first cell that holds the text at `place`.
    pub fn fault_of_text(&self, place: usize, rest: &str) -> Error {
        let row = self.values.iter().position(|&value| value == place as f64);
        self.fault(row.unwrap_or(0), rest)
    }

    /// Replaces each place among the texts by its meaning.
    pub fn recode(&mut self, meanings: &[f64]) {
        for value in self.values.iter_mut().filter(|value| !value.is_nan()) {
            *value = meanings[*value as usize];
        }
    }
}
