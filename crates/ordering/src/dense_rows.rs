//! Sets dense rows aside, to be eliminated last. They would slow every later stage, and hide separators.

use krylith_cpu::memory::zeroed;

use crate::graph::{Graph, NONE, gather, places, select};
use crate::tree::{Column, positions};

/// A graph without its dense rows.
pub struct WithoutDenseRows {
    pub graph: Graph,
    pub weights: Vec<u32>,
    /// The rows that were set aside, sorted by weight.
    dense: Vec<u32>,
    /// The original number of each vertex of `graph`.
    kept: Vec<u32>,
}

impl WithoutDenseRows {
    /// Removes the dense rows, if there are any.
    pub fn new(graph: &Graph, weights: &[u32]) -> Option<Self> {
        let len = graph.len();
        // The first bound is AMD's. The second spares a matrix whose rows are all long.
        let longest = (10 * len.isqrt()).max(8 * graph.entries() / len.max(1));
        let mut dense: Vec<u32> = (0..len as u32)
            .filter(|&v| graph.degree(v as usize) > longest)
            .collect();
        if dense.is_empty() {
            return None;
        }
        dense.sort_by_key(|&v| weights[v as usize]);
        let kept = select(len, |v| graph.degree(v) <= longest);
        Some(Self {
            graph: graph.induced(&kept, &places(len, &kept)),
            weights: gather(weights, &kept),
            dense,
            kept,
        })
    }

    /// The columns of the `whole` graph from those of the rest. The dense rows count as one clique.
    pub fn expand(&self, mut columns: Vec<Column>, whole: &Graph, weights: &[u32]) -> Vec<Column> {
        let weight = |v: &u32| weights[*v as usize];
        let start = columns.len();
        for column in &mut columns {
            column.vertex = self.kept[column.vertex as usize];
        }
        let mut count = self.dense.iter().map(weight).sum();
        for (parent, &vertex) in (start as u32 + 1..).zip(&self.dense) {
            columns.push(Column {
                vertex,
                parent,
                count,
            });
            count -= weight(&vertex);
        }
        columns[whole.len() - 1].parent = NONE;
        let positions = positions(whole.len(), &columns);
        // A dense row has an entry in each neighbour's column and in all its ancestors. One pass up the
        // tree counts 64 rows, as the bits of a mask.
        let mut masks = zeroed::<u64>(whole.len());
        for rows in self
            .dense
            .chunk_by(|u, v| weight(u) == weight(v))
            .flat_map(|rows| rows.chunks(64))
        {
            for (bit, &row) in rows.iter().enumerate() {
                for &u in whole.neighbours(row as usize) {
                    masks[positions[u as usize] as usize] |= 1 << bit;
                }
            }
            for (k, column) in columns[..start].iter_mut().enumerate() {
                let mask = std::mem::take(&mut masks[k]);
                if mask != 0 {
                    column.count += mask.count_ones() * weight(&rows[0]);
                    column.parent = column.parent.min(start as u32);
                    masks[column.parent as usize] |= mask;
                }
            }
        }
        columns
    }
}
