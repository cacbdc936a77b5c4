//! Coarsens quadratic elements to the linear elements on the same mesh, from the matrix alone.
//!
//! Choose it before aggregation wherever it applies. It keeps about a seventh of the nodes of
//! tetrahedra, its prolongator has two entries a row, and its Galerkin product fills nothing in.
//!
//! The elements around an edge all touch both its ends. So the row of a node in the middle of an
//! edge has a pattern within those of two vertices, and it is pulled towards them by negative
//! entries. A node that is in doubt stays on the coarse level, where it does no harm.

use krylith_core::{Csr, CsrView, Random};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::Subset;

/// The vertices of quadratic triangles, tetrahedra and hexahedra are at most a third of the nodes.
const MOST_COARSE: f64 = 0.45;
/// A row is beside a support if it sums to more than this share of its diagonal.
const SUPPORTED: f64 = 1e-3;
const NONE: u32 = u32::MAX;

/// The prolongator in full blocks, and the coarse nodes, if the elements are quadratic.
///
/// `laplacian` has a row for each node, with sorted columns.
pub fn linear_elements(laplacian: CsrView<'_>, block: usize) -> Option<(Csr<'static>, Subset)> {
    const SAMPLES: usize = 32;
    let (nodes, mut random) = (laplacian.rows(), Random::new(0));
    let is_enclosed = |node: usize| enclosing(laplacian, node).nth(1).is_some();
    if nodes == 0
        || 3 * (0..SAMPLES)
            .filter(|_| is_enclosed(random.below(nodes)))
            .count()
            < SAMPLES
    {
        return None;
    }
    let ends = edge_ends(laplacian);
    let coarse = Subset::new(nodes, |node| ends[node][0] == NONE);
    if coarse.count as f64 > MOST_COARSE * nodes as f64 {
        return None;
    }
    let p = rows::build(
        nodes,
        coarse.count * block,
        || (),
        |(), node, sink| {
            let (parents, weight) = match ends[node] {
                [NONE, _] => ([node as u32, NONE], 1.0),
                ends => (ends, 0.5),
            };
            for i in 0..block as u32 {
                for parent in parents.into_iter().filter(|&parent| parent != NONE) {
                    let first = coarse.numbers[parent as usize] * block as u32;
                    (0..block as u32)
                        .for_each(|j| sink.push(first + j, weight * f64::from(i == j)));
                }
                sink.end_row();
            }
        },
    );
    Some((p, coarse))
}

/// For each node in the middle of an edge, the vertices at its ends. A support may remove the second.
fn edge_ends(laplacian: CsrView<'_>) -> Vec<[u32; 2]> {
    let nodes = laplacian.rows();
    let enclosing = rows::build(
        nodes,
        nodes,
        || (),
        |(), node, sink| {
            enclosing(laplacian, node).for_each(|(other, entry)| sink.push(other as u32, entry));
            sink.end_row();
        },
    );
    let enclosing = enclosing.view();
    let needed = tabulate(nodes, |node| {
        let is_supported =
            laplacian.row(node).1.iter().sum::<f64>().abs() > SUPPORTED * laplacian.get(node, node);
        if is_supported { 1 } else { 2 }
    });
    let is_vertex = |node: usize| enclosing.span(node).len() < needed[node];
    let claimed = tabulate(nodes, |node| {
        let mut strongest = [(NONE, 0.0); 2];
        for (vertex, entry) in enclosing
            .entries(node)
            .filter(|&(other, _)| is_vertex(other))
        {
            if entry < strongest[1].1 {
                strongest[1] = (vertex as u32, entry);
                strongest.sort_by(|x, y| x.1.total_cmp(&y.1));
            }
        }
        let [first, second] = strongest.map(|(vertex, _)| vertex);
        match strongest[needed[node] - 1].0 {
            NONE => [NONE; 2],
            _ => [first.min(second), first.max(second)],
        }
    });
    // An edge has one midpoint, so nodes that claim the same edge are of another kind of element.
    tabulate(nodes, |node| {
        let is_rival = |(other, _): (usize, f64)| other != node && claimed[other] == claimed[node];
        let is_in_doubt = claimed[node][1] != NONE && laplacian.entries(node).any(is_rival);
        if is_in_doubt {
            [NONE; 2]
        } else {
            claimed[node]
        }
    })
}

/// The neighbours with negative entries whose patterns hold this node's.
///
/// Of two nodes with the same pattern, the vertex has the smaller diagonal.
fn enclosing(laplacian: CsrView<'_>, node: usize) -> impl Iterator<Item = (usize, f64)> {
    let own = laplacian.row(node).0;
    laplacian.entries(node).filter(move |&(other, entry)| {
        let is_larger = || match laplacian.span(other).len().cmp(&own.len()) {
            std::cmp::Ordering::Equal => laplacian.get(other, other) < laplacian.get(node, node),
            order => order.is_gt(),
        };
        entry < 0.0 && is_larger() && {
            let mut columns = laplacian.row(other).0.iter();
            own.iter().all(|j| columns.find(|&k| k >= j) == Some(j))
        }
    })
}
