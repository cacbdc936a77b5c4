//! Connected components of a graph whose rows may be shared among ranks, and sums over them.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use krylith_core::{Collective, Communicator, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::Layout;

/// A partition of the rows.
pub struct Components {
    /// Each of this rank's rows' component, numbered from 0 on this rank.
    pub labels: Vec<u32>,
    count: usize,
    /// The components that continue on other ranks, each with a number that all its ranks know.
    shared: Vec<(usize, usize)>,
    shared_count: usize,
    /// Whether all the rows of all the ranks are in one component.
    pub is_connected: bool,
}

impl Components {
    /// The graph has the entries (row, global column, value) that `is_edge` accepts, and must be undirected.
    pub fn new(
        a: CsrView<'_>,
        layout: &Layout,
        is_edge: impl Fn(usize, usize, f64) -> bool + Sync,
    ) -> Self {
        let forest = Forest(tabulate(a.rows(), |i| AtomicU32::new(i as u32)));
        let join_rows = |block: std::ops::Range<usize>| {
            let mut crossing = Vec::new();
            for i in block {
                let mut root = forest.root(i as u32);
                for (j, value) in a.entries(i) {
                    match j.wrapping_sub(layout.first) {
                        own if own < i
                            && forest.parent(own as u32) != root
                            && is_edge(i, j, value) =>
                        {
                            root = forest.join(root, own as u32);
                        }
                        own if own < i => {}
                        _ if !layout.is_distributed() => break,
                        own if own >= a.rows() && is_edge(i, j, value) => crossing.push((i, j)),
                        _ => {}
                    }
                }
            }
            crossing
        };
        let crossing = rows::map_blocks(a.rows(), join_rows).concat();
        let mut labels = tabulate(a.rows(), |i| forest.root(i as u32));
        let mut count = 0;
        for i in 0..labels.len() {
            let is_root = labels[i] as usize == i;
            labels[i] = if is_root {
                count
            } else {
                labels[labels[i] as usize]
            };
            count += u32::from(is_root);
        }
        let mut components = Self::from_labels(labels, count as usize);
        if layout.is_distributed() {
            components.join_ranks(layout, &crossing);
        }
        components
    }

    /// On one process, from labels below `count`.
    pub fn from_labels(labels: Vec<u32>, count: usize) -> Self {
        Self {
            labels,
            count,
            shared: Vec::new(),
            shared_count: 0,
            is_connected: count == 1,
        }
    }

    /// Numbers the components that the `crossing` edges join across ranks.
    fn join_ranks(&mut self, layout: &Layout, crossing: &[(usize, usize)]) {
        let (comm, labels) = (layout.comm(), &self.labels);
        let spread_least = |values: &mut [f64]| loop {
            let by_row = tabulate(labels.len(), |i| values[labels[i] as usize]);
            let (neighbours, mut has_changed) = (layout.with_ghosts(&by_row), false);
            for &(i, j) in crossing {
                let own = &mut values[labels[i] as usize];
                has_changed |= neighbours.at(j) < *own;
                *own = own.min(neighbours.at(j));
            }
            if !comm.any(has_changed) {
                break;
            }
        };
        let mut bordering: Vec<usize> = crossing.iter().map(|&(i, _)| labels[i] as usize).collect();
        bordering.sort_unstable();
        bordering.dedup();
        // The piece with the least name numbers its component, and tells the other pieces.
        let name = |k: usize| (layout.first + k) as f64;
        let mut least: Vec<f64> = (0..self.count).map(name).collect();
        spread_least(&mut least);
        let leading: Vec<_> = bordering.iter().filter(|&&k| least[k] == name(k)).collect();
        let mut numbers = vec![f64::INFINITY; self.count];
        (comm.before(leading.len())..)
            .zip(&leading)
            .for_each(|(number, &&k)| numbers[k] = number as f64);
        spread_least(&mut numbers);
        let [shared, inner] =
            comm.totals([leading.len(), self.count - bordering.len()].map(|n| n as f64));
        (self.shared_count, self.is_connected) = (shared as usize, shared + inner == 1.0);
        self.shared = bordering
            .into_iter()
            .map(|k| (k, numbers[k] as usize))
            .collect();
    }

    /// The component of one of this rank's rows.
    #[inline]
    pub fn of(&self, row: usize) -> usize {
        self.labels[row] as usize
    }

    /// A number for each row that two rows share just if they are in one component, whatever their ranks.
    pub fn global_labels(&self, first: usize) -> Vec<f64> {
        let mut names: Vec<f64> = (0..self.count)
            .map(|k| (self.shared_count + first + k) as f64)
            .collect();
        self.shared
            .iter()
            .for_each(|&(k, number)| names[k] = number as f64);
        tabulate(self.labels.len(), |i| names[self.of(i)])
    }

    /// For each component, the sums of `terms(row)` over its rows on all the ranks.
    pub fn sums<const N: usize>(
        &self,
        comm: &dyn Communicator,
        terms: impl Fn(usize) -> [f64; N],
    ) -> Vec<[f64; N]> {
        let add =
            |sum: &mut [f64; N], terms: [f64; N]| *sum = std::array::from_fn(|k| sum[k] + terms[k]);
        let mut sums = vec![[0.0; N]; self.count];
        (0..self.labels.len()).for_each(|i| add(&mut sums[self.of(i)], terms(i)));
        if self.shared_count > 0 {
            let mut totals = vec![[0.0; N]; self.shared_count];
            self.shared
                .iter()
                .for_each(|&(k, number)| add(&mut totals[number], sums[k]));
            comm.sum(totals.as_flattened_mut());
            self.shared
                .iter()
                .for_each(|&(k, number)| sums[k] = totals[number]);
        }
        sums
    }

    /// For each component, the Euclidean norms of `entries(row)` over its rows, at any scale.
    pub fn norms<const N: usize>(
        &self,
        comm: &dyn Communicator,
        entries: impl Fn(usize) -> [f64; N],
    ) -> Vec<[f64; N]> {
        let mut scales = self.sums(comm, |i| entries(i).map(f64::abs));
        scales
            .as_flattened_mut()
            .iter_mut()
            .for_each(|scale| *scale = scale.max(f64::MIN_POSITIVE));
        let mut norms = self.sums(comm, |i| {
            let (entries, scales) = (entries(i), scales[self.of(i)]);
            std::array::from_fn(|k| (entries[k] / scales[k]).powi(2))
        });
        let pairs = norms
            .as_flattened_mut()
            .iter_mut()
            .zip(scales.as_flattened());
        pairs.for_each(|(norm, scale)| *norm = scale * norm.sqrt());
        norms
    }
}

/// Union-find for several threads at once. A root is the least of its set, whatever the order of the joins.
struct Forest(Vec<AtomicU32>);

impl Forest {
    #[inline(always)]
    fn parent(&self, node: u32) -> u32 {
        self.0[node as usize].load(Relaxed)
    }

    fn root(&self, mut node: u32) -> u32 {
        loop {
            let parent = self.parent(node);
            let grandparent = self.parent(parent);
            if grandparent == parent {
                return parent;
            }
            self.0[node as usize].store(grandparent, Relaxed);
            node = grandparent;
        }
    }

    /// Gives the root of the union.
    fn join(&self, mut a: u32, mut b: u32) -> u32 {
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if low == high
                || self.0[high as usize]
                    .compare_exchange(high, low, Relaxed, Relaxed)
                    .is_ok()
            {
                return low;
            }
        }
    }
}
