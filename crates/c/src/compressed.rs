//! From the caller's compressed arrays to sorted CSR, borrowing each array that can serve as it is.

use std::borrow::Cow;
use std::ffi::c_int;

use bytemuck::Pod;
use krylith::Error;
use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::transpose;

use crate::arguments::{BY_COLUMNS, Foreign, ONE_BASED, ONE_TRIANGLE, array};

/// The offsets and the indices.
#[derive(Clone, Copy)]
pub enum Pattern {
    Narrow(Foreign<i32>, Foreign<i32>),
    Wide(Foreign<i64>, Foreign<i64>),
}

#[derive(Clone, Copy)]
pub struct Compressed {
    pub pattern: Pattern,
    pub values: Foreign<f64>,
    pub flags: c_int,
}

impl Compressed {
    pub fn has(&self, flag: c_int) -> bool {
        self.flags & flag != 0
    }

    /// The rows, or with `BY_COLUMNS` the columns, of a matrix of this shape. A triangle is mirrored.
    ///
    /// # Safety
    /// The arrays are as long as the shape and the offsets say, and stay unchanged while the result is used.
    pub unsafe fn lines<'a>(&self, (rows, cols): (usize, usize)) -> Result<Csr<'a>, Error> {
        let shape = if self.has(BY_COLUMNS) {
            (cols, rows)
        } else {
            (rows, cols)
        };
        let base = self.has(ONE_BASED).into();
        // SAFETY: the caller's promise.
        let lines = unsafe {
            match self.pattern {
                Pattern::Narrow(offsets, indices) => {
                    read(shape, base, offsets, indices, self.values)
                }
                Pattern::Wide(offsets, indices) => read(shape, base, offsets, indices, self.values),
            }
        }?;
        match self.has(ONE_TRIANGLE) {
            true => mirror(lines.view()),
            false => Ok(lines),
        }
    }

    /// The rows of a square matrix. The columns of a symmetric one are its rows already.
    ///
    /// # Safety
    /// As for [`lines`](Self::lines).
    pub unsafe fn rows<'a>(&self, size: usize) -> Result<Csr<'a>, Error> {
        // SAFETY: the caller's promise.
        let lines = unsafe { self.lines((size, size)) }?;
        match self.has(BY_COLUMNS) && !self.has(ONE_TRIANGLE) && !is_symmetric(lines.view()) {
            true => Ok(transpose(lines.view())),
            false => Ok(lines),
        }
    }
}

/// Checks `count` lines of length `len`, and sorts them if they need it.
unsafe fn read<'a, I: Pod + Into<i64> + Sync>(
    (count, len): (usize, usize),
    base: i64,
    offsets: Foreign<I>,
    indices: Foreign<I>,
    values: Foreign<f64>,
) -> Result<Csr<'a>, Error> {
    // SAFETY: the caller's promise.
    let offsets = unsafe { array("offsets", offsets.0, count + 1) }?;
    check_offsets(offsets, base)?;
    let entries = usize::try_from(offsets[count].into() - base).unwrap_or(usize::MAX);
    // SAFETY: the caller's promise.
    let (indices, values) = unsafe {
        (
            array("indices", indices.0, entries)?,
            array("values", values.0, entries)?,
        )
    };
    let last = len as i64 - 1 + base;
    let outside = |k: usize| (!(base..=last).contains(&indices[k].into())).then_some(k);
    if let Some(k) = rows::find(entries, outside) {
        return Err(Error::input(format!(
            "the index of stored entry {} is {}, but must be from {base} to {last}",
            k as i64 + base,
            indices[k].into()
        )));
    }
    let lines = Csr {
        cols: len,
        offsets: from_zero(offsets, base, |offset| offset as usize),
        columns: from_zero(indices, base, |index| index as u32),
        values: values.into(),
    };
    let a = lines.view();
    let unsorted = |i: usize| (!a.row(i).0.is_sorted_by(|x, y| x < y)).then_some(());
    Ok(match rows::find(count, unsorted) {
        None => lines,
        Some(()) => rows::collect_sorted(count, len, |i, line| line.extend(a.entries(i))),
    })
}

fn check_offsets<I: Copy + Into<i64>>(offsets: &[I], base: i64) -> Result<(), Error> {
    let at = |k: usize| offsets[k].into();
    if at(0) != base {
        return Err(Error::input(format!(
            "the first offset is {}, but must be 1 with KRYLITH_ONE_BASED and 0 without",
            at(0)
        )));
    }
    match (1..offsets.len()).find(|&k| at(k) < at(k - 1)) {
        Some(k) => Err(Error::input(format!(
            "the offsets must not fall, but offset {} is {} after {}",
            k as i64 + base,
            at(k),
            at(k - 1)
        ))),
        None => Ok(()),
    }
}

/// Integers of at least `base`, counted from 0 instead. They are borrowed if their bits would not change.
fn from_zero<I: Pod + Into<i64> + Sync, T: Pod + Send>(
    given: &[I],
    base: i64,
    convert: impl Fn(i64) -> T + Send + Sync,
) -> Cow<'_, [T]> {
    match bytemuck::try_cast_slice(given) {
        Ok(same) if base == 0 && size_of::<I>() == size_of::<T>() => same.into(),
        _ => tabulate(given.len(), |k| convert(given[k].into() - base)).into(),
    }
}

/// Exactly, in one pass: the rows above meet each row's entries left of the diagonal in their order.
fn is_symmetric(a: CsrView<'_>) -> bool {
    let mut unmatched = a.offsets[..a.rows()].to_vec();
    (0..a.rows()).all(|i| {
        (unmatched[i]..a.offsets[i + 1]).all(|k| {
            let j = a.columns[k] as usize;
            let twin = unmatched[j];
            unmatched[j] += 1;
            twin < a.offsets[j + 1]
                && a.columns[twin] as usize == i
                && a.values[twin] == a.values[k]
        })
    })
}

/// The symmetric matrix of which either triangle is given.
fn mirror(half: CsrView<'_>) -> Result<Csr<'static>, Error> {
    let size = half.rows();
    let below = |i: usize| half.row(i).0.first().filter(|&&j| (j as usize) < i);
    let above = |i: usize| half.row(i).0.last().filter(|&&j| (j as usize) > i);
    let is_lower = rows::find(size, below).is_some();
    if is_lower && rows::find(size, above).is_some() {
        return Err(Error::input(
            "KRYLITH_ONE_TRIANGLE is set, but there are entries on both sides of the diagonal",
        ));
    }
    let other = transpose(half);
    let (lower, upper) = if is_lower {
        (half, other.view())
    } else {
        (other.view(), half)
    };
    let has_diagonal = |i: usize| upper.row(i).0.first() == Some(&(i as u32));
    let length = |i| lower.span(i).len() + upper.span(i).len() - usize::from(has_diagonal(i));
    Ok(rows::build_sized(
        size,
        size,
        length,
        |i, columns, values| {
            // Both halves write the diagonal entry, to the same place.
            let right = columns.len() - upper.span(i).len();
            for (start, (from_columns, from_values)) in [(0, lower.row(i)), (right, upper.row(i))] {
                columns[start..][..from_columns.len()].copy_from_slice(from_columns);
                values[start..][..from_values.len()].copy_from_slice(from_values);
            }
        },
    ))
}
