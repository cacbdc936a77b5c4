//! The product of the sliced layout with a multivector.
//!
//! The layout keeps a row in each lane, and this product wants a column in each. So a few steps of
//! a slice are copied to a panel in the first cache, which is then read row by row. Each sum keeps
//! the order that it has in the product with one vector.

use krylith_core::Real;

use super::layout::{Slices, TALLEST_BLOCK, WideIndex};
use crate::isa::Isa;
use crate::lanes::{LANES, Lanes, prefetch_lanes, total};
use crate::matrix::write::Write;
use crate::multivector::{Row, WIDTH, add_multiple};

/// The entries of each row that a panel holds.
const DEPTH: usize = 12;

/// Some entries of a slice's rows, and the sums of those before them.
#[repr(C, align(64))]
struct Panel<T> {
    /// The first column of each run.
    columns: [Lanes<u32>; DEPTH],
    /// `height` of them for each column.
    values: [Lanes<T>; DEPTH * TALLEST_BLOCK],
    /// `height` of them for each lane.
    sums: [Row<T>; LANES * TALLEST_BLOCK],
    height: usize,
    /// The neighbouring columns that share an index: 3 for the blocks of solids, and otherwise 1.
    run: usize,
}

impl<T: Real> Panel<T> {
    fn new((height, width): (usize, usize)) -> Self {
        Self {
            columns: [[0; LANES]; DEPTH],
            values: [[T::ZERO; LANES]; DEPTH * TALLEST_BLOCK],
            sums: [[T::ZERO; WIDTH]; LANES * TALLEST_BLOCK],
            height,
            run: if height % 3 + width % 3 == 0 { 3 } else { 1 },
        }
    }

    /// Adds the products of the first `runs` to the sums.
    ///
    /// # Safety
    /// The columns of those runs are rows of `x`.
    #[inline(never)]
    unsafe fn accumulate(&mut self, isa: Isa, runs: usize, x: &[Row<T>]) {
        isa.run(
            #[inline(always)]
            // SAFETY: the caller's promise is passed on.
            || unsafe {
                match (self.height, self.run) {
                    (1, _) => self.kernel::<1, 1, 4>(runs, x),
                    (2, _) => self.kernel::<2, 1, 2>(runs, x),
                    (3, 1) => self.kernel::<3, 1, 1>(runs, x),
                    (3, _) if T::IS_SINGLE => self.kernel::<3, 3, 2>(runs, x),
                    (3, _) => self.kernel::<3, 3, 1>(runs, x),
                    (4, _) => self.kernel::<4, 1, 1>(runs, x),
                    (5, _) => self.kernel::<5, 1, 1>(runs, x),
                    (_, 1) => self.kernel::<6, 1, 1>(runs, x),
                    _ => self.kernel::<6, 3, 1>(runs, x),
                }
            },
        );
    }

    /// Takes `GROUP` lanes at once: as many as the registers hold, so that additions overlap.
    ///
    /// # Safety
    /// As for [`accumulate`](Self::accumulate).
    #[inline(always)]
    unsafe fn kernel<const HEIGHT: usize, const RUN: usize, const GROUP: usize>(
        &mut self,
        runs: usize,
        x: &[Row<T>],
    ) {
        let values = self.values.as_chunks::<HEIGHT>().0.as_chunks::<RUN>().0;
        let groups = self
            .sums
            .as_chunks_mut::<HEIGHT>()
            .0
            .as_chunks_mut::<GROUP>()
            .0;
        for (group, stored) in (0..LANES / GROUP).zip(groups) {
            let mut sums = *stored;
            for (columns, values) in self.columns[..runs].iter().zip(values) {
                for (k, sums) in sums.iter_mut().enumerate() {
                    let lane = group * GROUP + k;
                    for (j, values) in values.iter().enumerate() {
                        // SAFETY: the caller keeps the columns within `x`.
                        let x = unsafe { *x.get_unchecked(columns[lane] as usize + j) };
                        for i in 0..HEIGHT {
                            add_multiple(&mut sums[i], values[i][lane], &x);
                        }
                    }
                }
            }
            *stored = sums;
        }
    }

