//! Removes the vertices whose place in the order is plain: dense rows last, and low degrees first.
//!
//! Each round costs one parallel pass, which is far less for a vertex than any later stage.

use krylith_cpu::memory::tabulate;

use crate::graph::{Graph, NONE, gather, places};

/// The graph that is left to order, and the vertices that go before and after it.
pub struct Reduced {
    pub graph: Graph,
    pub weights: Vec<u32>,
    /// The original number of each vertex of `graph`.
    kept: Vec<u32>,
    first: Vec<u32>,
    last: Vec<u32>,
}

impl Reduced {
    /// Reduces a graph, unless there is little to remove.
    pub fn new(graph: &Graph, weights: &[u32]) -> Option<Self> {
        let len = graph.len();
        let dense = (10 * len.isqrt()).max(8 * graph.entries() / len.max(1));
        let mut last: Vec<u32> = (0..len as u32)
            .filter(|&v| graph.degree(v as usize) > dense)
            .collect();
        last.sort_by_key(|&v| graph.degree(v as usize));
        let (mut graph, mut kept, mut first) = if last.is_empty() {
            eliminate_low_degrees(graph)?
        } else {
            let kept: Vec<u32> = (0..len as u32)
                .filter(|&v| graph.degree(v as usize) <= dense)
                .collect();
            let place = places(len, &kept);
            (
                graph.induced(&kept, |u| place[u as usize]),
                kept,
                Vec::new(),
            )
        };
        while let Some((smaller, still_kept, eliminated)) = eliminate_low_degrees(&graph) {
            first.extend(gather(&kept, &eliminated));
            (graph, kept) = (smaller, gather(&kept, &still_kept));
        }
        Some(Self {
            graph,
            weights: gather(weights, &kept),
            kept,
            first,
            last,
        })
    }

    /// An order of all vertices from an order of those that were left.
    pub fn expand(self, order: &[u32]) -> Vec<u32> {
        [self.first, gather(&self.kept, order), self.last].concat()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Free,
    /// Next to a `Joined` vertex, so it stays in this round.
    Held,
    /// Eliminated with at most one neighbour, which makes no fill.
    Peeled,
    /// Eliminated by joining its neighbours to each other.
    Joined,
}

/// Eliminates trees that hang off the graph, and then an independent set of low degree.
///
/// Gives the graph that is left, the vertices in it, and those eliminated, unless these are few.
fn eliminate_low_degrees(graph: &Graph) -> Option<(Graph, Vec<u32>, Vec<u32>)> {
    let low = 3;
    let len = graph.len();
    let is_worthwhile = |count: usize| count as f64 > 0.1 * len as f64;
    if !is_worthwhile(
        (0..len)
            .filter(|&v| graph.degree(v) <= low as usize)
            .count(),
    ) {
        return None;
    }
    let mut degrees = tabulate(len, |v| graph.degree(v) as u32);
    let (mut states, mut eliminated) = (vec![State::Free; len], Vec::new());
    for mut v in 0..len {
        while degrees[v] <= 1 && states[v] == State::Free {
            states[v] = State::Peeled;
            eliminated.push(v as u32);
            if let Some(&u) = graph
                .neighbours(v)
                .iter()
                .find(|&&u| states[u as usize] == State::Free)
            {
                v = u as usize;
                degrees[v] -= 1;
            }
        }
    }
    for degree in 2..=low {
        for v in 0..len {
            if (degrees[v] == degree) & (states[v] == State::Free) {
                states[v] = State::Joined;
                eliminated.push(v as u32);
                for &u in graph.neighbours(v) {
                    let state = &mut states[u as usize];
                    *state = if *state == State::Free {
                        State::Held
                    } else {
                        *state
                    };
                }
            }
        }
    }
    if !is_worthwhile(eliminated.len()) {
        return None;
    }
    let stays = |&v: &u32| matches!(states[v as usize], State::Free | State::Held);
    let kept: Vec<u32> = (0..len as u32).filter(stays).collect();
    let place = places(len, &kept);
    let smaller = Graph::union(
        kept.len(),
        |v| (low as usize) * degrees[kept[v] as usize] as usize,
        |v, union| {
            for u in graph.neighbours(kept[v] as usize) {
                let reached = match states[*u as usize] {
                    State::Joined => graph.neighbours(*u as usize),
                    _ => std::slice::from_ref(u),
                };
                union.extend(
                    reached
                        .iter()
                        .map(|&w| place[w as usize])
                        .filter(|&w| w != NONE),
                );
            }
        },
    );
    Some((smaller, kept, eliminated))
}
