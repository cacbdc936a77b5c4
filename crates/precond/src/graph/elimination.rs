//! Randomised approximate Cholesky, after Gao, Kyng and Spielman.
//!
//! Eliminating a node would join all its neighbours to one another. A random tree among them, with
//! the same expectation, stands in for that clique, so the graph never gains edges.

use krylith_core::{CsrView, Random};

use crate::ldl::{Ldl, grounded};

const SEED: u64 = 0x5eed;

struct Node {
    /// (neighbour, matrix entry). Some repeat a neighbour, and some lead to eliminated nodes.
    edges: Vec<(u32, f64)>,
    /// How far the diagonal exceeds the magnitudes of the live edges.
    excess: f64,
    /// Live edges, repeats included, or `None` once eliminated.
    degree: Option<u32>,
}

/// The factor for a symmetric matrix with this positive `inverse_diagonal`.
///
/// A row that is not diagonally dominant is treated as if its diagonal were just large enough.
pub fn approximate_cholesky(a: CsrView<'_>, inverse_diagonal: &[f64]) -> Ldl {
    approximate_cholesky_until(a, inverse_diagonal, &|| false).expect("nothing stops it")
}

/// The same, unless `stop` returns true first.
pub fn approximate_cholesky_until(
    a: CsrView<'_>,
    inverse_diagonal: &[f64],
    stop: &dyn Fn() -> bool,
) -> Option<Ldl> {
    const PIVOTS_BETWEEN_STOPS: u32 = 4096;
    let mut graph = Graph::new(a, inverse_diagonal);
    let mut factor = Ldl::with_capacity(a.rows());
    let mut random = Random::new(SEED);
    let (mut star, mut running) = (Vec::new(), Vec::new());
    while let Some(centre) = graph.lowest_degree() {
        if centre.is_multiple_of(PIVOTS_BETWEEN_STOPS) && stop() {
            return None;
        }
        let excess = graph.remove(centre, &mut star);
        // Light edges go first, and attach to heavier ones, which keeps the variance low.
        star.sort_by(|x, y| x.1.abs().total_cmp(&y.1.abs()));
        running.clear();
        running.extend(star.iter().scan(0.0, |sum, (_, a)| {
            *sum += a.abs();
            Some(*sum)
        }));
        let total = running.last().copied().unwrap_or(0.0);
        let pivot = match star.is_empty() {
            true => grounded(excess, inverse_diagonal[centre as usize]),
            false => total + excess,
        };
        factor.eliminate(centre, pivot, star.iter().copied());

        for (k, &(from, entry)) in star.iter().enumerate() {
            graph.nodes[from as usize].excess += entry.abs() * (excess / pivot);
            if k + 1 < star.len() {
                let draw = random.between(running[k], total);
                let (to, other) = star[running
                    .partition_point(|&sum| sum <= draw)
                    .clamp(k + 1, star.len() - 1)];
                graph.connect(
                    from,
                    to,
                    -entry * other.signum() * ((total - running[k]) / pivot),
                );
            }
        }
        star.iter().for_each(|&(node, _)| graph.enqueue(node));
    }
    Some(factor)
}

struct Graph {
    nodes: Vec<Node>,
    /// Nodes by degree. An entry is stale if the node's degree has changed since.
    buckets: Vec<Vec<u32>>,
    lowest: usize,
}

impl Graph {
    const TOP_BUCKET: usize = 1023;

    fn new(a: CsrView<'_>, inverse_diagonal: &[f64]) -> Self {
        let nodes = krylith_cpu::memory::tabulate(a.rows(), |i| {
            let mut edges = Vec::with_capacity(2 * a.span(i).len());
            edges.extend(
                a.entries(i)
                    .filter(|&(j, a)| j != i && a != 0.0)
                    .map(|(j, a)| (j as u32, a)),
            );
            let weight: f64 = edges.iter().map(|(_, a)| a.abs()).sum();
            let excess = inverse_diagonal[i].recip() - weight;
            Node {
                degree: Some(edges.len() as u32),
                excess: if excess > 1e-15 * weight { excess } else { 0.0 },
                edges,
            }
        });
        let mut graph = Self {
            nodes,
            buckets: vec![Vec::new(); Self::TOP_BUCKET + 1],
            lowest: 0,
        };
        (0..a.rows() as u32)
            .rev()
            .for_each(|node| graph.enqueue(node));
        graph
    }

    fn bucket(&self, node: u32) -> Option<usize> {
        self.nodes[node as usize]
            .degree
            .map(|degree| Self::TOP_BUCKET.min(degree as usize))
    }

    fn enqueue(&mut self, node: u32) {
        if let Some(bucket) = self.bucket(node) {
            self.buckets[bucket].push(node);
            self.lowest = self.lowest.min(bucket);
        }
    }

    fn lowest_degree(&mut self) -> Option<u32> {
        loop {
            match self.buckets.get_mut(self.lowest)?.pop() {
                Some(node) if self.bucket(node) == Some(self.lowest) => return Some(node),
                Some(_) => {}
                None => self.lowest += 1,
            }
        }
    }

    fn connect(&mut self, a: u32, b: u32, entry: f64) {
        for (end, other) in [(a, b), (b, a)] {
            let node = &mut self.nodes[end as usize];
            node.edges.push((other, entry));
            node.degree = node.degree.map(|degree| degree + 1);
        }
    }

    /// Takes a node out, leaves its merged live edges in `star`, and gives its excess.
    fn remove(&mut self, centre: u32, star: &mut Vec<(u32, f64)>) -> f64 {
        let node = &mut self.nodes[centre as usize];
        let (mut edges, mut excess) = (std::mem::take(&mut node.edges), node.excess);
        node.degree = None;
        edges.retain(|&(other, _)| self.nodes[other as usize].degree.is_some());
        edges.sort_by_key(|&(other, _)| other);
        star.clear();
        for parallel in edges.chunk_by(|x, y| x.0 == y.0) {
            let other = parallel[0].0;
            let entry: f64 = parallel.iter().map(|(_, a)| a).sum();
            // What edges of opposite sign cancel stays on both diagonals.
            let cancelled = parallel.iter().map(|(_, a)| a.abs()).sum::<f64>() - entry.abs();
            let node = &mut self.nodes[other as usize];
            node.degree = node.degree.map(|degree| degree - parallel.len() as u32);
            node.excess += cancelled;
            excess += cancelled;
            if entry == 0.0 {
                self.enqueue(other);
            } else {
                star.push((other, entry));
            }
        }
        excess
    }
}
