//! The general layout: sorted slices of sixteen rows, one row a lane.
//!
//! Rows are sorted by length within each tile, so that a slice needs little padding. A row far
//! longer than its neighbours gets a slice of its own, and spreads over the lanes. Where entries
//! form blocks, a lane holds a row of blocks (a *node*), and one index serves a whole block.
//! Indices take 16 bits in a tile whose columns are close together.

use std::cmp::Reverse;
use std::ops::Range;

use krylith_core::{CsrView, Real};
use rayon::prelude::*;

use super::Write;
use crate::Isa;
use crate::fork::Tiling;
use crate::lanes::{Gather, LANES, Lanes, multiply_add, total};
use crate::memory::{split_by, zeroed};

const TILE_NODES: usize = 512;
const TILE_ENTRIES: usize = 1 << 15;
const TALLEST_BLOCK: usize = 6;

/// Invariant: in every tile, base + index + block width ≤ `cols` < 2³¹ for each stored index.
pub struct Slices<V> {
    cols: usize,
    block: (usize, usize),
    /// Ends with an empty tile, which marks where each array ends.
    tiles: Vec<Tile>,
    /// For each tile, its nodes from the longest to the shortest.
    order: Vec<u16>,
    /// One group of lanes a step, or two that make 32-bit indices where the tile is wide.
    indices: Vec<Lanes<u16>>,
    /// One group of lanes for each entry of a step's block, column by column.
    values: Vec<Lanes<V>>,
}

#[derive(Default)]
struct Tile {
    first_node: usize,
    first_index: usize,
    first_value: usize,
    base: usize,
    wide: bool,
    slices: Vec<Slice>,
}

#[derive(Clone, Copy)]
struct Slice {
    steps: u32,
    /// One node alone spreads over all the lanes.
    nodes: u32,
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

    /// Sorts a tile's nodes into `order` and groups them in slices.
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
        mut values: &mut [Lanes<V>],
    ) {
        let (height, width) = (self.height, self.width);
        for slice in &tile.slices {
            let steps = slice.steps as usize;
            let indices = indices
                .split_off_mut(..steps)
                .expect("planned")
                .as_flattened_mut();
            let values = values
                .split_off_mut(..steps * height * width)
                .expect("planned");
            let nodes = order.split_off(..slice.nodes as usize).expect("planned");
            let stride = if nodes.len() == 1 { 1 } else { LANES };
            for (lane, &node) in nodes.iter().enumerate() {
                let node = tile.first_node + node as usize;
                let places = (lane..).step_by(stride);
                for (place, &j) in places.clone().zip(self.columns(node).iter().step_by(width)) {
                    assert!(j as usize + width <= self.a.cols, "a column out of range");
                    indices[place] = index(j as usize - tile.base);
                }
                for i in 0..height {
                    let row = self.a.row(node * height + i).1;
                    for j in 0..width.min(row.len()) {
                        for (place, &value) in places.clone().zip(row[j..].iter().step_by(width)) {
                            values[(place / LANES * width + j) * height + i][place % LANES] =
                                V::of(value);
                        }
                    }
                }
            }
        }
    }
}

/// A stable sort, the longest first: by counting for the usual short rows.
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

