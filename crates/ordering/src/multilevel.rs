//! Multilevel bisection: cuts the coarsest of a hierarchy of graphs, and refines the cut on the way
//! back, as METIS does. The fine levels take most of the time to build, so all trials share them.

use krylith_core::Random;

use crate::coarsen::{Coarse, coarsen, hierarchy};
use crate::graph::{Edge, Graph};
use crate::separator::{Bisection, Refiner};

/// A graph of at most this many vertices is cut directly.
pub const COARSEST: usize = 50;
/// Pairs would take twice the levels, and give no better cuts.
const CLUSTER_SIZE: usize = 4;

/// The first levels of a hierarchy, whose clusters are too small to bias a cut. The last has a twelfth
/// of the graph's edges, if three levels can reach that.
pub fn shared_levels(graph: &Graph, weights: &[u32]) -> Vec<Coarse> {
    hierarchy(graph, weights, COARSEST, &|levels| {
        let is_large = |last: &Coarse| 12 * last.graph.entries() > graph.entries();
        (levels.len() < 3 && levels.last().is_none_or(is_large)).then_some(CLUSTER_SIZE)
    })
}

/// A bisection of the last of `levels`, or of the graph if there are none.
pub fn trial(graph: &Graph, weights: &[u32], levels: &[Coarse], seed: u64) -> Bisection {
    let random = &mut Random::new(seed);
    match levels.last() {
        Some(coarse) => descend(&coarse.graph, &coarse.weights, random),
        None => descend(graph, weights, random),
    }
}

/// Bisects on levels of its own.
fn descend<E: Edge>(graph: &Graph<E>, weights: &[u32], random: &mut Random) -> Bisection {
    if let Some(coarse) = coarsen(graph, weights, CLUSTER_SIZE, COARSEST, random) {
        let above = descend(&coarse.graph, &coarse.weights, random);
        return project(&above, &coarse, graph, weights);
    }
    let mut refiner = Refiner::new(graph, weights);
    refiner.grow(random).or_better(refiner.grow(random))
}

/// Carries a bisection of the last of `levels` down to `graph`.
pub fn refine_through(
    levels: &[Coarse],
    mut bisection: Bisection,
    graph: &Graph,
    weights: &[u32],
) -> Bisection {
    for pair in levels.windows(2).rev() {
        bisection = project(&bisection, &pair[1], &pair[0].graph, &pair[0].weights);
    }
    match levels.first() {
        Some(coarse) => project(&bisection, coarse, graph, weights),
        None => bisection,
    }
}

/// Carries a bisection of the clusters over to their vertices, and refines it.
fn project<E: Edge>(
    above: &Bisection,
    coarse: &Coarse,
    graph: &Graph<E>,
    weights: &[u32],
) -> Bisection {
    let part = coarse.cluster.iter().map(|&c| above.part[c as usize]);
    let mut bisection = Bisection::new(part.collect(), above.sizes, graph.len());
    Refiner::new(graph, weights).refine(&mut bisection);
    bisection
}
