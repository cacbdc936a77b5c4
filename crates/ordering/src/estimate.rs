//! Forecasts the fill and flops of a factorisation for the price of one rough bisection.
//!
//! A coarse graph is ordered in full. Its separators are as thick as its clusters, and so all too
//! heavy by about the same ratio. Refining one of them down to the given graph measures that ratio.

use krylith_cpu::memory::GRAIN;

use crate::clusters::WithoutClusters;
use crate::coarsen::{Coarse, hierarchy};
use crate::compress::{Compressed, Likeness};
use crate::cost::{Estimate, minimum_fill_time};
use crate::dense_rows::WithoutDenseRows;
use crate::graph::{Graph, gather, places, select, total};
use crate::level_set::LevelSet;
use crate::low_degree::Reduced;
use crate::minimum_fill::order_by_minimum_fill;
use crate::multilevel::{refine_through, trial};
use crate::network::last_clique;
use crate::parallel;
use crate::separator::Bisection;
use crate::tree::cost;

/// About the fill and flops that [`order`](crate::order) would give.
pub fn estimate(graph: &Graph) -> Estimate {
    // This much time, some ten products with the matrix, may go into exact counts.
    let budget = minimum_fill_time(graph) / 5.0 + 2e5;
    of_nodes(graph, &vec![1; graph.len()], Likeness::Near, budget)
}

fn of_nodes(graph: &Graph, weights: &[u32], likeness: Likeness, budget: f64) -> Estimate {
    if let Some(nodes) = Compressed::new(graph, weights, likeness) {
        return of_nodes(&nodes.graph, &nodes.weights, Likeness::Exact, budget);
    }
    let Some(sparse) = WithoutDenseRows::new(graph, weights) else {
        return of_sparse(graph, weights, 0.0, budget);
    };
    let dense = total(weights) - total(&sparse.weights);
    let entries = (graph.entries() - sparse.graph.entries()) as f64 / 2.0;
    of_sparse(&sparse.graph, &sparse.weights, dense, budget)
        + Estimate::of_front(dense, 0.0)
        + Estimate::of_equal_columns(graph.len() as f64, entries)
}

/// `dense` more rows fill in every column but those of low degree.
fn of_sparse(graph: &Graph, weights: &[u32], dense: f64, budget: f64) -> Estimate {
    let with_dense_rows = |graph: &Graph, weights: &[u32]| {
        let (core, added) = (of_clusters(graph, weights, budget), dense * total(weights));
        Estimate {
            fill: core.fill + added,
            flops: core.flops + dense * (2.0 * core.fill + added),
        }
    };
    match Reduced::new(graph, weights) {
        Some(rest) => cost(&rest.columns, weights) + with_dense_rows(&rest.graph, &rest.weights),
        None => with_dense_rows(graph, weights),
    }
}

fn of_clusters(graph: &Graph, weights: &[u32], budget: f64) -> Estimate {
    let Some(rest) = WithoutClusters::new(graph, weights) else {
        return of_core(graph, weights, budget);
    };
    cost(&rest.columns, &rest.merged.weights)
        + of_nodes(&rest.graph, &rest.weights, Likeness::Exact, budget)
}

fn of_core(graph: &Graph, weights: &[u32], budget: f64) -> Estimate {
    if minimum_fill_time(graph) <= budget || graph.len() <= 200 {
        return by_minimum_fill(graph, weights);
    }
    let levels = large_steps(graph, weights);
    let Some(coarse) = levels.last().filter(|last| !is_expander(graph, last)) else {
        return of_network(graph, weights);
    };
    let thick = Bisection::best((0..3).map(|seed| trial(graph, weights, &levels, seed)));
    if !thick.is_balanced() {
        return of_network(graph, weights);
    }
    let refine = || refine_through(&levels, thick.clone(), graph, weights);
    if thick.separator.len() <= 2 {
        // A gap or a narrow neck measures nothing.
        return by_larger_side(graph, weights, &refine(), budget);
    }
    let level_set = || LevelSet::best_of(graph, weights, 1).bisection;
    let (thin, level_set) = parallel::join_if(graph.len() >= 2 * GRAIN, refine, level_set);
    // A diagonal plane saves a third at most. A level set that saves more has found a neck.
    let cost = level_set.cost().clamp(0.65 * thin.cost(), thin.cost());
    let mut mesh = of_mesh(graph, coarse, f64::from(cost / thick.cost()));
    // A few long edges thin the first separator more than the others, but it bounds the flops itself.
    let width = f64::from(thin.sizes[2].min(cost as u32));
    mesh.flops = mesh.flops.max(2.0 * width.powi(3));
    // A coarse separator this heavy is no surface, so the scaling may not hold.
    let may_be_network = f64::from(thick.sizes[2]) > 0.2 * total(weights);
    let network = may_be_network.then(|| of_network(graph, weights));
    network.filter(|own| own.flops < mesh.flops).unwrap_or(mesh)
}

