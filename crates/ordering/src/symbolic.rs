//! The symbolic factorisation of a separator, once both of its sides are eliminated.
//!
//! A column's pattern is a bit set over the separator and the halo. Nearly every column takes over
//! the set of the one before, so the cost is linear in the separator's edges.

use crate::graph::{Graph, NONE};
use crate::tree::{Column, Root};

/// Orders a separator into the last of `columns`, which start at position `first`, and links the
/// sides' `roots` to it. Returns the roots that are left.
pub fn eliminate_separator(
    graph: &Graph,
    weights: &[u32],
    separator: &[u32],
    mut roots: Vec<Root>,
    columns: &mut [Column],
    first: usize,
) -> Vec<Root> {
    let (width, start) = (separator.len(), columns.len() - separator.len());
    let (vertices, row_of) = number_rows(graph, separator, &roots);
    let weights: Vec<u32> = vertices.iter().map(|&v| weights[v as usize]).collect();
    let empty = || Pattern {
        bits: vec![0; vertices.len().div_ceil(64)],
        weight: 0,
    };
    let mut patterns: Vec<Option<Pattern>> = vec![None; width];
    roots.retain(|root| {
        let rows = root.rows.iter().map(|&v| row_of[v as usize] as usize);
        let Some(parent) = rows.clone().min().filter(|&row| row < width) else {
            return true;
        };
        columns[root.position as usize - first].parent = (first + start + parent) as u32;
        patterns[parent]
            .get_or_insert_with(empty)
            .extend(rows, &weights);
        false
    });
    for (k, &vertex) in vertices[..width].iter().enumerate() {
        let mut pattern = patterns[k].take().unwrap_or_else(empty);
        let rows = graph
            .neighbours(vertex as usize)
            .iter()
            .map(|&u| row_of[u as usize] as usize);
        pattern.extend(
            rows.filter(|row| (k..vertices.len()).contains(row))
                .chain([k]),
            &weights,
        );
        let mut column = Column {
            vertex,
            parent: NONE,
            count: pattern.weight,
        };
        pattern.weight -= weights[k];
        let next = pattern.rows_after(k).next();
        match next {
            Some(parent) if parent < width => {
                column.parent = (first + start + parent) as u32;
                match &mut patterns[parent] {
                    Some(other) => other.extend(pattern.rows_after(k), &weights),
                    vacant => *vacant = Some(pattern),
                }
            }
            Some(_) => roots.push(Root {
                position: (first + start + k) as u32,
                rows: pattern.rows_after(k).map(|row| vertices[row]).collect(),
            }),
            None => {}
        }
        columns[start + k] = column;
    }
    roots
}

/// The separator and then the halo, and each vertex's place among them or `NONE`.
///
/// Both are in the order in which the roots name them. A front below then meets its rows of the
/// separator in long runs, which are fast to assemble.
fn number_rows(graph: &Graph, separator: &[u32], roots: &[Root]) -> (Vec<u32>, Vec<u32>) {
    let halo = graph.interior() as u32..graph.len() as u32;
    let mut vertices = vec![0; separator.len() + halo.len()];
    let mut row_of = vec![NONE; graph.len()];
    let mut next = [0, separator.len()];
    for v in roots
        .iter()
        .flat_map(|root| &root.rows)
        .chain(separator)
        .copied()
        .chain(halo.clone())
    {
        if row_of[v as usize] == NONE {
            let row = &mut next[usize::from(halo.contains(&v))];
            (row_of[v as usize], vertices[*row]) = (*row as u32, v);
            *row += 1;
        }
    }
    (vertices, row_of)
}

/// The rows of a column. Bits above its diagonal are left over from earlier columns.
#[derive(Clone)]
struct Pattern {
    bits: Vec<u64>,
    weight: u32,
}

impl Pattern {
    fn extend(&mut self, rows: impl Iterator<Item = usize>, weights: &[u32]) {
        for row in rows {
            let (word, bit) = (&mut self.bits[row / 64], 1 << (row % 64));
            self.weight += weights[row] * u32::from(*word & bit == 0);
            *word |= bit;
        }
    }

    fn rows_after(&self, row: usize) -> impl Iterator<Item = usize> {
        let (mut word, mut bits) = (row / 64, self.bits[row / 64] & (!1 << (row % 64)));
        std::iter::from_fn(move || {
            while bits == 0 {
                word += 1;
                bits = *self.bits.get(word)?;
            }
            let row = 64 * word + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            Some(row)
        })
    }
}
