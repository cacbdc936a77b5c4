//! A maximum spanning forest with A's own diagonal, which factorises with no fill.
//!
//! It is enough where weights vary widely, so that a few heavy edges are what slows Jacobi.

use krylith_core::CsrView;
use krylith_cpu::rows::map_blocks;
use rayon::prelude::*;

use crate::ldl::{Ldl, grounded};
use krylith_sparse::DisjointSets;

/// A node's edges in the forest, folded by exclusive or: once one is left, the fold is that edge.
#[derive(Clone, Copy, Default)]
struct Branches {
    count: u32,
    neighbours: u32,
    values: u64,
}

impl Branches {
    fn toggle(&mut self, neighbour: u32, value: f64) {
        self.neighbours ^= neighbour;
        self.values ^= value.to_bits();
    }
}

/// The factor for a symmetric matrix with sorted columns and this positive `inverse_diagonal`.
pub fn spanning_tree(a: CsrView<'_>, inverse_diagonal: &[f64]) -> Ldl {
    let mut nodes = heaviest_forest(a);
    let mut pivots: Vec<f64> = inverse_diagonal.iter().map(|d| d.recip()).collect();
    let mut factor = Ldl::with_capacity(a.rows());
    // Leaves go in rounds, so that neighbouring steps of a sweep do not wait for one another.
    let mut queue: Vec<u32> = (0..a.rows() as u32)
        .filter(|&i| nodes[i as usize].count <= 1)
        .collect();
    let mut done = 0;
    while let Some(&leaf) = queue.get(done) {
        done += 1;
        let Branches {
            count,
            neighbours: parent,
            values,
        } = nodes[leaf as usize];
        let pivot = grounded(pivots[leaf as usize], inverse_diagonal[leaf as usize]);
        let edge = (count == 1).then_some((parent, f64::from_bits(values)));
        factor.eliminate(leaf, pivot, edge.into_iter());
        if let Some((parent, value)) = edge {
            pivots[parent as usize] -= value * (value / pivot);
            let node = &mut nodes[parent as usize];
            node.toggle(leaf, value);
            node.count -= 1;
            if node.count == 1 {
                queue.push(parent);
            }
        }
    }
    factor
}

/// Kruskal's algorithm.
fn heaviest_forest(a: CsrView<'_>) -> Vec<Branches> {
    let blocks = map_blocks(a.rows(), |rows| {
        let mut edges = Vec::with_capacity((a.offsets[rows.end] - a.offsets[rows.start]) / 2);
        for i in rows {
            let lower = a.entries(i).take_while(|&(j, _)| j < i);
            edges.extend(
                lower
                    .filter(|&(_, a)| a != 0.0)
                    .map(|(j, a)| (a, i as u32, j as u32)),
            );
        }
        edges
    });
    let mut edges = krylith_cpu::memory::reserved(a.nonzeros() / 2);
    blocks.into_iter().for_each(|block| edges.extend(block));
    edges.par_sort_unstable_by_key(|&(a, i, j)| {
        u128::from(!a.abs().to_bits()) << 64 | u128::from(i) << 32 | u128::from(j)
    });

    let mut sets = DisjointSets::new(a.rows());
    let mut nodes = vec![Branches::default(); a.rows()];
    for (value, i, j) in edges {
        if sets.join(i, j) {
            for (end, other) in [(i, j), (j, i)] {
                nodes[end as usize].toggle(other, value);
                nodes[end as usize].count += 1;
            }
        }
    }
    nodes
}
