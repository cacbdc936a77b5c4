//! NumPy's `.npy`: a Python dictionary, then the raw array.

use std::io::Read;

use crate::error::{Error, Result, quoted, refuse};
use crate::matrix::{DenseMatrix, not_finite};
use crate::output::Output;
use crate::{limits, memory};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// Far more than the dictionary of any plain array needs.
const MAX_DICTIONARY_BYTES: u64 = 1 << 16;

/// A multiple of every element's size.
const BLOCK_BYTES: u64 = 1 << 18;

pub fn read(mut input: impl Read) -> Result<DenseMatrix> {
    let dictionary = read_dictionary(&mut input)?;
    let element = Element::parse(value_of(&dictionary, "descr")?)?;
    let (rows, cols) = parse_shape(value_of(&dictionary, "shape")?)?;
    limits::check_shape(rows, cols)?;
    limits::check_entries(rows, cols, rows * cols)?;

    let values = read_values(input, &element, rows * cols)?;
    let (rows, cols) = (rows as usize, cols as usize);
    let matrix = match value_of(&dictionary, "fortran_order")? {
        order if order.starts_with("True") => DenseMatrix { rows, cols, values },
        order if order.starts_with("False") => DenseMatrix::from_row_major(rows, cols, values)?,
        _ => refuse!("the .npy header's `fortran_order` is neither True nor False"),
    };
    match matrix.values.iter().position(|value| !value.is_finite()) {
        Some(k) => Err(Error::invalid(not_finite(
            k % rows,
            k / rows,
            matrix.values[k],
        ))),
        None => Ok(matrix),
    }
}

/// Writes one column as a one-dimensional array, as NumPy users expect a vector.
pub fn write(output: &mut Output, DenseMatrix { rows, cols, values }: &DenseMatrix) -> Result<()> {
    // The data is aligned to 64 bytes, and two 20-digit sizes fit in this length.
    const DICTIONARY_BYTES: u16 = 128 - 10;
    let (order, shape) = match cols {
        1 => ("False", format!("({rows},)")),
        _ => ("True", format!("({rows}, {cols})")),
    };
    let dictionary = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': {shape}, }}");
    let padded = format!("{dictionary:0$}\n", usize::from(DICTIONARY_BYTES) - 1);
    let header = [
        MAGIC,
        &[1, 0],
        &DICTIONARY_BYTES.to_le_bytes(),
        padded.as_bytes(),
    ]
    .concat();
    output.write(&header, values.len(), |entries, bytes| {
        bytes.extend(values[entries].iter().flat_map(|value| value.to_le_bytes()));
    })
}

fn read_dictionary(input: &mut impl Read) -> Result<String> {
    let mut take = |len: u64| {
        let mut bytes = Vec::new();
        if input.by_ref().take(len).read_to_end(&mut bytes)? < len as usize {
            refuse!("the .npy header is cut short");
        }
        Ok(bytes)
    };
    let len = match take(8)?[MAGIC.len()] {
        1 => little_endian(&take(2)?),
        2 | 3 => little_endian(&take(4)?),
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

fn parse_shape(text: &str) -> Result<(u64, u64)> {
    let sizes = text.strip_prefix('(').and_then(|rest| {
        let sizes = rest.split_once(')')?.0.split([',', ' ', 'L']);
        let sizes = sizes.filter(|size| !size.is_empty());
        sizes
            .map(|size| size.parse().ok())
            .collect::<Option<Vec<u64>>>()
    });
    match sizes.as_deref() {
        Some([]) => Ok((1, 1)),
        Some(&[rows]) => Ok((rows, 1)),
        Some(&[rows, cols]) => Ok((rows, cols)),
        Some(sizes) => refuse!("the array has {} dimensions, not 1 or 2", sizes.len()),
        None => refuse!(
            "the .npy header's shape {} is malformed",
            quoted(text.trim())
        ),
    }
}

fn read_values(mut input: impl Read, element: &Element, claimed: u64) -> Result<Vec<f64>> {
    let (mut values, mut bytes, mut block) = (Vec::new(), Vec::new(), Vec::new());
    while input.by_ref().take(BLOCK_BYTES).read_to_end(&mut bytes)? > 0 {
        block.clear();
        block.extend(
            bytes
                .chunks_exact(element.bytes)
                .map(|raw| element.value(raw)),
        );
        bytes.clear();
        if (values.len() + block.len()) as u64 > claimed {
            refuse!("expected {claimed} entries, found more");
        }
        memory::append(&mut values, &block, claimed)?;
    }
    if (values.len() as u64) < claimed {
        refuse!(
            "expected {claimed} entries, found {}; the file may be cut short",
            values.len()
        );
    }
    Ok(values)
}

/// A NumPy data type.
struct Element {
    bytes: usize,
    big_endian: bool,
    from_bits: fn(u64) -> f64,
}

impl Element {
    fn parse(text: &str) -> Result<Self> {
        let Some((name, _)) = text
            .strip_prefix('\'')
            .and_then(|rest| rest.split_once('\''))
        else {
            refuse!("the array holds records, not plain numbers");
        };
        let (bytes, from_bits): (usize, fn(u64) -> f64) =
            match name.trim_start_matches(['<', '>', '|', '=']) {
                "f8" => (8, f64::from_bits),
                "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
                "i8" => (8, |bits| bits as i64 as f64),
                "i4" => (4, |bits| (bits as i32).into()),
                "i2" => (2, |bits| (bits as i16).into()),
                "i1" => (1, |bits| (bits as i8).into()),
                "u8" => (8, |bits| bits as f64),
                "u4" => (4, |bits| bits as f64),
                "u2" => (2, |bits| bits as f64),
                "u1" | "b1" => (1, |bits| bits as f64),
                code if code.starts_with('c') => return Err(Error::complex()),
                _ => refuse!(
                    "the data type {} is not supported; save float64",
                    quoted(name)
                ),
            };
        let big_endian = name.starts_with('>');
        Ok(Self {
            bytes,
            big_endian,
            from_bits,
        })
    }

    fn value(&self, raw: &[u8]) -> f64 {
        let bits = little_endian(raw);
        (self.from_bits)(if self.big_endian {
            bits.swap_bytes() >> (64 - 8 * self.bytes)
        } else {
            bits
        })
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rfold(0, |bits, &byte| bits << 8 | u64::from(byte))
}
