//! Decoding one Parquet column as numbers or as text.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::file::reader::FileReader;
use parquet::schema::types::ColumnDescriptor;

use super::sizes::{CheckedPages, fault};
use crate::table::dates;
use crate::table::grid::{Dictionary, Texts};

/// The values that are decoded at one time.
const BATCH: usize = 4096;

/// The longest text in a cell.
const TEXT_BYTES: usize = 4 << 10;

/// What a column's stored values mean.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Number,
    Unsigned,
    /// An integer, with this many digits after the point.
    Decimal(i32),
    Text,
    Date,
    /// With its ticks in a second.
    Timestamp(i64),
    Time(i64),
}

impl Kind {
    /// `None` for a type that is neither a number nor text.
    pub fn of(column: &ColumnDescriptor) -> Option<Self> {
        use ConvertedType as C;
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        Some(match (column.logical_type_ref(), column.converted_type()) {
            _ if column.max_rep_level() > 0 || column.path().parts().len() > 1 => return None,
            (Some(LogicalType::Timestamp(stamp)), _) => Self::Timestamp(ticks(&stamp.unit)),
            (Some(LogicalType::Time(time)), _) => Self::Time(ticks(&time.unit)),
            (_, C::TIMESTAMP_MILLIS) => Self::Timestamp(1_000),
            (_, C::TIMESTAMP_MICROS) => Self::Timestamp(1_000_000),
            (_, C::TIME_MILLIS) => Self::Time(1_000),
            (_, C::TIME_MICROS) => Self::Time(1_000_000),
            (_, C::DATE) => Self::Date,
            (_, C::DECIMAL) => Self::Decimal(column.type_scale()),
            (_, C::UINT_32 | C::UINT_64) => Self::Unsigned,
            _ => match column.physical_type() {
                Type::INT96 => Self::Timestamp(1),
                Type::BYTE_ARRAY => Self::Text,
                Type::FIXED_LEN_BYTE_ARRAY => return None,
                _ => Self::Number,
            },
        })
    }

    pub fn is_text(self) -> bool {
        !matches!(self, Self::Number | Self::Unsigned | Self::Decimal(_))
    }
}

/// Turns stored values into numbers, or into places among distinct texts.
struct Decoder {
    kind: Kind,
    texts: Option<Dictionary<String>>,
}

impl Decoder {
    /// The number itself, or the place of its spelling if the column is read as text.
    fn number(&mut self, value: f64, spelling: &dyn ToString) -> Result<f64> {
        Ok(match &mut self.texts {
            Some(texts) if !value.is_nan() => texts.place_of(spelling.to_string()),
            _ => value,
        })
    }

    fn integer(&mut self, value: i128) -> Result<f64> {
        let spelling = match self.kind {
            Kind::Date => dates::spell(i64::from(value as i32) * dates::DAY_SECONDS),
            Kind::Timestamp(ticks) => dates::spell((value as i64).div_euclid(ticks)),
            Kind::Time(ticks) => dates::spell_time(value as i64 / ticks),
            Kind::Decimal(scale) => {
                // Going through the digits rounds once, as reading the same number from text does.
                let value = format!("{value}e{}", -i64::from(scale)).parse();
                let value: f64 = value.map_err(|_| fault("a decimal is malformed"))?;
                return self.number(value, &value);
            }
            _ => return self.number(value as f64, &value),
        };
        self.number(0.0, &spelling)
    }

    fn bytes(&mut self, bytes: &[u8]) -> Result<f64> {
        match (self.kind, bytes) {
            (Kind::Decimal(_), [first, rest @ ..]) if rest.len() < 16 => {
                let shift_in = |value: i128, &byte: &u8| value << 8 | i128::from(byte);
                self.integer(rest.iter().fold((*first as i8).into(), shift_in))
            }
            (Kind::Text, _) if bytes.len() <= TEXT_BYTES => {
                self.number(0.0, &String::from_utf8_lossy(bytes).trim())
            }
            _ => Err(fault(
                "a cell is too long; give --ignore to leave the column out",
            )),
        }
    }
}

/// Fills `values` from the column `leaf`, whose chunks have been checked to hold that many.
pub fn decode(
    file: &dyn FileReader,
    (leaf, kind): (usize, Kind),
    as_text: bool,
    mut values: &mut [f64],
) -> Result<Option<Texts>> {
    let column = file.metadata().file_metadata().schema_descr().column(leaf);
    let texts = (as_text || kind.is_text()).then(Dictionary::new);
    let (mut decoder, is_optional) = (Decoder { kind, texts }, column.max_def_level() > 0);
    let is_unsigned = kind == Kind::Unsigned;
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group)?;
        let own = values.split_off_mut(..group.metadata().num_rows() as usize);
        let own = own.ok_or(fault("the row groups have too many rows"))?;
        let pages = group.get_column_page_reader(leaf)?;
        let pages = Box::new(CheckedPages { pages, is_optional });
        match get_column_reader(column.clone(), pages) {
            ColumnReader::BoolColumnReader(reader) => {
                fill(reader, own, |&truth| decoder.number(truth.into(), &truth))
            }
            ColumnReader::Int32ColumnReader(reader) => fill(reader, own, |&n| {
                decoder.integer(if is_unsigned {
                    (n as u32).into()
                } else {
                    n.into()
                })
            }),
            ColumnReader::Int64ColumnReader(reader) => fill(reader, own, |&n| {
                decoder.integer(if is_unsigned {
                    (n as u64).into()
                } else {
                    n.into()
                })
            }),
            ColumnReader::Int96ColumnReader(reader) => fill(reader, own, |stamp| {
                decoder.integer(stamp.to_seconds().into())
            }),
            ColumnReader::FloatColumnReader(reader) => {
                fill(reader, own, |&x| decoder.number(x.into(), &x))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                fill(reader, own, |&x| decoder.number(x, &x))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                fill(reader, own, |array| decoder.bytes(array.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                fill(reader, own, |array| decoder.bytes(array.data()))
            }
        }?;
    }
    Ok(decoder.texts.map(|texts| Texts {
        distinct: texts.into_texts(|text| text),
        is_declared: kind == Kind::Text,
    }))
}

fn fill<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    values: &mut [f64],
    mut convert: impl FnMut(&T::T) -> Result<f64>,
) -> Result<()> {
    let (mut levels, mut stored) = (Vec::new(), Vec::new());
    for batch in values.chunks_mut(BATCH) {
        levels.clear();
        stored.clear();
        let (rows, ..) = reader.read_records(batch.len(), Some(&mut levels), None, &mut stored)?;
        if rows != batch.len() || levels.iter().any(|level| !matches!(level, 0 | 1)) {
            return Err(fault("a page does not hold the values that it claims"));
        }
        let mut stored = stored.iter();
        for (row, value) in batch.iter_mut().enumerate() {
            // A required column has no levels.
            let present = (levels.get(row) != Some(&0)).then(|| stored.next());
            *value = present.flatten().map_or(Ok(f64::NAN), &mut convert)?;
        }
    }
    Ok(())
}
