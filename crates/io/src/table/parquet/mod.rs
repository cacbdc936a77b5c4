//! Parquet files with flat columns. Only the chosen columns are decoded, each by its own task.

mod column;
mod sizes;
mod wire;

use std::io::Read;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use rayon::prelude::*;

use self::column::Kind;
use super::cells::Cell;
use super::columns::Columns;
use super::grid::{DecimalMarks, Grid, Texts};
use super::{design, foreign, names, variables};
use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Error, Result, quoted, refuse};
use crate::matrix::why_not_finite;
use crate::{limits, memory};

pub fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"PAR1\x15") || head.starts_with(b"PAR1") && head.contains(&0)
}

pub fn read(
    mut input: impl Read,
    options: &ReadOptions,
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Dataset> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes)?;
    let file = contain(|| File::open(bytes.into()))?;
    if file.rows == 0 || file.names.is_empty() {
        refuse!("the table is empty");
    } else if names::are_triplets(&file.names) && !options.is_for_samples() {
        refuse!("`row column value` is not read from Parquet; save it as CSV or Matrix Market");
    }
    let (width, labelled) = (file.names.len(), file.has_labels(options)?);
    let mut columns = Columns::all(width, labelled, Some(file.names.clone()));
    if purpose == Purpose::Dataset {
        columns.choose(options, warnings)?;
    }
    let chosen: Vec<_> = columns.chosen().collect();
    let as_text = |j| columns.needs_text(j) || columns.is_target(j) && file.is_boolean(j);
    let grid = file.decode(&chosen, as_text)?;
    if let Some(k) = grid.values.iter().position(|value| value.is_infinite()) {
        let entry = columns.entry(k % grid.rows, chosen[k / grid.rows]);
        refuse!("{entry} is {}", why_not_finite(f64::INFINITY));
    }
    drop(file);
    design::encode(grid, &columns, &[], options, warnings)
}

struct File {
    bytes: Bytes,
    reader: SerializedFileReader<Bytes>,
    rows: usize,
    names: Vec<String>,
    /// For each of the table's columns, its first place among the schema's leaves.
    leaves: Vec<usize>,
}

impl File {
    fn open(bytes: Bytes) -> parquet::errors::Result<Self> {
        sizes::check_footer(&bytes)?;
        let reader = SerializedFileReader::new(bytes.clone())?;
        let metadata = reader.metadata();
        let rows = (metadata.row_groups().iter())
            .try_fold(0_usize, |sum, group| {
                sum.checked_add(group.num_rows().try_into().ok()?)
            })
            .filter(|&rows| Ok(rows) == metadata.file_metadata().num_rows().try_into())
            .ok_or(sizes::fault("its counts of rows disagree"))?;
        let schema = metadata.file_metadata().schema_descr();
        let name = |&leaf: &usize| schema.get_column_root(leaf).name().trim().to_owned();
        let mut leaves: Vec<_> = (0..schema.num_columns()).collect();
        leaves.dedup_by_key(|leaf| schema.get_column_root_idx(*leaf));
        // pandas stores row labels that have no name under this one.
        leaves.retain(|leaf| !name(leaf).starts_with("__index_level_"));
        let names = leaves.iter().map(name).collect();
        Ok(Self {
            bytes,
            reader,
            rows,
            names,
            leaves,
        })
    }

    fn descriptor(&self, column: usize) -> parquet::schema::types::ColumnDescPtr {
        let schema = self.reader.metadata().file_metadata().schema_descr();
        schema.column(self.leaves[column])
    }

    fn is_boolean(&self, column: usize) -> bool {
        self.descriptor(column).physical_type() == parquet::basic::Type::BOOLEAN
    }

    /// Whether the first column labels the rows, by the rules for a table of text.
    fn has_labels(&self, options: &ReadOptions) -> Result<bool> {
        let first = &self.names[0];
        if self.names.len() == 1 || options.wants(first) {
            return Ok(false);
        } else if Cell::bare(first).is_index_name() {
            return Ok(true);
        } else if !Kind::of(&self.descriptor(0)).is_some_and(Kind::is_text) {
            return Ok(false);
        }
        let Grid { values, texts, .. } = self.decode(&[0], |_| true)?;
        let distinct = texts[0].as_ref().map_or(&[][..], |texts| &texts.distinct);
        let filled = values.iter().filter(|value| !value.is_nan());
        let cells = filled.map(|&place| distinct[place as usize].as_str());
        Ok(!(options.is_for_samples() && variables::is_variable(cells)))
    }

    fn decode(&self, chosen: &[usize], as_text: impl Fn(usize) -> bool + Sync) -> Result<Grid> {
        let check = |&j: &usize| self.check(j).map_err(|error| self.blame(j, error));
        let kinds: Vec<_> = chosen.iter().map(check).collect::<Result<_>>()?;
        let (rows, cols) = (self.rows, chosen.len());
        let most = limits::EXPANSION_ALLOWANCE + limits::EXPANSION_RATIO * self.bytes.len() as u64;
        if rows > limits::TABLE_ROWS || rows as u64 * cols as u64 > most / 8 {
            let len = self.bytes.len();
            refuse!("{rows} x {cols} values are too many for a Parquet file of {len} bytes");
        }
        let mut values = memory::zeros(rows * cols)?;
        let decode = |(values, (&j, kind)): (&mut [f64], (&usize, Kind))| {
            let leaf = (self.leaves[j], kind);
            contain(|| column::decode(&self.reader, leaf, as_text(j), values))
                .map_err(|error| self.blame(j, error))
        };
        let parts = values
            .par_chunks_mut(rows)
            .zip(chosen.par_iter().zip(kinds));
        let texts: Vec<Result<Option<Texts>>> = parts.map(decode).collect();
        Ok(Grid {
            rows,
            texts: texts.into_iter().collect::<Result<_>>()?,
            values,
            marks: DecimalMarks::PointFirst,
        })
    }

    /// The kind of a column that is safe to decode.
    fn check(&self, column: usize) -> Result<Kind> {
        let Some(kind) = Kind::of(&self.descriptor(column)) else {
            refuse!("its type is neither a number nor text; give --ignore to leave it out");
        };
        for group in self.reader.metadata().row_groups() {
            let chunk = || group.column(self.leaves[column]);
            contain(|| sizes::check_chunk(&self.bytes, chunk(), group.num_rows()))?;
        }
        Ok(kind)
    }

    fn blame(&self, column: usize, error: Error) -> Error {
        error.context(format_args!("column {}", quoted(&self.names[column])))
    }
}

fn contain<T>(decode: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    let explain = |error| {
        let cause = match error {
            ParquetError::General(cause) => cause,
            other => other.to_string(),
        };
        Error::invalid(format!(
            "the Parquet data is damaged or cannot be read: {cause}"
        ))
    };
    foreign::contain("Parquet data", || decode().map_err(explain))
}
