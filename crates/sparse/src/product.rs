//! Products of sparse matrices, row by row, with whole blocks as their unit.

use krylith_core::{Csr, CsrView};
use krylith_cpu::Isa;
use krylith_cpu::rows::{self, RowSink};

use super::accumulator::Accumulator;

/// From a sample of A's entries, about how many entries PᵀAP sums, were none of them merged early.
///
/// It bounds both the work and the memory, and tells beforehand of a level that would fill in.
pub fn galerkin_cost(a: CsrView<'_>, p: CsrView<'_>) -> f64 {
    let stride = (a.nonzeros() / 4096) | 1;
    let terms = |k: usize| {
        let row = a.offsets.partition_point(|&start| start <= k) - 1;
        (p.span(row).len() * p.span(a.columns[k] as usize).len()) as f64
    };
    stride as f64 * (0..a.nonzeros()).step_by(stride).map(terms).sum::<f64>()
}

/// Calls `$kernel::<fine, coarse>` for the usual block sizes. Any other is multiplied entry by
/// entry, which gives the same blocks more slowly.
macro_rules! by_block_sizes {
    ($sides:expr, $kernel:ident $arguments:tt) => {
        match $sides {
            (2, 2) => $kernel::<2, 2> $arguments,
            (2, 3) => $kernel::<2, 3> $arguments,
            (3, 3) => $kernel::<3, 3> $arguments,
            (3, 6) => $kernel::<3, 6> $arguments,
            (6, 6) => $kernel::<6, 6> $arguments,
            _ => $kernel::<1, 1> $arguments,
        }
    };
}

/// A·P, where A has full square blocks of side `sides.0`, and P of `sides.0` × `sides.1`.
///
/// The result has full blocks too, and its columns are not sorted.
pub fn product(a: CsrView<'_>, p: CsrView<'_>, sides: (usize, usize)) -> Csr<'static> {
    by_block_sizes!(sides, double(a, p))
}

/// R·A·P for R = Pᵀ with sorted columns, and blocks as in [`product`].
///
/// Each row of R·A is used at once, so that product is never stored.
pub fn galerkin(
    r: CsrView<'_>,
    a: CsrView<'_>,
    p: CsrView<'_>,
    sides: (usize, usize),
) -> Csr<'static> {
    by_block_sizes!(sides, triple(r, a, p))
}

type Block<const M: usize, const N: usize> = [[f64; N]; M];

fn double<const F: usize, const C: usize>(a: CsrView<'_>, p: CsrView<'_>) -> Csr<'static> {
    let workspace = || Accumulator::<Block<F, C>>::new(p.cols / C);
    rows::build(a.rows() / F, p.cols, workspace, |ap, node, sink| {
        vectorised::<C>(
            #[inline(always)]
            || add_products(ap, blocks::<F, F>(a, node), p),
        );
        emit(ap, sink);
    })
}

fn triple<const F: usize, const C: usize>(
    r: CsrView<'_>,
    a: CsrView<'_>,
    p: CsrView<'_>,
) -> Csr<'static> {
    let reach = |node: usize| {
        let columns = a.row(node * F).0.iter();
        columns
            .fold(0, |reach, &j| reach.max(j.abs_diff((node * F) as u32)))
            .into()
    };
    let bandwidth = rows::max(a.rows() / F, reach) as usize;
    let workspace = || {
        (
            Accumulator::<Block<C, F>>::new(1),
            Accumulator::<Block<C, C>>::new(p.cols / C),
        )
    };
    rows::build(r.rows() / C, p.cols, workspace, |(ra, rap), node, sink| {
        if let [first, .., last] | [first @ last] = r.row(node * C).0 {
            ra.widen_to(a.cols.min((last - first) as usize + 2 * bandwidth + F) / F + 1);
        }
        vectorised::<C>(
            #[inline(always)]
            || {
                add_products(ra, blocks::<C, F>(r, node), a);
                add_products(rap, ra.drain(), p);
            },
        );
        emit(rap, sink);
    })
}

/// Runs a kernel with wide vectors, if blocks of this side can fill them.
#[inline(always)]
fn vectorised<const SIDE: usize>(kernel: impl FnOnce()) {
    if SIDE > 3 {
        Isa::best().for_indexed_reads().run(kernel);
    } else {
        kernel();
    }
}

/// Adds to `sums` the product of a row of blocks with a matrix.
#[inline(always)]
fn add_products<const M: usize, const K: usize, const N: usize>(
    sums: &mut Accumulator<Block<M, N>>,
    row: impl Iterator<Item = (u32, Block<M, K>)>,
    matrix: CsrView<'_>,
) {
    let mut sums = sums.open();
    for (middle, left) in row {
        for (target, right) in blocks::<K, N>(matrix, middle as usize) {
            let sum = sums.at(target);
            for i in 0..M {
                for k in 0..K {
                    for j in 0..N {
                        sum[i][j] += left[i][k] * right[k][j];
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn emit<const M: usize, const N: usize>(sums: &mut Accumulator<Block<M, N>>, sink: &mut RowSink) {
    let length = sums.len() * N;
    let (columns, values) = sink.add_rows(M, length);
    for (place, (node, block)) in sums.drain().enumerate() {
        for (i, row) in block.iter().enumerate() {
            for (j, &value) in row.iter().enumerate() {
                columns[i * length + place * N + j] = node * N as u32 + j as u32;
                values[i * length + place * N + j] = value;
            }
        }
    }
}

/// A row of blocks, each with its column of blocks.
#[inline(always)]
fn blocks<const M: usize, const N: usize>(
    a: CsrView<'_>,
    node: usize,
) -> impl Iterator<Item = (u32, Block<M, N>)> {
    let span = a.span(node * M);
    let (length, columns) = (span.len(), &a.columns[span.clone()]);
    let values = &a.values[span.start..][..M * length];
    (0..length / N).map(move |place| {
        let mut block = [[0.0; N]; M];
        for (i, row) in block.iter_mut().enumerate() {
            row.copy_from_slice(&values[i * length + place * N..][..N]);
        }
        (columns[place * N] / N as u32, block)
    })
}
