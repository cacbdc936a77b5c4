//! Vertex separators, and their improvement by moving one vertex at a time (Fiduccia-Mattheyses).

use krylith_core::Random;

use crate::graph::{Edge, Graph, select};
use crate::queue::{BucketQueue, KEYS};

/// The part that lies between parts 0 and 1.
pub const SEPARATOR: u8 = 2;
/// The part of the halo, which never moves.
pub const OUTSIDE: u8 = 3;

/// Three parts, such that no edge joins part 0 to part 1.
#[derive(Clone)]
pub struct Bisection {
    pub part: Vec<u8>,
    /// The weight of each part.
    pub sizes: [u32; 3],
    /// The vertices of the separator.
    pub separator: Vec<u32>,
}

impl Bisection {
    /// `part` covers the interior of a graph of `len` vertices.
    pub fn new(mut part: Vec<u8>, sizes: [u32; 3], len: usize) -> Self {
        let separator = select(part.len(), |v| part[v] == SEPARATOR);
        part.resize(len, OUTSIDE);
        Self {
            part,
            sizes,
            separator,
        }
    }

    /// Whether each side has a twentieth of the weight, so that a dissection makes progress.
    pub fn is_balanced(&self) -> bool {
        self.sizes[0].min(self.sizes[1]) > self.sizes.iter().sum::<u32>() / 20
    }

    /// The smaller side's share of both.
    pub fn lesser_share(&self) -> f32 {
        self.sizes[0].min(self.sizes[1]) as f32 / (self.sizes[0] + self.sizes[1]).max(1) as f32
    }

    pub fn cost(&self) -> f32 {
        cost(self.sizes)
    }

    /// The best of some, of which there must be one.
    pub fn best(all: impl IntoIterator<Item = Self>) -> Self {
        all.into_iter()
            .reduce(Self::or_better)
            .expect("there is one")
    }

    /// The better of two, or else the first.
    pub fn or_better(self, other: Self) -> Self {
        if other.cost() < self.cost() {
            other
        } else {
            self
        }
    }
}

/// What a bisection minimises: the separator's weight, raised the more the sides differ.
#[inline(always)]
pub fn cost(sizes: [u32; 3]) -> f32 {
    let [a, b, separator] = sizes.map(|size| size as f32);
    let imbalance = (a - b) * (a - b) / ((a + b) * (a + b) + 1.0);
    if a.min(b) == 0.0 {
        return f32::MAX;
    }
    let ratio_cut = (separator + 0.5) / (1.0 - imbalance).max(1e-6);
    // A very uneven cut leaves the hard part for later, and with a larger halo. Without the last
    // term, a network would shed one small cluster at a time.
    ratio_cut * (1.0 + 1.5 * imbalance * imbalance) + (imbalance - 0.5).max(0.0) * (a + b)
}

/// Improves bisections of one graph.
pub struct Refiner<'a, E> {
    graph: &'a Graph<E>,
    weights: &'a [u32],
    queue: BucketQueue,
    /// For a vertex of the separator, how much its move would add to the separator's weight.
    growth: Vec<i32>,
    /// Growth is shifted right by this to fit the queue's keys.
    shift: u32,
    /// The changes of the current pass: a vertex, and the part that it left.
    log: Vec<(u32, u8)>,
}

impl<'a, E: Edge> Refiner<'a, E> {
    pub fn new(graph: &'a Graph<E>, weights: &'a [u32]) -> Self {
        let mean = weights.iter().sum::<u32>() / graph.len() as u32;
        Self {
            graph,
            weights,
            queue: BucketQueue::new(graph.len()),
            growth: vec![0; graph.len()],
            shift: (mean / 16).max(1).ilog2(),
            log: Vec::new(),
        }
    }

    /// Grows part 0 greedily from a random vertex, and keeps the best bisection on the way.
    pub fn grow(&mut self, random: &mut Random) -> Bisection {
        let len = self.graph.interior();
        let mut bisection = Bisection::new(
            vec![1; len],
            [0, self.weights[..len].iter().sum(), 0],
            self.graph.len(),
        );
        let start = random.below(len);
        self.pass(&mut bisection, 0, usize::MAX, (start..len).chain(0..start));
        self.refine(&mut bisection);
        bisection
    }

