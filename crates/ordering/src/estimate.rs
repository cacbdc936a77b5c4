//! Forecasts the fill and flops of a factorisation for the price of one rough bisection.
//!
//! A coarse graph is ordered in full. Its separators are as thick as its clusters, and so all too
//! heavy by about the same ratio. Refining one of them down to the given graph measures that ratio.
//! A network with no small separator has its flops in one last clique, whose size is found instead.

use krylith_core::Random;
use krylith_cpu::memory::GRAIN;

use crate::bisect::{refine_through, trial};
use crate::coarsen::{Coarse, coarsen};
use crate::compress::Compressed;
use crate::cost::{Estimate, minimum_fill_time};
use crate::dense_rows::WithoutDenseRows;
use crate::graph::{Graph, NONE, gather, places, select};
use crate::level_set::best_level;
use crate::low_degree::Reduced;
use crate::minimum_fill::order_by_minimum_fill;
use crate::parallel;
use crate::tree::cost;

/// About the fill and flops that [`order`](crate::order) would give.
pub fn estimate(graph: &Graph) -> Estimate {
    // This much time, some ten products with the matrix, may go into exact counts.
    let budget = minimum_fill_time(graph) / 5.0 + 2e5;
    of_nodes(graph, &vec![1; graph.len()], budget)
}

fn of_nodes(graph: &Graph, weights: &[u32], budget: f64) -> Estimate {
    if let Some(nodes) = Compressed::new(graph, weights) {
        return of_nodes(&nodes.graph, &nodes.weights, budget);
    }
    let Some(sparse) = WithoutDenseRows::new(graph, weights) else {
        return of_sparse(graph, weights, 0.0, budget);
    };
    let dense = f64::from(gather(weights, &sparse.dense).iter().sum::<u32>());
    let mut total = of_sparse(&sparse.graph, &sparse.weights, dense, budget);
    total += Estimate::of_front(dense, 0.0);
    let entries = (graph.entries() - sparse.graph.entries()) as f64 / 2.0;
    total += Estimate {
        fill: entries,
        flops: entries * entries / graph.len() as f64,
    };
    total
}

/// `dense` more rows fill in every column but those of low degree.
fn of_sparse(graph: &Graph, weights: &[u32], dense: f64, budget: f64) -> Estimate {
    let reduced = Reduced::new(graph, weights);
    let mut total = reduced
        .as_ref()
        .map_or_else(Estimate::default, |reduced| cost(&reduced.columns, weights));
    let (graph, weights) = reduced.as_ref().map_or((graph, weights), |reduced| {
        (&reduced.graph, &reduced.weights)
    });
    let (core, columns) = (
        of_core(graph, weights, budget),
        f64::from(weights.iter().sum::<u32>()),
    );
    total += core;
    total += Estimate {
        fill: dense * columns,
        flops: dense * (2.0 * core.fill + dense * columns),
    };
    total
}

