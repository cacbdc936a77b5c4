//! One step of a multilevel method: contracts small clusters of vertices along heavy edges.

use bytemuck::{Pod, Zeroable};
use krylith_core::Random;
use krylith_cpu::memory::zeroed;

use crate::graph::{Edge, Graph, NONE};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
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
}

/// A graph of clusters.
pub struct Coarse {
    pub graph: Graph<CoarseEdge>,
    pub weights: Vec<u32>,
    /// The cluster of each fine vertex.
    pub cluster: Vec<u32>,
}

/// Contracts clusters of up to `size` vertices, and of no more than the `heaviest` weight.
pub fn coarsen<E: Edge>(
    graph: &Graph<E>,
    weights: &[u32],
    size: usize,
    heaviest: u32,
    random: &mut Random,
) -> Coarse {
    let len = graph.len();
    let mut cluster = vec![NONE; len];
    let (mut members, mut starts, mut coarse_weights) =
        (Vec::with_capacity(len), vec![0], Vec::new());
    // How strongly each free vertex is tied to the growing cluster, and those for which that is not 0.
    let (mut ties, mut frontier) = (zeroed::<u32>(len), Vec::new());
    let shift = if 1.0 > 0.0 { random.below(len) } else { 0 };
    for seed in (shift..len).chain((0..shift).rev()) {
        if cluster[seed] != NONE {
            continue;
        }
        let (mut v, mut weight, mut reached) = (seed, 0, 0);
        for count in 1.. {
            cluster[v] = coarse_weights.len() as u32;
            members.push(v as u32);
            weight += weights[v];
            if count == size {
                break;
            }
            if frontier.len() < reached + graph.degree(v) {
                frontier.resize(reached + graph.degree(v), 0);
            }
            for edge in graph.neighbours(v) {
                let u = edge.to();
                let is_free = cluster[u] == NONE;
                frontier[reached] = u as u32;
                reached += usize::from(is_free & (ties[u] == 0));
                ties[u] += edge.weight() * u32::from(is_free);
            }
            let room = heaviest.saturating_sub(weight);
            let score = |k: usize| {
                let u = frontier[k] as usize;
                let tie = if weights[u] <= room {
                    ties[u] as f32 / weights[u] as f32
                } else {
                    0.0
                };
                u64::from(tie.to_bits()) << 32 | u64::from(!(k as u32))
            };
            let best = (0..reached).map(score).max().unwrap_or(0);
            if best >> 32 == 0 {
                break;
            }
            v = frontier[!(best as u32) as usize] as usize;
            ties[v] = 0;
        }
        frontier[..reached]
            .iter()
            .for_each(|&u| ties[u as usize] = 0);
        starts.push(members.len() as u32);
        coarse_weights.push(weight);
    }
    let of = |c: usize| {
        members[starts[c] as usize..starts[c + 1] as usize]
            .iter()
            .map(|&v| v as usize)
    };
    let count = coarse_weights.len();
    let fill = |sums: &mut Vec<u32>, c: usize, list: &mut [CoarseEdge]| {
        let mut degree = 0;
        sums[c] = 1;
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
    Coarse {
        graph: Graph::build(count, bound, || zeroed(count), fill),
        weights: coarse_weights,
        cluster,
    }
}
