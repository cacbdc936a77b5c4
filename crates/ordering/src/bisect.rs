//! Finds a small vertex separator, with an effort that grows with the flops at stake.
//!
//! Multilevel trials compete with level sets, and minimum cuts straighten the winner. The rates of
//! effort gave the least time to order and factorise over shells, solids, grids and networks.
//! Halving or doubling one of them changed that time by at most a twentieth.

use crate::coarsen::Coarse;
use crate::cost::{bisection_time, stake};
use crate::flow::straighten;
use crate::graph::Graph;
use crate::level_set::LevelSet;
use crate::multilevel::{refine_through, trial};
use crate::parallel;
use crate::separator::Bisection;

/// How often a step is worth taking: `rate` times the root of the stake, as each repeat gains less.
struct Effort {
    rate: f64,
    most: usize,
}

const TRIALS: Effort = Effort {
    rate: 0.25,
    most: 10,
};
const EXTRA_SEARCHES: Effort = Effort { rate: 0.7, most: 5 };
const MINIMUM_CUTS: Effort = Effort {
    rate: 0.25,
    most: 3,
};

impl Effort {
    fn at(&self, stake: f64) -> usize {
        ((self.rate * stake.sqrt()) as usize).min(self.most)
    }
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

/// Bisects the interior of a graph, given its shared levels and a forecast of the [`stake`].
pub fn bisect(
    graph: &Graph,
    weights: &[u32],
    levels: &[Coarse],
    search: Search,
    forecast: f64,
) -> Cut {
    let level_set = |stake| LevelSet::best_of(graph, weights, 1 + EXTRA_SEARCHES.at(stake));
    if search == Search::LevelSets {
        let LevelSet {
            bisection,
            unrefined,
        } = level_set(forecast);
        if bisection.is_balanced() {
            // Refinement gains much only where the graph is not regular.
            let is_regular = bisection.cost() > 0.85 * unrefined;
            let search = if is_regular { search } else { Search::Both };
            return Cut { bisection, search };
        }
    }
    let (finalists, stake) = finalists(graph, weights, levels);
    let refine = |trial| refine_through(levels, trial, graph, weights);
    let (finalists, rival) = parallel::join_if(
        search == Search::Both,
        || parallel::map(finalists, refine),
        || (search == Search::Both).then(|| level_set(stake)),
    );
    let mut bisection = Bisection::best(finalists);
    let cost = bisection.cost();
    let search = match &rival {
        None => search,
        // A gap between components says nothing of them.
        Some(_) if bisection.separator.is_empty() => Search::Both,
        Some(rival) if rival.unrefined < 0.99 * cost => Search::LevelSets,
        Some(rival) if rival.bisection.cost() < 1.03 * cost => Search::Both,
        Some(_) => Search::Multilevel,
    };
    bisection = match rival {
        Some(rival) if rival.bisection.cost() <= cost => rival.bisection,
        _ => straighten(graph, weights, bisection, MINIMUM_CUTS.at(stake)),
    };
    Cut { bisection, search }
}

/// The trials that are worth refining in full, and the stake that the first one shows.
fn finalists(graph: &Graph, weights: &[u32], levels: &[Coarse]) -> (Vec<Bisection>, f64) {
    let seed = graph.entries() as u64;
    let first = trial(graph, weights, levels, seed);
    let (mut cluster_size, mut cheapness) = (1.0, 1.0);
    if let Some(coarse) = levels.last() {
        cluster_size = graph.interior() as f64 / coarse.graph.len() as f64;
        cheapness = bisection_time(graph) / bisection_time(&coarse.graph);
    }
    // Refinement thins a separator by about the diameter of a cluster.
    let width = f64::from(first.sizes[2]) / cluster_size.powf(0.4);
    let stake = stake(graph, weights, width);
    let more = 1..TRIALS.at(stake * cheapness) as u64;
    let mut trials = parallel::map(more, |k| trial(graph, weights, levels, seed + k));
    trials.push(first);
    trials.sort_by(|a, b| a.cost().total_cmp(&b.cost()));

    // Coarse costs can rank two places for a cut wrongly, so the runner-up is from another place.
    let share = trials[0].lesser_share();
    let is_elsewhere = |trial: &Bisection| (trial.lesser_share() - share).abs() > 0.05;
    if let Some(k) = trials.iter().position(is_elsewhere) {
        trials.swap(1, k);
    }
    // It costs less at the first cut, where other threads have nothing else to do.
    let is_first_cut = graph.interior() == graph.len();
    let has_runner_up = stake > if is_first_cut { 30.0 } else { 120.0 };
    trials.truncate(1 + usize::from(has_runner_up));
    (trials, stake)
}
