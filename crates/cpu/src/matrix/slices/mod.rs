//! The general layout: sorted slices of sixteen rows, one row a lane.
//!
//! Rows are sorted by length within each tile, so that a slice needs little padding. A row far
//! longer than its neighbours gets a slice of its own, and spreads over the lanes. Where entries
//! form blocks, a lane holds a row of blocks (a *node*), and one index serves a whole block.
//! Indices take 16 bits in a tile whose columns are close together.

mod build;
mod streams;

use krylith_core::Real;

use self::streams::Streams;
use super::Write;
use crate::Isa;
use crate::fork::Tiling;
use crate::lanes::{LANES, Lanes, gather, multiply_add, prefetch_lanes, total};

/// Invariant: in every tile, base + index + block width ≤ `cols` for each stored index, and
/// `values` has a block for each step, from the tile's first value on.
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
    values: Streams<V>,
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

impl Tile {
    fn steps(&self) -> usize {
        self.slices.iter().map(|slice| slice.steps as usize).sum()
    }
}

#[derive(Clone, Copy)]
struct Slice {
    steps: u32,
    /// One node alone spreads over all the lanes.
    nodes: u32,
}

impl<V: Real> Slices<V> {
    pub fn name(&self) -> &'static str {
        if self.block == (1, 1) {
            "sorted slices"
        } else {
            "sorted slices of blocks"
        }
    }

    pub fn bytes(&self) -> usize {
        let steps: usize = self.tiles.iter().map(Tile::steps).sum();
        size_of_val(&self.order[..])
            + size_of_val(&self.indices[..])
            + steps * self.block.0 * self.block.1 * size_of::<Lanes<V>>()
    }

    /// One tile's rows of the product.
    pub fn multiply<T: Real>(&self, isa: Isa, tile: usize, x: &[T], y: &mut [T], write: Write) {
        let indices = &self.indices[self.tiles[tile].first_index..self.tiles[tile + 1].first_index];
        if self.tiles[tile].wide {
            self.by_height::<T, WideIndex>(isa, tile, bytemuck::cast_slice(indices), x, y, write);
        } else {
            self.by_height(isa, tile, indices, x, y, write);
        }
    }

    fn by_height<T: Real, I: Into<u32> + Copy>(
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
                isa.for_indexed_reads().run(
                    #[inline(always)]
                    || self.kernel::<T, I, $height>(tile, $width, indices, x, (y, write)),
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
    fn kernel<T: Real, I: Into<u32> + Copy, const HEIGHT: usize>(
        &self,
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
        let mut place = tile.first_value;
        let y = y.as_chunks_mut::<HEIGHT>().0;
        // Empty rows come last, and add nothing.
        let counts = |slice: &&Slice| slice.steps > 0 || write == Write::Replace;
        for slice in tile.slices.iter().take_while(counts) {
            let mut sums = [[T::ZERO; LANES]; HEIGHT];
            for indices in indices.split_off(..slice.steps as usize).expect("planned") {
                prefetch_lanes(indices);
                for j in 0..width {
                    // SAFETY: by the type's invariant, as `x` starts at the base and j < width.
                    let x = unsafe { gather(x.get_unchecked(j..), indices) };
                    for sum in &mut sums {
                        // SAFETY: by the type's invariant, each step has its block of values.
                        multiply_add(sum, unsafe { self.values.read(place) }, &x);
                        place += 1;
                    }
                }
            }
            // Keeps the sums in whole registers above, which the scatter below would break up.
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

/// A 32-bit index that needs no more alignment than the 16-bit ones beside it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
struct WideIndex([u16; 2]);

impl WideIndex {
    fn new(index: usize) -> Self {
        bytemuck::cast(index as u32)
    }
}

impl From<WideIndex> for u32 {
    #[inline(always)]
    fn from(index: WideIndex) -> Self {
        bytemuck::cast(index)
    }
}
