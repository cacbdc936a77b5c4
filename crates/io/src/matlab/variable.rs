//! The matrices among a file's variables.

use num_complex::Complex64;

use super::element::{ARRAY, Element};
use crate::entries::{self, narrow};
use crate::error::{Result, quoted, refuse};
use crate::matrix::{AnyMatrix, Dense, Stored};
use crate::scalar::Scalar;

const STRUCTURE: u64 = 2;
pub const SPARSE: u64 = 5;
pub const DOUBLE: u64 = 6;
/// The last numeric class, after `single` and the other integers.
const UINT64: u64 = 15;

/// Bits beside the class.
pub const COMPLEX: u64 = 0x800;
const LOGICAL: u64 = 0x200;

/// How many structures deep a matrix is looked for, as in `Problem.A`.
const DEPTH: usize = 1;

/// A numeric array of two dimensions, whose values are decoded only if it is chosen.
pub struct Variable<'a> {
    /// With the name of its structure, as in `Problem.A`.
    pub name: String,
    pub shape: (u64, u64),
    flags: u64,
    /// What follows the name.
    data: Element<'a>,
}

impl<'a> Variable<'a> {
    /// Appends `array` if it is a matrix, or the matrices among its fields if it is a structure.
    ///
    /// A field has no name of its own, and comes with its `path` from the top.
    pub fn collect(mut array: Element<'a>, path: &[&str], found: &mut Vec<Self>) -> Result<()> {
        if array.kind != ARRAY || array.bytes.is_empty() {
            return Ok(());
        }
        let flags = array.take()?.integers()?.first().copied().unwrap_or(0);
        if !matches!(flags & 0xff, STRUCTURE | SPARSE..=UINT64) {
            return Ok(());
        }
        let (sizes, own_name) = (array.take()?.integers()?, name_in(array.take()?.bytes));
        let path = if path.is_empty() {
            &[own_name.as_str()]
        } else {
            path
        };
        match (flags & 0xff, &sizes[..]) {
            // MATLAB keeps the data of its objects in a variable without a name.
            _ if path == [""] => {}
            (STRUCTURE, [1, 1]) if path.len() <= DEPTH => {
                let width = array.take()?.integers()?.first().copied().unwrap_or(0);
                for field in array.take()?.bytes.chunks(width.max(1) as usize) {
                    Self::collect(array.take()?, &[path, &[&name_in(field)]].concat(), found)?;
                }
            }
            (SPARSE..=UINT64, &[rows, cols]) => found.push(Self {
                name: path.join("."),
                shape: (rows, cols),
                flags,
                data: array,
            }),
            _ => {}
        }
        Ok(())
    }

    pub fn is_sparse(&self) -> bool {
        self.flags & 0xff == SPARSE
    }

    pub fn decode(&self) -> Result<AnyMatrix> {
        match self.flags & COMPLEX {
            0 => self
                .matrix(|data| data.take()?.numbers(|value| value))
                .map(AnyMatrix::Real),
            _ => self.matrix(complex_values).map(AnyMatrix::Complex),
        }
        .map_err(|error| error.context(quoted(&self.name)))
    }

    fn matrix<T: Scalar>(
        &self,
        read_values: fn(&mut Element) -> Result<Vec<T>>,
    ) -> Result<Stored<T>> {
        let ((rows, cols), mut data) = (self.shape, self.data);
        if !self.is_sparse() {
            let values = read_values(&mut data)?;
            let (len, found) = (rows.saturating_mul(cols), values.len());
            if len != found as u64 {
                refuse!("expected {len} values for {rows} x {cols}, found {found}");
            }
            let (rows, cols) = entries::checked_shape(rows, cols, len)?;
            return Dense { rows, cols, values }.checked().map(Stored::Dense);
        }
        let mut indices = data.take()?.numbers(|index| narrow(index as i64 as u64))?;
        let offsets = data.take()?.integers()?;
        // There may be room for more entries than the matrix has.
        indices.truncate(offsets.last().map_or(0, |&len| len as usize));
        let shape = entries::checked_shape(rows, cols, indices.len() as u64)?;
        let mut values = match self.flags & LOGICAL {
            0 => read_values(&mut data)?,
            // MATLAB mislabels the type of these values, which can only be 1.
            _ => vec![T::from_parts([1.0, 0.0]); indices.len()],
        };
        values.truncate(indices.len());
        entries::by_columns(shape, &offsets, indices, values).map(Stored::Sparse)
    }
}

/// All the real parts come before the imaginary ones.
fn complex_values(data: &mut Element) -> Result<Vec<Complex64>> {
    let mut values = data.take()?.numbers(Complex64::from)?;
    let imaginary = data.take()?.numbers(|part| part)?;
    if imaginary.len() != values.len() {
        refuse!(
            "there are {} real and {} imaginary parts",
            values.len(),
            imaginary.len()
        );
    }
    (values.iter_mut().zip(imaginary)).for_each(|(value, im)| value.im = im);
    Ok(values)
}

/// MATLAB's names have at most this many characters.
pub const NAME_BYTES: usize = 63;

fn name_in(bytes: &[u8]) -> String {
    let name = bytes.iter().take(NAME_BYTES).take_while(|&&byte| byte != 0);
    name.map(|&byte| char::from(byte)).collect()
}
