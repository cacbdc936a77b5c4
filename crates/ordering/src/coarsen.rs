//! One step of a multilevel method: contracts small clusters of vertices along heavy edges.

use bytemuck::Zeroable;
use krylith_core::Random;
use krylith_cpu::memory::{reserved, zeroed};

use crate::graph::{Edge, Graph, NONE, gather, select};

#[derive(Clone, Copy, Zeroable)]
pub struct CoarseEdge {
    to: u32,
    weight: u32,
}

impl Edge for CoarseEdge {
    #[inline(always)]
    fn to(self) -> usize {
        self.to as usize
    }

    #[inline(always)]
    fn weight(self) -> u32 {
        self.weight
    }

    #[inline(always)]
    fn renumbered(self, to: u32) -> Self {
        Self { to, ..self }
    }
}

/// A graph of clusters.
pub struct Coarse {
    pub graph: Graph<CoarseEdge>,
    pub weights: Vec<u32>,
    /// The cluster of each interior vertex of the finer graph.
    pub cluster: Vec<u32>,
}

/// Coarsens again and again, for as long as `size` gives a size of cluster for the levels so far.
pub fn hierarchy(
    graph: &Graph,
    weights: &[u32],
    fewest: usize,
    size: &dyn Fn(&[Coarse]) -> Option<usize>,
) -> Vec<Coarse> {
    let (mut levels, random) = (Vec::<Coarse>::new(), &mut Random::new(0));
    while let Some(size) = size(&levels) {
        let next = match levels.last() {
            Some(last) => coarsen(&last.graph, &last.weights, size, fewest, random),
            None => coarsen(graph, weights, size, fewest, random),
        };
        let Some(next) = next else { break };
        levels.push(next);
    }
    levels
}

/// Contracts clusters of up to `size` interior vertices, unless few would join.
///
/// A graph of `fewest` vertices is left alone. No cluster outgrows twice the mean weight that such a
/// graph would have, so that balanced cuts remain.
pub fn coarsen<E: Edge>(
    graph: &Graph<E>,
    weights: &[u32],
    size: usize,
    fewest: usize,
    random: &mut Random,
) -> Option<Coarse> {
    let len = graph.interior();
    if len <= fewest {
        return None;
    }
    let heaviest = weights[..len].iter().sum::<u32>() / fewest as u32 * 2 + 2;
    let mut clusters = Clusters::new(graph);
    // Isolated vertices, such as the rows of fixed unknowns, would otherwise never become fewer.
    for group in select(len, |v| graph.degree(v) == 0).chunks(size) {
        clusters.add_isolated(group, weights, heaviest);
    }
    // Seeds in order pack a regular mesh closely, and read it in order.
    let shift = random.below(len);
    for seed in (shift..len).chain((0..shift).rev()) {
        if clusters.cluster[seed] == NONE {
            clusters.grow(graph, weights, seed, size, heaviest);
        }
    }
    (10 * clusters.weights.len() < 9 * len).then(|| clusters.contract(graph))
}

struct Clusters {
    /// The cluster of each vertex, or `NONE` while it is free.
    cluster: Vec<u32>,
    members: Vec<u32>,
    /// Where each cluster's members start, and where the last one's end.
    starts: Vec<u32>,
    weights: Vec<u32>,
    /// How strongly each free vertex is tied to the growing cluster.
    ties: Vec<u32>,
    /// The vertices for which that is not zero.
    frontier: Vec<u32>,
}

impl Clusters {
    fn new<E>(graph: &Graph<E>) -> Self {
        let mut cluster = vec![NONE; graph.interior()];
        cluster.resize(graph.len(), 0);
        Self {
            cluster,
            members: reserved(graph.len()),
            starts: vec![0],
            weights: Vec::new(),
            ties: zeroed(graph.len()),
            frontier: Vec::new(),
        }
    }

    fn add_isolated(&mut self, group: &[u32], weights: &[u32], heaviest: u32) {
        let weight = group.iter().map(|&v| weights[v as usize]).sum();
        if weight <= heaviest {
            for &v in group {
                self.cluster[v as usize] = self.weights.len() as u32;
            }
            self.members.extend(group);
            self.close(weight);
        }
    }

    /// Ends the cluster of the latest members.
    fn close(&mut self, weight: u32) {
        self.starts.push(self.members.len() as u32);
        self.weights.push(weight);
    }

