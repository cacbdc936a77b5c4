//! Chooses the stages and the method for a graph, by counts alone.

use crate::bisect::bisect;
use crate::compress::Compressed;
use crate::cost::Stop;
use crate::dissection::Dissection;
use crate::graph::Graph;
use crate::minimum_fill::minimum_fill;
use crate::reduce::Reduced;

/// An elimination order, and the name of the method that found it.
type Found = Option<(Vec<u32>, &'static str)>;

/// Finds an order, unless it is stopped.
pub fn find_order(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    if graph.entries() < 2000 {
        return order_core(graph, weights, stop);
    }
    let Some(compressed) = Compressed::new(graph, weights) else {
        return reduce_and_order(graph, weights, stop);
    };
    let (order, method) = reduce_and_order(&compressed.graph, &compressed.weights, stop)?;
    Some((compressed.expand(&order), method))
}

fn reduce_and_order(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    let Some(reduced) = Reduced::new(graph, weights) else {
        return order_core(graph, weights, stop);
    };
    let (order, method) = order_core(&reduced.graph, &reduced.weights, stop)?;
    Some((reduced.expand(&order), method))
}

fn order_core(graph: &Graph, weights: &[u32], stop: Stop<'_>) -> Found {
    if graph.len() < 500 {
        let found = minimum_fill(graph, weights, graph.len(), stop)?;
        return Some((found.order, "minimum fill"));
    }
    let first = bisect(graph, weights, 10.0, 0);
    // No mesh of this size has so wide a separator, and minimum fill is the better on networks.
    if first.separator.len() as f64 > 4.0 * (graph.len() as f64).powf(2.0 / 3.0)
        || graph.len() < 5000
    {
        return Some((
            minimum_fill(graph, weights, graph.len(), stop)?.order,
            "minimum fill",
        ));
    }
    let found = Dissection::new(graph, weights, stop).order(&first)?;
    Some((found.order, "nested dissection"))
}
