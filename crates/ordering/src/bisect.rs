//! Finds a small vertex separator: coarsens the graph, cuts the coarsest, and refines on the way back.

use krylith_core::Random;
use rayon::prelude::*;

use crate::coarsen::{Coarse, coarsen};
use crate::graph::{Edge, Graph};
use crate::separator::{Bisection, Refiner};

/// Bisects a graph. The coarse levels are tried `trials` times over.
pub fn bisect(graph: &Graph, weights: &[u32], stake: f64, seed: u64) -> Bisection {
    descend(
        graph,
        weights,
        0,
        graph.len(),
        crate::dissection::trials(stake),
        stake,
        &mut Random::new(seed),
    )
}

fn descend<E: Edge>(
    graph: &Graph<E>,
    weights: &[u32],
    level: usize,
    finest: usize,
    trials: usize,
    stake: f64,
    random: &mut Random,
) -> Bisection {
    let len = graph.len();
    let coarsest = 100;
    if trials > 1 && len > coarsest && len * (12) < finest {
        let seed = random.bits();
        let trial = |k: usize| {
            descend(
                graph,
                weights,
                level,
                finest,
                1,
                stake,
                &mut Random::new(seed ^ k as u64),
            )
        };
        return (0..trials)
            .into_par_iter()
            .map(trial)
            .reduce_with(Bisection::or_better)
            .expect("there is a trial");
    }
    let heaviest = (2 * u64::from(weights.iter().sum::<u32>()) / coarsest as u64) as u32 + 1;
    let size = if level == 0 {
        4.0
    } else if len > 1000 {
        4.0
    } else {
        2.0
    } as usize;
    let coarse = (len > coarsest).then(|| coarsen(graph, weights, size, heaviest, random));
    let Some(coarse) = coarse.filter(|coarse| 10 * coarse.graph.len() < 9 * len) else {
        let mut refiner = Refiner::new(graph, weights);
        let grown = (0..4).map(|_| refiner.grow(random));
        return grown
            .reduce(Bisection::or_better)
            .expect("there is a trial");
    };
    let above = descend(
        &coarse.graph,
        &coarse.weights,
        level + 1,
        finest,
        trials,
        stake,
        random,
    );
    let mut bisection = project(&above, &coarse, graph, weights);
    let depth = if level == 0 { 2.0 } else { 0.0 } as usize;
    if depth > 0 && stake > 1.0 {
        for _ in 0..1 {
            let cut = crate::flow::minimum_cut(graph, weights, &bisection, depth);
            let before = bisection.cost();
            bisection = bisection.or_better(cut);
            if bisection.cost() > 0.99 * before {
                break;
            }
        }
    }
    bisection
}

/// Carries a bisection of the clusters over to their vertices, and refines it.
pub fn project<E: Edge>(
    above: &Bisection,
    coarse: &Coarse,
    graph: &Graph<E>,
    weights: &[u32],
) -> Bisection {
    let mut bisection = Bisection::new(
        coarse
            .cluster
            .iter()
            .map(|&c| above.part[c as usize])
            .collect(),
        weights,
    );
    Refiner::new(graph, weights).refine(&mut bisection);
    bisection
}
