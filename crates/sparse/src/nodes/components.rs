//! Decides which component each of a node's unknowns is, where their order does not tell.
//!
//! A row cancels in each component. So a node's entries towards its neighbours, summed by
//! component and negated, give its diagonal block with the columns in their true order. That block
//! is positive definite, so the true order has the largest trace. Nodes are decided one at a time,
//! the clearest first, from the neighbours decided before.

use std::collections::BinaryHeap;

use krylith_core::CsrView;

use super::layout::{ABSENT, Nodes};

/// Moves the unknowns of incomplete nodes to their places, or of all nodes if they were shuffled.
pub fn assign(a: CsrView<'_>, nodes: &mut Nodes, is_shuffled: bool) {
    let block = nodes.block;
    let is_open = |node: usize| is_shuffled || nodes.members(node).count() < block;
    let open: Vec<usize> = (0..nodes.count()).filter(|&node| is_open(node)).collect();
    let mut is_decided = vec![true; nodes.count()];
    open.iter().for_each(|&node| is_decided[node] = false);

    // For each unknown and each component, minus the sum of its entries in decided columns.
    let mut sums = vec![0.0; a.rows() * block];
    let total = |nodes: &Nodes, is_decided: &[bool], sums: &mut [f64], node: usize| {
        for (_, i) in nodes.members(node) {
            sums[i * block..][..block].fill(0.0);
            for (place, value) in a.entries(i).map(|(j, value)| (nodes.place(j), value)) {
                if is_decided[place / block] && place / block != node {
                    sums[i * block + place % block] -= value;
                }
            }
        }
    };
    let mut margins = vec![0; nodes.count()];
    let mut queue = BinaryHeap::new();
    for &node in &open {
        total(nodes, &is_decided, &mut sums, node);
        margins[node] = best_order(a, nodes, &sums, node, is_shuffled).1;
        queue.push((margins[node], node));
    }
    while let Some((margin, node)) = queue.pop() {
        if margin != margins[node] || std::mem::replace(&mut is_decided[node], true) {
            continue;
        }
        settle(a, nodes, &sums, node, is_shuffled);
        let mut reached = Vec::new();
        for (k, i) in nodes.members(node) {
            for (j, value) in a
                .entries(i)
                .filter(|&(j, _)| !is_decided[nodes.place(j) / block])
            {
                sums[j * block + k] -= value;
                reached.push(nodes.place(j) / block);
            }
        }
        reached.sort_unstable();
        reached.dedup();
        for other in reached {
            margins[other] = best_order(a, nodes, &sums, other, is_shuffled).1;
            queue.push((margins[other], other));
        }
    }
    // Now that every neighbour is decided, the sums are complete and correct any early mistake.
    for &node in &open {
        total(nodes, &is_decided, &mut sums, node);
        settle(a, nodes, &sums, node, is_shuffled);
    }
}

fn settle(a: CsrView<'_>, nodes: &mut Nodes, sums: &[f64], node: usize, is_shuffled: bool) {
    let (order, first) = (
        best_order(a, nodes, sums, node, is_shuffled).0,
        node * nodes.block,
    );
    for (place, &i) in (first..).zip(&order[..nodes.block]) {
        nodes.unknowns[place] = i;
        if i != ABSENT {
            nodes.places[i as usize] = place as u32;
        }
    }
}

/// A node's unknowns in the places with the largest trace, and a key that grows with that trace's
/// lead over the next. Unless they were shuffled, the unknowns keep their order.
fn best_order(
    a: CsrView<'_>,
    nodes: &Nodes,
    sums: &[f64],
    node: usize,
    is_shuffled: bool,
) -> ([u32; 6], u64) {
    let mut search = Search {
        sums,
        block: nodes.block,
        is_shuffled,
        best: ([ABSENT; 6], f64::NEG_INFINITY),
        second: f64::NEG_INFINITY,
    };
    let (mut members, mut count, mut scale) = ([0; 6], 0, 0.0);
    for (_, i) in nodes.members(node) {
        members[count] = i;
        scale += a.get(i, i).abs();
        count += 1;
    }
    search.extend(&members[..count], [ABSENT; 6], 0, 0.0);
    let lead = (search.best.1 - search.second) / scale;
    (search.best.0, lead.max(0.0).to_bits())
}

/// An exhaustive search over the ways to place a node's unknowns.
struct Search<'a> {
    sums: &'a [f64],
    block: usize,
    is_shuffled: bool,
    best: ([u32; 6], f64),
    second: f64,
}

impl Search<'_> {
    fn extend(&mut self, members: &[usize], order: [u32; 6], first: usize, trace: f64) {
        let [i, rest @ ..] = members else {
            self.second = self.second.max(trace.min(self.best.1));
            if trace > self.best.1 || self.best.0 == [ABSENT; 6] {
                self.best = (order, trace);
            }
            return;
        };
        for k in (first..self.block).filter(|&k| order[k] == ABSENT) {
            let (mut order, next) = (order, if self.is_shuffled { 0 } else { k + 1 });
            order[k] = *i as u32;
            self.extend(rest, order, next, trace + self.sums[i * self.block + k]);
        }
    }
}