impl<V: Real> Slices<V> {
    pub fn new(a: CsrView<'_>, (height, width): (usize, usize)) -> Self {
        assert!(a.cols <= i32::MAX as usize, "too many columns");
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
            let steps: usize = tile.slices.iter().map(|slice| slice.steps as usize).sum();
            (tile.first_index, tile.first_value) = (index_count, value_count);
            index_count += steps << usize::from(tile.wide);
            value_count += steps * height * width;
            index_counts.push(index_count - tile.first_index);
            value_counts.push(value_count - tile.first_value);
        }
        let (mut indices, mut values) = (zeroed(index_count), zeroed(value_count));
        let index_parts = split_by(&mut indices, index_counts.into_iter());
        let value_parts = split_by(&mut values, value_counts.into_iter());
        (&tiles, orders, index_parts, value_parts)
            .into_par_iter()
            .for_each(
                |(tile, order, indices, values): (_, _, &mut [Lanes<u16>], _)| match tile.wide {
                    true => source.fill(
                        tile,
                        order,
                        (bytemuck::cast_slice_mut(indices), Wide::new),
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

    pub fn name(&self) -> &'static str {
        if self.block == (1, 1) {
            "sorted slices"
        } else {
            "sorted slices of blocks"
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.order[..])
            + size_of_val(&self.indices[..])
            + size_of_val(&self.values[..])
    }

    /// One tile's rows of the product.
    pub fn multiply<T: Real>(&self, isa: Isa, tile: usize, x: &[T], y: &mut [T], write: Write) {
        let indices = &self.indices[self.tiles[tile].first_index..self.tiles[tile + 1].first_index];
        if self.tiles[tile].wide {
            self.by_height::<T, Wide>(isa, tile, bytemuck::cast_slice(indices), x, y, write);
        } else {
            self.by_height(isa, tile, indices, x, y, write);
        }
    }

    fn by_height<T: Real, I: Index>(
        &self,
        isa: Isa,
        tile: usize,
        indices: &[Lanes<I>],
        x: &[T],
        y: &mut [T],
        write: Write,
    ) {
        macro_rules! kernel {
            ($height:literal, $width:expr) => {
                isa.run(
                    #[inline(always)]
                    |gather| {
                        self.kernel::<T, I, $height>(gather, tile, $width, indices, x, (y, write))
                    },
                )
            };
        }
        match self.block {
            (1, 1) => kernel!(1, 1),
            (1, width) => kernel!(1, width),
            (2, width) => kernel!(2, width),
            (3, width) => kernel!(3, width),
            (4, width) => kernel!(4, width),
            (5, width) => kernel!(5, width),
            (_, width) => kernel!(6, width),
        }
    }

    #[inline(always)]
    fn kernel<T: Real, I: Index, const HEIGHT: usize>(
        &self,
        gather: Gather,
        tile: usize,
        width: usize,
        mut indices: &[Lanes<I>],
        x: &[T],
        (y, write): (&mut [T], Write),
    ) {
        assert_eq!(x.len(), self.cols);
        let tile = &self.tiles[tile];
        let x = &x[tile.base..];
        let mut order = &self.order[tile.first_node..];
        let mut values = self.values[tile.first_value..].as_chunks::<HEIGHT>().0;
        let y = y.as_chunks_mut::<HEIGHT>().0;
        for slice in &tile.slices {
            let steps = slice.steps as usize;
            let indices = indices.split_off(..steps).expect("planned");
            let values = values.split_off(..steps * width).expect("planned");
            let mut sums = [[T::ZERO; LANES]; HEIGHT];
            for (indices, block) in indices.iter().zip(values.chunks_exact(width)) {
                let indices = I::widen(indices);
                for (j, column) in block.iter().enumerate() {
                    // SAFETY: by the type's invariant, as `x` starts at the base and j < width.
                    let x = unsafe { gather.load(x.get_unchecked(j..), indices) };
                    for i in 0..HEIGHT {
                        multiply_add(&mut sums[i], &column[i], &x);
                    }
                }
            }
            let sums = std::hint::black_box(sums);
            let nodes = order.split_off(..slice.nodes as usize).expect("planned");
            if let &[node] = nodes {
                for i in 0..HEIGHT {
                    write.store(&mut y[node as usize][i], T::of(total(sums[i])));
                }
            } else {
                for (&node, lane) in nodes.iter().zip(0..LANES) {
                    for i in 0..HEIGHT {
                        write.store(&mut y[node as usize][i], sums[i][lane]);
                    }
                }
            }
        }
    }
}

impl<V: Sync> Tiling for Slices<V> {
    fn count(&self) -> usize {
        self.tiles.len() - 1
    }

    fn start(&self, tile: usize) -> usize {
        self.tiles[tile].first_node * self.block.0
    }

    fn work_before(&self, tile: usize) -> usize {
        self.tiles[tile].first_value * LANES
    }
}

/// A column's distance from its tile's base.
trait Index: Copy {
    fn widen(lanes: &Lanes<Self>) -> Lanes<u32>;
}

impl Index for u16 {
    #[inline(always)]
    fn widen(lanes: &Lanes<Self>) -> Lanes<u32> {
        let mut wide = [0; LANES];
        for lane in 0..LANES {
            wide[lane] = lanes[lane].into();
        }
        wide
    }
}

/// A 32-bit index that needs no more alignment than the 16-bit ones beside it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
struct Wide([u16; 2]);

impl Wide {
    fn new(index: usize) -> Self {
        bytemuck::cast(index as u32)
    }
}

impl Index for Wide {
    #[inline(always)]
    fn widen(lanes: &Lanes<Self>) -> Lanes<u32> {
        bytemuck::cast(*lanes)
    }
}
