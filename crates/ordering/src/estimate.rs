//! Forecasts the fill and flops of a factorisation for the price of one rough bisection.
//!
//! A coarse graph is ordered in full. Its separators are as thick as its clusters, and so all too
//! heavy by about the same ratio. Refining one of them down to the given graph measures that ratio.

use krylith_core::Random;

use crate::bisect::{bisect, project};
use crate::coarsen::coarsen;
use crate::compress::Compressed;
use crate::cost::Estimate;
use crate::graph::{Edge, Graph, gather, places};
use crate::minimum_fill::minimum_fill;
use crate::reduce::Reduced;
use crate::separator::Bisection;

/// About the fill and flops that [`order`](crate::order) would give.
pub fn estimate(graph: &Graph) -> Estimate {
    let ones = vec![1; graph.len()];
    // Minimum fill takes some hundreds of times as long as a product with a matrix of its size.
    let affordable = (graph.entries() + 8 * graph.len()) / 12 + 2000;
    let compressed = Compressed::new(graph, &ones);
    let (nodes, weights) = compressed
        .as_ref()
        .map_or((graph, &ones), |c| (&c.graph, &c.weights));
    let reduced = Reduced::new(nodes, weights);
    let (core, weights) = reduced
        .as_ref()
        .map_or((nodes, weights), |r| (&r.graph, &r.weights));
    let mut total = of_core(core, weights, affordable);
    let (len, left) = (graph.len() as f64, f64::from(weights.iter().sum::<u32>()));
    let least = len + graph.entries() as f64 / 2.0;
    total.fill = least.max(total.fill + (len - left) * least / len.max(1.0));
    total.flops = total.flops.max(total.fill * total.fill / len.max(1.0));
    total
}

fn of_core(graph: &Graph, weights: &[u32], affordable: usize) -> Estimate {
    let len = graph.len();
    if graph.entries() + 8 * len <= affordable {
        return by_minimum_fill(graph, weights);
    }
    let (bisection, coarse) = descend(
        graph,
        weights,
        (len / 30).clamp(150, 3000),
        &mut Random::new(0),
    );
    let total = f64::from(bisection.sizes.iter().sum::<u32>());
    if bisection.separator.is_empty() && bisection.sizes[..2].iter().all(|&size| size > 0) {
        // A gap between components measures nothing, so the larger side stands for both.
        let larger = u8::from(bisection.sizes[1] > bisection.sizes[0]);
        let side: Vec<u32> = (0..len as u32)
            .filter(|&v| bisection.part[v as usize] == larger)
            .collect();
        let place = places(len, &side);
        let own = of_core(
            &graph.induced(&side, |u| place[u as usize]),
            &gather(weights, &side),
            affordable,
        );
        let scale = total / f64::from(bisection.sizes[larger as usize]);
        return Estimate {
            fill: scale * own.fill,
            flops: scale * own.flops,
        };
    }
    let ratio = (f64::from(bisection.sizes[2]) / f64::from(coarse.separator.max(1))).min(1.0);
    let row = (1.0 + graph.entries() as f64 / len as f64 / 2.0) * total / len as f64;
    let inside_clusters = total * row * (1.0 + 0.3 * (len as f64 / coarse.len as f64).log2());
    Estimate {
        fill: ratio.powi(2) * coarse.cost.fill + inside_clusters,
        flops: ratio.powi(3) * coarse.cost.flops,
    }
}

/// What was found on the coarse graph.
struct Sample {
    len: usize,
    cost: Estimate,
    /// The weight of its separator.
    separator: u32,
}

/// Coarsens to `target` vertices, orders and bisects there, and refines the bisection.
fn descend<E: Edge>(
    graph: &Graph<E>,
    weights: &[u32],
    target: usize,
    random: &mut Random,
) -> (Bisection, Sample) {
    let len = graph.len();
    let heaviest = 4 * (weights.iter().sum::<u32>() / target as u32 + 1);
    let coarse = (len > 2 * target)
        .then(|| coarsen(graph, weights, (len / target).min(8), heaviest, random));
    if let Some(coarse) = coarse.filter(|coarse| 10 * coarse.graph.len() < 9 * len) {
        let (above, sample) = descend(&coarse.graph, &coarse.weights, target, random);
        return (project(&above, &coarse, graph, weights), sample);
    }
    let plain = graph.induced(&Vec::from_iter(0..len as u32), |u| u);
    let bisection = bisect(&plain, weights, 0.0, 0);
    let sample = Sample {
        len,
        cost: by_minimum_fill(&plain, weights),
        separator: bisection.sizes[2],
    };
    (bisection, sample)
}

fn by_minimum_fill(graph: &Graph, weights: &[u32]) -> Estimate {
    minimum_fill(graph, weights, graph.len(), &|| false)
        .expect("nothing stops it")
        .cost
}
