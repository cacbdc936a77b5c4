//! Groups the rows that have the same pattern, or nearly so where exact zeros were dropped.

use std::cmp::Reverse;

use krylith_core::{CsrView, Random};
use krylith_cpu::memory::tabulate;
use rayon::prelude::*;

use super::layout::{ABSENT, Nodes};

/// Twins share this much of the longer row. Neighbours on a mesh of hexahedra share two thirds.
const SIMILAR: f64 = 0.85;

fn are_similar(a: CsrView<'_>, i: usize, j: usize) -> bool {
    let (x, y) = (a.row(i).0, a.row(j).0);
    let (short, long) = if x.len() < y.len() { (x, y) } else { (y, x) };
    let needed = (SIMILAR * long.len() as f64).ceil() as usize;
    let mut missing = short.iter().filter(|k| long.binary_search(k).is_err());
    (short.len().checked_sub(needed)).is_some_and(|spare| missing.nth(spare).is_none())
}

/// The size of the groups that hold most of a sample of rows, if few rows stand alone.
pub fn usual_count(a: CsrView<'_>) -> Option<usize> {
    const SAMPLES: usize = 32;
    /// No row of a mesh is longer, and the comparisons are quadratic in the length.
    const LONGEST: usize = 2000;
    let (mut random, mut counts, mut alone) = (Random::new(1), Vec::new(), 0);
    while a.rows() > 0 && counts.len() < SAMPLES && alone <= SAMPLES / 8 {
        let i = random.below(a.rows());
        let others = a.row(i).0.iter().take(LONGEST).map(|&j| j as usize);
        let twins = others.filter(|&j| j != i && are_similar(a, i, j));
        counts.push(1 + twins.take(16).count());
        alone += usize::from(counts.ends_with(&[1]));
    }
    counts.sort_unstable();
    let usual = counts.chunk_by(|x, y| x == y).max_by_key(|run| run.len())?;
    (alone <= SAMPLES / 8 && 2 * usual.len() >= SAMPLES).then_some(usual[0])
}

/// Nodes of at most `block` twins, in the order of their first unknowns.
pub fn group(a: CsrView<'_>, block: usize) -> Nodes {
    let hashes = tabulate(a.rows(), |i| {
        let mixed = a.row(i).0.iter().map(|&j| Random::new(j.into()).bits());
        mixed.fold(0, u64::wrapping_add)
    });
    let mut leaders = tabulate(a.rows(), |i| {
        let twin = a
            .row(i)
            .0
            .iter()
            .find(|&&j| hashes[j as usize] == hashes[i]);
        twin.map_or(i as u32, |&j| j)
    });
    merge_fragments(a, block, &mut leaders);

    let mut sorted = tabulate(a.rows(), |i| i as u32);
    sorted.par_sort_by_key(|&i| leaders[i as usize]);
    let mut unknowns = Vec::with_capacity(a.rows());
    let same_group = |&i: &u32, &j: &u32| leaders[i as usize] == leaders[j as usize];
    let is_by_component = is_by_component(sorted.chunk_by(same_group), block, a.rows());
    for twins in sorted.chunk_by_mut(same_group) {
        // Nodes that lie in the same elements have the same pattern too. If the numbering does not
        // tell them apart the diagonal does, as it is several times larger on an edge than at a vertex.
        let count = twins.len().div_ceil(block);
        let is_by_node = !is_by_component || count == 1;
        if count > 1 && is_by_node && !twins.chunks(block).all(is_run) {
            let diagonal = |&i: &u32| a.get(i as usize, i as usize).abs();
            twins.sort_by(|i, j| diagonal(i).total_cmp(&diagonal(j)));
            twins.chunks_mut(block).for_each(<[u32]>::sort_unstable);
        }
        for node in 0..count {
            let rank = |k| {
                if is_by_node {
                    node * block + k
                } else {
                    k * count + node
                }
            };
            unknowns.extend((0..block).map(|k| twins.get(rank(k)).map_or(ABSENT, |&i| i)));
        }
    }
    Nodes::from_places(a.rows(), block, unknowns)
}

/// Whether, in most complete nodes, the k-th unknown lies in the k-th part of the numbering.
fn is_by_component<'a>(groups: impl Iterator<Item = &'a [u32]>, block: usize, size: usize) -> bool {
    let vote = |node: &[u32]| {
        let is_in_order = (0..)
            .zip(node)
            .all(|(k, &i)| i as usize * block / size == k);
        if is_in_order { 1 } else { -2 }
    };
    groups
        .filter(|group| group.len() == block)
        .map(vote)
        .sum::<i64>()
        > 0
}

/// Joins each group that leaves a node incomplete to similar ones that fit in the gap.
fn merge_fragments(a: CsrView<'_>, block: usize, leaders: &mut [u32]) {
    let mut sizes = vec![0; a.rows()];
    leaders.iter().for_each(|&i| sizes[i as usize] += 1);
    let mut merged = tabulate(a.rows(), |i| i as u32);
    let mut fragments: Vec<_> = (0..a.rows()).filter(|&i| sizes[i] % block > 0).collect();
    fragments.sort_by_key(|&i| Reverse(sizes[i]));
    for i in fragments {
        for j in a.row(i).0.iter().map(|&j| j as usize) {
            let (own, other) = (sizes[i] % block, sizes[j] % block);
            let fits = own > 0 && other > 0 && own + other <= block;
            if fits && j != i && are_similar(a, i, j) {
                sizes[i] += std::mem::take(&mut sizes[j]);
                merged[j] = i as u32;
            }
        }
    }
    for leader in leaders {
        while merged[*leader as usize] != *leader {
            *leader = merged[*leader as usize];
        }
    }
}

fn is_run(unknowns: &[u32]) -> bool {
    unknowns
        .windows(2)
        .all(|pair| pair[1].wrapping_sub(pair[0]) == 1)
}

/// Whether most nodes have consecutive unknowns.
pub fn are_consecutive(nodes: &Nodes) -> bool {
    let runs = nodes
        .unknowns
        .chunks(nodes.block)
        .filter(|node| is_run(node));
    2 * runs.count() > nodes.count()
}
