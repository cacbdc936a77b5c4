//! Greedy sweeps over a graph, in parallel and with one result on any number of threads.
//!
//! The rows are cut into chunks much longer than the bandwidth. The even chunks are swept at the
//! same time, and then the odd ones. Within a chunk the order is the matrix's own, so the regular
//! patterns that a serial sweep finds on a grid survive.

use krylith_core::{CsrView, Random};
use krylith_cpu::memory::{GRAIN, split_by, zeroed};
use krylith_cpu::rows;
use rayon::prelude::*;

/// A shorter chunk does not repay a task.
const SHORTEST: usize = 1 << 14;
/// A chunk is at least this many bandwidths long, since a pattern is disturbed where two meet.
const BANDWIDTHS: usize = 8;

/// A division of a square matrix's rows that depends on the matrix alone.
pub struct Chunks {
    length: usize,
}

/// The states that one chunk may use: its own, and those of half a chunk on each side.
pub struct Window<'a, T> {
    first: usize,
    states: &'a mut [T],
}

impl<T> Window<'_, T> {
    /// A row's state, unless it is too far away. The sweep should then ignore that neighbour.
    #[inline(always)]
    pub fn at(&mut self, row: usize) -> Option<&mut T> {
        self.states.get_mut(row.wrapping_sub(self.first))
    }
}

impl Chunks {
    /// Takes the bandwidth from a sample, less the few widest rows, such as a periodic boundary's.
    pub fn new(a: CsrView<'_>) -> Self {
        const SAMPLES: usize = 256;
        let (size, mut random) = (a.rows(), Random::new(0));
        let mut count = size / SHORTEST;
        if count >= 4 {
            let reach = |i: usize| a.entries(i).map(|(j, _)| j.abs_diff(i)).max().unwrap_or(0);
            let mut reaches = [0; SAMPLES].map(|_| reach(random.below(size)));
            let bandwidth = *reaches.select_nth_unstable(SAMPLES - SAMPLES / 16).1;
            count = count.min(size / (BANDWIDTHS * bandwidth.max(1)));
        }
        let count = if count < 4 { 1 } else { 1 << count.ilog2() };
        Self {
            length: size.div_ceil(count).max(1),
        }
    }

    /// One chunk of `size` rows, which one thread sweeps.
    pub fn whole(size: usize) -> Self {
        Self {
            length: size.max(1),
        }
    }

    /// Calls `visit(row, window)` for every row. There is one state for each.
    pub fn sweep<T: Send>(
        &self,
        states: &mut [T],
        visit: impl Fn(usize, &mut Window<'_, T>) + Sync,
    ) {
        let (size, length) = (states.len(), self.length);
        let start = |chunk: usize| (chunk * length).saturating_sub(length / 2).min(size);
        for parity in 0..2 {
            let chunks: Vec<usize> = (parity..size.div_ceil(length)).step_by(2).collect();
            let lengths = chunks.iter().map(|&chunk| start(chunk + 2) - start(chunk));
            let windows = split_by(&mut states[start(parity)..], lengths);
            (chunks, windows)
                .into_par_iter()
                .for_each(|(chunk, states)| {
                    let mut window = Window {
                        first: start(chunk),
                        states,
                    };
                    (chunk * length..size.min((chunk + 1) * length))
                        .for_each(|i| visit(i, &mut window));
                });
        }
    }
}

/// Some of the numbers below a bound, numbered in their own order.
pub struct Subset {
    /// The new number of each, or [`OUTSIDE`](Self::OUTSIDE).
    pub numbers: Vec<u32>,
    /// How many are members.
    pub count: usize,
}

impl Subset {
    /// Marks a number that is not a member.
    pub const OUTSIDE: u32 = u32::MAX;

    /// Numbers the members in parallel.
    pub fn new(bound: usize, is_member: impl Fn(usize) -> bool + Sync) -> Self {
        let mut starts = rows::map_blocks(bound, |block| block.filter(|&i| is_member(i)).count());
        let count =
            (starts.iter_mut()).fold(0, |before, own| before + std::mem::replace(own, before));
        let mut numbers = zeroed(bound);
        (numbers.par_chunks_mut(GRAIN).zip(starts).enumerate()).for_each(
            |(k, (numbers, mut next))| {
                for (i, number) in (k * GRAIN..).zip(numbers) {
                    let is_member = is_member(i);
                    *number = if is_member {
                        next as u32
                    } else {
                        Self::OUTSIDE
                    };
                    next += usize::from(is_member);
                }
            },
        );
        Self { numbers, count }
    }
}
