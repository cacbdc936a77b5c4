//! Undirected graphs as adjacency lists, built in parallel.

use std::ops::Range;

use bytemuck::Zeroable;
use krylith_core::CsrView;
use krylith_cpu::memory::{GRAIN, reserved, split_by, zeroed};

use crate::parallel;

/// No vertex.
pub const NONE: u32 = u32::MAX;

/// An entry of an adjacency list.
pub trait Edge: Copy + Send + Sync + Zeroable {
    fn to(self) -> usize;
    /// How many edges of the finest graph it stands for.
    fn weight(self) -> u32;
    /// The same edge, with another number for its end.
    fn renumbered(self, to: u32) -> Self;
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

    #[inline(always)]
    fn renumbered(self, to: u32) -> Self {
        to
    }
}

/// The pattern of A + Aᵀ, with no diagonal. `E` is what a list holds for each neighbour.
#[derive(Clone, Debug)]
pub struct Graph<E = u32> {
    /// Where each list starts and ends. Gaps between lists let threads write them in one pass.
    spans: Vec<[usize; 2]>,
    lists: Vec<E>,
    entries: usize,
    /// How many vertices at the end only border the others: they are not ordered, but take fill.
    halo: usize,
}

impl Graph {
    /// Vertex `v` has the neighbours `offsets[v]..offsets[v + 1]`, in any order.
    ///
    /// Each edge must be listed once at both of its ends, and no vertex may list itself.
    pub fn new(offsets: Vec<usize>, neighbours: Vec<u32>) -> Self {
        let spans = offsets.windows(2).map(|span| [span[0], span[1]]).collect();
        Self {
            spans,
            entries: neighbours.len(),
            lists: neighbours,
            halo: 0,
        }
    }

    /// The graph of a square matrix's non-zeros: stored zeros make no edge.
    ///
    /// `is_symmetric` says that their pattern should be symmetric. If a checksum agrees, that saves a
    /// transpose. It may not, as rounding can leave a zero on one side of the diagonal only.
    pub fn of(a: CsrView<'_>, is_symmetric: bool) -> Self {
        let off_diagonal = |_: &mut (), i: usize, list: &mut [u32]| {
            keep(
                list,
                a.entries(i).map(|(j, a)| (j as u32, (j != i) & (a != 0.0))),
            )
        };
        let rows = Self::build(a.rows(), |i| a.span(i).len(), || (), off_diagonal);
        if is_symmetric && rows.lists_edges_twice() {
            return rows;
        }
        let transposed =
            || (0..rows.len()).flat_map(|v| rows.neighbours(v).iter().map(move |&u| (u, v as u32)));
        let columns = Self::from_pairs(rows.len(), transposed);
        Self::union(
            rows.len(),
            |v| rows.degree(v) + columns.degree(v),
            |v, union| {
                union.extend(rows.neighbours(v).iter().copied());
                union.extend(columns.neighbours(v).iter().copied());
            },
        )
    }

