//! InnerProducts down the columns of a CSR matrix, without its transpose.

use std::ops::Range;

use krylith_core::{Collective, Communicator, CsrView};
use krylith_cpu::memory::zeroed;
use rayon::prelude::*;

/// Has `add(row, sums)` add each row's share to N sums for each column, and adds up what it gives.
///
/// Blocks of rows have sums of their own. The matrix alone fixes them, so threads change no bit.
pub fn accumulate<const N: usize>(
    comm: &dyn Communicator,
    a: CsrView<'_>,
    add: impl Fn(usize, &mut [[f64; N]]) -> f64 + Sync,
) -> (f64, Vec<[f64; N]>) {
    let count = (a.nonzeros() / (4 * a.cols + (1 << 16))).clamp(1, 16);
    let rows = |k: usize| -> Range<usize> { a.rows() * k / count..a.rows() * (k + 1) / count };
    let block = |k: usize| {
        let mut sums = zeroed(a.cols);
        (rows(k).map(|i| add(i, &mut sums)).sum::<f64>(), sums)
    };
    let mut blocks: Vec<_> = (0..count).into_par_iter().map(block).collect();
    let (mut total, mut sums) = blocks.remove(0);
    for (part, more) in blocks {
        total += part;
        let pairs = sums.as_flattened_mut().iter_mut().zip(more.as_flattened());
        pairs.for_each(|(sum, more)| *sum += more);
    }
    comm.sum(sums.as_flattened_mut());
    (comm.total(total), sums)
}
