//! The unknowns of each node, and the matrix renumbered node by node.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::search::breadth_first;

/// Stands for a component that a node lacks, as where a constraint removed it.
pub(super) const ABSENT: u32 = u32::MAX;

/// A partition of the unknowns into nodes, each with a place for every component.
#[derive(Clone, Debug)]
pub struct Nodes {
    pub(super) block: usize,
    /// The unknown in each place, node after node.
    pub(super) unknowns: Vec<u32>,
    /// The place of each unknown.
    pub(super) places: Vec<u32>,
}

impl Nodes {
    /// Nodes of `block` consecutive unknowns. `block` divides `size`.
    pub fn interleaved(size: usize, block: usize) -> Self {
        let unknowns = tabulate(size, |i| i as u32);
        Self {
            block,
            places: unknowns.clone(),
            unknowns,
        }
    }

    pub(super) fn from_places(size: usize, block: usize, unknowns: Vec<u32>) -> Self {
        let mut places = vec![0; size];
        for (place, &unknown) in (0..).zip(&unknowns).filter(|&(_, &i)| i != ABSENT) {
            places[unknown as usize] = place;
        }
        Self {
            block,
            unknowns,
            places,
        }
    }

    /// The components of a complete node.
    pub fn block(&self) -> usize {
        self.block
    }

    /// The number of nodes.
    pub fn count(&self) -> usize {
        self.unknowns.len() / self.block
    }

    /// Whether every unknown is in its own place, so that the matrix has blocks as it stands.
    pub fn is_interleaved(&self) -> bool {
        (0..).zip(&self.unknowns).all(|(place, &i)| place == i)
    }

    /// The unknown in a place, which is node × block + component.
    #[inline]
    pub fn unknown(&self, place: usize) -> Option<usize> {
        let unknown = self.unknowns[place];
        (unknown != ABSENT).then_some(unknown as usize)
    }

    /// The place of an unknown.
    #[inline]
    pub fn place(&self, unknown: usize) -> usize {
        self.places[unknown] as usize
    }

    /// A node's unknowns, each with its component.
    pub(super) fn members(&self, node: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        (0..self.block).filter_map(move |k| Some((k, self.unknown(node * self.block + k)?)))
    }

    fn node_of_each_unknown(&self) -> Vec<u32> {
        tabulate(self.places.len(), |i| self.places[i] / self.block as u32)
    }

    /// The same nodes in breadth-first order, unless neighbours already have nearby numbers.
    ///
    /// Products then stay in the cache, and greedy aggregation leaves fewer gaps.
    pub fn localised(&self, a: CsrView<'_>) -> Self {
        let (count, block) = (self.count(), self.block);
        let node_of = self.node_of_each_unknown();
        let row = |node: usize| self.members(node).next().map_or(0, |(_, i)| i);
        let is_scattered = |&node: &usize| {
            let mut neighbours = a.entries(row(node)).map(|(j, _)| node_of[j] as usize);
            neighbours.any(|other| other.abs_diff(node) > count / 8)
        };
        let sample = (0..count).step_by(count / 64 + 1);
        if 4 * sample.clone().filter(is_scattered).count() <= sample.count() {
            return self.clone();
        }
        let order = breadth_first(a, count, count, row, |j| node_of[j as usize]);
        let order = order.expect("no level is wider than the whole");
        let unknowns = tabulate(self.unknowns.len(), |place| {
            self.unknowns[order[place / block] as usize * block + place % block]
        });
        Self::from_places(a.rows(), self.block, unknowns)
    }

    /// The matrix with each unknown in its place, in full blocks with sorted columns.
    ///
    /// An absent component has a row and a column of zeros.
    pub fn gather(&self, a: CsrView<'_>) -> Csr<'static> {
        let block = self.block;
        let node_of = self.node_of_each_unknown();
        // For each node that the current one reaches, how far its columns move to close up.
        let workspace = || (Vec::new(), vec![ABSENT; self.count()]);
        let size = self.unknowns.len();
        rows::build(
            self.count(),
            size,
            workspace,
            |(reached, shifts), node, sink| {
                for (_, i) in self.members(node) {
                    for &j in a.row(i).0 {
                        let other = node_of[j as usize];
                        if std::mem::replace(&mut shifts[other as usize], 0) == ABSENT {
                            reached.push(other);
                        }
                    }
                }
                reached.sort_unstable();
                let length = reached.len() * block;
                let (columns, values) = sink.add_rows(block, length);
                for (rank, &other) in reached.iter().enumerate() {
                    shifts[other as usize] = (other - rank as u32) * block as u32;
                    (0..block)
                        .for_each(|k| columns[rank * block + k] = other * block as u32 + k as u32);
                }
                (1..block).for_each(|k| columns.copy_within(..length, k * length));
                for (k, i) in self.members(node) {
                    let row = &mut values[k * length..][..length];
                    for (j, value) in a.entries(i) {
                        row[(self.places[j] - shifts[node_of[j] as usize]) as usize] = value;
                    }
                }
                reached
                    .drain(..)
                    .for_each(|other| shifts[other as usize] = ABSENT);
            },
        )
    }
}
