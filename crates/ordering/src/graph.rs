//! Undirected graphs as adjacency lists, built in parallel.

use bytemuck::Zeroable;
use krylith_core::CsrView;
use krylith_cpu::memory::{GRAIN, split_by, tabulate, zeroed};
use rayon::prelude::*;

/// No vertex.
pub const NONE: u32 = u32::MAX;

/// An entry of an adjacency list.
pub trait Edge: Copy + Sync {
    fn to(self) -> usize;
    /// How many edges of the finest graph it stands for.
    fn weight(self) -> u32;
}

impl Edge for u32 {
    #[inline(always)]
    fn to(self) -> usize {
        self as usize
    }

    #[inline(always)]
    fn weight(self) -> u32 {
        1
    }
}

/// The pattern of A + Aᵀ, with no diagonal. `E` is what a list holds for each neighbour.
#[derive(Clone, Debug)]
pub struct Graph<E = u32> {
    /// Where each list starts and ends. Gaps between lists let threads write them in one pass.
    spans: Vec<[usize; 2]>,
    lists: Vec<E>,
    entries: usize,
}

impl Graph {
    /// Vertex `v` has the neighbours `offsets[v]..offsets[v + 1]`, in any order.
    ///
    /// Each edge must be listed once at both of its ends, and no vertex may list itself.
    pub fn new(offsets: Vec<usize>, neighbours: Vec<u32>) -> Self {
        let len = offsets.len().saturating_sub(1);
        Self {
            spans: tabulate(len, |v| [offsets[v], offsets[v + 1]]),
            entries: neighbours.len(),
            lists: neighbours,
        }
    }

    /// The graph of a square matrix's non-zeros: stored zeros make no edge.
    ///
    /// `is_symmetric` promises that their pattern is symmetric, which saves a transpose.
    pub fn of(a: CsrView<'_>, is_symmetric: bool) -> Self {
        let off_diagonal = |_: &mut (), i: usize, list: &mut [u32]| {
            let entries = a.entries(i);
            keep(list, entries.map(|(j, a)| (j as u32, j != i && a != 0.0)))
        };
        let rows = Self::build(a.rows(), |i| a.span(i).len(), || (), off_diagonal);
        if is_symmetric {
            return rows;
        }
        let columns = rows.transpose(rows.len());
        Self::union(
            rows.len(),
            |v| rows.degree(v) + columns.degree(v),
            |v, union| {
                union.extend(rows.neighbours(v).iter().copied());
                union.extend(columns.neighbours(v).iter().copied());
            },
        )
    }

    /// For each of `len` vertices, the lists that hold it, in increasing order.
    pub(crate) fn transpose(&self, len: usize) -> Self {
        let pairs =
            || (0..self.len()).flat_map(|v| self.neighbours(v).iter().map(move |&u| (u, v as u32)));
        Self::from_pairs(len, pairs)
    }

    /// The lists in which each pair (v, u) puts u in the list of v.
    pub(crate) fn from_pairs<I: Iterator<Item = (u32, u32)>>(
        len: usize,
        pairs: impl Fn() -> I,
    ) -> Self {
        let mut spans = zeroed::<[usize; 2]>(len);
        pairs().for_each(|(v, _)| spans[v as usize][1] += 1);
        let mut entries = 0;
        for span in &mut spans {
            (*span, entries) = ([entries; 2], entries + span[1]);
        }
        let mut lists = zeroed(entries);
        pairs().for_each(|(v, u)| {
            let end = &mut spans[v as usize][1];
            lists[*end] = u;
            *end += 1;
        });
        Self {
            spans,
            lists,
            entries,
        }
    }

    /// The graph in which `list(v, union)` names v's neighbours, at most `bound(v)` with repeats.
    pub(crate) fn union(
        len: usize,
        bound: impl Fn(usize) -> usize + Sync,
        list: impl Fn(usize, &mut Union<'_>) + Sync,
    ) -> Self {
        let fill = |seen: &mut Vec<u32>, v: usize, into: &mut [u32]| {
            let stamp = v as u32 + 1;
            seen[v] = stamp;
            let mut union = Union {
                seen,
                stamp,
                into,
                len: 0,
            };
            list(v, &mut union);
            union.len
        };
        Self::build(len, bound, || zeroed(len), fill)
    }
}

impl<E> Graph<E> {
    /// The number of vertices.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Whether there are no vertices.
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// The total length of the lists: twice the number of edges.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// The neighbours of `v`, in no set order.
    #[inline(always)]
    pub fn neighbours(&self, v: usize) -> &[E] {
        let [start, end] = self.spans[v];
        &self.lists[start..end]
    }

