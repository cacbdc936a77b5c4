//! Fill-reducing orderings for sparse factorisations.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod bisect;
mod choose;
mod coarsen;
mod compress;
mod cost;
mod dissection;
mod estimate;
mod flow;
mod graph;
mod minimum_fill;
mod queue;
mod reduce;
mod separator;
mod symbolic;

pub use cost::Estimate;
pub use estimate::estimate;
pub use graph::Graph;
pub use symbolic::Ordering;

/// Orders the unknowns so that ordering and factorising take the least time together.
pub fn order(graph: &Graph) -> Ordering {
    order_weighted(graph, &vec![1; graph.len()])
}

/// As [`order`], where vertex `v` stands for `weights[v]` unknowns, at least one.
pub fn order_weighted(graph: &Graph, weights: &[u32]) -> Ordering {
    order_weighted_until(graph, weights, &|| false).expect("nothing stops it")
}

/// As [`order`], but gives up soon after `stop` returns true.
pub fn order_until(graph: &Graph, stop: &(dyn Fn() -> bool + Sync)) -> Option<Ordering> {
    order_weighted_until(graph, &vec![1; graph.len()], stop)
}

/// As [`order_weighted`], but gives up soon after `stop` returns true.
pub fn order_weighted_until(
    graph: &Graph,
    weights: &[u32],
    stop: &(dyn Fn() -> bool + Sync),
) -> Option<Ordering> {
    let (order, method) = choose::find_order(graph, weights, stop)?;
    let ordering = Ordering::new(graph, weights, &order, method);
    Some(ordering)
}
