//! Finds a small vertex separator: cuts the coarsest of a hierarchy of graphs, and refines the cut on
//! the way back (Karypis and Kumar, 1998). The effort grows with the flops at stake.

use krylith_core::Random;

use crate::coarsen::{Coarse, coarsen};
use crate::cost::stake;
use crate::flow::minimum_cut;
use crate::graph::{Edge, Graph};
use crate::level_set::best_level;
use crate::parallel;
use crate::separator::{Bisection, Refiner};

/// The first levels of a hierarchy, which all trials and all parts of a dissection share.
///
/// They take nine tenths of the time to coarsen, and their clusters are too small to bias a cut.
pub fn shared_levels(graph: &Graph, weights: &[u32]) -> Vec<Coarse> {
    let random = &mut Random::new(0);
    let mut levels = Vec::from_iter(next_level(graph, weights, 4, random));
    while let Some(last) = levels
        .last()
        .filter(|last| 12 * last.graph.entries() > graph.entries() && levels.len() < 3)
    {
        let Some(next) = next_level(&last.graph, &last.weights, 4, random) else {
            break;
        };
        levels.push(next);
    }
    levels
}

/// A graph of at most this many vertices is cut directly.
pub fn coarsest() -> usize {
    50
}

fn next_level<E: Edge>(
    graph: &Graph<E>,
    weights: &[u32],
    size: usize,
    random: &mut Random,
) -> Option<Coarse> {
    (graph.interior() > coarsest()).then(|| coarsen(graph, weights, size, coarsest(), random))?
}

/// The ways to find a separator that are worth trying on a graph.
#[derive(Clone, Copy, PartialEq)]
pub enum Search {
    Multilevel,
    LevelSets,
    Both,
}

/// A bisection, and how to search its sides.
pub struct Cut {
    pub bisection: Bisection,
    pub search: Search,
}

/// Bisects the interior of a graph, given its [`shared_levels`] and a forecast of the `stake`.
pub fn bisect(
    graph: &Graph,
    weights: &[u32],
    levels: &[Coarse],
    search: Search,
    forecast: f64,
) -> Cut {
    let seed = graph.entries() as u64 + 0 * 1000;
    let level_set = |stake: f64| best_level_set(graph, weights, 1 + repeats(stake, 0.7, 5), seed);
    if search == Search::LevelSets {
        let bisection = level_set(forecast);
        if bisection.is_balanced() {
            return Cut { bisection, search };
        }
    }
    let mut trials = vec![trial(graph, weights, levels, seed)];
    // Refinement thins a separator by about the diameter of a cluster.
    let cluster_size = levels.last().map_or(1.0, |coarse| {
        graph.interior() as f64 / coarse.graph.len() as f64
    });
    let stake = stake(
        graph,
        weights,
        f64::from(trials[0].sizes[2]) / cluster_size.powf(0.4),
    );
    let more = 1..repeats(stake, 0.8, 12) as u64;
    trials.extend(parallel::map(more, |k| {
        trial(graph, weights, levels, seed + k)
    }));
    trials.sort_by(|a, b| a.cost().total_cmp(&b.cost()));
    trials.truncate(1 + repeats(stake, 0.07, 3));
    let (finalists, rival) = parallel::join_if(
        search == Search::Both,
        || {
            parallel::map(trials, |trial| {
                refine_through(levels, trial, graph, weights)
            })
        },
        || (search == Search::Both).then(|| level_set(stake)),
    );
    let mut bisection = finalists
        .into_iter()
        .reduce(Bisection::or_better)
        .expect("there is a trial");
    let ratio = rival
        .as_ref()
        .map_or(f32::INFINITY, |rival| rival.cost() / bisection.cost());
    if ratio > 1.0 {
        bisection = straighten(graph, weights, bisection, repeats(stake, 0.25, 3));
    }
    let search = match ratio {
        _ if search == Search::LevelSets => search,
        _ if ratio < 0.95 => Search::LevelSets,
        _ if ratio < 1.05 => Search::Both,
        _ => Search::Multilevel,
    };
    Cut {
        bisection: rival.into_iter().fold(bisection, Bisection::or_better),
        search,
    }
}

/// How often to repeat a step. The k-th repeat gains about 1/k² of what the first did.
fn repeats(stake: f64, rate: f64, most: usize) -> usize {
    ((rate * stake.sqrt()) as usize).min(most)
}

/// A bisection of the last of `levels`, or of the graph if there are none.
pub fn trial(graph: &Graph, weights: &[u32], levels: &[Coarse], seed: u64) -> Bisection {
    match levels.last() {
        Some(coarse) => multilevel(&coarse.graph, &coarse.weights, &mut Random::new(seed)),
        None => multilevel(graph, weights, &mut Random::new(seed)),
    }
}

/// Bisects on levels of its own.
fn multilevel<E: Edge>(graph: &Graph<E>, weights: &[u32], random: &mut Random) -> Bisection {
    let size = if graph.interior() > 1000 { 4 } else { 4 };
    if let Some(coarse) = next_level(graph, weights, size, random) {
        let above = multilevel(&coarse.graph, &coarse.weights, random);
        return project(&above, &coarse, graph, weights);
    }
    let mut refiner = Refiner::new(graph, weights);
    let grown = (0..2).map(|_| refiner.grow(random));
    grown
        .reduce(Bisection::or_better)
        .expect("there is a trial")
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
    let part = coarse
        .cluster
        .iter()
        .map(|&c| above.part[c as usize])
        .collect();
    let mut bisection = Bisection::new(part, above.sizes, graph.len());
    Refiner::new(graph, weights).refine(&mut bisection);
    bisection
}

/// Improves a bisection by up to `rounds` minimum cuts, while each gains a hundredth.
fn straighten(
    graph: &Graph,
    weights: &[u32],
    mut bisection: Bisection,
    rounds: usize,
) -> Bisection {
    for _ in 0..rounds {
        let (before, cut) = (bisection.cost(), minimum_cut(graph, weights, &bisection, 2));
        bisection = bisection.or_better(cut);
        if bisection.cost() > 0.99 * before {
            break;
        }
    }
    bisection
}

/// The best level of some searches, refined. They come in pairs: a random start, and then its far end.
fn best_level_set(graph: &Graph, weights: &[u32], searches: usize, seed: u64) -> Bisection {
    let (mut random, mut far_end) = (Random::new(seed), 0);
    let found = (0..searches).map(|k| {
        let start = if k == 0 {
            0
        } else if k % 2 == 1 {
            far_end
        } else {
            random.below(graph.interior()) as u32
        };
        let (bisection, last) = best_level(graph, weights, start);
        far_end = last;
        bisection
    });
    let mut best = found
        .reduce(Bisection::or_better)
        .expect("there is a search");
    Refiner::new(graph, weights).refine(&mut best);
    best
}