/// Coarsens to a 25th of the vertices, which is few enough to order in no time.
fn large_steps(graph: &Graph, weights: &[u32]) -> Vec<Coarse> {
    let target = (graph.len() / 25).clamp(100, 2000);
    hierarchy(graph, weights, target / 2, &|levels| {
        let len = levels.last().map_or(graph.len(), |last| last.graph.len());
        // Smaller steps refine to a better cut, and cost little after the first.
        let largest = if levels.is_empty() { 8 } else { 4 };
        let is_futile = levels.last().is_some_and(|last| is_expander(graph, last));
        (len > 2 * target && !is_futile).then_some((len / target).min(largest))
    })
}

/// Whether most edges survive coarsening. A mesh loses them with its vertices, at a degree below 40.
fn is_expander(graph: &Graph, coarse: &Coarse) -> bool {
    let (len, entries) = (coarse.graph.len(), coarse.graph.entries());
    3 * len < graph.len() && 2 * entries > graph.entries() && entries > 40 * len
}

/// Scales the factor of a coarse graph, whose separators refine to `ratio` of their weight.
fn of_mesh(graph: &Graph, coarse: &Coarse, ratio: f64) -> Estimate {
    let columns = total(&coarse.weights);
    let above = by_minimum_fill(&coarse.graph.unweighted(), &coarse.weights);
    // Minimum fill matches dissection at 300 vertices, and takes half as many flops again at 3000.
    let ratio = ratio * (300.0 / coarse.graph.len() as f64).powf(0.06).min(1.0);
    // The columns in no coarse separator are about as long as half a cluster's thinned boundary.
    let inside = 0.9 * ratio * triangle(&coarse.graph, columns);
    let inside = inside.max(triangle(graph, columns));
    let separators = Estimate {
        fill: ratio.powi(2) * above.fill,
        flops: ratio.powi(3) * above.flops,
    };
    // Their lengths vary as much as if half of the columns held all their entries.
    separators + Estimate::of_equal_columns(columns / 2.0, inside)
}

fn of_network(graph: &Graph, weights: &[u32]) -> Estimate {
    let columns = total(weights);
    Estimate::of_front(last_clique(graph, weights), 0.0)
        + Estimate::of_equal_columns(columns, 2.0 * triangle(graph, columns))
}

/// Lets the larger side of a bisection stand for the whole.
fn by_larger_side(graph: &Graph, weights: &[u32], bisection: &Bisection, budget: f64) -> Estimate {
    let larger = u8::from(bisection.sizes[1] > bisection.sizes[0]);
    let side = select(graph.len(), |v| bisection.part[v] == larger);
    let subgraph = graph.induced(&side, &places(graph.len(), &side));
    let own = of_core(&subgraph, &gather(weights, &side), budget);
    let scale = total(weights) / f64::from(bisection.sizes[larger as usize]);
    Estimate {
        fill: scale * own.fill,
        flops: scale * own.flops,
    }
}

fn by_minimum_fill(graph: &Graph, weights: &[u32]) -> Estimate {
    let columns = order_by_minimum_fill(graph, weights, &|| false);
    cost(&columns.expect("nothing stops it"), weights)
}

/// The entries in one triangle of a matrix of full blocks, with this graph and number of `columns`.
fn triangle<E>(graph: &Graph<E>, columns: f64) -> f64 {
    let len = graph.len() as f64;
    (columns / len).powi(2) * (len + graph.entries() as f64 / 2.0)
}