fn of_core(graph: &Graph, weights: &[u32], budget: f64) -> Estimate {
    let len = graph.len();
    if minimum_fill_time(graph) <= budget || len <= 200 {
        return by_minimum_fill(graph, weights);
    }
    let random = &mut Random::new(0);
    let levels = hierarchy(graph, weights, (len / 50).clamp(100, 2000), random);
    let Some(coarse) = levels.last() else {
        return of_network(graph, weights);
    };
    let above = trial(graph, weights, &levels, 0);
    let (total, thick) = (
        f64::from(above.sizes.iter().sum::<u32>()),
        f64::from(above.sizes[2]),
    );
    if !above.is_balanced() {
        return of_network(graph, weights);
    }
    let (bisection, (level_set, _)) = parallel::join_if(
        len >= 2 * GRAIN,
        || refine_through(&levels, above, graph, weights),
        || best_level(graph, weights, 0),
    );
    if bisection.separator.is_empty() {
        // A gap between components measures nothing, so the larger side stands for both.
        let larger = u8::from(bisection.sizes[1] > bisection.sizes[0]);
        let side = select(len, |v| bisection.part[v] == larger);
        let own = of_core(
            &graph.induced(&side, &places(len, &side)),
            &gather(weights, &side),
            budget,
        );
        let scale = total / f64::from(bisection.sizes[larger as usize]);
        return Estimate {
            fill: scale * own.fill,
            flops: scale * own.flops,
        };
    }
    let ratio = 0.92 * f64::from(bisection.or_better(level_set).sizes[2]) / thick.max(1.0);
    let above = by_minimum_fill(&coarse.graph.unweighted(), &coarse.weights);
    // The columns in no coarse separator are about as long as a cluster's thinned boundary.
    let inside =
        (0.7 * ratio * lower_triangle(&coarse.graph, total)).max(lower_triangle(graph, total));
    let mesh = Estimate {
        fill: ratio.powi(2) * above.fill + inside,
        flops: ratio.powi(3) * above.flops + 2.0 * inside * inside / total,
    };
    if thick < 0.2 * total {
        return mesh;
    }
    let network = of_network(graph, weights);
    if network.flops < mesh.flops {
        network
    } else {
        mesh
    }
}

/// Coarsens in large steps, to about `target` vertices.
fn hierarchy(graph: &Graph, weights: &[u32], target: usize, random: &mut Random) -> Vec<Coarse> {
    let size = |len: usize| (len / target).clamp(2, 8);
    let mut levels = Vec::from_iter(coarsen(
        graph,
        weights,
        size(graph.len()),
        target / 2,
        random,
    ));
    while let Some(last) = levels.last().filter(|last| last.graph.len() > 2 * target) {
        let Some(next) = coarsen(
            &last.graph,
            &last.weights,
            size(last.graph.len()),
            target / 2,
            random,
        ) else {
            break;
        };
        levels.push(next);
    }
    levels
}

/// The entries in one triangle of the matrix, if it has `total` rows.
fn lower_triangle<E>(graph: &Graph<E>, total: f64) -> f64 {
    let len = graph.len() as f64;
    (total / len).powi(2) * (len + graph.entries() as f64 / 2.0)
}

/// Takes vertices by increasing degree, while they form small components. Minimum fill eliminates
/// about the same ones, and the others end as one clique.
fn of_network(graph: &Graph, weights: &[u32]) -> Estimate {
    const DEGREES: usize = 256;
    let len = graph.len();
    let by_degree = Graph::from_pairs(DEGREES, || {
        (0..len as u32).map(|v| (graph.degree(v as usize).min(DEGREES - 1) as u32, v))
    });
    // A forest of the components, with the size of each at its root.
    let (mut above, mut sizes, mut roots) = (vec![NONE; len], vec![1; len], Vec::new());
    let mut clique = 0;
    for &v in (0..DEGREES).flat_map(|degree| by_degree.neighbours(degree)) {
        roots.clear();
        for &(mut u) in graph
            .neighbours(v as usize)
            .iter()
            .filter(|&&u| above[u as usize] != NONE)
        {
            while above[u as usize] != u {
                u = above[u as usize];
            }
            roots.push(u);
        }
        roots.sort_unstable();
        roots.dedup();
        let size = 1 + roots
            .iter()
            .map(|&root| sizes[root as usize])
            .sum::<usize>();
        if size > 50 {
            clique += weights[v as usize];
            continue;
        }
        (above[v as usize], sizes[v as usize]) = (v, size);
        roots.iter().for_each(|&root| above[root as usize] = v);
    }
    let total = f64::from(weights.iter().sum::<u32>());
    let mut estimate = Estimate::of_front(0.88 * f64::from(clique), 0.0);
    let fill = 2.0 * lower_triangle(graph, total);
    estimate += Estimate {
        fill,
        flops: fill * fill / total,
    };
    estimate
}

fn by_minimum_fill(graph: &Graph, weights: &[u32]) -> Estimate {
    cost(
        &order_by_minimum_fill(graph, weights, &|| false).expect("nothing stops it"),
        weights,
    )
}
