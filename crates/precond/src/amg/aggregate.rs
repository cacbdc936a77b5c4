//! Aggregation: small groups of strongly connected nodes, each of which becomes one coarse node.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

/// A block is strong if its norm is at least this share of the largest beside the diagonal.
const THRESHOLD: f64 = 0.25;
/// Below this norm, relative to the diagonal, a block connects nothing.
const NEGLIGIBLE: f64 = 1e-3;
const NONE: u32 = u32::MAX;

/// A row for each node, with a 1 in its aggregate's column. A node with no strong neighbour is
/// left to the smoother, and its row is empty.
pub fn aggregate(a: CsrView<'_>, block: usize, diagonal: &[f64]) -> Csr<'static> {
    let graph = strong_neighbours(a, block, diagonal);
    let graph = graph.view();
    let mut cores = vec![NONE; graph.rows()];
    let mut count = 0;
    for node in 0..graph.rows() {
        let neighbours = graph.row(node).0;
        let is_free = |&other: &u32| cores[other as usize] == NONE;
        if !neighbours.is_empty() && cores[node] == NONE && neighbours.iter().all(is_free) {
            cores[node] = count;
            neighbours
                .iter()
                .for_each(|&other| cores[other as usize] = count);
            count += 1;
        }
    }
    // A node left over has a neighbour in some core, or it would have begun one itself.
    let joined = |node: usize| {
        let placed = graph
            .entries(node)
            .filter(|&(other, _)| cores[other] != NONE);
        let strongest = || {
            placed
                .max_by(|x, y| x.1.total_cmp(&y.1))
                .map(|(other, _)| cores[other])
        };
        let core = Some(cores[node])
            .filter(|&core| core != NONE)
            .or_else(strongest);
        core.map(|core| (core as usize, 1.0))
    };
    Csr::from_rows(count as usize, (0..graph.rows()).map(joined))
}

/// The graph of nodes, weighted by the squared norms of their blocks scaled to a unit diagonal.
fn strong_neighbours(a: CsrView<'_>, block: usize, diagonal: &[f64]) -> Csr<'static> {
    let nodes = a.rows() / block;
    let inverse = tabulate(a.rows(), |i| {
        if diagonal[i] > 0.0 {
            diagonal[i].recip()
        } else {
            0.0
        }
    });
    rows::build(
        nodes,
        nodes,
        Vec::new,
        |squares: &mut Vec<f64>, node, sink| {
            let columns = a.row(node * block).0;
            squares.clear();
            squares.resize(columns.len(), 0.0);
            for i in node * block..(node + 1) * block {
                for (square, (j, a)) in squares.iter_mut().zip(a.entries(i)) {
                    *square += (a * inverse[i]) * (a * inverse[j]);
                }
            }
            let blocks = columns
                .iter()
                .step_by(block)
                .zip(squares.chunks_exact(block));
            let others = blocks
                .map(|(&j, squares)| (j / block as u32, squares.iter().sum::<f64>()))
                .filter(|&(other, _)| other as usize != node);
            let largest = others
                .clone()
                .fold(0.0, |max: f64, (_, weight)| max.max(weight));
            let bound = (THRESHOLD * THRESHOLD * largest).max(NEGLIGIBLE * NEGLIGIBLE);
            others
                .filter(|&(_, weight)| weight >= bound)
                .for_each(|(other, weight)| sink.push(other, weight));
            sink.end_row();
        },
    )
}
