//! The lightest separator within a band around a given one, as the minimum cut of a maximum flow.
//!
//! Single moves leave a separator bent, since flattening it takes many moves before any gain. A flow
//! finds the optimum at once, for some tens of passes over the band. The method is push-relabel.

use std::collections::VecDeque;

use crate::graph::{Graph, NONE, places};
use crate::separator::{Bisection, SEPARATOR};

/// A band reaches this many edges to each side of its separator.
const DEPTH: usize = 2;

/// Improves a bisection by up to `rounds` minimum cuts, while each gains a hundredth.
pub fn straighten(
    graph: &Graph,
    weights: &[u32],
    mut bisection: Bisection,
    rounds: usize,
) -> Bisection {
    for _ in 0..rounds {
        let (before, cut) = (bisection.cost(), minimum_cut(graph, weights, &bisection));
        bisection = bisection.or_better(cut);
        if bisection.cost() > 0.99 * before {
            break;
        }
    }
    bisection
}

/// The best bisection whose separator lies in the band around this one's.
fn minimum_cut(graph: &Graph, weights: &[u32], bisection: &Bisection) -> Bisection {
    let Bisection {
        part,
        sizes,
        separator,
    } = bisection;
    // Of equal cuts the flow finds the nearest to the sink, so the sink is on the heavier side.
    let sink = u8::from(sizes[1] > sizes[0]);
    let mut band = separator.clone();
    let mut local = places(graph.len(), &band);
    // Each side keeps at least three tenths of the whole, whichever cut is found.
    let least = (f64::from(sizes[0] + sizes[1]) * 0.3) as u32;
    let mut room = [sizes[0], sizes[1], 0, 0].map(|size| size.saturating_sub(least));
    let mut layer = 0..band.len();
    for _ in 0..DEPTH {
        for k in layer.clone() {
            for u in graph
                .neighbours(band[k] as usize)
                .iter()
                .map(|&u| u as usize)
            {
                if local[u] == NONE && weights[u] <= room[part[u] as usize] {
                    room[part[u] as usize] -= weights[u];
                    local[u] = band.len() as u32;
                    band.push(u as u32);
                }
            }
        }
        layer = layer.end..band.len();
    }
    let lists = graph.induced(&band, &local);
    let mut network = Network::new(&lists, band.iter().map(|&v| weights[v as usize]));
    for (k, &v) in band.iter().enumerate() {
        if lists.degree(k) < graph.degree(v as usize) {
            let outside = graph
                .neighbours(v as usize)
                .iter()
                .filter(|&&u| local[u as usize] == NONE);
            let sides = outside.fold(0, |sides, &u| sides | 1 << (part[u as usize] ^ sink));
            network.connect(k, sides & 2 != 0, sides & 1 != 0);
        }
    }
    network.saturate();
    let (mut part, mut sizes) = (part[..graph.interior()].to_vec(), *sizes);
    for (&v, labels) in band.iter().zip(network.labels.chunks(2)) {
        let (part, weight) = (&mut part[v as usize], weights[v as usize]);
        sizes[*part as usize] -= weight;
        *part = match labels {
            [ENTRY_OF_SOURCE | UNREACHED, UNREACHED] => 1 - sink,
            [ENTRY_OF_SOURCE | UNREACHED, _] => SEPARATOR,
            _ => sink,
        };
        sizes[*part as usize] += weight;
    }
    Bisection::new(part, sizes, graph.len())
}

/// The label of a node with no path to the sink.
const UNREACHED: u32 = u32::MAX - 1;
/// The label of a node that is part of the source.
const ENTRY_OF_SOURCE: u32 = u32::MAX - 2;

/// Flow along an edge, from an exit to an entry. It is in a linked list at each end.
struct Arc {
    /// The entry and the exit.
    ends: [u32; 2],
    next: [u32; 2],
    flow: u32,
}

/// Vertex v is an entry 2v and an exit 2v + 1, with its weight as the capacity between them.
/// Edges have no limit.
struct Network<'a> {
    graph: &'a Graph,
    /// What each node can still send to the other node of its vertex.
    spare: Vec<u32>,
    excess: Vec<u32>,
    /// A lower bound on each node's distance to the sink.
    labels: Vec<u32>,
    first_arc: Vec<u32>,
    arcs: Vec<Arc>,
    sinks: Vec<u32>,
    active: VecDeque<u32>,
}

impl<'a> Network<'a> {
    fn new(graph: &'a Graph, weights: impl Iterator<Item = u32>) -> Self {
        let nodes = 2 * graph.len();
        Self {
            graph,
            spare: weights.flat_map(|weight| [weight, 0]).collect(),
            excess: vec![0; nodes],
            labels: vec![UNREACHED; nodes],
            first_arc: vec![NONE; nodes],
            arcs: Vec::new(),
            sinks: Vec::new(),
            active: VecDeque::new(),
        }
    }

    fn connect(&mut self, v: usize, to_source: bool, to_sink: bool) {
        if to_source {
            self.labels[2 * v] = ENTRY_OF_SOURCE;
            self.excess[2 * v + 1] = std::mem::take(&mut self.spare[2 * v]);
        }
        if to_sink {
            self.sinks.push(2 * v as u32 + 1);
        }
    }

