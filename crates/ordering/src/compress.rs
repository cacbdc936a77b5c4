//! Merges unknowns with the same or nearly the same pattern, such as those of one mesh node.
//!
//! With b unknowns a node, the graph that remains has b² times fewer edges. A sample decides whether
//! to look, so that a scalar problem pays next to nothing.

use krylith_core::Random;
use krylith_cpu::memory::{reserved, tabulate, zeroed};

use crate::graph::{Graph, NONE};
use crate::parallel;
use crate::tree::Column;

/// Which vertices to merge.
#[derive(Clone, Copy, PartialEq)]
pub enum Likeness {
    /// Those with the same pattern.
    Exact,
    /// Consecutive ones with nearly the same pattern too. Done twice, its zeros would compound.
    Near,
}

/// The graph of groups of vertices.
pub struct Compressed {
    pub graph: Graph,
    pub weights: Vec<u32>,
    members: Graph,
}

impl Compressed {
    /// Merges vertices, unless that would leave most of them.
    pub fn new(graph: &Graph, weights: &[u32], likeness: Likeness) -> Option<Self> {
        if !Self::is_worth_sampling(graph) {
            return None;
        }
        let runs = (likeness == Likeness::Near).then(|| similar_runs(graph));
        let leaders = runs.flatten().or_else(|| twins(graph))?;
        let len = (0..)
            .zip(&leaders)
            .filter(|(v, leader)| v == *leader)
            .count();
        (len as f64 <= (1.0 - LEAST_SHARE / 2.0) * leaders.len() as f64)
            .then(|| Self::of_groups(graph, weights, leaders))
    }

    /// On a smaller graph, the samples alone would take as long as the ordering.
    pub fn is_worth_sampling(graph: &Graph) -> bool {
        graph.len() >= 2 * SAMPLES && graph.entries() >= 4000
    }

    /// Merges each vertex with the one that `group` names for it: itself, or an earlier one.
    pub fn of_groups(graph: &Graph, weights: &[u32], mut group: Vec<u32>) -> Self {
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
        let weights = (0..members.len())
            .map(|g| of(g).map(|v| weights[v]).sum())
            .collect();
        Self {
            graph,
            weights,
            members,
        }
    }

    /// The vertices of a group.
    pub fn members(&self, group: usize) -> &[u32] {
        self.members.neighbours(group)
    }

    /// The columns of the vertices from those of the groups. A group's members form a chain.
    pub fn expand(&self, groups: &[Column], weights: &[u32]) -> Vec<Column> {
        let members = |group: &Column| self.members(group.vertex as usize);
        let mut end = 0;
        let starts = Vec::from_iter(groups.iter().map(|group| {
            let start = end;
            end += members(group).len() as u32;
            start
        }));
        let mut columns: Vec<Column> = reserved(weights.len());
        for group in groups {
            let mut count = group.count;
            for &vertex in members(group) {
                columns.push(Column {
                    vertex,
                    parent: columns.len() as u32 + 1,
                    count,
                });
                count -= weights[vertex as usize];
            }
            let last = columns.last_mut().expect("a group has a member");
            last.parent = starts.get(group.parent as usize).copied().unwrap_or(NONE);
        }
        columns
    }
}

/// Merging costs about a tenth of an ordering, so a fifth of a sample must go, and a tenth of all.
const LEAST_SHARE: f64 = 0.2;
pub const SAMPLES: usize = 48;

/// The same few vertices each time, drawn at random.
pub fn samples(graph: &Graph) -> impl Iterator<Item = usize> {
    let (mut random, len) = (Random::new(0), graph.len());
    (0..SAMPLES).map(move |_| random.below(len))
}

/// For each vertex, the first that has the same neighbours, counting each as its own neighbour.
///
/// Equal hashes are trusted: a collision could only cost fill, as a group has all its members' edges.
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
    if samples(graph).filter(has_leader).count() < (LEAST_SHARE * SAMPLES as f64) as usize {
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
    const BLOCK: usize = 840 * 8;
    let len = graph.len();
    let mut seen = zeroed(len);
    let merged = samples(graph)
        .filter(|&v| run_length(graph, v, len, &mut seen) > 1)
        .count();
    if merged < (LEAST_SHARE * 2.0 * SAMPLES as f64) as usize {
        return None;
    }
    let mut leaders = zeroed::<u32>(len);
    let block = len.div_ceil(16).next_multiple_of(BLOCK);
    parallel::map(leaders.chunks_mut(block).enumerate(), |(k, leaders)| {
        let (seen, mut first, end) = (&mut zeroed(len), k * block, k * block + leaders.len());
        while first < end {
            let length = run_length(graph, first, end, seen);
            leaders[first - k * block..][..length].fill(first as u32);
            first += length;
        }
    });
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