    /// Pushes the separator to each side in turn, until neither helps.
    pub fn refine(&mut self, bisection: &mut Bisection) {
        let mut to = u8::from(bisection.sizes[1] < bisection.sizes[0]);
        let mut failures = 0;
        for _ in 0..10 {
            let before = bisection.cost();
            let patience = (bisection.separator.len() / 2).clamp(8, 300);
            self.pass(bisection, to, patience, std::iter::empty());
            let has_gained = bisection.cost() < 0.995 * before;
            failures = if has_gained { 0 } else { failures + 1 };
            if failures == 2 {
                break;
            }
            to = 1 - to;
        }
    }

    /// Moves vertices from the separator to part `to`, and undoes all moves after the best state.
    ///
    /// It ends after `patience` moves with no gain. An empty separator restarts from the next seed.
    fn pass(
        &mut self,
        bisection: &mut Bisection,
        to: u8,
        patience: usize,
        mut seeds: impl Iterator<Item = usize>,
    ) {
        let Bisection {
            part,
            sizes,
            separator,
        } = bisection;
        let from = 1 - to;
        self.log.clear();
        for &v in separator.iter() {
            self.enqueue(v as usize, part, from);
        }
        let (mut now, mut best, mut kept, mut idle) = (*sizes, cost(*sizes), 0, 0);
        while idle < patience && u64::from(now[to as usize]) <= 4 * u64::from(now[from as usize]) {
            let Some(v) = self
                .queue
                .first()
                .map(|v| v as usize)
                .or_else(|| seeds.find(|&v| part[v] == from))
            else {
                break;
            };
            self.queue.remove(v as u32);
            self.shift_vertex(v, to, part, &mut now);
            for u in self.graph.neighbours(v).iter().map(|edge| edge.to()) {
                if part[u] == from {
                    self.shift_vertex(u, SEPARATOR, part, &mut now);
                    self.enter_separator(u, part, from);
                }
            }
            idle += 1;
            if cost(now) < best {
                (*sizes, best, kept, idle) = (now, cost(now), self.log.len(), 0);
            }
        }
        let touched = self.log.iter().filter(|change| change.1 == from);
        separator.extend(touched.map(|change| change.0));
        for &(v, old) in self.log[kept..].iter().rev() {
            part[v as usize] = old;
        }
        separator.retain(|&v| {
            self.queue.remove(v);
            part[v as usize] == SEPARATOR
        });
    }

    #[inline(always)]
    fn shift_vertex(&mut self, v: usize, to: u8, part: &mut [u8], sizes: &mut [u32; 3]) {
        sizes[part[v] as usize] -= self.weights[v];
        sizes[to as usize] += self.weights[v];
        self.log
            .push((v as u32, std::mem::replace(&mut part[v], to)));
    }

    #[inline(always)]
    fn enqueue(&mut self, v: usize, part: &[u8], from: u8) {
        let pulled = |edge: &E| self.weights[edge.to()] * u32::from(part[edge.to()] == from);
        let pulled: u32 = self.graph.neighbours(v).iter().map(pulled).sum();
        self.set_growth(v, pulled as i32 - self.weights[v] as i32);
    }

    /// Queues `v`, which has just left part `from`, and makes its neighbours' moves cheaper.
    #[inline(always)]
    fn enter_separator(&mut self, v: usize, part: &[u8], from: u8) {
        let weight = self.weights[v] as i32;
        let mut growth = -weight;
        for u in self.graph.neighbours(v).iter().map(|edge| edge.to()) {
            growth += self.weights[u] as i32 * i32::from(part[u] == from);
            if part[u] == SEPARATOR {
                self.set_growth(u, self.growth[u] - weight);
            }
        }
        self.set_growth(v, growth);
    }

    #[inline(always)]
    fn set_growth(&mut self, v: usize, growth: i32) {
        self.growth[v] = growth;
        let key = ((growth >> self.shift) + KEYS as i32 / 8).clamp(0, KEYS as i32 - 1);
        self.queue.set(v as u32, key as usize);
    }
}
