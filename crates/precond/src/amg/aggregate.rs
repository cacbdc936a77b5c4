//! Aggregation: small groups of strongly connected nodes, each of which becomes one coarse node.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::{Chunks, Subset, diagonal};

use super::smoother::inverse_or_zero;

/// A block is strong if its norm is at least this share of the largest beside the diagonal.
const THRESHOLD: f64 = 0.25;
/// Below this norm, relative to the diagonal, a block connects nothing.
const NEGLIGIBLE: f64 = 1e-3;
const NONE: u32 = u32::MAX;

/// A row for each node, with a 1 in its aggregate's column. A node with no strong neighbour is
/// left to the smoother, and its row is empty.
pub fn aggregate(a: CsrView<'_>, block: usize) -> Csr<'static> {
    let graph = strong_part(block_norms(a, block).view());
    let (graph, nodes) = (graph.view(), a.rows() / block);

    // A node whose neighbours are all free becomes the root of an aggregate with them.
    let mut roots = tabulate(nodes, |_| NONE);
    Chunks::new(graph).sweep(&mut roots, |node, roots| {
        let members = || std::iter::once(node).chain(graph.entries(node).map(|(other, _)| other));
        if !graph.span(node).is_empty()
            && members().all(|i| roots.at(i).is_none_or(|root| *root == NONE))
        {
            for i in members() {
                if let Some(root) = roots.at(i) {
                    *root = node as u32;
                }
            }
        }
    });
    // A node left over has a neighbour in some aggregate, or it would have been a root itself.
    let joined = tabulate(nodes, |node| match roots[node] {
        NONE => {
            let placed = graph
                .entries(node)
                .filter(|&(other, _)| roots[other] != NONE);
            placed
                .max_by(|x, y| x.1.total_cmp(&y.1))
                .map_or(NONE, |(other, _)| roots[other])
        }
        root => root,
    });
    let aggregates = Subset::new(nodes, |node| roots[node] as usize == node);
    let length = |node: usize| usize::from(joined[node] != NONE);
    rows::build_sized(nodes, aggregates.count, length, |node, columns, values| {
        columns.fill_with(|| aggregates.numbers[joined[node] as usize]);
        values.fill(1.0);
    })
}

/// The edges that are strong beside the heaviest at their two ends, and each node's heaviest.
fn strong_part(graph: CsrView<'_>) -> Csr<'static> {
    let heaviest = tabulate(graph.rows(), |i| {
        graph.row(i).1.iter().fold(0.0, |max, &w| w.max(max))
    });
    rows::build(
        graph.rows(),
        graph.cols,
        || (),
        |(), i, sink| {
            for (j, weight) in graph.entries(i) {
                let scale = (heaviest[i] * heaviest[j]).sqrt();
                if weight >= THRESHOLD * THRESHOLD * scale || weight == heaviest[i] {
                    sink.push(j as u32, weight);
                }
            }
            sink.end_row();
        },
    )
}

/// The graph of nodes, weighted by the squared norms of their blocks scaled to a unit diagonal.
///
/// It leaves out the columns past the last row, which belong to other ranks. A node that has no
/// other neighbours gets an edge to itself, and so an aggregate of its own.
fn block_norms(a: CsrView<'_>, block: usize) -> Csr<'static> {
    let (nodes, diagonal) = (a.rows() / block, diagonal(a));
    let inverse = tabulate(a.cols, |i| {
        diagonal.get(i).map_or(0.0, |&d| inverse_or_zero(d))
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
                let inverse = inverse[i];
                squares
                    .iter_mut()
                    .zip(a.row(i).1)
                    .for_each(|(square, a)| *square += a * inverse * a);
            }
            let mut is_alone = true;
            for (columns, squares) in columns.chunks_exact(block).zip(squares.chunks_exact(block)) {
                let first = columns[0] as usize;
                let weight: f64 = squares
                    .iter()
                    .zip(&inverse[first..])
                    .map(|(square, inverse)| square * inverse)
                    .sum();
                if first != node * block && weight >= NEGLIGIBLE * NEGLIGIBLE {
                    sink.push(columns[0] / block as u32, weight);
                    is_alone = false;
                }
            }
            if is_alone && columns.iter().any(|&j| j as usize >= a.rows()) {
                sink.push(node as u32, NEGLIGIBLE * NEGLIGIBLE);
            }
            sink.end_row();
        },
    )
}
