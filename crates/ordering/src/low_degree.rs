//! Eliminates trees, chains and other vertices of low degree first, as any good order would.
//!
//! Each round costs a few passes over the graph, which is far less for a vertex than any later stage.

use krylith_cpu::memory::{GRAIN, reserved, tabulate};

use crate::graph::{Graph, NONE, gather, select};
use crate::parallel;
use crate::tree::{Column, append_rest, positions};

/// The highest degree that is eliminated. A higher one would add edges, and measurably more fill.
const LOW: usize = 3;

/// The graph that is left, with the fill of the vertices that were eliminated.
pub struct Reduced {
    pub graph: Graph,
    pub weights: Vec<u32>,
    /// The original number of each vertex of `graph`.
    kept: Vec<u32>,
    /// The columns of the eliminated vertices, still without parents.
    pub columns: Vec<Column>,
    /// The rows of each of those below the diagonal, padded with `NONE`.
    rows: Vec<[u32; LOW]>,
}

impl Reduced {
    /// Reduces a graph in rounds, unless there is little to remove.
    pub fn new(graph: &Graph, weights: &[u32]) -> Option<Self> {
        let len = graph.len();
        let mut round = Round::choose(graph)?;
        let (mut columns, mut rows) = (reserved(len), reserved(len));
        let mut kept = Vec::from_iter(0..len as u32);
        let mut smaller = None;
        loop {
            let graph = smaller.as_ref().unwrap_or(graph);
            let ((graph, still_kept), ()) = parallel::join_if(
                graph.len() >= 2 * GRAIN,
                || round.eliminate(graph),
                || round.record(graph, weights, &kept, &mut columns, &mut rows),
            );
            kept = gather(&kept, &still_kept);
            match Round::choose(&graph) {
                Some(next) => (round, smaller) = (next, Some(graph)),
                None => {
                    return Some(Self {
                        graph,
                        weights: gather(weights, &kept),
                        kept,
                        columns,
                        rows,
                    });
                }
            }
        }
    }

    /// The columns of all vertices from those of the vertices that were left.
    pub fn expand(self, rest: &[Column]) -> Vec<Column> {
        let Self {
            mut columns,
            rows,
            kept,
            ..
        } = self;
        append_rest(&mut columns, rest, &kept);
        let positions = positions(columns.len(), &columns);
        let position = |v: u32| positions.get(v as usize).copied().unwrap_or(NONE);
        let parents = tabulate(rows.len(), |k| {
            rows[k].map(position).into_iter().fold(NONE, u32::min)
        });
        for (column, parent) in columns.iter_mut().zip(parents) {
            column.parent = parent;
        }
        columns
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum State {
    Free,
    /// Next to a `Joined` vertex, so it stays in this round.
    Held,
    /// Eliminated by joining its neighbours to each other.
    Joined,
    /// Eliminated with at most one neighbour, which makes no fill.
    Peeled,
}

/// Trees that hang off the graph, and then an independent set of low degree.
struct Round {
    states: Vec<State>,
    /// Each peeled vertex with its last neighbour, or `NONE`.
    peeled: Vec<[u32; 2]>,
    joined: Vec<u32>,
}

impl Round {
    /// Chooses the vertices to eliminate, unless they are too few to repay a copy of the graph.
    fn choose(graph: &Graph) -> Option<Self> {
        let len = graph.len();
        let is_worthwhile = |count: usize| 10 * count > len;
        let candidates = select(len, |v| graph.degree(v) <= LOW);
        if !is_worthwhile(candidates.len()) {
            return None;
        }
        let mut degrees = reserved(len);
        degrees.extend((0..len).map(|v| graph.degree(v) as u32));
        let (mut states, mut peeled, mut joined) =
            (vec![State::Free; len], reserved(len), reserved(len));
        for mut v in candidates {
            while degrees[v as usize] <= 1 && states[v as usize] == State::Free {
                states[v as usize] = State::Peeled;
                let last = graph
                    .neighbours(v as usize)
                    .iter()
                    .find(|&&u| states[u as usize] == State::Free);
                peeled.push([v, last.copied().unwrap_or(NONE)]);
                if let Some(&u) = last {
                    degrees[u as usize] -= 1;
                    v = u;
                }
            }
        }
        for degree in 2..=LOW as u32 {
            for v in select(len, |v| (degrees[v] == degree) & (states[v] == State::Free)) {
                if states[v as usize] == State::Free {
                    states[v as usize] = State::Joined;
                    joined.push(v);
                    for &u in graph.neighbours(v as usize) {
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
        is_worthwhile(peeled.len() + joined.len()).then_some(Self {
            states,
            peeled,
            joined,
        })
    }

    /// Appends the eliminated vertices' columns and rows, under their `original` numbers.
    fn record(
        &self,
        graph: &Graph,
        weights: &[u32],
        original: &[u32],
        columns: &mut Vec<Column>,
        rows: &mut Vec<[u32; LOW]>,
    ) {
        let mut push = |v: u32, neighbours: &[u32]| {
            let vertex = original[v as usize];
            let (mut own, mut count) = ([NONE; LOW], weights[vertex as usize]);
            for (row, &u) in own.iter_mut().zip(neighbours) {
                *row = original[u as usize];
                count += weights[*row as usize];
            }
            columns.push(Column {
                vertex,
                parent: NONE,
                count,
            });
            rows.push(own);
        };
        for &[v, last] in &self.peeled {
            push(v, &[last][..usize::from(last != NONE)]);
        }
        let mut neighbours = Vec::new();
        for &v in &self.joined {
            neighbours.clear();
            neighbours.extend(
                graph
                    .neighbours(v as usize)
                    .iter()
                    .filter(|&&u| self.states[u as usize] == State::Held),
            );
            push(v, &neighbours);
        }
    }

    /// The graph that is left, and the vertices in it.
    fn eliminate(&self, graph: &Graph) -> (Graph, Vec<u32>) {
        let kept = select(graph.len(), |v| self.states[v] <= State::Held);
        let is_joined = |v: usize| self.states[v] == State::Joined;
        let smaller = graph.after_elimination(&kept, is_joined, |v| LOW * graph.degree(v));
        (smaller, kept)
    }
}
