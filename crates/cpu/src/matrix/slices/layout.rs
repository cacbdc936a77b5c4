//! The arrays of the sliced layout, and the product with them.

use krylith_core::Real;

use super::streams::Streams;
use crate::fork::Tiling;
use crate::isa::Isa;
use crate::lanes::{LANES, Lanes, gather, multiply_add, prefetch_lanes, total};
use crate::matrix::write::Write;

pub(super) const TALLEST_BLOCK: usize = 6;

/// Invariant: in every tile, base + index + block width ≤ `cols` for each stored index, and
/// `values` has a block for each step, from the tile's first value on.
pub struct Slices<V> {
    pub(super) cols: usize,
    pub(super) block: (usize, usize),
    /// The last tile is empty, and its offsets mark the end of each array.
    pub(super) tiles: Vec<Tile>,
    /// For each tile, its block rows from the longest to the shortest.
    pub(super) order: Vec<u16>,
    /// Column indices: one SIMD vector for each step along a slice, or two where the tile needs
    /// 32-bit indices.
    pub(super) indices: Vec<Lanes<u16>>,
    /// One SIMD vector for each entry of a step's block, column by column.
    pub(super) values: Streams<V>,
}

#[derive(Default)]
pub(super) struct Tile {
    pub(super) first_node: usize,
    pub(super) first_index: usize,
    pub(super) first_value: usize,
    pub(super) base: usize,
    pub(super) wide: bool,
    pub(super) slices: Vec<Slice>,
}

impl Tile {
    pub(super) fn steps(&self) -> usize {
        self.slices.iter().map(|slice| slice.steps as usize).sum()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub(super) steps: u32,
    /// The block rows in this slice. If there is only one, its entries are spread over all the
    /// lanes.
    pub(super) nodes: u32,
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

    pub(super) fn indices_of(&self, tile: usize) -> &[Lanes<u16>] {
        &self.indices[self.tiles[tile].first_index..self.tiles[tile + 1].first_index]
    }

    /// One tile's rows of the product.
    pub fn multiply<T: Real>(&self, isa: Isa, tile: usize, x: &[T], y: &mut [T], write: Write) {
        let indices = self.indices_of(tile);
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
            // Stops the optimiser from splitting the SIMD sums above into scalars for the scatter
            // below.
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
pub(super) struct WideIndex(pub(super) [u16; 2]);

impl WideIndex {
    pub(super) fn new(index: usize) -> Self {
        bytemuck::cast(index as u32)
    }
}

impl From<WideIndex> for u32 {
    #[inline(always)]
    fn from(index: WideIndex) -> Self {
        bytemuck::cast(index)
    }
}
