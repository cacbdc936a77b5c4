//! Fill-reducing orderings for sparse factorisations.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod bisect;
mod choose;
mod clusters;
mod coarsen;
mod compress;
mod cost;
mod dense_rows;
mod dissection;
mod estimate;
mod flow;
mod graph;
mod level_set;
mod low_degree;
mod minimum_fill;
mod multilevel;
mod network;
mod parallel;
mod queue;
mod separator;
mod symbolic;
mod tree;

pub use cost::Estimate;
pub use estimate::estimate;
pub use graph::Graph;
pub use tree::Ordering;

/// Orders the unknowns so that ordering and factorising take the least time together.
pub fn order(graph: &Graph) -> Ordering {
    order_until(graph, &|| false).expect("nothing stops it")
}

/// As [`order`], where vertex `v` stands for `weights[v]` unknowns, at least one.
pub fn order_weighted(graph: &Graph, weights: &[u32]) -> Ordering {
    choose::order(graph, weights, &|| false).expect("nothing stops it")
}

/// As [`order`], but gives up soon after `stop` returns true. Any thread of the pool may call `stop`.
pub fn order_until(graph: &Graph, stop: &(dyn Fn() -> bool + Sync)) -> Option<Ordering> {
    choose::order(graph, &vec![1; graph.len()], stop)
}
