//! Converts CSR to the sliced layout in two parallel passes: one sizes each tile, and one copies
//! its entries.

use std::cmp::Reverse;
use std::ops::Range;

use krylith_core::{CsrView, Real};
use rayon::prelude::*;

use super::layout::{Slice, Slices, TALLEST_BLOCK, Tile, WideIndex};
use super::streams::{STREAMS, Streams, Stretch};
use crate::lanes::{LANES, Lanes};
use crate::memory::{split_by, zeroed};

const TILE_NODES: usize = 512;
const TILE_ENTRIES: usize = 1 << 15;

impl<V: Real> Slices<V> {
    pub fn new(a: CsrView<'_>, (height, width): (usize, usize)) -> Self {
        let height = if height <= TALLEST_BLOCK { height } else { 1 };
        assert_eq!(a.rows() % height, 0);
        let source = Nodes { a, height, width };
        let ranges = source.tiles();
        let mut order = zeroed(a.rows() / height);
        let mut orders = split_by(&mut order, ranges.iter().map(Range::len));
        let plan = |(nodes, order): (Range<usize>, &mut &mut [u16])| source.plan(nodes, order);
        let mut tiles: Vec<Tile> = ranges.into_par_iter().zip(&mut orders).map(plan).collect();

        let (mut index_counts, mut value_counts) = (Vec::new(), Vec::new());
        let (mut index_count, mut value_count) = (0, 0);
        for tile in &mut tiles {
            let steps = tile.steps();
            (tile.first_index, tile.first_value) = (index_count, value_count);
            index_count += steps << usize::from(tile.wide);
            value_count += (steps * height * width).next_multiple_of(STREAMS);
            index_counts.push(index_count - tile.first_index);
            value_counts.push(value_count - tile.first_value);
        }
        let (mut indices, mut values) = (zeroed(index_count), Streams::zeroed(value_count));
        let index_parts = split_by(&mut indices, index_counts.into_iter());
        let value_parts = values.split(&value_counts);
        (&tiles, orders, index_parts, value_parts)
            .into_par_iter()
            .for_each(
                |(tile, order, indices, values): (_, _, &mut [Lanes<u16>], _)| match tile.wide {
                    true => source.fill(
                        tile,
                        order,
                        (bytemuck::cast_slice_mut(indices), WideIndex::new),
                        values,
                    ),
                    false => source.fill(tile, order, (indices, |index| index as u16), values),
                },
            );
        Self {
            cols: a.cols,
            block: (height, width),
            tiles,
            order,
            indices,
            values,
        }
    }
}

/// A host matrix seen as rows of blocks.
#[derive(Clone, Copy)]
struct Nodes<'a> {
    a: CsrView<'a>,
    height: usize,
    width: usize,
}

