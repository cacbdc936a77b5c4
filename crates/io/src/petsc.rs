//! PETSc's binary files: a sequence of big-endian objects, each of which starts with its class id.
//!
//! A file does not say which scalars its writer was built for. They are read as 64-bit reals, and
//! an object that then ends anywhere but at the next one or the end of the file is refused.

use std::io::{self, Read};

use crate::dataset::Dataset;
use crate::error::{Error, Result, refuse};
use crate::input::Input;
use crate::matrix::{DenseMatrix, Stored};
use crate::{binary, entries, memory};

const VECTOR: u64 = 1_211_214;
const MATRIX: u64 = 1_211_216;

/// The range of PETSc's class ids, which includes index sets and bags.
const CLASSES: std::ops::Range<u64> = 1_211_211..1_211_230;

/// The size in bytes of the integers, if `head` opens with a matrix or a vector.
pub fn integer_size(head: &[u8]) -> Option<usize> {
    let class = |size| Some(binary::unsigned(head.get(..size)?, true));
    [4, 8]
        .into_iter()
        .find(|&size| matches!(class(size), Some(VECTOR | MATRIX)))
}

pub fn read(input: Input, integer_size: usize, warnings: &mut Vec<String>) -> Result<Dataset> {
    let mut file = File {
        input,
        integer_size,
    };
    if file.next_class() == Some(VECTOR) {
        return file.vectors().map(Dataset::of);
    }
    let mut dataset = Dataset::of(file.matrix()?);
    if file.next_class() == Some(VECTOR) {
        let vector = file.vector().map_err(|error| error.context("the vector"))?;
        dataset.attach(vector, warnings);
    }
    if file.next_class().is_some() {
        warnings.push("further objects follow, and were not read".into());
        io::copy(&mut file.input, &mut io::sink())?;
    }
    Ok(dataset)
}

struct File {
    input: Input,
    integer_size: usize,
}

impl File {
    fn next_class(&mut self) -> Option<u64> {
        let bytes = self
            .input
            .peek(self.integer_size)
            .get(..self.integer_size)?;
        Some(binary::unsigned(bytes, true)).filter(|class| CLASSES.contains(class))
    }

    /// Whether the file ends here, or another object starts.
    fn is_between_objects(&mut self) -> Result<bool> {
        if self.input.peek(1).is_empty() {
            self.input.check()?;
            return Ok(true);
        }
        Ok(self.next_class().is_some())
    }

    /// Reads an integer. A negative one comes out as a huge value, which every later check refuses.
    fn integers<T: Copy>(&mut self, count: u64, convert: impl Fn(u64) -> T) -> Result<Vec<T>> {
        let convert = |raw: &[u8]| convert(binary::unsigned(raw, true));
        binary::read(&mut self.input, count, self.integer_size, convert)
    }

    fn header(&mut self, len: u64) -> Result<Vec<u64>> {
        (self.integers(len, |n| n)).map_err(|error| error.context("the PETSc header"))
    }

    /// Reads the values, which are the last part of an object.
    fn scalars(&mut self, count: u64) -> Result<Vec<f64>> {
        let convert = |raw: &[u8]| f64::from_bits(binary::unsigned(raw, true));
        let values = binary::read(&mut self.input, count, 8, convert)
            .map_err(|error| error.context("the values, which must be in double precision"))?;
        if self.is_between_objects()? {
            return Ok(values);
        }
        let surplus = io::copy(&mut self.input.by_ref().take(8 * count), &mut io::sink())?;
        if surplus == 8 * count && self.is_between_objects()? {
            return Err(Error::complex().context("the scalars take 16 bytes each"));
        }
        refuse!("the {count} values are followed by bytes that are no PETSc object")
    }

    fn matrix(&mut self) -> Result<Stored> {
        let header = self.header(4)?;
        let (rows, cols, listed) = (header[1], header[2], header[3]);
        // A count of -1 marks a dense matrix.
        if listed == u64::MAX >> (64 - 8 * self.integer_size) {
            let count = rows.saturating_mul(cols);
            let (rows, cols) = entries::checked_shape(rows, cols, count)?;
            let matrix = DenseMatrix::from_row_major(rows, cols, self.scalars(count)?)?;
            return matrix.checked().map(Stored::Dense);
        }
        let shape = entries::checked_shape(rows, cols, listed)?;
        let lengths = (self.integers(rows, entries::narrow))
            .map_err(|error| error.context("the row lengths"))?;
        let mut offsets = memory::zeros::<u64>(shape.0 + 1)?;
        for (row, length) in lengths.into_iter().enumerate() {
            offsets[row + 1] = offsets[row] + u64::from(length);
        }
        if offsets[shape.0] != listed {
            refuse!(
                "expected {listed} entries, but the row lengths sum to {}",
                offsets[shape.0]
            );
        }
        let cols = (self.integers(listed, entries::narrow))
            .map_err(|error| error.context("the column indices"))?;
        entries::by_rows(shape, offsets, cols, self.scalars(listed)?).map(Stored::Sparse)
    }

    fn vector(&mut self) -> Result<DenseMatrix> {
        let len = self.header(2)?[1];
        let (rows, cols) = entries::checked_shape(len, 1, len)?;
        let values = self.scalars(len)?;
        DenseMatrix { rows, cols, values }.checked()
    }

    /// A file of vectors, one a column.
    fn vectors(&mut self) -> Result<DenseMatrix> {
        let mut all = self.vector()?;
        while let Some(class) = self.next_class() {
            all.cols += 1;
            let number = all.cols;
            if class != VECTOR {
                refuse!("object {number} is no vector; a matrix must come first in its file");
            }
            let next = (self.vector()).map_err(|e| e.context(format_args!("vector {number}")))?;
            if next.rows != all.rows {
                refuse!(
                    "vector {number} has {} entries, and the first {}",
                    next.rows,
                    all.rows
                );
            }
            memory::extend(&mut all.values, &next.values)?;
        }
        Ok(all)
    }
}
