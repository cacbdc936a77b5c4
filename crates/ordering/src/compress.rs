//! Merges unknowns with the same or nearly the same pattern, such as those of one mesh node.
//!
//! With b unknowns a node, the graph that remains has b² times fewer edges. A sample decides whether
//! to look, so that a scalar problem pays next to nothing.

use krylith_core::Random;
use krylith_cpu::memory::{tabulate, zeroed};
use rayon::prelude::*;

use crate::graph::Graph;

/// The graph of groups of vertices.
pub struct Compressed {
    pub graph: Graph,
    pub weights: Vec<u32>,
    members: Graph,
}

impl Compressed {
    /// Merges vertices, unless that would leave most of them.
    pub fn new(graph: &Graph, weights: &[u32]) -> Option<Self> {
        if graph.is_empty() {
            return None;
        }
        let mut group = twins(graph).or_else(|| similar_runs(graph))?;
        let mut len = 0;
        for v in 0..group.len() {
            let leader = group[v] as usize;
            group[v] = if leader == v { len } else { group[leader] };
            len += u32::from(leader == v);
        }
        let members = Graph::from_pairs(len as usize, || group.iter().copied().zip(0..));
        let of = |g: usize| members.neighbours(g).iter().map(|&v| v as usize);
        let graph = Graph::union(
            members.len(),
            |g| of(g).map(|v| graph.degree(v)).sum(),
            |g, union| {
                for v in of(g) {
                    union.extend(graph.neighbours(v).iter().map(|&u| group[u as usize]));
                }
            },
        );
        let weights = tabulate(members.len(), |g| of(g).map(|v| weights[v]).sum());
        Some(Self {
            graph,
            weights,
            members,
        })
    }

    /// An order of the vertices from an order of the groups.
    pub fn expand(&self, order: &[u32]) -> Vec<u32> {
        let mut expanded = Vec::with_capacity(self.members.entries());
        for &g in order {
            expanded.extend(self.members.neighbours(g as usize));
        }
        expanded
    }
}

/// Merging costs about a tenth of an ordering, so a fifth of the vertices must go.
const LEAST_SHARE: f64 = 0.2;
const SAMPLES: usize = 48;

fn samples(graph: &Graph) -> impl Iterator<Item = usize> {
    let (mut random, len) = (Random::new(0), graph.len());
    (0..SAMPLES).map(move |_| random.below(len))
}

/// For each vertex, the first that has the same neighbours, counting each as its own neighbour.
///
/// Equal hashes are trusted: a collision could only cost fill, as the counts use the whole graph.
fn twins(graph: &Graph) -> Option<Vec<u32>> {
    let hash = |v: usize| {
        let mix = |u: u32| Random::new(u.into()).bits();
        graph
            .neighbours(v)
            .iter()
            .fold(mix(v as u32), |sum, &u| sum.wrapping_add(mix(u)))
    };
    let has_leader = |&v: &usize| {
        let (own, earlier) = (
            hash(v),
            graph
                .neighbours(v)
                .iter()
                .map(|&u| u as usize)
                .filter(|&u| u < v),
        );
        earlier
            .filter(|&u| graph.degree(u) == graph.degree(v))
            .any(|u| hash(u) == own)
    };
    if samples(graph).filter(has_leader).count() < (0.45 * SAMPLES as f64) as usize {
        return None;
    }
    let hashes = tabulate(graph.len(), hash);
    Some(tabulate(graph.len(), |v| {
        let same = graph
            .neighbours(v)
            .iter()
            .filter(|&&u| hashes[u as usize] == hashes[v]);
        same.fold(v as u32, |first, &u| first.min(u))
    }))
}

/// For each vertex, the first of its run of consecutive vertices with nearly the same neighbours.
///
/// The unknowns of a node look like this where some of their couplings happen to be zero.
fn similar_runs(graph: &Graph) -> Option<Vec<u32>> {
    // Runs end at the ends of blocks, so every usual node size divides this.
    const BLOCK: usize = 840 * 16;
    let len = graph.len();
    let mut seen = zeroed(len);
    let merged = samples(graph)
        .filter(|&v| run_length(graph, v, len, &mut seen) > 1)
        .count();
    if merged < (LEAST_SHARE * 2.0 * SAMPLES as f64) as usize {
        return None;
    }
    let mut leaders = zeroed::<u32>(len);
    let fill = |seen: &mut Vec<u32>, (k, leaders): (usize, &mut [u32])| {
        let (mut first, end) = (k * BLOCK, k * BLOCK + leaders.len());
        while first < end {
            let length = run_length(graph, first, end, seen);
            leaders[first - k * BLOCK..][..length].fill(first as u32);
            first += length;
        }
    };
    leaders
        .par_chunks_mut(BLOCK)
        .enumerate()
        .for_each_init(|| zeroed(len), fill);
    Some(leaders)
}

/// How many vertices from `first` on have most of their neighbours in common.
///
/// A step along a stencil of width w brings 1/w of new neighbours, so stencils up to 7 wide stay apart.
fn run_length(graph: &Graph, first: usize, end: usize, seen: &mut [u32]) -> usize {
    const LONGEST: usize = 8;
    let (stamp, mut union) = (first as u32 + 1, 0);
    let mut joins = |&v: &usize| {
        let closed = graph.neighbours(v).iter().map(|&u| u as usize).chain([v]);
        let new = closed
            .filter(|&u| std::mem::replace(&mut seen[u], stamp) != stamp)
            .count();
        union += new;
        let size = graph.degree(v) + 1;
        v == first || (8 * new <= size && 4 * size >= 3 * union)
    };
    (first..end.min(first + LONGEST))
        .take_while(&mut joins)
        .count()
}
