//! Breadth-first search, in parallel within each level.
//!
//! The threads fetch the level's rows, which is where the cache misses are, and list the
//! neighbours not seen before. One thread then drops the repeats, so the order is a serial search's.

use krylith_core::CsrView;
use krylith_cpu::memory::{prefetch, zeroed};
use rayon::prelude::*;

/// How many rows ahead a pass asks for the memory that it will need.
pub const AHEAD: usize = 12;
/// A task takes at least this many nodes of a level.
const FEWEST_NODES: usize = 256;

/// The `count` nodes level by level, or `None` once a level has more than `widest`.
///
/// `row` gives a row of each node, and `node` the node of each column.
pub fn breadth_first(
    a: CsrView<'_>,
    count: usize,
    widest: usize,
    row: impl Fn(usize) -> usize + Sync,
    node: impl Fn(u32) -> u32 + Sync,
) -> Option<Vec<u32>> {
    let (mut seen, mut queue) = (vec![false; count], zeroed::<u32>(count + 1));
    let mut lists = vec![Vec::new(); rayon::current_num_threads()];
    let (mut head, mut tail, mut root) = (0, 0, 0);
    while head < count {
        if head == tail {
            root += seen[root..].iter().position(|&seen| !seen)?;
            (queue[tail], seen[root], tail) = (root as u32, true, tail + 1);
        }
        let level = &queue[head..tail];
        if level.len() > widest {
            return None;
        }
        let list_unseen = |nodes: &[u32], list: &mut Vec<u32>| {
            // Lists lie side by side, and a shared cache line would slow their growth.
            let (mut unseen, mut found) = (std::mem::take(list), 0);
            for (place, &from) in nodes.iter().enumerate() {
                prefetch_rows(a, nodes, place, &row);
                let columns = a.row(row(from as usize)).0;
                if unseen.len() < found + columns.len() {
                    unseen.resize(2 * found + columns.len(), 0);
                }
                for to in columns.iter().map(|&j| node(j)) {
                    unseen[found] = to;
                    found += usize::from(!seen[to as usize]);
                }
            }
            unseen.truncate(found);
            *list = unseen;
        };
        let share = level
            .len()
            .div_ceil((level.len() / FEWEST_NODES).clamp(1, lists.len()));
        let used = &mut lists[..level.len().div_ceil(share)];
        match &mut *used {
            [only] => list_unseen(level, only),
            used => (level.par_chunks(share).zip(used))
                .for_each(|(nodes, list)| list_unseen(nodes, list)),
        }
        head = tail;
        for &to in used.iter().flatten() {
            queue[tail] = to;
            tail += usize::from(!std::mem::replace(&mut seen[to as usize], true));
        }
    }
    queue.pop();
    Some(queue)
}

/// Asks for the offsets and the columns of the nodes that soon follow `place`.
#[inline(always)]
pub fn prefetch_rows(a: CsrView<'_>, nodes: &[u32], place: usize, row: impl Fn(usize) -> usize) {
    if let Some(&later) = nodes.get(place + 2 * AHEAD) {
        prefetch(a.offsets, row(later as usize));
    }
    if let Some(&soon) = nodes.get(place + AHEAD) {
        let span = a.span(row(soon as usize));
        prefetch(a.columns, span.start);
        prefetch(a.columns, span.end);
    }
}
