//! Missing values: refusing them, dropping their rows, and the means that stand in for them.

use rayon::prelude::*;

use super::grid::Column;
use super::notes::Notes;
use crate::error::Result;
use crate::samples::{Missing, Variable};

/// The rows to leave out, in ascending order.
pub fn rows_to_drop(
    features: &[Column],
    responses: &[Column],
    policy: Option<Missing>,
    notes: &mut Notes,
) -> Result<Vec<usize>> {
    let count = |column: &Column| column.values.iter().filter(|v| v.is_nan()).count();
    let columns = features.par_iter().map(|column| (column, false));
    let incomplete: Vec<_> = columns
        .chain(responses.par_iter().map(|column| (column, true)))
        .map(|(column, is_response)| (column, is_response, count(column)))
        .filter(|&(.., count)| count > 0)
        .collect();
    let first_row = |column: &Column| column.values.iter().position(|v| v.is_nan());
    let columns = incomplete.iter().map(|&(column, ..)| column);
    let Some(first) = columns.min_by_key(|column| first_row(column)) else {
        return Ok(Vec::new());
    };
    let (row, rows) = (first_row(first).unwrap_or(0), first.values.len());
    let Some(policy) = policy else {
        return Err(first.fault(row, " is missing"));
    };
    let is_empty = |&&(_, is_response, count): &&(_, bool, _)| !is_response && count == rows;
    if let Some((column, ..)) = incomplete.iter().find(is_empty)
        && !column.columns.have_model()
    {
        let flag = column.flag("ignore");
        let rest = format!(" is missing, as is the whole column; give {flag} to leave it out");
        return Err(column.fault(0, &rest));
    } else if policy == Missing::Error {
        let others = match incomplete.iter().map(|(.., count)| count).sum::<usize>() - 1 {
            0 => String::new(),
            1 => ", as is one other".into(),
            others => format!(", as are {others} others"),
        };
        let rest = format!(
            " is missing (empty or NA){others}; give --missing drop to leave out such rows, \
             or --missing mean to fill in each column's mean"
        );
        return Err(first.fault(row, &rest));
    }

    let mut is_dropped = vec![false; rows];
    for &(column, is_response, count) in &incomplete {
        let item = format!("{count} in {}", column.quoted_name());
        if is_response || policy == Missing::Drop {
            notes.add("rows with missing values were left out", item);
            let cells = is_dropped.iter_mut().zip(&*column.values);
            cells.for_each(|(is_dropped, value)| *is_dropped |= value.is_nan());
        } else {
            notes.add("missing values were replaced by means", item);
        }
    }
    let dropped: Vec<_> = (0..rows).filter(|&row| is_dropped[row]).collect();
    if dropped.len() == rows {
        let rest = " is missing, and so is a value in every other row, so that none is left";
        return Err(first.fault(row, rest));
    }
    Ok(dropped)
}

/// Removes the `dropped` rows from columns of `rows` values each.
pub fn drop_rows(values: &mut Vec<f64>, rows: usize, dropped: &[usize]) {
    if !dropped.is_empty() {
        let mut is_kept = vec![true; rows];
        dropped.iter().for_each(|&row| is_kept[row] = false);
        let mut is_kept = is_kept.iter().cycle();
        values.retain(|_| is_kept.next() == Some(&true));
    }
}

/// The mean of each of the variable's columns of the matrix, if any of its `values` is known.
pub fn means(variable: &Variable, values: &[f64]) -> Option<Vec<f64>> {
    let known = || values.iter().filter(|value| !value.is_nan());
    let count = known().next().map(|_| known().count() as f64)?;
    let Some(levels) = &variable.levels else {
        let mean = Some(known().sum::<f64>() / count).filter(|mean| mean.is_finite());
        return Some(vec![
            mean.unwrap_or_else(|| known().map(|value| value / count).sum()),
        ]);
    };
    // The last count is of values that are none of the levels.
    let mut counts = vec![0.0; levels.len() + 1];
    known().for_each(|&place| counts[place as usize] += 1.0);
    Some(counts[..levels.len()].iter().map(|n| n / count).collect())
}
