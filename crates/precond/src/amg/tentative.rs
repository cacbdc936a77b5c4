//! The tentative prolongator of smoothed aggregation, which reproduces the near-null vectors.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{split_by, zeroed};
use krylith_cpu::rows;
use krylith_sparse::transpose;
use rayon::prelude::*;

use super::candidates::{Candidates, orthonormalise};

/// Orthonormalises the candidates on each aggregate: Q gives the prolongator, and R the coarse
/// candidates. A vector that adds nothing on an aggregate leaves a column of zeros.
pub fn tentative(
    aggregates: CsrView<'_>,
    block: usize,
    candidates: &Candidates,
) -> (Csr<'static>, Candidates) {
    let count = candidates.count;
    let members = transpose(aggregates);
    let members = members.view();
    let mut q: Vec<f64> = zeroed(members.nonzeros() * block * count);
    let mut r: Vec<f64> = zeroed(members.rows() * count * count);
    let parts = split_by(
        &mut q,
        (0..members.rows()).map(|k| members.span(k).len() * block * count),
    );
    parts
        .into_par_iter()
        .zip(r.par_chunks_mut(count * count))
        .enumerate()
        .for_each(|(k, (q, r))| {
            for (to, &node) in q.chunks_mut(block * count).zip(members.row(k).0) {
                to.copy_from_slice(
                    &candidates.values[node as usize * block * count..][..block * count],
                );
            }
            orthonormalise(q, r, count);
        });

    let t = rows::build(
        aggregates.rows(),
        members.rows() * count,
        || (),
        |(), node, sink| {
            for i in 0..block {
                for &k in aggregates.row(node).0 {
                    let rank = members
                        .row(k as usize)
                        .0
                        .partition_point(|&other| (other as usize) < node);
                    let row = (members.offsets[k as usize] + rank) * block + i;
                    sink.extend(
                        k * count as u32..(k + 1) * count as u32,
                        q[row * count..][..count].iter().copied(),
                    );
                }
                sink.end_row();
            }
        },
    );
    (t, Candidates { count, values: r })
}
