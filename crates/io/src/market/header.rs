//! The banner and the size line.

use crate::error::{Error, Result, quoted, refuse};
use crate::input::Input;
use crate::limits;
use crate::symmetry::Symmetry;
use crate::text::{self, encoding, fields, number};

#[derive(Clone, Copy, PartialEq)]
pub enum Object {
    Matrix,
    Vector,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Coordinate,
    Array,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Real,
    Integer,
    Pattern,
    Complex,
}

pub struct Header {
    pub object: Object,
    pub layout: Layout,
    pub field: Field,
    pub symmetry: Symmetry,
    pub rows: usize,
    pub cols: usize,
    /// How many entries the file claims to list.
    pub entries: u64,
    /// The line number of the size line.
    pub last_line: usize,
}

/// Whether `line` is meant as a banner, even a misspelt one, which must not pass for a comment.
pub fn is_banner(line: &str) -> bool {
    let line = line.to_ascii_lowercase();
    let mut words = banner_words(&line);
    let is_layout = |word| matches!(word, "coordinate" | "array");
    match words.next() {
        Some("matrixmarket") if line.contains("%%") => true,
        Some("matrixmarket") => words
            .next()
            .is_some_and(|w| matches!(w, "matrix" | "vector")),
        _ => line.starts_with("%%") && words.any(is_layout),
    }
}

fn banner_words(line: &str) -> impl Iterator<Item = &str> {
    text::words(line.trim_start_matches(|c| c == '%' || text::is_blank(c)))
}

impl Header {
    /// Consumes `input` up to and including the size line.
    pub fn read(input: &mut Input, takes_complex: bool) -> Result<Self> {
        let mut banner: Option<Self> = None;
        let (mut block, mut bytes, mut number) = (Vec::new(), 0, 0);
        while input
            .take_lines(&mut block)
            .map_err(|e| e.at_line(number + 1))?
        {
            bytes += block.len() as u64;
            limits::check_padding(bytes, 0)?;
            let mut rest = block.as_slice();
            while !rest.is_empty() {
                let line;
                (line, rest) = text::split_line(rest);
                let line = encoding::decode(line);
                let line = line.trim_matches(text::is_blank);
                number += 1;
                let here = |error: Error| error.at_line(number);
                if banner.is_none() && is_banner(line) {
                    banner = Some(Self::from_banner(line, takes_complex).map_err(here)?);
                } else if let Some(header) = banner.take_if(|_| fields(line).next().is_some()) {
                    input.put_back(rest);
                    return header.with_size(line, number).map_err(here);
                }
            }
        }
        Err(Error::invalid("the file ends before its size line").at_line(number))
    }

    fn from_banner(line: &str, takes_complex: bool) -> Result<Self> {
        let lower_case = line.to_ascii_lowercase();
        let words: Vec<_> = banner_words(&lower_case).take(5).collect();
        let ["matrixmarket", object, layout, field, symmetry] = words[..] else {
            refuse!(
                "expected a banner like `%%MatrixMarket matrix coordinate real general`, found {}",
                quoted(line)
            );
        };
        let unknown = |part, word, known| {
            let word = quoted(word);
            Error::invalid(format!(
                "unknown {part} {word} in the banner; expected {known}"
            ))
        };
        let header = Self {
            object: match object {
                "matrix" => Object::Matrix,
                "vector" => Object::Vector,
                _ => return Err(unknown("object", object, "matrix or vector")),
            },
            layout: match layout {
                "coordinate" => Layout::Coordinate,
                "array" => Layout::Array,
                _ => return Err(unknown("format", layout, "coordinate or array")),
            },
            field: match field {
                "real" | "double" | "float" => Field::Real,
                "integer" | "unsigned-integer" => Field::Integer,
                "pattern" => Field::Pattern,
                "complex" if takes_complex => Field::Complex,
                "complex" => return Err(Error::complex()),
                _ => return Err(unknown("field", field, "real, complex, integer or pattern")),
            },
            symmetry: Symmetry::named(symmetry).ok_or_else(|| {
                let known = "general, symmetric, skew-symmetric or hermitian";
                unknown("symmetry", symmetry, known)
            })?,
            rows: 0,
            cols: 0,
            entries: 0,
            last_line: 0,
        };
        if header.object == Object::Vector && header.symmetry != Symmetry::General {
            refuse!("a vector cannot be {symmetry}");
        }
        if header.layout == Layout::Array && header.field == Field::Pattern {
            refuse!("an array cannot be a pattern");
        }
        Ok(header)
    }

    fn with_size(self, line: &str, last_line: usize) -> Result<Self> {
        let sizes: Option<Vec<_>> = fields(line).map(number::whole).collect();
        let (rows, cols, listed) = match (self.object, self.layout, sizes.as_deref()) {
            (Object::Matrix, Layout::Coordinate, Some(&[m, n, count])) => (m, n, Some(count)),
            (Object::Vector, Layout::Coordinate, Some(&[m, count])) => (m, 1, Some(count)),
            (Object::Matrix, Layout::Array, Some(&[m, n])) => (m, n, None),
            (Object::Vector, Layout::Array, Some(&[m] | &[m, 1])) => (m, 1, None),
            _ => refuse!(
                "expected the size line `{}` in whole numbers of 0 or more, found {}",
                self.size_line_form(),
                quoted(line)
            ),
        };
        limits::check_shape(rows, cols)?;
        if self.symmetry != Symmetry::General && rows != cols {
            refuse!("the banner's symmetry needs a square matrix, but the size is {rows} x {cols}");
        }
        let entries = listed.unwrap_or(match self.symmetry {
            Symmetry::General => rows * cols,
            Symmetry::Symmetric | Symmetry::Hermitian => rows * (rows + 1) / 2,
            Symmetry::Skew => rows * rows.saturating_sub(1) / 2,
        });
        limits::check_entries(rows, cols, entries)?;
        Ok(Self {
            rows: rows as usize,
            cols: cols as usize,
            entries,
            last_line,
            ..self
        })
    }

    fn size_line_form(&self) -> &'static str {
        match (self.object, self.layout) {
            (Object::Matrix, Layout::Coordinate) => "rows columns entries",
            (Object::Vector, Layout::Coordinate) => "length entries",
            (Object::Matrix, Layout::Array) => "rows columns",
            (Object::Vector, Layout::Array) => "length",
        }
    }

    /// How many indices open an entry's line.
    pub fn index_count(&self) -> usize {
        match (self.layout, self.object) {
            (Layout::Array, _) => 0,
            (Layout::Coordinate, Object::Vector) => 1,
            (Layout::Coordinate, Object::Matrix) => 2,
        }
    }

    /// The row and column of each value of an array, in the file's order.
    pub fn array_positions(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.cols).flat_map(|j| {
            let first = match self.symmetry {
                Symmetry::General => 0,
                Symmetry::Symmetric | Symmetry::Hermitian => j,
                Symmetry::Skew => j + 1,
            };
            (first..self.rows).map(move |i| (i, j))
        })
    }
}
