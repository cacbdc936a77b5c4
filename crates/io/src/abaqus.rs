//! Abaqus's matrix input format: `node, dof, node, dof, value`, with no header.
//!
//! The unknowns that occur are numbered by node label, and within a node by degree of freedom.

use std::collections::HashSet;

use rayon::prelude::*;

use crate::assemble::Triplets;
use crate::error::{Result, quoted, refuse};
use crate::input::Input;
use crate::matrix::SparseMatrix;
use crate::{limits, records, symmetry};

/// A node's label, which is negative for an internal node, and a degree of freedom.
type Unknown = (i32, i32);

/// Abaqus numbers its degrees of freedom from 1, in two digits at most.
const DEGREES_OF_FREEDOM: std::ops::Range<i32> = 1..100;

/// Whether the file's first `lines` list a matrix, and are not a table of five columns.
///
/// In a matrix no position repeats, and most unknowns have a diagonal entry. The start of a sorted
/// file shows that for the row or the column of each entry.
pub fn recognise(lines: &[&str], is_whole: bool) -> bool {
    let lines = lines.iter().skip_while(|line| is_title(line));
    let lines = lines.filter(|line| !is_keyword(line) && !records::is_empty(line));
    let positions: Option<Vec<_>> = lines.map(|line| Some(split(line)?.0)).collect();
    let positions = positions.unwrap_or_default();
    let distinct: HashSet<_> = positions.iter().collect();
    let unknowns: HashSet<_> = positions.iter().flatten().collect();
    let has_diagonal = |&unknown: &Unknown| distinct.contains(&[unknown; 2]);
    let diagonals = unknowns.iter().filter(|each| has_diagonal(each)).count();
    let coupled = (positions.iter()).filter(|position| position.iter().any(has_diagonal));
    diagonals > 1
        && distinct.len() == positions.len()
        && 10 * coupled.count() >= 9 * positions.len()
        && (!is_whole || 2 * diagonals > unknowns.len())
}

pub fn read(input: Input, warnings: &mut Vec<String>) -> Result<SparseMatrix> {
    let entries = records::read(input, is_title, |line, entries| {
        match split(line) {
            Some((position, value)) => entries.push((position, records::value(value)?)),
            None if is_keyword(line) => {}
            None => refuse!(
                "expected `node, dof, node, dof, value` as Abaqus writes it, found {}; \
                 --header no reads the file as a table",
                quoted(line.trim())
            ),
        }
        Ok(())
    })?;
    let unknowns = unknowns(&entries);
    let order = unknowns.len();
    limits::check_shape(order as u64, 0)?;
    let mut triplets = Triplets::zeros(entries.len())?;
    let slots = (&mut triplets.rows, &mut triplets.cols, &mut triplets.values);
    (slots.into_par_iter().zip(entries)).for_each(|((row, col, slot), (position, value))| {
        [*row, *col] = position.map(|own| unknowns.partition_point(|&other| other < own) as u32);
        *slot = value;
    });
    let matrix = triplets.assemble((order, order), None)?;
    let is_paired = |(i, j): (u32, u32)| i < j && matrix.get(j as usize, i as usize).is_some();
    let is_half = !matrix.iter().any(|(_, position)| is_paired(position));
    warnings.push(format!(
        "the lines were read as Abaqus's `node, dof, node, dof, value`{}: a {order} x {order} \
         matrix, in order of node and then dof; --header no reads them as a table",
        if is_half { ", and mirrored" } else { "" }
    ));
    if is_half {
        symmetry::complete(matrix)
    } else {
        Ok(matrix)
    }
}

/// Every unknown that occurs, in ascending order.
fn unknowns(entries: &[([Unknown; 2], f64)]) -> Vec<Unknown> {
    // Neighbouring entries share most of their unknowns, so little is left for the last sort.
    const CHUNK: usize = 1 << 14;
    let distinct = |mut unknowns: Vec<Unknown>| {
        unknowns.par_sort_unstable();
        unknowns.dedup();
        unknowns
    };
    let of_chunk =
        |chunk: &[([Unknown; 2], f64)]| distinct(chunk.iter().flat_map(|entry| entry.0).collect());
    distinct(entries.par_chunks(CHUNK).flat_map_iter(of_chunk).collect())
}

/// An entry's row and column, and the text of its value.
fn split(line: &str) -> Option<([Unknown; 2], &str)> {
    let [row_node, row_dof, col_node, col_dof, value] = records::exactly(line)?;
    let unknown = |node, dof| {
        let dof = records::integer(dof).filter(|dof| DEGREES_OF_FREEDOM.contains(dof))?;
        Some((records::integer(node).filter(|&node| node != 0)?, dof))
    };
    Some((
        [unknown(row_node, row_dof)?, unknown(col_node, col_dof)?],
        value,
    ))
}

/// A keyword such as `*MATRIX`, or a comment.
fn is_keyword(line: &str) -> bool {
    line.trim_start().starts_with('*')
}

/// Words above the entries, unless they name five columns.
fn is_title(line: &str) -> bool {
    let opens_with_number = records::cells(line)
        .next()
        .and_then(records::integer)
        .is_some();
    is_keyword(line) || !opens_with_number && records::exactly::<5>(line).is_none()
}
