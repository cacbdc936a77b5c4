//! Graph Laplacians, shifted a little to make them definite.

use krylith_core::{Csr, Random};

use crate::assembly::{Assembly, shuffled};

fn laplacian(nodes: usize, edges: impl Iterator<Item = (usize, usize, f64)>) -> Csr<'static> {
    let mut a = Assembly::new(nodes);
    let mut diagonal = vec![1e-4; nodes];
    for (i, j, weight) in edges.filter(|(i, j, _)| i != j) {
        a.add(i, j, -weight);
        diagonal[i] += weight;
        diagonal[j] += weight;
    }
    diagonal
        .into_iter()
        .enumerate()
        .for_each(|(i, sum)| a.add(i, i, sum));
    a.finish()
}

/// Each node joins five earlier ones, chosen in proportion to their degrees.
pub fn power_law(nodes: usize, random: &mut Random) -> Csr<'static> {
    let names = shuffled(nodes, random);
    let mut ends = vec![0];
    let edges = (5..5 * nodes).map(|k| {
        let (new, old) = (k / 5, ends[random.below(ends.len())]);
        ends.extend([new, old]);
        (
            names[new],
            names[old],
            10_f64.powf(random.between(-3.0, 3.0)),
        )
    });
    laplacian(nodes, edges)
}

pub fn small_world(nodes: usize, random: &mut Random) -> Csr<'static> {
    let side = nodes.isqrt();
    let grid = (0..nodes)
        .flat_map(|i| [(i, i + 1, 1.0), (i, i + side, 1.0)])
        .filter(|&(_, j, _)| j < nodes);
    let shortcuts = (0..nodes / 100).map(|_| (random.below(nodes), random.below(nodes), 1.0));
    laplacian(nodes, grid.chain(shortcuts))
}
