//! Runs the stages that a graph repays, and chooses between the two methods by counts alone.

use crate::bisect::{Cut, Search, bisect};
use crate::clusters::WithoutClusters;
use crate::compress::{Compressed, Likeness};
use crate::cost::{Estimate, Stop, minimum_fill_time};
use crate::dense_rows::WithoutDenseRows;
use crate::dissection::dissect;
use crate::graph::Graph;
use crate::low_degree::Reduced;
use crate::minimum_fill::order_by_minimum_fill;
use crate::multilevel::{refine_through, shared_levels, trial};
use crate::separator::Bisection;
use crate::tree::{Column, Ordering, cost, postorder};

/// The columns of a factor, and the name of the method that ordered them.
type Found = Option<(Vec<Column>, &'static str)>;

const MINIMUM_FILL: &str = "minimum fill";
const DISSECTION: &str = "nested dissection";

/// A graph that minimum fill orders in this time would gain little from threads.
const SMALL_TIME: f64 = 4e6;

/// Orders a graph, unless it is stopped.
pub fn order(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Option<Ordering> {
    let (columns, method) = merge_nodes(graph, weights, Likeness::Near, stop)?;
    Some(Ordering::new(&columns, weights, method))
}

fn merge_nodes(graph: &Graph, weights: &[u32], likeness: Likeness, stop: Stop<'_>) -> Found {
    let Some(nodes) = Compressed::new(graph, weights, likeness) else {
        let (columns, method) = set_dense_rows_aside(graph, weights, stop)?;
        return Some((postorder(&columns), method));
    };
    // A node may have been split into several groups, which are now twins.
    let (columns, method) = merge_nodes(&nodes.graph, &nodes.weights, Likeness::Exact, stop)?;
    Some((nodes.expand(&columns, weights), method))
}

fn set_dense_rows_aside(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    let Some(sparse) = WithoutDenseRows::new(graph, weights) else {
        return eliminate_low_degrees(graph, weights, stop);
    };
    let (columns, method) = eliminate_low_degrees(&sparse.graph, &sparse.weights, stop)?;
    Some((sparse.expand(columns, graph, weights), method))
}

fn eliminate_low_degrees(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    if stop() {
        return None;
    }
    let Some(reduced) = Reduced::new(graph, weights) else {
        return eliminate_clusters(graph, weights, stop);
    };
    let (columns, method) = eliminate_clusters(&reduced.graph, &reduced.weights, stop)?;
    Some((reduced.expand(&columns), method))
}

fn eliminate_clusters(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    let Some(rest) = WithoutClusters::new(graph, weights) else {
        return choose_method(graph, weights, stop);
    };
    // The fill makes twins of the long rows of one node.
    let (columns, method) = merge_nodes(&rest.graph, &rest.weights, Likeness::Exact, stop)?;
    Some((rest.expand(&columns, weights), method))
}

/// Runs the likely winner, and the other method too if that could save more time than it takes.
fn choose_method(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    let time = |columns: &[Column]| cost(columns, weights).time();
    let ordering_time = minimum_fill_time(graph);
    let mut greedy = None;
    if ordering_time < SMALL_TIME {
        let columns = order_by_minimum_fill(graph, weights, stop)?;
        // On a graph this small, dissection takes twice as long and saves about a quarter.
        if graph.len() < 200 || time(&columns) < 8.0 * ordering_time {
            return Some((columns, MINIMUM_FILL));
        }
        greedy = Some(columns);
    }
    let levels = shared_levels(graph, weights);
    if stop() {
        return None;
    }
    // An uneven graph is likely to go to minimum fill, so a rough cut will do until that is known.
    let is_even = has_even_degrees(graph);
    let careful = || bisect(graph, weights, &levels, Search::Both, 0.0);
    let rough = || Cut {
        bisection: refine_through(&levels, trial(graph, weights, &levels, 0), graph, weights),
        search: Search::Multilevel,
    };
    let mut cut = if is_even { careful() } else { rough() };
    let least = least_factor_time(&cut.bisection);
    let has_no_stake = least < ordering_time / 4.0;
    let is_mesh = is_even && is_as_narrow_as_in_a_mesh(graph, &cut.bisection);
    if greedy.is_none() && !has_no_stake && !is_mesh {
        greedy = Some(order_by_minimum_fill(graph, weights, stop)?);
    }
    let to_beat = greedy.as_deref().map_or(f64::INFINITY, time);
    if least + 2.0 * ordering_time < to_beat {
        if !is_even && !has_no_stake {
            let second = careful();
            if second.bisection.is_balanced() && second.bisection.cost() < cut.bisection.cost() {
                cut = second;
            }
        }
        let columns = dissect(graph, weights, &levels, &cut, stop)?;
        if time(&columns) < to_beat {
            return Some((columns, DISSECTION));
        }
    }
    greedy.map(|columns| (columns, MINIMUM_FILL))
}

/// A low forecast for a dissection: the first separator's front, and one of half its width below.
fn least_factor_time(first: &Bisection) -> f64 {
    if !first.is_balanced() {
        return f64::INFINITY;
    }
    let width = f64::from(first.sizes[2]);
    (Estimate::of_front(width, 0.0) + Estimate::of_front(width / 2.0, width)).time()
}

/// Whether the degrees' standard deviation is below their mean.
fn has_even_degrees(graph: &Graph) -> bool {
    let square = |v: usize| (graph.degree(v) as f64).powi(2);
    let squares: f64 = (0..graph.len()).map(square).sum();
    squares * (graph.len() as f64) < 2.0 * (graph.entries() as f64).powi(2)
}

/// A cube of n vertices has a separator of n^(2/3) times its stencil's reach, which grows as the cube
/// root of the degree. The bound is three times the separator of a 27-point stencil.
fn is_as_narrow_as_in_a_mesh(graph: &Graph, first: &Bisection) -> bool {
    let bound = (graph.len() as f64 * graph.entries() as f64).cbrt();
    first.is_balanced() && (first.separator.len() as f64) < bound
}
