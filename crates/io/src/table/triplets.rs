//! Tables of three columns that list a sparse matrix as `row column value`.

use std::cmp::Ordering;

use super::frame::Frame;
use super::names;
use crate::assemble::Triplets;
use crate::dataset::{Purpose, ReadOptions};
use crate::error::{Error, Result, refuse};
use crate::limits;
use crate::matrix::SparseMatrix;

/// Whether the options and the header allow the table to be a list of triplets.
pub fn are_possible(frame: &Frame, options: &ReadOptions, purpose: Purpose) -> bool {
    let is_settled = options.header == Some(false);
    !matches!(purpose, Purpose::Vectors(_))
        && (frame.width, frame.labelled) == (3, false)
        && options.wanted().next().is_none()
        && options.cols != Some(3)
        && (options.index_base.is_some()
            || frame
                .names
                .as_deref()
                .map_or(!is_settled, names::are_triplets))
}

/// The sparse matrix that `values` list, three to a row; or `None` if the table is itself a dense
/// matrix.
pub fn read(
    frame: &Frame,
    values: &[f64],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Option<SparseMatrix>> {
    let (mut entries, _) = values.as_chunks::<3>();
    let is_declared = frame.names.is_some() || options.index_base.is_some();
    let refusal = |k: usize, cause: &str| Error::invalid(cause).at_line(frame.rows[k].number);
    let is_index = |x: f64| x.fract() == 0.0 && (0.0..=limits::DIMENSION as f64).contains(&x);
    let is_position = |&[i, j, _]: &[f64; 3]| is_index(i) && is_index(j);
    if let Some(k) = entries.iter().position(|entry| !is_position(entry)) {
        let cause = "expected `row column value`, with whole indices of 0 or more";
        return if is_declared {
            Err(refusal(k, cause))
        } else {
            Ok(None)
        };
    }
    let size = size_line(entries).filter(|_| frame.names.is_none());
    entries = &entries[usize::from(size.is_some())..];
    let first_zero = entries.iter().position(|&[i, j, _]| i.min(j) == 0.0);
    let base = options.index_base.unwrap_or(first_zero.is_none().into());
    if let (Some(k), 1) = (first_zero, base) {
        let cause = "an index is 0, but --index-base says that they count from 1";
        return Err(refusal(k + usize::from(size.is_some()), cause));
    }
    let axis = |k: usize| entries.iter().map(|entry| entry[k] as u32 - base).collect();
    let mut triplets = Triplets {
        rows: axis(0),
        cols: axis(1),
        values: entries.iter().map(|entry| entry[2]).collect(),
    };
    let reach = |indices: &[u32]| indices.iter().max().map_or(0, |&last| last as usize + 1);
    let reached = (reach(&triplets.rows), reach(&triplets.cols));
    let (rows, cols) = size.map_or(reached, |(m, n)| (m.max(reached.0), n.max(reached.1)));

    let size_marker = size_marker(entries).filter(|_| size.is_none() && base == 1);
    if let Some(k) = size_marker {
        triplets.rows.remove(k);
        triplets.cols.remove(k);
        triplets.values.remove(k);
    }
    let has_side = |side| entries.iter().any(|[i, j, _]| i.total_cmp(j) == side);
    let is_triangle = rows == cols && has_side(Ordering::Less) != has_side(Ordering::Greater);

    if !is_declared {
        let clues = Clues {
            has_size_line: size.is_some(),
            has_size_marker: size_marker.is_some(),
            is_known_triangle: is_triangle && options.symmetric,
        };
        match Evidence::of(&triplets, (rows, cols), clues) {
            Evidence::Triplets => {}
            Evidence::Table => return Ok(None),
            Evidence::Either => return refuse_if_ambiguous(frame, warnings).map(|()| None),
        }
    }
    limits::check_shape(rows as u64, cols as u64)?;
    limits::check_entries(rows as u64, cols as u64, entries.len() as u64)?;
    let may_be_half = is_triangle && !options.symmetric;
    if size.is_some() && may_be_half && !is_declared {
        refuse!(
            "there is no Matrix Market banner to say whether this triangle is half of a symmetric \
             matrix; give --symmetric if it is, or --index-base {base} if it is the whole matrix"
        );
    }
    if options.index_base.is_none() || size.is_some() {
        let below = size.map_or("", |_| ", below a size line");
        let advice = match may_be_half {
            true => "; it is triangular, so give --symmetric if it is half of a symmetric one",
            false => "",
        };
        warnings.push(format!(
            "the lines were read as `row column value`, counted from {base}{below}: \
             a {rows} x {cols} matrix{advice}"
        ));
    }
    triplets.assemble((rows, cols), None).map(Some)
}

/// The shape, if the first of `entries` is `rows columns entries` for the others.
fn size_line(entries: &[[f64; 3]]) -> Option<(usize, usize)> {
    let (&[rows, cols, count], rest) = entries.split_first()?;
    let fits = !rest.is_empty() && rest.iter().all(|&[i, j, _]| i <= rows && j <= cols);
    (fits && count == rest.len() as f64).then_some((rows as usize, cols as usize))
}

/// The last or the first of `entries`, if it is a 0 in the matrix's last row and column. That is
/// how a file for MATLAB's `spconvert` gives the size.
fn size_marker(entries: &[[f64; 3]]) -> Option<usize> {
    [entries.len().checked_sub(1)?, 0].into_iter().find(|&k| {
        let [rows, cols, value] = entries[k];
        value == 0.0 && entries.iter().all(|&[i, j, _]| i <= rows && j <= cols)
    })
}

/// What speaks for triplets, beside their positions.
struct Clues {
    has_size_line: bool,
    has_size_marker: bool,
    /// The positions lie in one triangle, as `--symmetric` says that they do.
    is_known_triangle: bool,
}

enum Evidence {
    Triplets,
    Table,
    Either,
}

impl Evidence {
    fn of(triplets: &Triplets, (rows, cols): (usize, usize), clues: Clues) -> Self {
        let Clues {
            has_size_line,
            has_size_marker,
            is_known_triangle,
        } = clues;
        let mut positions: Vec<_> = triplets.rows.iter().zip(&triplets.cols).collect();
        let listed = positions.len();
        positions.sort_unstable();
        positions.dedup();
        let diagonal = positions.iter().filter(|(i, j)| i == j).count();
        let has_diagonal = rows == cols && diagonal + usize::from(has_size_marker) >= rows;
        let fills_grid = positions.len() as u64 == rows as u64 * cols as u64;
        let is_grid_with_marker = positions.len() as u64 + 1 == rows as u64 * cols as u64;
        let repeats = positions.len() < listed;
        // Three lines of three numbers are most likely a dense 3 × 3 matrix.
        match listed + usize::from(has_size_line || has_size_marker) {
            _ if is_known_triangle && has_diagonal && !repeats => Self::Triplets,
            3 if has_diagonal && !repeats => Self::Either,
            2 if has_size_line => Self::Either,
            ..=3 => Self::Table,
            _ if has_size_line && (has_diagonal || !repeats) => Self::Triplets,
            _ if has_size_marker && !repeats && !is_grid_with_marker => Self::Triplets,
            _ if has_diagonal && !repeats && !fills_grid => Self::Triplets,
            _ if fills_grid && repeats => Self::Table,
            _ => Self::Either,
        }
    }
}

/// Refuses a table that could be read either way, unless its numbers are formatted as Krylith
/// writes tables.
fn refuse_if_ambiguous(frame: &Frame, warnings: &mut Vec<String>) -> Result<()> {
    let mut cells = frame.separator.split(frame.rows[0].text);
    if cells.next().is_some_and(|cell| cell.text.ends_with(".0")) {
        warnings.push(
            "the three columns were read as a table; \
             if they are `row column value`, give --index-base 0 or 1"
                .into(),
        );
        return Ok(());
    }
    refuse!(
        "there is no Matrix Market banner or header to say whether the lines are \
         `row column value` or a table of three columns; give --index-base 0 or 1 for the first, \
         or --header no for the second"
    )
}
