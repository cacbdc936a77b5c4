//! Orders by nested dissection: the two sides of a small separator first, and the separator last.
//!
//! It is the method for large meshes, where it can save many times the flops of minimum fill. Each
//! level costs a few passes over the graph, so a part is split only while the flops at stake repay
//! that, and minimum fill orders what remains.

use std::sync::Mutex;

use crate::bisect::bisect;
use crate::cost::{Candidate, Estimate, Stop};
use crate::graph::{Graph, NONE, gather};
use crate::minimum_fill::minimum_fill;
use crate::separator::{Bisection, SEPARATOR};

/// The graph that is being dissected.
pub struct Dissection<'a> {
    graph: &'a Graph,
    weights: &'a [u32],
    stop: Stop<'a>,
    /// Arrays of `NONE` as long as the graph, which leaves borrow to number their vertices.
    numberings: Mutex<Vec<Vec<u32>>>,
}

impl<'a> Dissection<'a> {
    pub fn new(graph: &'a Graph, weights: &'a [u32], stop: Stop<'a>) -> Self {
        Self {
            graph,
            weights,
            stop,
            numberings: Mutex::default(),
        }
    }

    /// Orders the graph, given its first bisection.
    pub fn order(&self, first: &Bisection) -> Option<Candidate> {
        let vertices = Vec::from_iter(0..self.graph.len() as u32);
        self.split(self.graph, &vertices, first, 0.0)
    }

    /// Orders a subgraph with the given `vertices`. `width` is the separator that was forecast for it.
    fn split(
        &self,
        graph: &Graph,
        vertices: &[u32],
        bisection: &Bisection,
        width: f64,
    ) -> Option<Candidate> {
        let Bisection {
            part,
            sizes,
            separator,
        } = bisection;
        let mut sides = [Vec::new(), Vec::new(), Vec::new()];
        let number = |(v, &p): (u32, &u8)| {
            sides[p as usize].push(v);
            if p == SEPARATOR {
                NONE
            } else {
                sides[p as usize].len() as u32 - 1
            }
        };
        let local: Vec<u32> = (0..).zip(part).map(number).collect();
        // A narrow neck or a gap between components says little about the separators to come.
        let width = f64::from(sizes[2]).max(0.8 * width);
        let total = f64::from(sizes.iter().sum::<u32>());
        let side = |k: usize| {
            let (own, vertices) = (&sides[k], gather(vertices, &sides[k]));
            let width = width * (f64::from(sizes[k]) / total).powf(0.6);
            let entries = graph.entries() as f64 * own.len() as f64 / graph.len() as f64;
            let stake = stake(width, own.len() as f64, entries);
            if own.len() < 100 || own.len() == graph.len() || stake < 0.3 || (self.stop)() {
                return self.leaf(vertices);
            }
            let subgraph = graph.induced(own, |u| local[u as usize]);
            let weights = gather(self.weights, &vertices);
            let bisection = bisect(&subgraph, &weights, stake, own.len() as u64);
            self.split(&subgraph, &vertices, &bisection, width)
        };
        let (first, second) = rayon::join(|| side(0), || side(1));
        let (mut whole, second) = (first?, second?);
        whole.order.extend(second.order);
        whole.order.extend(gather(vertices, separator));
        whole.cost += second.cost;
        whole.cost += Estimate::of_front(sizes[2].into(), sizes[2].into());
        Some(whole)
    }

    /// Orders by minimum fill, with the separators around the leaf as its halo.
    fn leaf(&self, mut vertices: Vec<u32>) -> Option<Candidate> {
        let spare = self.numberings.lock().expect("no holder panics").pop();
        let mut local = spare.unwrap_or_else(|| vec![NONE; self.graph.len()]);
        let interior = vertices.len();
        for (k, &v) in (0..).zip(&vertices) {
            local[v as usize] = k;
        }
        let (mut offsets, mut lists, mut halo_edges) = (vec![0], Vec::new(), Vec::new());
        for k in 0..interior {
            let neighbours = self.graph.neighbours(vertices[k] as usize);
            lists.extend(neighbours.iter().map(|&u| {
                let number = &mut local[u as usize];
                if *number >= interior as u32 {
                    if *number == NONE {
                        *number = vertices.len() as u32;
                        vertices.push(u);
                    }
                    halo_edges.push((*number - interior as u32, k as u32));
                }
                *number
            }));
            offsets.push(lists.len());
        }
        let halo = Graph::from_pairs(vertices.len() - interior, || halo_edges.iter().copied());
        for h in 0..halo.len() {
            lists.extend(halo.neighbours(h));
            offsets.push(lists.len());
        }
        vertices.iter().for_each(|&v| local[v as usize] = NONE);
        self.numberings
            .lock()
            .expect("no holder panics")
            .push(local);
        let weights = gather(self.weights, &vertices);
        let found = minimum_fill(&Graph::new(offsets, lists), &weights, interior, self.stop)?;
        Some(Candidate {
            order: gather(&vertices, &found.order),
            ..found
        })
    }
}

/// The time to factorise a separator of this `width`, as a multiple of the time to find it.
pub fn stake(width: f64, len: f64, entries: f64) -> f64 {
    Estimate::of_front(width, 2.0 * width).time() / (6.0 * entries + 40.0 * len + 50e3)
}

/// How often to bisect the coarse levels.
pub fn trials(stake: f64) -> usize {
    ((2.0 * stake.sqrt()) as usize).clamp(1, 8)
}