    /// Pushes all flow that can reach the sink. The labels then tell the two sides of the cut.
    fn saturate(&mut self) {
        let period = self.graph.len() / 2;
        loop {
            self.relabel_all();
            if self.active.is_empty() {
                return;
            }
            let mut relabels = 0;
            while let Some(node) = self.active.pop_front().filter(|_| relabels <= period) {
                relabels += self.discharge(node as usize);
            }
        }
    }

    /// Makes the labels exact by a breadth-first search from the sink, and lists the active nodes.
    fn relabel_all(&mut self) {
        let Self { labels, arcs, .. } = self;
        labels.iter_mut().for_each(|label| {
            *label = if *label == ENTRY_OF_SOURCE {
                *label
            } else {
                UNREACHED
            }
        });
        let mut queue = Vec::with_capacity(labels.len());
        queue.extend(&self.sinks);
        queue.iter().for_each(|&node| labels[node as usize] = 0);
        let mut next = 0;
        while let Some(&node) = queue.get(next) {
            next += 1;
            let (node, label) = (node as usize, labels[node as usize] + 1);
            let mut reach = |from: u32| {
                if labels[from as usize] == UNREACHED {
                    labels[from as usize] = label;
                    queue.push(from);
                }
            };
            if self.spare[node ^ 1] > 0 {
                reach(node as u32 ^ 1);
            }
            if is_entry(node) {
                self.graph
                    .neighbours(node / 2)
                    .iter()
                    .for_each(|&u| reach(2 * u + 1));
            } else {
                list(arcs, self.first_arc[node], 1)
                    .filter(|&a| arcs[a].flow > 0)
                    .for_each(|a| reach(arcs[a].ends[0]));
            }
        }
        self.active.clear();
        self.active.extend(
            queue[self.sinks.len()..]
                .iter()
                .rev()
                .filter(|&&node| self.excess[node as usize] > 0),
        );
    }

    /// Sends a node's excess to its lowest neighbours. Returns how often its label rose.
    fn discharge(&mut self, node: usize) -> usize {
        let mut relabels = 0;
        while self.excess[node] > 0 {
            // The lowest neighbour's label and, below it, the way there. `NONE` is through the vertex.
            let way = |label: u32, by: u32| u64::from(label) << 32 | u64::from(by.wrapping_add(1));
            let through = way(
                if self.spare[node] > 0 {
                    self.labels[node ^ 1]
                } else {
                    UNREACHED
                },
                NONE,
            );
            let lowest = if is_entry(node) {
                let back =
                    list(&self.arcs, self.first_arc[node], 0).filter(|&a| self.arcs[a].flow > 0);
                back.map(|a| way(self.labels[self.arcs[a].ends[1] as usize], a as u32))
                    .fold(through, u64::min)
            } else {
                let entries = self.graph.neighbours(node / 2).iter().map(|&u| 2 * u);
                // Of equally low entries, one that can pass the flow on comes first.
                let full =
                    |u: u32| u32::from(self.excess[u as usize] >= self.spare[u as usize]) << 31;
                entries
                    .map(|u| way(self.labels[u as usize], u | full(u)))
                    .fold(through, u64::min)
            };
            let (label, by) = ((lowest >> 32) as u32, (lowest as u32).wrapping_sub(1));
            if label >= ENTRY_OF_SOURCE {
                self.labels[node] = UNREACHED;
                break;
            }
            relabels += usize::from(self.labels[node] != label + 1);
            self.labels[node] = label + 1;
            let mut amount = self.excess[node];
            let to = if by == NONE {
                amount = amount.min(self.spare[node]);
                self.spare[node] -= amount;
                self.spare[node ^ 1] += amount;
                node ^ 1
            } else if is_entry(node) {
                let arc = &mut self.arcs[by as usize];
                amount = amount.min(arc.flow);
                arc.flow -= amount;
                arc.ends[1] as usize
            } else {
                let by = by & !(1 << 31);
                self.arc([by, node as u32]).flow += amount;
                by as usize
            };
            if self.excess[to] == 0 && label > 0 {
                self.active.push_back(to as u32);
            }
            self.excess[node] -= amount;
            self.excess[to] += amount;
        }
        relabels
    }

    /// The arc between an entry and an exit, which is made on first use.
    fn arc(&mut self, ends: [u32; 2]) -> &mut Arc {
        let found = list(&self.arcs, self.first_arc[ends[0] as usize], 0)
            .find(|&a| self.arcs[a].ends == ends);
        let a = found.unwrap_or_else(|| {
            let new = self.arcs.len();
            let next =
                ends.map(|node| std::mem::replace(&mut self.first_arc[node as usize], new as u32));
            self.arcs.push(Arc {
                ends,
                next,
                flow: 0,
            });
            new
        });
        &mut self.arcs[a]
    }
}

fn is_entry(node: usize) -> bool {
    node.is_multiple_of(2)
}

/// The arcs in the list that starts at `first`, of an entry (`end` 0) or of an exit (1).
fn list(arcs: &[Arc], first: u32, end: usize) -> impl Iterator<Item = usize> {
    let valid = |a: u32| (a != NONE).then_some(a as usize);
    std::iter::successors(valid(first), move |&a| valid(arcs[a].next[end]))
}
