//! From a table's columns to a design matrix and its responses.

use super::columns::Columns;
use super::grid::{Column, DecimalMarks, Grid};
use super::lines::Line;
use super::notes::Notes;
use super::variables::{self, Expected};
use super::{dates, missing, response};
use crate::dataset::{Dataset, ReadOptions};
use crate::error::{Result, quoted, refuse};
use crate::matrix::{DenseMatrix, SparseMatrix, Stored};
use crate::samples::{Encoding, Missing, Samples, Variable};
use crate::{limits, memory};

/// The matrix is sparse if there is a category, and otherwise the grid's own array.
pub fn encode(
    grid: Grid,
    columns: &Columns,
    lines: &[Line],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Dataset> {
    let (samples, mut notes) = (options.sample_options(), Notes::default());
    let (mut values, marks) = (grid.values, grid.marks);
    let parts = values.chunks_mut(grid.rows).zip(grid.texts);
    let mut features: Vec<_> = (parts.zip(columns.chosen()))
        .map(|((values, texts), index)| Column {
            values,
            texts,
            index,
            columns,
            lines,
        })
        .collect();
    let mut responses = features.split_off(columns.kept.len());
    let mut variables = read_features(&mut features, options, marks, &mut notes)?;
    let labels = read_responses(&mut responses, options, marks, &mut notes)?;
    let targets: Vec<_> = responses.iter().map(Column::name).collect();

    let has_means = variables.iter().any(|variable| variable.means.is_some());
    let policy = match samples.missing {
        Missing::Error if has_means => Missing::Mean,
        policy => policy,
    };
    let required = if samples.fitted.is_some() {
        &[]
    } else {
        &responses[..]
    };
    let given = options.is_for_samples().then_some(policy);
    let dropped_rows = missing::rows_to_drop(&features, required, given, &mut notes)?;
    missing::drop_rows(&mut values, grid.rows, &dropped_rows);
    let rows = grid.rows - dropped_rows.len();

    let mut responses = values.split_off(rows * variables.len());
    responses.truncate(rows * targets.len());
    for (variable, values) in variables.iter_mut().zip(values.chunks_mut(rows)) {
        if samples.fitted.is_none() && !dropped_rows.is_empty() {
            forget_absent_levels(variable, values);
        }
        if policy == Missing::Mean {
            fill_in(variable, values, samples, &mut notes)?;
        }
    }
    let has_category = variables.iter().any(|variable| variable.levels.is_some());
    let matrix: Stored = match has_category {
        true => with_indicators(rows, &values, &variables)?.into(),
        false => dense(rows, values).into(),
    };
    let is_encoded = has_category || policy == Missing::Mean;
    let names = (columns.have_names() || is_encoded && samples.fitted.is_none())
        .then(|| variables.iter().flat_map(Variable::column_names).collect());
    variables.retain(|_| is_encoded);
    warnings.extend(notes.into_sentences());
    Ok(Dataset {
        names,
        response: responses.get(..rows).map(Vec::from),
        right_hand_sides: (targets.len() > 1).then(|| dense(rows, responses)),
        encoding: options.is_for_samples().then_some(Encoding {
            variables,
            targets,
            labels,
        }),
        dropped_rows,
        ..Dataset::of(matrix)
    })
}

fn dense(rows: usize, values: Vec<f64>) -> DenseMatrix {
    let cols = values.len() / rows;
    DenseMatrix { rows, cols, values }
}

fn read_features(
    features: &mut [Column],
    options: &ReadOptions,
    marks: DecimalMarks,
    notes: &mut Notes,
) -> Result<Vec<Variable>> {
    let fitted = options.sample_options().fitted.as_ref();
    let is_fixed = fitted.is_some() || !options.is_for_samples();
    let read = |(place, column): (usize, &mut Column)| {
        let known = fitted.and_then(|encoding| encoding.variables.get(place));
        let expected = match known.and_then(|variable| variable.levels.as_deref()) {
            Some(levels) => Expected::Levels(levels),
            None if is_fixed => Expected::Numbers,
            None if column.columns.needs_text(column.index) => Expected::Category,
            None => Expected::Anything,
        };
        let levels = variables::interpret(column, expected, marks, notes)?;
        if levels.is_none() && !is_fixed {
            doubt_numbers(column, notes);
        }
        Ok(Variable {
            name: column.name(),
            levels,
            means: known.and_then(|variable| variable.means.clone()),
        })
    };
    features.iter_mut().enumerate().map(read).collect()
}

/// Returns the classes of a single response of text. For a prediction, responses that cannot be
/// read are left out, unless they were asked for.
fn read_responses(
    responses: &mut Vec<Column>,
    options: &ReadOptions,
    marks: DecimalMarks,
    notes: &mut Notes,
) -> Result<Option<Vec<String>>> {
    let samples = options.sample_options();
    let read = |column: &mut Column| response::interpret(column, samples, marks, notes);
    match responses.iter_mut().map(read).collect::<Result<Vec<_>>>() {
        Ok(mut labels) => Ok(labels.pop().flatten().filter(|_| labels.is_empty())),
        Err(error) if samples.fitted.is_some() && options.target.is_none() => {
            notes.add("the response was not read", error.to_string());
            responses.clear();
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

/// Warns of numbers that are unlikely to be measurements.
fn doubt_numbers(column: &Column, notes: &mut Notes) {
    let values = &*column.values;
    let counts_from = |start: u32| (values.iter().zip(start..)).all(|(&v, n)| v == n.into());
    let is_named_date = || {
        let name = column.name().to_lowercase();
        (name.split(|c: char| !c.is_alphabetic())).any(|word| word == "date")
    };
    if values.len() > 2 && (counts_from(0) || counts_from(1)) {
        let heading = "a column that merely counts the rows was fitted; --ignore leaves it out";
        notes.add(heading, column.quoted_name());
    } else if values.iter().all(|&value| dates::is_packed_date(value)) || is_named_date() {
        let heading = "what may be dates were fitted as numbers; --ignore leaves them out";
        notes.add(heading, column.quoted_name());
    }
}

/// Removes the levels that appeared only in rows that were dropped.
fn forget_absent_levels(variable: &mut Variable, values: &mut [f64]) {
    let Some(levels) = &mut variable.levels else {
        return;
    };
    let mut present: Vec<_> = values.iter().copied().filter(|v| !v.is_nan()).collect();
    present.sort_by(f64::total_cmp);
    present.dedup();
    *levels = (present.iter().map(|&place| levels[place as usize].clone())).collect();
    for value in values.iter_mut().filter(|value| !value.is_nan()) {
        *value = present.partition_point(|place| place < value) as f64;
    }
}

/// Gives the variable its means, and puts them into a column of numbers. A category gets them
/// with its indicators.
fn fill_in(
    variable: &mut Variable,
    values: &mut [f64],
    samples: &Samples,
    notes: &mut Notes,
) -> Result<()> {
    if variable.means.is_none() {
        variable.means = missing::means(variable, values);
        if samples.fitted.is_some() && values.iter().any(|value| value.is_nan()) {
            let heading = "the model holds no means, so this table's own were taken";
            notes.add(heading, quoted(&variable.name));
        }
    }
    match (&variable.means, &variable.levels) {
        (None, _) => refuse!("column {} has no value", quoted(&variable.name)),
        (Some(means), None) => {
            let missing = values.iter_mut().filter(|value| value.is_nan());
            missing.for_each(|value| *value = means[0]);
        }
        (Some(_), Some(_)) => {}
    }
    Ok(())
}

/// CSR with a column for each number and for each level.
fn with_indicators(rows: usize, values: &[f64], variables: &[Variable]) -> Result<SparseMatrix> {
    let cols: usize = variables.iter().map(Variable::width).sum();
    limits::check_shape(rows as u64, cols as u64)?;
    let count = |(variable, values): (&Variable, &[f64])| {
        let missing = values.iter().filter(|value| value.is_nan()).count();
        (rows - missing) as u64 + missing as u64 * variable.width() as u64
    };
    let most: u64 = variables.iter().zip(values.chunks(rows)).map(count).sum();
    if most > limits::slots(values.len() as u64) {
        refuse!(
            "the means of categories with this many levels would make {most} entries; \
             give --missing drop, or --ignore such a column"
        );
    }
    let mut offsets = memory::zeros(rows + 1)?;
    let (mut indices, mut entries) = (memory::zeros(most as usize)?, memory::zeros(most as usize)?);
    let mut len = 0;
    for row in 0..rows {
        let mut first = 0;
        for (variable, value) in variables.iter().zip(values[row..].iter().step_by(rows)) {
            let mut push = |(place, &entry): (usize, &f64)| {
                if entry != 0.0 && place < variable.width() {
                    (indices[len], entries[len]) = ((first + place) as u32, entry);
                    len += 1;
                }
            };
            match (&variable.levels, &variable.means) {
                (_, Some(means)) if value.is_nan() => means.iter().enumerate().for_each(push),
                (Some(_), _) => push((*value as usize, &1.0)),
                (None, _) => push((0, value)),
            }
            first += variable.width();
        }
        offsets[row + 1] = len;
    }
    indices.truncate(len);
    entries.truncate(len);
    Ok(SparseMatrix::new((rows, cols), offsets, indices, entries))
}
