//! Fork-join over fixed tiles. Sums are added in a tree that depends on the tiles alone, so the
//! thread count changes no bit.

use std::ops::Range;

/// Below this many entries, handing half to another thread costs more than it saves.
const FORK_WORK: usize = 1 << 15;

/// A division of a kernel's output into consecutive tiles.
pub trait Tiling: Sync {
    fn count(&self) -> usize;
    /// The index of a tile's first output. For one past the last tile it is the output's length.
    fn start(&self, tile: usize) -> usize;
    /// The matrix or vector entries that all earlier tiles read, as a measure of work.
    fn work_before(&self, tile: usize) -> usize;
}

/// Tiles of equal size and cost.
pub struct EvenTiles {
    pub len: usize,
    pub tile: usize,
    pub cost: usize,
}

impl Tiling for EvenTiles {
    fn count(&self) -> usize {
        self.len.div_ceil(self.tile)
    }

    fn start(&self, tile: usize) -> usize {
        self.len.min(tile * self.tile)
    }

    fn work_before(&self, tile: usize) -> usize {
        self.start(tile) * self.cost
    }
}

/// Runs `kernel(tile, its range, its part of each output)` on every tile, and adds up the results.
pub fn fork<T: Send, const N: usize, const S: usize>(
    tiling: &impl Tiling,
    outputs: [&mut [T]; N],
    kernel: impl Fn(usize, Range<usize>, [&mut [T]; N]) -> [f64; S] + Sync,
) -> [f64; S] {
    let len = tiling.start(tiling.count());
    assert!(outputs.iter().all(|output| output.len() == len));
    fork_optional(tiling, outputs, kernel)
}

/// The same, where some outputs may be empty. So are their parts.
pub fn fork_optional<T: Send, const N: usize, const S: usize>(
    tiling: &impl Tiling,
    outputs: [&mut [T]; N],
    kernel: impl Fn(usize, Range<usize>, [&mut [T]; N]) -> [f64; S] + Sync,
) -> [f64; S] {
    let count = tiling.count();
    if count == 0 {
        return [0.0; S];
    }
    halve(tiling, 0..count, outputs, &kernel)
}

type Kernel<'a, T, const N: usize, const S: usize> =
    dyn Fn(usize, Range<usize>, [&mut [T]; N]) -> [f64; S] + Sync + 'a;

fn halve<T: Send, const N: usize, const S: usize>(
    tiling: &impl Tiling,
    tiles: Range<usize>,
    outputs: [&mut [T]; N],
    kernel: &Kernel<'_, T, N, S>,
) -> [f64; S] {
    let Range { start, end } = tiles;
    if end - start == 1 {
        return kernel(start, tiling.start(start)..tiling.start(end), outputs);
    }
    let middle = start.midpoint(end);
    let cut = tiling.start(middle) - tiling.start(start);
    let mut halves = outputs.map(|output| output.split_at_mut(cut.min(output.len())));
    let first = halves.each_mut().map(|half| std::mem::take(&mut half.0));
    let second = halves.map(|half| half.1);
    let first = || halve(tiling, start..middle, first, kernel);
    let second = || halve(tiling, middle..end, second, kernel);
    let (a, b) = if tiling.work_before(end) - tiling.work_before(start) >= FORK_WORK {
        rayon::join(first, second)
    } else {
        (first(), second())
    };
    std::array::from_fn(|k| a[k] + b[k])
}