    /// Writes the sums to the rows of these nodes, and clears them.
    #[inline(always)]
    fn store(&mut self, nodes: &[u16], y: &mut [Row<T>], write: Write) {
        let height = self.height;
        if nodes.len() == 1 {
            self.add_lanes();
        }
        let sums = &mut self.sums[..LANES * height];
        if height == 1 {
            for (&node, &sum) in nodes.iter().zip(&*sums) {
                write.store_row(&mut y[node as usize], sum);
            }
        } else {
            for (lane, &node) in nodes.iter().enumerate() {
                let y = &mut y[node as usize * height..][..height];
                for (y, &sum) in y.iter_mut().zip(&sums[lane * height..]) {
                    write.store_row(y, sum);
                }
            }
        }
        sums.fill([T::ZERO; WIDTH]);
    }

    /// Gathers in the first lane the sums of a node that is spread over all.
    #[inline(never)]
    fn add_lanes(&mut self) {
        for i in 0..self.height {
            self.sums[i] = std::array::from_fn(|column| {
                let part = |lane: usize| self.sums[lane * self.height + i][column];
                T::of(total(std::array::from_fn(part)))
            });
        }
    }
}

impl<V: Real> Slices<V> {
    /// One tile's rows of the product with a multivector.
    pub fn multiply_many<T: Real>(
        &self,
        isa: Isa,
        tile: usize,
        x: &[Row<T>],
        y: &mut [Row<T>],
        write: Write,
    ) {
        let isa = isa.for_indexed_reads();
        isa.run(
            #[inline(always)]
            || match self.block {
                (1, 1) => self.by_panels(isa, (tile, (1, 1)), x, (y, write)),
                (3, 3) => self.by_panels(isa, (tile, (3, 3)), x, (y, write)),
                block => self.by_panels(isa, (tile, block), x, (y, write)),
            },
        );
    }

    /// `block` is a constant for the commonest sizes, so that the loops unroll.
    #[inline(always)]
    fn by_panels<T: Real>(
        &self,
        isa: Isa,
        (tile, block @ (height, width)): (usize, (usize, usize)),
        x: &[Row<T>],
        (y, write): (&mut [Row<T>], Write),
    ) {
        assert_eq!(x.len(), self.cols);
        let (mut indices, tile) = (self.indices_of(tile), &self.tiles[tile]);
        let (x, mut order) = (&x[tile.base..], &self.order[tile.first_node..]);
        let (mut panel, mut place) = (Panel::new(block), tile.first_value);
        let (run, mut runs) = (panel.run, 0);
        for slice in &tile.slices {
            for step in (0..slice.steps).rev() {
                let first = next_step(&mut indices, tile.wide);
                for j in (0..width).step_by(run) {
                    panel.columns[runs] = lanewise(&first, |first| first + j as u32);
                    for values in &mut panel.values[runs * run * height..][..run * height] {
                        // SAFETY: by the type's invariant, each step has its block of values.
                        let stored = unsafe { self.values.read(place) };
                        *values = lanewise(stored, |value| T::of(value.wide()));
                        place += 1;
                    }
                    runs += 1;
                    if runs * run == DEPTH || (step, j + run) == (0, width) {
                        // SAFETY: by the type's invariant, as `x` starts at the base.
                        unsafe { panel.accumulate(isa, std::mem::take(&mut runs), x) };
                    }
                }
            }
            let nodes = order.split_off(..slice.nodes as usize).expect("planned");
            panel.store(nodes, y, write);
        }
    }
}

/// Takes one step's indices off the front of a tile's.
#[inline(always)]
fn next_step(indices: &mut &[Lanes<u16>], is_wide: bool) -> Lanes<u32> {
    let step = indices
        .split_off(..1 + usize::from(is_wide))
        .expect("planned");
    prefetch_lanes(&step[0]);
    match is_wide {
        true => lanewise::<WideIndex, _>(&bytemuck::cast_slice(step)[0], u32::from),
        false => lanewise(&step[0], u32::from),
    }
}

/// As `array::map`, which the optimiser does not always inline.
#[inline(always)]
fn lanewise<X: Copy, Y: Copy + Default>(x: &Lanes<X>, map: impl Fn(X) -> Y) -> Lanes<Y> {
    let mut y = [Y::default(); LANES];
    for lane in 0..LANES {
        y[lane] = map(x[lane]);
    }
    y
}
