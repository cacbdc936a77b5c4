//! A level of smoothed aggregation across ranks. No aggregate spans two of them.

use krylith_core::Csr;
use krylith_mpi::{Part, Partition, Ranks};

use super::parts::{global_columns, local_columns, next_level, widen, with_ghosts};
use crate::amg::aggregate::aggregate;
use crate::amg::candidates::Candidates;
use crate::amg::prolongator::smoothed;
use crate::amg::scaling::Scaling;
use crate::amg::tentative::tentative;

/// P, Pᵀ and PᵀAP, unless they would gain nothing or cost too much.
///
/// `d` is the smoother's diagonal. It leaves the block and the candidates ready for the next level.
pub fn coarsen(
    ranks: &Ranks,
    (a, d): (&Part<'_>, &[f64]),
    (block, candidates): (&mut usize, &mut Candidates),
    finest_entries: usize,
) -> Option<[Part<'static>; 3]> {
    let (local, count) = (local_columns(a), candidates.count);
    let (t, mut coarse) = tentative(aggregate(local.view(), *block).view(), *block, candidates);
    let columns = Partition::new(ranks, t.cols);
    let first = columns.of(ranks.rank).start as u32;
    let t = global_columns(ranks, t, columns.clone(), &|j| first + j);

    let (reach, t) = widen(ranks, &t, &a.halo, Some(&a.halo));
    let values = with_ghosts(&reach, &coarse.values, count);
    let p = smoothed(
        local.view(),
        d,
        t.view(),
        *block,
        &Candidates { count, values },
    );
    let p = global_columns(ranks, p, columns, &|j| reach.global(j));
    let fine = (a, local.view(), &a.halo);
    let [mut p, mut r, mut next] = next_level(ranks, fine, p, (*block, count), finest_entries)?;

    let mut scaling = Scaling::new(local_columns(&next).view(), count, &[]);
    scale(&mut next, &mut scaling, Scaling::both_sides);
    scale(&mut p, &mut scaling, Scaling::columns);
    scaling.rows(&mut r.rows);
    scaling.candidates(&mut coarse);
    (*block, *candidates) = (count, coarse);
    Some([p, r, next])
}

/// Applies a scaling that involves a part's columns, and so needs the blocks of its ghosts.
pub fn scale(part: &mut Part<'_>, scaling: &mut Scaling, apply: fn(&Scaling, &mut Csr<'_>)) {
    scaling.inverses = with_ghosts(&part.halo, &scaling.inverses, scaling.block);
    let mut local = local_columns(part);
    apply(scaling, &mut local);
    part.rows.values = local.values.into_owned().into();
}