    /// Whether the hashes of all entries cancel in pairs.
    fn lists_edges_twice(&self) -> bool {
        let hash = |u: u32, v: u32| {
            let product =
                u128::from(u64::from(u.min(v)) << 32 | u64::from(u.max(v))) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> 64) as u64
        };
        let add_list = |sum: u64, v: usize| {
            self.neighbours(v)
                .iter()
                .fold(sum, |sum, &u| sum ^ hash(u, v as u32))
        };
        let sums = parallel::map(blocks(self.len()), |block| block.fold(0, add_list));
        sums.into_iter().fold(0, |sum, block| sum ^ block) == 0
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
            halo: 0,
        }
    }

    /// The graph in which `list(v, union)` names v's neighbours, at most `bound(v)` different ones.
    pub(crate) fn union(
        len: usize,
        bound: impl Fn(usize) -> usize + Sync,
        list: impl Fn(usize, &mut Union<'_>) + Sync,
    ) -> Self {
        let fill = |seen: &mut Vec<u32>, v: usize, into: &mut [u32]| {
            let stamp = v as u32 + 1;
            (seen[v], seen[len]) = (stamp, stamp);
            let mut union = Union {
                seen,
                stamp,
                into,
                len: 0,
            };
            list(v, &mut union);
            union.len
        };
        Self::build(len, bound, || zeroed(len + 1), fill)
    }

    /// The graph on `kept`, with the fill of the independent vertices that `is_joined`. Any others are
    /// dropped. Vertex `v` has at most `bound(v)` neighbours afterwards.
    pub(crate) fn after_elimination(
        &self,
        kept: &[u32],
        is_joined: impl Fn(usize) -> bool + Sync,
        bound: impl Fn(usize) -> usize + Sync,
    ) -> Self {
        let place = places(self.len(), kept);
        Self::union(
            kept.len(),
            |k| bound(kept[k] as usize),
            |k, union| {
                for u in self.neighbours(kept[k] as usize) {
                    let reached = match is_joined(*u as usize) {
                        true => self.neighbours(*u as usize),
                        false => std::slice::from_ref(u),
                    };
                    union.extend(reached.iter().map(|&w| place[w as usize]));
                }
            },
        )
    }

    /// The subgraph on the first `interior` of `vertices`. The others are all its neighbours, and
    /// become its halo. Edges within the halo are dropped.
    pub(crate) fn with_halo(&self, vertices: &[u32], interior: usize) -> Self {
        let place = places(self.len(), vertices);
        let old = |v: usize| self.neighbours(vertices[v] as usize);
        let fill = |_: &mut (), v: usize, list: &mut [u32]| {
            let renumbered = old(v).iter().map(|&u| place[u as usize]);
            if v >= interior {
                return keep(list, renumbered.map(|u| (u, u < interior as u32)));
            }
            list.iter_mut()
                .zip(renumbered)
                .for_each(|(slot, u)| *slot = u);
            old(v).len()
        };
        Self {
            halo: vertices.len() - interior,
            ..Self::build(vertices.len(), |v| old(v).len(), || (), fill)
        }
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

    /// The number of vertices before the halo.
    pub(crate) fn interior(&self) -> usize {
        self.len() - self.halo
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
}

impl<E: Edge> Graph<E> {
    /// The subgraph on `vertices`, given their [`places`].
    pub(crate) fn induced(&self, vertices: &[u32], place: &[u32]) -> Self {
        let old = |v: usize| self.neighbours(vertices[v] as usize);
        let fill = |_: &mut (), v: usize, list: &mut [E]| {
            let renumbered = old(v).iter().map(|edge| edge.renumbered(place[edge.to()]));
            keep(
                list,
                renumbered.map(|edge| (edge, edge.to() != NONE as usize)),
            )
        };
        Self::build(vertices.len(), |v| old(v).len(), || (), fill)
    }

    /// The same graph without the weights of its edges.
    pub(crate) fn unweighted(&self) -> Graph {
        let lists = self.lists.iter().map(|edge| edge.to() as u32).collect();
        Graph {
            spans: self.spans.clone(),
            lists,
            entries: self.entries,
            halo: self.halo,
        }
    }

    /// `fill(workspace, v, room)` writes v's list, of at most `bound(v)`, and gives its length. It may
    /// spoil one more entry.
    ///
    /// The lists must not depend on a workspace's past, as the pool decides which ones share one.
    pub(crate) fn build<W>(
        len: usize,
        bound: impl Fn(usize) -> usize + Sync,
        workspace: impl Fn() -> W + Sync,
        fill: impl Fn(&mut W, usize, &mut [E]) -> usize + Sync,
    ) -> Self {
        Self::from_blocks(
            len,
            &|block| block.map(&bound).sum(),
            &|first, spans, start, room| {
                let (mut own, mut used) = (workspace(), 0);
                for (v, span) in (first..).zip(spans) {
                    let degree = fill(&mut own, v, &mut room[used..]);
                    *span = [start + used, start + used + degree];
                    used += degree;
                }
                used
            },
        )
    }

    fn from_blocks(
        len: usize,
        bound: &(dyn Fn(Range<usize>) -> usize + Sync),
        fill: FillBlock<'_, E>,
    ) -> Self {
        let blocks = blocks(len);
        let rooms = parallel::map(blocks.clone(), |block| bound(block) + 1);
        let (mut spans, mut lists) = (zeroed(len), zeroed(rooms.iter().sum()));
        let parts = split_by(&mut spans, blocks.iter().map(Range::len))
            .into_iter()
            .zip(split_by(&mut lists, rooms.iter().copied()));
        let used = parallel::map(parts.enumerate(), |(k, (spans, room))| {
            fill(blocks[k].start, spans, rooms[..k].iter().sum(), room)
        });
        Self {
            spans,
            lists,
            entries: used.iter().sum(),
            halo: 0,
        }
    }
}

/// Writes the spans and lists of a block, given its first vertex and entry, and counts the entries.
type FillBlock<'a, E> = &'a (dyn Fn(usize, &mut [[usize; 2]], usize, &mut [E]) -> usize + Sync);

/// Ranges of vertices, two for each thread. A small graph has one, and does not start the pool.
fn blocks(len: usize) -> Vec<Range<usize>> {
    let count = if len < 2 * GRAIN {
        1
    } else {
        (len / GRAIN).min(2 * rayon::current_num_threads())
    };
    (0..count)
        .map(|k| k * len / count..(k + 1) * len / count)
        .collect()
}

/// One vertex's list while it is built. It drops repeats, `NONE`, and the vertex itself.
pub struct Union<'a> {
    /// The stamp of the last list that had each vertex. The last entry is for `NONE`.
    seen: &'a mut [u32],
    stamp: u32,
    into: &'a mut [u32],
    len: usize,
}

impl Union<'_> {
    /// Adds neighbours.
    #[inline(always)]
    pub fn extend(&mut self, vertices: impl Iterator<Item = u32>) {
        let (last, seen, stamp) = (self.seen.len() - 1, &mut *self.seen, self.stamp);
        let is_new = |u: u32| {
            (
                u,
                std::mem::replace(&mut seen[last.min(u as usize)], stamp) != stamp,
            )
        };
        self.len += keep(&mut self.into[self.len..], vertices.map(is_new));
    }
}

