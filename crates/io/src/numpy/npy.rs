//! NumPy's `.npy`: a Python dictionary, then the raw array.

use std::io::Read;

use num_complex::Complex64;

use super::element::Element;
use crate::error::{Result, quoted, refuse};
use crate::matrix::{AnyMatrix, Dense, Stored};
use crate::scalar::{RealOrComplex, Scalar};
use crate::{binary, entries, limits};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The longest header that is accepted, which is far more than any numeric array needs.
const MAX_DICTIONARY_BYTES: u64 = 1 << 16;

pub fn read(mut input: impl Read) -> Result<AnyMatrix> {
    let header = Header::read(&mut input)?;
    match header.element.is_complex {
        true => matrix(header, input).map(AnyMatrix::Complex),
        false => matrix(header, input).map(AnyMatrix::Real),
    }
}

fn matrix<T: Scalar>(header: Header, input: impl Read) -> Result<Stored<T>> {
    let (rows, cols) = match header.shape[..] {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, cols] => (rows, cols),
        _ => refuse!(
            "the array has {} dimensions, not 1 or 2",
            header.shape.len()
        ),
    };
    let (rows, cols) = entries::checked_shape(rows, cols, header.len())?;
    let values = header.items(input, |value: T| value)?;
    match header.is_column_major {
        true => Dense { rows, cols, values },
        false => Dense::from_row_major(rows, cols, values)?,
    }
    .checked()
    .map(Stored::Dense)
}

/// Reads an array that holds one short string, of bytes or of wide characters.
pub fn read_word(mut input: impl Read) -> Result<String> {
    read_dictionary(&mut input)?;
    let mut bytes = Vec::new();
    input.take(64).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).replace('\0', ""))
}

/// An array of any dimension, whose last index runs fastest.
pub struct Array<T> {
    pub shape: Vec<u64>,
    pub items: Vec<T>,
}

pub fn read_array(mut input: impl Read) -> Result<RealOrComplex<Array<f64>, Array<Complex64>>> {
    let header = Header::read(&mut input)?;
    match header.element.is_complex {
        true => Array::read(header, input, |value: Complex64| value).map(RealOrComplex::Complex),
        false => Array::read(header, input, |value: f64| value).map(RealOrComplex::Real),
    }
}

impl<T: Copy> Array<T> {
    pub fn integers(mut input: impl Read, convert: impl Fn(i64) -> T) -> Result<Self> {
        let header = Header::read(&mut input)?;
        if !header.element.is_integer {
            refuse!("expected an array of integers");
        }
        Self::read(header, input, |value: f64| convert(value as i64))
    }

    fn read<S: Scalar>(header: Header, input: impl Read, convert: impl Fn(S) -> T) -> Result<Self> {
        if header.shape.len() > 3 {
            refuse!(
                "the array has {} dimensions, not 3 or fewer",
                header.shape.len()
            );
        }
        limits::check_entries(0, 0, header.len())?;
        let mut items = header.items(input, convert)?;
        let shape = header.shape;
        if header.is_column_major {
            let source = |mut rest: u64| {
                shape.iter().rfold(0, |place, &size| {
                    let index = rest % size;
                    rest /= size;
                    place * size + index
                })
            };
            items = (0..items.len() as u64)
                .map(|k| items[source(k) as usize])
                .collect();
        }
        Ok(Self { shape, items })
    }
}

struct Header {
    element: Element,
    shape: Vec<u64>,
    is_column_major: bool,
}

impl Header {
    fn read(input: &mut impl Read) -> Result<Self> {
        let dictionary = read_dictionary(input)?;
        Ok(Self {
            element: Element::parse(value_of(&dictionary, "descr")?)?,
            shape: parse_shape(value_of(&dictionary, "shape")?)?,
            is_column_major: match value_of(&dictionary, "fortran_order")? {
                order if order.starts_with("True") => true,
                order if order.starts_with("False") => false,
                _ => refuse!("the .npy header's `fortran_order` is neither True nor False"),
            },
        })
    }

    /// The number of elements. It saturates.
    fn len(&self) -> u64 {
        (self.shape.iter()).fold(1, |len, &size| len.saturating_mul(size))
    }

    /// Reads the elements in the file's order, and makes sure that nothing follows them.
    fn items<S: Scalar, T: Copy>(
        &self,
        mut input: impl Read,
        convert: impl Fn(S) -> T,
    ) -> Result<Vec<T>> {
        let convert = |raw: &[u8]| convert(self.element.value(raw));
        let items = binary::read(&mut input, self.len(), self.element.bytes(), convert)?;
        if input.take(1).read_to_end(&mut Vec::new())? > 0 {
            refuse!("expected {} entries, found more", self.len());
        }
        Ok(items)
    }
}

fn read_dictionary(input: &mut impl Read) -> Result<String> {
    let mut take = |len: u64| {
        let mut bytes = Vec::new();
        if input.by_ref().take(len).read_to_end(&mut bytes)? < len as usize {
            refuse!("the .npy header is cut short");
        }
        Ok(bytes)
    };
    let start = take(8)?;
    let len = match start[MAGIC.len()] {
        _ if !start.starts_with(MAGIC) => refuse!("this is no .npy array"),
        1 => binary::unsigned(&take(2)?, false),
        2 | 3 => binary::unsigned(&take(4)?, false),
        version => refuse!("version {version} of the .npy format is unknown"),
    };
    if len > MAX_DICTIONARY_BYTES {
        refuse!("the .npy header is longer than the limit of {MAX_DICTIONARY_BYTES} bytes");
    }
    Ok(String::from_utf8_lossy(&take(len)?).replace('"', "'"))
}

/// The dictionary's text from the value of `key` onwards.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Result<&'a str> {
    match dictionary.split_once(&format!("'{key}'")) {
        Some((_, rest)) => Ok(rest.trim_start_matches([':', ' '])),
        None => refuse!("the .npy header has no `{key}`"),
    }
}

fn parse_shape(text: &str) -> Result<Vec<u64>> {
    let sizes = text.strip_prefix('(').and_then(|rest| {
        let sizes = rest.split_once(')')?.0.split([',', ' ', 'L']);
        let sizes = sizes.filter(|size| !size.is_empty());
        sizes
            .map(|size| size.parse().ok())
            .collect::<Option<Vec<u64>>>()
    });
    match sizes {
        Some(sizes) => Ok(sizes),
        None => refuse!(
            "the .npy header's shape {} is malformed",
            quoted(text.trim())
        ),
    }
}
