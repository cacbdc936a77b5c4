//! The text that hypre's `IJMatrixPrint` and `IJVectorPrint` write.
//!
//! Each rank writes a file that opens with the indices that it owns: `ilower iupper jlower jupper`
//! above lines of `row column value`, or `jlower jupper` above lines of `index value`. The files of
//! all ranks may be concatenated.

use std::ops::Range;

use crate::assemble::Triplets;
use crate::error::{Result, quoted, refuse};
use crate::input::Input;
use crate::matrix::{DenseMatrix, SparseMatrix};
use crate::records::{self, integer};
use crate::{entries, memory};

const JOIN_PARTS: &str =
    "hypre writes a file for each rank, so join them all, as `cat A.0* > A.ij` does";

#[derive(Clone, Copy)]
enum Line {
    /// The first and the last of a rank's rows, and of its columns.
    Part([[i32; 2]; 2]),
    Entry([i32; 2], f64),
}

impl Line {
    fn parse(line: &str) -> Result<Self> {
        if let Some([row, col, value]) = records::exactly(line)
            && let (Some(row), Some(col)) = (integer(row), integer(col))
        {
            return Ok(Self::Entry([row, col], records::value(value)?));
        } else if let Some([a, b, c, d]) = records::exactly(line)
            && let (Some(rows), Some(cols)) = (bounds(a, b), bounds(c, d))
        {
            return Ok(Self::Part([rows, cols]));
        }
        refuse!(
            "expected hypre's `row column value`, found {}",
            quoted(line.trim())
        )
    }
}

/// A first and a last index. A rank that owns nothing has the last one below the first.
fn bounds(first: &str, last: &str) -> Option<[i32; 2]> {
    let (first, last) = (integer(first)?, integer(last)?);
    (first >= 0 && first - 1 <= last && last < i32::MAX).then_some([first, last])
}

fn range([first, last]: [i32; 2]) -> Range<i32> {
    first..last + 1
}

/// Whether `lines` open with a rank's bounds, above an entry in one of its rows.
pub fn recognise_matrix(lines: &[&str]) -> bool {
    let (mut owned, lines) = (0..0, lines.iter().filter(|line| !records::is_empty(line)));
    for line in lines {
        match Line::parse(line) {
            Ok(Line::Part([rows, _])) if owned.is_empty() => owned = range(rows),
            Ok(Line::Entry([row, _], _)) => return owned.contains(&row),
            _ => break,
        }
    }
    false
}

pub fn read_matrix(input: Input) -> Result<SparseMatrix> {
    let lines = records::read(
        input,
        |_| false,
        |line, lines| Line::parse(line).map(|line| lines.push(line)),
    )?;
    let parts = lines.iter().filter_map(|line| match *line {
        Line::Part(part) => Some(part),
        Line::Entry(..) => None,
    });
    let rows = join(parts.clone().map(|part| range(part[0])).collect(), "row")?;
    let cols = join(parts.clone().map(|part| range(part[1])).collect(), "column")?;
    let len = lines.len() - parts.count();
    let shape = entries::checked_shape(rows.len() as u64, cols.len() as u64, len as u64)?;
    let (mut triplets, mut k) = (Triplets::zeros(len)?, 0);
    for line in lines {
        let Line::Entry([row, col], value) = line else {
            continue;
        };
        if !(rows.contains(&row) && cols.contains(&col)) {
            refuse!(
                "entry ({row}, {col}) is outside rows {} to {} and columns {} to {}; {JOIN_PARTS}",
                rows.start,
                rows.end - 1,
                cols.start,
                cols.end - 1
            );
        }
        (triplets.rows[k], triplets.cols[k]) =
            ((row - rows.start) as u32, (col - cols.start) as u32);
        triplets.values[k] = value;
        k += 1;
    }
    triplets.assemble(shape, None)
}

/// All the indices, if the ranks' `parts` hold each of them once, from 0 or from 1.
fn join(mut parts: Vec<Range<i32>>, axis: &str) -> Result<Range<i32>> {
    parts.retain(|part| !part.is_empty());
    parts.sort_by_key(|part| part.start);
    let first = parts.first().map_or(0, |part| i32::from(part.start == 1));
    let mut end = first;
    for part in parts {
        if part.start > end {
            refuse!("{axis} {end} is in no rank's part; {JOIN_PARTS}");
        } else if part.start < end {
            refuse!("{axis} {} is in the parts of two ranks", part.start);
        }
        end = part.end;
    }
    Ok(first..end)
}

/// Follows a vector's lines, in which the indices must count through each rank's bounds.
#[derive(Default)]
struct Counter {
    /// The indices that the current rank has yet to list.
    due: Option<Range<i32>>,
}

impl Counter {
    /// Whether the line is a value and not a rank's bounds, or `None` if it is out of place.
    fn is_value(&mut self, (index, value): (i32, f64)) -> Option<bool> {
        match &mut self.due {
            Some(due) if due.start < due.end => (due.next() == Some(index)).then_some(true),
            due => {
                let follows = due
                    .as_ref()
                    .map_or(index == 0 || index == 1, |due| due.end == index);
                let last = value as i32;
                let is_bound = f64::from(last) == value && last < i32::MAX;
                (follows && is_bound && index - 1 <= last).then(|| {
                    *due = Some(range([index, last]));
                    false
                })
            }
        }
    }

    fn missing(&self) -> usize {
        self.due.as_ref().map_or(0, |due| due.len())
    }
}

fn pair(line: &str) -> Result<(i32, f64)> {
    match records::exactly(line).and_then(|[index, value]| Some((integer(index)?, value))) {
        Some((index, value)) => Ok((index, records::value(value)?)),
        None => refuse!(
            "expected hypre's `index value`, found {}",
            quoted(line.trim())
        ),
    }
}

/// Whether `lines` are bounds in plain digits, and indices that count through just those bounds.
pub fn recognise_vector(lines: &[&str], is_whole: bool) -> bool {
    let mut counter = Counter::default();
    let is_plain = |line: &&str| line.bytes().all(|c| c.is_ascii_digit() || c == b' ');
    lines.len() > 2
        && is_plain(&lines[0])
        && (lines.iter()).all(|line| pair(line).is_ok_and(|pair| counter.is_value(pair).is_some()))
        && (!is_whole || counter.missing() == 0)
}

pub fn read_vector(input: Input, warnings: &mut Vec<String>) -> Result<DenseMatrix> {
    let pairs = records::read(
        input,
        |_| false,
        |line, pairs| pair(line).map(|pair| pairs.push(pair)),
    )?;
    let (mut counter, mut values) = (Counter::default(), Vec::new());
    for (index, value) in pairs {
        match counter.is_value((index, value)) {
            Some(true) => memory::extend(&mut values, &[value])?,
            Some(false) => {}
            None => refuse!("the index {index} of hypre's vector is out of order"),
        }
    }
    if let missing @ 1.. = counter.missing() {
        let found = values.len();
        refuse!(
            "expected {} entries, found {found}; the file may be cut short",
            found + missing
        );
    }
    warnings.push(
        "the lines were read as hypre's `index value`; --header no reads them as a table".into(),
    );
    Ok(DenseMatrix::column(values))
}
