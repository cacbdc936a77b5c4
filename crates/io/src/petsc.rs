//! PETSc's binary files: a sequence of big-endian objects, each of which starts with its class id.
//!
//! A file does not say which scalars its writer was built for. They are read as real doubles, or
//! as complex ones if only then the object ends at the next one or at the end of the file.

use std::io;

use num_complex::Complex64;

use crate::contents::{Contents, Request};
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::matrix::{AnyMatrix, Dense, Sparse, Stored};
use crate::output::Output;
use crate::scalar::RealOrComplex::{self, Complex, Real};
use crate::scalar::{self, Scalar, map_either};
use crate::{binary, entries, memory};

type Scalars = RealOrComplex<Vec<f64>, Vec<Complex64>>;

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

pub fn read(
    input: Input,
    integer_size: usize,
    request: Request,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let mut file = File {
        input,
        integer_size,
    };
    if file.next_class() == Some(VECTOR) {
        return file.vectors().map(Contents::from);
    }
    let mut contents = Contents::from(file.matrix()?);
    if file.next_class() == Some(VECTOR) {
        let vector = file.vector().map_err(|error| error.context("the vector"))?;
        let vector = map_either!(vector, |values| Dense::column(values).checked()?.into());
        contents = contents.with_right_hand_sides(Ok(vector), request, warnings)?;
    }
    if file.next_class().is_some() {
        warnings.push("further objects follow, and were not read".into());
        io::copy(&mut file.input, &mut io::sink())?;
    }
    Ok(contents)
}

/// Writes what `MatLoad` reads in a build with 32-bit integers and this kind of scalar.
pub fn write_matrix<T: Scalar>(output: &mut Output, matrix: &Sparse<T>) -> Result<()> {
    let header = header_of(&[MATRIX as usize, matrix.rows(), matrix.cols(), matrix.nnz()])?;
    let lengths: Vec<_> = matrix
        .outer_iterator()
        .map(|row| row.nnz() as u32)
        .collect();
    output.write_binary(&header, &lengths, u32::to_be_bytes)?;
    output.write_binary(&[], matrix.indices(), u32::to_be_bytes)?;
    output.write_binary(&[], bytemuck::cast_slice(matrix.data()), f64::to_be_bytes)
}

/// Writes each column for a call of `VecLoad`.
pub fn write_vectors<T: Scalar>(output: &mut Output, matrix: &Dense<T>) -> Result<()> {
    let header = header_of(&[VECTOR as usize, matrix.rows])?;
    (0..matrix.cols).try_for_each(|k| {
        let column = &matrix.values[k * matrix.rows..][..matrix.rows];
        output.write_binary(&header, bytemuck::cast_slice(column), f64::to_be_bytes)
    })
}

fn header_of(integers: &[usize]) -> Result<Vec<u8>> {
    if let Some(size) = integers.iter().find(|&&n| i32::try_from(n).is_err()) {
        refuse!("a size of {size} does not fit PETSc's 32-bit integers; write .mtx or .npz");
    }
    Ok((integers.iter())
        .flat_map(|&n| (n as u32).to_be_bytes())
        .collect())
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
    fn scalars(&mut self, count: u64) -> Result<Scalars> {
        let convert = |raw: &[u8]| f64::from_bits(binary::unsigned(raw, true));
        let mut floats = binary::read(&mut self.input, count, 8, convert)
            .map_err(|error| error.context("the values, which must be in double precision"))?;
        if self.is_between_objects()? {
            return Ok(Real(floats));
        }
        match binary::read(&mut self.input, count, 8, convert) {
            Ok(rest) if self.is_between_objects()? => {
                memory::append(&mut floats, &rest, 2 * count)?;
                drop(rest);
                return Ok(Complex(scalar::from_floats(floats)));
            }
            Err(error) if error.is_system_failure() => return Err(error),
            _ => {}
        }
        refuse!("the {count} values are followed by bytes that are no PETSc object")
    }

    fn matrix(&mut self) -> Result<AnyMatrix> {
        let header = self.header(4)?;
        let (rows, cols, listed) = (header[1], header[2], header[3]);
        // A count of -1 marks a dense matrix.
        if listed == u64::MAX >> (64 - 8 * self.integer_size) {
            let count = rows.saturating_mul(cols);
            let (rows, cols) = entries::checked_shape(rows, cols, count)?;
            return Ok(map_either!(self.scalars(count)?, |values| {
                Stored::Dense(Dense::from_row_major(rows, cols, values)?.checked()?)
            }));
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
        Ok(map_either!(self.scalars(listed)?, |values| {
            Stored::Sparse(entries::by_rows(shape, offsets, cols, values)?)
        }))
    }

    fn vector(&mut self) -> Result<Scalars> {
        let len = self.header(2)?[1];
        entries::checked_shape(len, 1, len)?;
        self.scalars(len)
    }

    /// A file of vectors, one a column.
    fn vectors(&mut self) -> Result<AnyMatrix> {
        let (mut all, mut cols) = (map_either!(self.vector()?, |first| Dense::column(first)), 1);
        while let Some(class) = self.next_class() {
            cols += 1;
            if class != VECTOR {
                refuse!("object {cols} is no vector; a matrix must come first in its file");
            }
            let next = (self.vector()).map_err(|e| e.context(format_args!("vector {cols}")))?;
            match (&mut all, next) {
                (Real(all), Real(next)) => add_column(all, &next)?,
                (Complex(all), Complex(next)) => add_column(all, &next)?,
                _ => refuse!("vector {cols} has scalars of another size than the first"),
            }
        }
        Ok(map_either!(all, |all| all.checked()?.into()))
    }
}

fn add_column<T: Scalar>(all: &mut Dense<T>, next: &[T]) -> Result<()> {
    all.cols += 1;
    if next.len() != all.rows {
        refuse!(
            "vector {} has {} entries, and the first {}",
            all.cols,
            next.len(),
            all.rows
        );
    }
    memory::extend(&mut all.values, next)
}