impl Nodes<'_> {
    fn columns(&self, node: usize) -> &[u32] {
        self.a.row(node * self.height).0
    }

    fn tiles(&self) -> Vec<Range<usize>> {
        let count = self.a.rows() / self.height;
        let entries_before = |node: usize| self.a.offsets[node * self.height];
        let (mut tiles, mut start) = (Vec::new(), 0);
        for end in (LANES..count).step_by(LANES) {
            if end - start == TILE_NODES
                || entries_before(end) - entries_before(start) >= TILE_ENTRIES
            {
                tiles.push(start..end);
                start = end;
            }
        }
        tiles.extend([start..count, count..count]);
        tiles
    }

    /// Sorts a tile's block rows by length into `order`, and groups them into slices.
    fn plan(&self, nodes: Range<usize>, order: &mut [u16]) -> Tile {
        let span =
            self.a.offsets[nodes.start * self.height]..self.a.offsets[nodes.end * self.height];
        let (low, high) = (self.a.columns[span].iter())
            .fold((u32::MAX, 0), |(low, high), &j| (low.min(j), high.max(j)));
        let lengths: Vec<usize> = nodes.clone().map(|node| self.columns(node).len()).collect();
        sort_by_length(&lengths, order);

        let (mut slices, mut rest) = (Vec::new(), &order[..]);
        while let Some(&longest) = rest.first() {
            let blocks = |node: u16| lengths[node as usize] / self.width;
            let group = &rest[..rest.len().min(LANES)];
            let (longest, shortest) = (blocks(longest), blocks(group[group.len() - 1]));
            let alone = group.len() == 1 || longest > LANES + shortest + shortest / 2;
            let (nodes, steps) = match alone {
                true => (1, longest.div_ceil(LANES)),
                false => (group.len(), longest),
            };
            slices.push(Slice {
                steps: steps as u32,
                nodes: nodes as u32,
            });
            rest = &rest[nodes..];
        }
        Tile {
            first_node: nodes.start,
            base: low.min(high) as usize,
            wide: high.saturating_sub(low) > u16::MAX.into(),
            slices,
            ..Tile::default()
        }
    }

    /// Copies a tile's entries to their lanes. Padding keeps index 0 and value 0.
    fn fill<V: Real, I: Copy>(
        &self,
        tile: &Tile,
        mut order: &[u16],
        (mut indices, index): (&mut [Lanes<I>], impl Fn(usize) -> I),
        mut values: Stretch<'_, V>,
    ) {
        let (height, width, mut first_step) = (self.height, self.width, 0);
        for slice in &tile.slices {
            let steps = slice.steps as usize;
            let indices = indices
                .split_off_mut(..steps)
                .expect("planned")
                .as_flattened_mut();
            let nodes = order.split_off(..slice.nodes as usize).expect("planned");
            let stride = if nodes.len() == 1 { 1 } else { LANES };
            for (lane, &node) in nodes.iter().enumerate() {
                let node = (lane, tile.first_node + node as usize);
                let (indices, values) = (
                    (&mut *indices, |j| index(j - tile.base)),
                    (&mut values, first_step),
                );
                // With constant block sizes, the commonest case compiles to a plain strided copy.
                match (height, width, stride) {
                    (1, 1, LANES) => self.copy(node, (1, 1, LANES), indices, values),
                    shape => self.copy(node, shape, indices, values),
                }
            }
            first_step += steps;
        }
    }

    #[inline(always)]
    fn copy<V: Real, I>(
        &self,
        (lane, node): (usize, usize),
        (height, width, stride): (usize, usize, usize),
        (indices, index): (&mut [I], impl Fn(usize) -> I),
        (values, first_step): (&mut Stretch<'_, V>, usize),
    ) {
        let span = self.a.span(node * height);
        let (length, columns) = (span.len(), &self.a.columns[span.clone()]);
        let source = &self.a.values[span.start..][..height * length];
        for (block, columns) in columns.chunks_exact(width).enumerate() {
            let (place, first) = (lane + block * stride, columns[0] as usize);
            assert!(first + width <= self.a.cols, "a column out of range");
            indices[place] = index(first);
            let start = (first_step + place / LANES) * width * height;
            for j in 0..width {
                for i in 0..height {
                    values.at(start + j * height + i)[place % LANES] =
                        V::of(source[i * length + block * width + j]);
                }
            }
        }
    }
}

/// Sorts rows by falling length, stably. Short rows, the usual case, use a counting sort.
fn sort_by_length(lengths: &[usize], order: &mut [u16]) {
    const LONG: usize = 63;
    let bucket = |length: usize| LONG - length.min(LONG);
    let mut starts = [0; LONG + 2];
    lengths
        .iter()
        .for_each(|&length| starts[bucket(length) + 1] += 1);
    (0..=LONG).for_each(|k| starts[k + 1] += starts[k]);
    for (node, &length) in lengths.iter().enumerate() {
        order[starts[bucket(length)]] = node as u16;
        starts[bucket(length)] += 1;
    }
    order[..starts[0]].sort_by_key(|&node| Reverse(lengths[node as usize]));
}
