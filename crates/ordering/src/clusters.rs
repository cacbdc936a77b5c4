//! Eliminates first the small clusters of short rows that touch only long ones, such as the points of a
//! bundle adjustment among its cameras.
//!
//! Minimum fill would take them first too, but it would pass over each long row once for every cluster.

use krylith_cpu::memory::{tabulate, zeroed};

use crate::compress::{Compressed, SAMPLES, samples};
use crate::graph::{Graph, NONE, gather, select};
use crate::tree::{Column, append_rest, positions};

/// The graph that is left, with the fill of the clusters.
pub struct WithoutClusters {
    pub graph: Graph,
    pub weights: Vec<u32>,
    /// The columns of the clusters, still without parents.
    pub columns: Vec<Column>,
    /// The whole graph with a vertex for each cluster. The columns and `kept` use its numbers.
    pub merged: Compressed,
    kept: Vec<u32>,
}

impl WithoutClusters {
    /// Eliminates the clusters, if they hold most of the vertices.
    pub fn new(graph: &Graph, weights: &[u32]) -> Option<Self> {
        let leaders = leaders(graph)?;
        let own_leader = |v: usize| leaders[v].min(v as u32);
        let merged = Compressed::of_groups(graph, weights, tabulate(graph.len(), own_leader));
        let is_cluster = |g: usize| leaders[merged.members(g)[0] as usize] != NONE;
        let (whole, len) = (&merged.graph, merged.graph.len());
        let is_cluster = tabulate(len, is_cluster);
        let kept = select(len, |g| !is_cluster[g]);
        let reach = |&u: &u32| match is_cluster[u as usize] {
            true => whole.degree(u as usize),
            false => 1,
        };
        let bound = |v: usize| kept.len().min(whole.neighbours(v).iter().map(reach).sum());
        let graph = whole.after_elimination(&kept, |g| is_cluster[g], bound);
        let clusters = select(len, |g| is_cluster[g]);
        let weight = |g: &u32| merged.weights[*g as usize];
        let column = |vertex: &u32| Column {
            vertex: *vertex,
            parent: NONE,
            count: weight(vertex)
                + (whole.neighbours(*vertex as usize).iter().map(weight)).sum::<u32>(),
        };
        Some(Self {
            graph,
            weights: gather(&merged.weights, &kept),
            columns: clusters.iter().map(column).collect(),
            merged,
            kept,
        })
    }

    /// The columns of all vertices, which have these `weights`, from those of the vertices that were left.
    pub fn expand(self, rest: &[Column], weights: &[u32]) -> Vec<Column> {
        let (mut columns, whole) = (self.columns, &self.merged.graph);
        let clusters = columns.len();
        append_rest(&mut columns, rest, &self.kept);
        let positions = positions(columns.len(), &columns);
        for column in &mut columns[..clusters] {
            let rows = whole.neighbours(column.vertex as usize).iter();
            column.parent = rows.fold(NONE, |first, &u| first.min(positions[u as usize]));
        }
        self.merged.expand(&columns, weights)
    }
}

/// For each vertex, the first of its cluster, or `NONE`. A sample decides whether to look.
fn leaders(graph: &Graph) -> Option<Vec<u32>> {
    if !Compressed::is_worth_sampling(graph) {
        return None;
    }
    let mut degrees = Vec::from_iter(samples(graph).map(|v| graph.degree(v)));
    let mut search = Search {
        graph,
        longest: 2 * *degrees.select_nth_unstable(SAMPLES / 2).1,
        seen: zeroed(graph.len()),
        stamp: 0,
        members: Vec::new(),
    };
    if 2 * samples(graph).filter(|&v| search.finds_cluster(v)).count() < SAMPLES {
        return None;
    }
    let mut leaders = vec![NONE; graph.len()];
    for v in 0..graph.len() {
        if leaders[v] == NONE && search.finds_cluster(v) {
            (search.members.iter()).for_each(|&u| leaders[u as usize] = v as u32);
        }
    }
    Some(leaders)
}

/// A breadth-first search through short rows.
struct Search<'a> {
    graph: &'a Graph,
    /// The most entries of a short row.
    longest: usize,
    /// The last search that reached each vertex.
    seen: Vec<u32>,
    stamp: u32,
    members: Vec<u32>,
}

impl Search<'_> {
    /// Whether the short rows that are connected to `v` make one short row together.
    fn finds_cluster(&mut self, v: usize) -> bool {
        let is_short = |v: usize| self.graph.degree(v) <= self.longest;
        if !is_short(v) {
            return false;
        }
        self.stamp += 1;
        self.seen[v] = self.stamp;
        self.members.clear();
        self.members.push(v as u32);
        let (mut next, mut reached) = (0, 0);
        while next < self.members.len() && reached <= self.longest {
            for &u in self.graph.neighbours(self.members[next] as usize) {
                if std::mem::replace(&mut self.seen[u as usize], self.stamp) != self.stamp {
                    reached += 1;
                    self.members.extend(is_short(u as usize).then_some(u));
                }
            }
            next += 1;
        }
        reached <= self.longest
    }
}