/// Writes the items that are flagged, with no branch, and counts them. It may spoil one more place.
#[inline(always)]
fn keep<T>(into: &mut [T], items: impl Iterator<Item = (T, bool)>) -> usize {
    items.fold(0, |len, (item, is_kept)| {
        into[len] = item;
        len + usize::from(is_kept)
    })
}

/// The vertices below `len` that pass a test.
pub fn select(len: usize, test: impl Fn(usize) -> bool) -> Vec<u32> {
    let mut vertices = zeroed(len);
    let count = keep(&mut vertices, (0..len).map(|v| (v as u32, test(v))));
    vertices.truncate(count);
    vertices
}

/// The place of each of `len` vertices in `vertices`, or `NONE`.
pub fn places(len: usize, vertices: &[u32]) -> Vec<u32> {
    let mut places = reserved(len);
    places.resize(len, NONE);
    for (k, &v) in (0..).zip(vertices) {
        places[v as usize] = k;
    }
    places
}

/// The items at the given places.
pub fn gather(items: &[u32], places: &[u32]) -> Vec<u32> {
    let mut gathered = reserved(places.len());
    gathered.extend(places.iter().map(|&k| items[k as usize]));
    gathered
}

/// The sum of some weights.
pub fn total(weights: &[u32]) -> f64 {
    weights.iter().sum::<u32>().into()
}