    /// The number of neighbours of `v`.
    #[inline(always)]
    pub fn degree(&self, v: usize) -> usize {
        let [start, end] = self.spans[v];
        end - start
    }

    /// The subgraph on `vertices`. `local` gives a vertex's place among them, or `NONE`.
    pub(crate) fn induced(&self, vertices: &[u32], local: impl Fn(u32) -> u32 + Sync) -> Graph
    where
        E: Edge,
    {
        let old = |v: usize| self.neighbours(vertices[v] as usize);
        let fill = |_: &mut (), v: usize, list: &mut [u32]| {
            keep(
                list,
                old(v)
                    .iter()
                    .map(|edge| local(edge.to() as u32))
                    .map(|u| (u, u != NONE)),
            )
        };
        Graph::build(vertices.len(), |v| old(v).len(), || (), fill)
    }

    /// `fill(workspace, v, room)` writes v's list, of at most `bound(v)`, and gives its length.
    ///
    /// The lists must not depend on a workspace's past, as the pool decides which ones share one.
    pub(crate) fn build<W>(
        len: usize,
        bound: impl Fn(usize) -> usize + Sync,
        workspace: impl Fn() -> W + Sync,
        fill: impl Fn(&mut W, usize, &mut [E]) -> usize + Sync,
    ) -> Self
    where
        E: Zeroable + Send,
    {
        let fill_block = |first: usize, spans: &mut [[usize; 2]], start: usize, room: &mut [E]| {
            let (mut own, mut used) = (workspace(), 0);
            for (v, span) in (first..).zip(spans) {
                let degree = fill(&mut own, v, &mut room[used..]);
                *span = [start + used, start + used + degree];
                used += degree;
            }
            used
        };
        let mut spans = zeroed(len);
        if len < 2 * GRAIN {
            let mut lists = zeroed((0..len).map(bound).sum());
            let entries = fill_block(0, &mut spans, 0, &mut lists);
            return Self {
                spans,
                lists,
                entries,
            };
        }
        let block = len.div_ceil(2 * rayon::current_num_threads()).max(GRAIN);
        let room = |first: usize| (first..len.min(first + block)).map(&bound).sum();
        let rooms: Vec<usize> = (0..len).into_par_iter().step_by(block).map(room).collect();
        let mut lists = zeroed(rooms.iter().sum());
        let entries = (
            spans.par_chunks_mut(block),
            split_by(&mut lists, rooms.iter().copied()),
        )
            .into_par_iter()
            .enumerate()
            .map(|(k, (spans, room))| fill_block(k * block, spans, rooms[..k].iter().sum(), room))
            .sum();
        Self {
            spans,
            lists,
            entries,
        }
    }
}

/// One vertex's list while it is built. It drops repeats, and the vertex itself.
pub struct Union<'a> {
    seen: &'a mut [u32],
    stamp: u32,
    into: &'a mut [u32],
    len: usize,
}

impl Union<'_> {
    /// Adds neighbours.
    #[inline(always)]
    pub fn extend(&mut self, vertices: impl Iterator<Item = u32>) {
        let (seen, stamp) = (&mut *self.seen, self.stamp);
        let is_new = |u: u32| (u, std::mem::replace(&mut seen[u as usize], stamp) != stamp);
        self.len += keep(&mut self.into[self.len..], vertices.map(is_new));
    }
}

/// Writes the items that are flagged, with no branch, and counts them. There must be room for all.
#[inline(always)]
pub fn keep(into: &mut [u32], items: impl Iterator<Item = (u32, bool)>) -> usize {
    items.fold(0, |len, (item, is_kept)| {
        into[len] = item;
        len + usize::from(is_kept)
    })
}

/// The place of each of `len` vertices in `vertices`, or `NONE`.
pub fn places(len: usize, vertices: &[u32]) -> Vec<u32> {
    let mut places = tabulate(len, |_| NONE);
    for (k, &v) in (0..).zip(vertices) {
        places[v as usize] = k;
    }
    places
}

/// The items at the given places.
pub fn gather(items: &[u32], places: &[u32]) -> Vec<u32> {
    tabulate(places.len(), |k| items[places[k] as usize])
}