    /// Grows a cluster from `v`, each time by the vertex with the strongest tie for its weight.
    #[inline(always)]
    fn grow<E: Edge>(
        &mut self,
        graph: &Graph<E>,
        weights: &[u32],
        mut v: usize,
        size: usize,
        heaviest: u32,
    ) {
        let (cluster, ties) = (&mut self.cluster[..], &mut self.ties[..]);
        let (mut weight, mut reached) = (0, 0);
        for count in 1.. {
            cluster[v] = self.weights.len() as u32;
            self.members.push(v as u32);
            weight += weights[v];
            if count == size {
                break;
            }
            if self.frontier.len() < reached + graph.degree(v) {
                self.frontier.resize(reached + graph.degree(v), 0);
            }
            let frontier = &mut self.frontier[..];
            for edge in graph.neighbours(v) {
                let u = edge.to();
                let is_free = cluster[u] == NONE;
                frontier[reached] = u as u32;
                reached += usize::from(is_free & (ties[u] == 0));
                ties[u] = ties[u].saturating_add(edge.weight() * u32::from(is_free));
            }
            let room = heaviest.saturating_sub(weight);
            // Positive floats compare as their bits do. Of equal ties, the first wins.
            let score = |(k, &u): (u32, &u32)| {
                let (tie, weight) = (ties[u as usize], weights[u as usize]);
                let tie = if weight <= room {
                    tie as f32 / weight as f32
                } else {
                    0.0
                };
                u64::from(tie.to_bits()) << 32 | u64::from(!k)
            };
            let best = (0..).zip(&frontier[..reached]).map(score).fold(0, u64::max);
            if best >> 32 == 0 {
                break;
            }
            v = frontier[!(best as u32) as usize] as usize;
            ties[v] = 0;
        }
        self.frontier[..reached]
            .iter()
            .for_each(|&u| ties[u as usize] = 0);
        self.close(weight);
    }

    fn contract<E: Edge>(self, graph: &Graph<E>) -> Coarse {
        let Self {
            mut cluster,
            members,
            starts,
            weights,
            ..
        } = self;
        let count = weights.len();
        // The halo is one more cluster, which like a cluster itself is never new to a list.
        cluster[graph.interior()..].fill(count as u32);
        let of = |c: usize| {
            members[starts[c] as usize..starts[c + 1] as usize]
                .iter()
                .map(|&v| v as usize)
        };
        let fill = |sums: &mut Vec<u32>, c: usize, list: &mut [CoarseEdge]| {
            let (sums, cluster, mut degree) = (&mut sums[..], &cluster[..], 0);
            (sums[c], sums[count]) = (1, 1);
            for v in of(c) {
                for edge in graph.neighbours(v) {
                    let to = cluster[edge.to()];
                    let sum = sums[to as usize];
                    list[degree].to = to;
                    degree += usize::from(sum == 0);
                    sums[to as usize] = sum.saturating_add(edge.weight());
                }
            }
            sums[c] = 0;
            for edge in &mut list[..degree] {
                edge.weight = std::mem::take(&mut sums[edge.to()]);
            }
            degree
        };
        let bound = |c: usize| of(c).map(|v| graph.degree(v)).sum::<usize>().min(count);
        let coarse = Graph::build(count, bound, || zeroed(count + 1), fill);
        cluster.truncate(graph.interior());
        Coarse {
            graph: coarse,
            weights,
            cluster,
        }
    }
}

/// What is left of a hierarchy on some `vertices`, down to a level of `fewest` clusters.
///
/// It costs a fraction of coarsening anew. Clusters keep the edges of members that they have lost,
/// so a separator of theirs is still one of the vertices.
pub fn restrict(
    levels: &[Coarse],
    vertices: &[u32],
    weights: &[u32],
    fewest: usize,
) -> Vec<Coarse> {
    let Some((level, coarser)) = levels.split_first() else {
        return Vec::new();
    };
    let mut place = vec![NONE; level.graph.len()];
    let mut cluster = gather(&level.cluster, vertices);
    cluster.iter().for_each(|&c| place[c as usize] = 0);
    let kept = select(place.len(), |c| place[c] == 0);
    if kept.len() < fewest {
        return Vec::new();
    }
    (0..).zip(&kept).for_each(|(k, &c)| place[c as usize] = k);
    let mut sums = vec![0; kept.len()];
    for (c, weight) in cluster.iter_mut().zip(weights) {
        *c = place[*c as usize];
        sums[*c as usize] += weight;
    }
    let mut restricted = restrict(coarser, &kept, &sums, fewest);
    restricted.insert(
        0,
        Coarse {
            graph: level.graph.induced(&kept, &place),
            weights: sums,
            cluster,
        },
    );
    restricted
}
