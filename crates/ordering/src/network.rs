//! Forecasts the factor of a network that has no small separator. Its flops are in one last clique.

use crate::graph::{Graph, NONE};

/// Components grow to this many vertices.
const LARGEST_COMPONENT: usize = 50;
/// The clique of minimum fill, as a share of the vertices that fit in no component. It was measured
/// on three power-law graphs, which agreed to 3%.
const SHARE: f64 = 0.88;

/// About the weight of the clique that minimum fill ends with.
///
/// Vertices are taken by increasing degree, while they form small components. Minimum fill eliminates
/// about the same ones first, and that joins all the others.
pub fn last_clique(graph: &Graph, weights: &[u32]) -> f64 {
    const DEGREES: usize = 256;
    let len = graph.len();
    let with_degree = |v: usize| (graph.degree(v).min(DEGREES - 1) as u32, v as u32);
    let by_degree = Graph::from_pairs(DEGREES, || (0..len).map(with_degree));
    // A forest of the components, with the size of each at its root.
    let (mut above, mut sizes) = (vec![NONE; len], vec![1; len]);
    let (mut roots, mut clique) = (Vec::new(), 0);
    for &v in (0..DEGREES).flat_map(|degree| by_degree.neighbours(degree)) {
        let neighbours = graph.neighbours(v as usize).iter();
        roots.clear();
        roots.extend(neighbours.filter_map(|&u| root(&above, u)));
        roots.sort_unstable();
        roots.dedup();
        let size = roots.iter().fold(1, |size, &root| size + sizes[root]);
        if size > LARGEST_COMPONENT {
            clique += weights[v as usize];
        } else {
            (above[v as usize], sizes[v as usize]) = (v, size);
            roots.iter().for_each(|&root| above[root] = v);
        }
    }
    SHARE * f64::from(clique)
}

/// The root of `v`'s component, if it is in one.
fn root(above: &[u32], mut v: u32) -> Option<usize> {
    while *above.get(v as usize)? != v {
        v = above[v as usize];
    }
    Some(v as usize)
}
