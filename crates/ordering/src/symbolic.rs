//! The elimination tree and column counts of an order, in time almost linear in the graph.

use crate::cost::Estimate;
use crate::graph::{Graph, NONE, places};

/// An elimination order, and the shape of the Cholesky factor L that it gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Ordering {
    /// The unknown that is eliminated k-th. It is a postorder of the elimination tree.
    pub order: Vec<u32>,
    /// The elimination tree in the new numbering, with `u32::MAX` at the roots.
    pub parent: Vec<u32>,
    /// The entries of each column of L, with the diagonal. With weights, of a vertex's first column.
    pub counts: Vec<u32>,
    /// The entries of L.
    pub fill: f64,
    /// The sum of the squares of the counts of all columns.
    pub flops: f64,
    /// The name of the method that found the order.
    pub method: &'static str,
}

impl Ordering {
    /// Postorders `order`, which leaves the fill as it is, and counts the factor.
    pub(crate) fn new(graph: &Graph, weights: &[u32], order: &[u32], method: &'static str) -> Self {
        let (order, parent) = postorder(order, &elimination_tree(graph, order));
        let counts = column_counts(graph, weights, &order, &parent);
        let mut total = Estimate::default();
        for (&v, &count) in order.iter().zip(&counts) {
            let weight = weights[v as usize];
            total += Estimate::of_front(weight.into(), (count - weight).into());
        }
        Self {
            order,
            parent,
            counts,
            fill: total.fill,
            flops: total.flops,
            method,
        }
    }
}

fn elimination_tree(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let place = places(order.len(), order);
    let mut parent = vec![NONE; order.len()];
    let mut ancestor = parent.clone();
    for (k, &v) in (0..).zip(order) {
        for &u in graph.neighbours(v as usize) {
            let mut j = place[u as usize];
            while j < k {
                let next = std::mem::replace(&mut ancestor[j as usize], k);
                if next == NONE {
                    parent[j as usize] = k;
                }
                j = next;
            }
        }
    }
    parent
}

/// The order and the tree, renumbered so that each subtree is contiguous. Siblings keep their order.
fn postorder(order: &[u32], parent: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let len = order.len();
    let above = |k: usize| len.min(parent[k] as usize);
    let mut sizes = vec![1; len + 1];
    for k in 0..len {
        sizes[above(k)] += sizes[k];
    }
    // For each node, its new number and the end of the room that is left for its children.
    let mut placed = vec![(NONE, len as u32); len + 1];
    let (mut new_order, mut new_parent) = (vec![0; len], vec![0; len]);
    for k in (0..len).rev() {
        let (parent, end) = placed[above(k)];
        placed[above(k)].1 -= sizes[k];
        placed[k] = (end - 1, end - 1);
        (new_order[end as usize - 1], new_parent[end as usize - 1]) = (order[k], parent);
    }
    (new_order, new_parent)
}

/// The method of Gilbert, Ng and Peyton. A row of L is a subtree: it adds its weight at each of its
/// leaves and takes it off where their paths meet, so that a column's count is a sum over its subtree.
fn column_counts(graph: &Graph, weights: &[u32], order: &[u32], parent: &[u32]) -> Vec<u32> {
    let len = order.len();
    let mut counts = vec![0u32; len];
    let mut first_descendant: Vec<u32> = (0..len as u32).collect();
    let mut ancestor = first_descendant.clone();
    // For each row, one more than the last column in which A has an entry so far.
    let mut last_entry = vec![0; len];
    for (j, &v) in order.iter().enumerate() {
        let (first, weight) = (first_descendant[j], weights[v as usize]);
        let mut count = counts[j].wrapping_add(if first == j as u32 { weight } else { 0 });
        last_entry[v as usize] = NONE;
        for &u in graph.neighbours(v as usize) {
            let last = last_entry[u as usize];
            last_entry[u as usize] = last.max(j as u32 + 1);
            if last <= first {
                count = count.wrapping_add(weights[u as usize]);
                if last > 0 {
                    let meeting = find(&mut ancestor, last - 1) as usize;
                    counts[meeting] = counts[meeting].wrapping_sub(weights[u as usize]);
                }
            }
        }
        counts[j] = count;
        if parent[j] != NONE {
            let p = parent[j] as usize;
            counts[p] = counts[p].wrapping_add(count - weight);
            first_descendant[p] = first_descendant[p].min(first);
            ancestor[j] = parent[j];
        }
    }
    counts
}

/// The root of `j`, with path halving.
#[inline(always)]
fn find(ancestor: &mut [u32], mut j: u32) -> u32 {
    while ancestor[j as usize] != j {
        ancestor[j as usize] = ancestor[ancestor[j as usize] as usize];
        j = ancestor[j as usize];
    }
    j
}
