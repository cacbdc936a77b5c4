//! Algebra on a rank's rows: local numberings, and the Galerkin product.

use krylith_core::{Collective, Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_mpi::{Halo, Part, Partition, Ranks, stack};
use krylith_sparse::{galerkin, galerkin_cost, transpose_blocks};

use crate::amg::hierarchy::is_worth_a_level;

/// P, Pᵀ and PᵀAP, unless they would gain nothing or cost too much.
///
/// `local` has the rows of `a` with their columns in the numbering `fine`.
pub fn next_level(
    ranks: &Ranks,
    (a, local, fine): (&Part<'_>, CsrView<'_>, &Halo),
    p: Part<'static>,
    blocks: (usize, usize),
    finest_entries: usize,
) -> Option<[Part<'static>; 3]> {
    let (coarse, wide_p) = widen(ranks, &p, &a.halo, Some(fine));
    let cost = ranks.total(galerkin_cost(local, wide_p.view()));
    if !is_worth_a_level((a.columns.total(), p.columns.total()), cost, finest_entries) {
        return None;
    }
    let r = transpose_blocks(first_rows(wide_p.view(), local.rows()), blocks);
    let shares = galerkin(r.view(), local, wide_p.view(), blocks);
    drop(wide_p);
    let next = coarse.sum_rows(shares.view(), p.columns.total(), |j| coarse.global(j));
    let r = coarse.sum_rows(r.view(), a.columns.total(), |i| fine.global(i));
    let (r, next) = (
        Part::new(ranks, r, a.columns.clone()),
        Part::new(ranks, next, p.columns.clone()),
    );
    Some([p, r, next])
}

/// A part's rows with their columns in the numbering of its halo.
pub fn local_columns<'a>(part: &'a Part<'_>) -> Csr<'a> {
    let a = part.rows.view();
    let columns = tabulate(a.nonzeros(), |k| part.halo.local(a.columns[k]));
    Csr {
        cols: part.halo.len(),
        columns: columns.into(),
        ..a.into()
    }
}

/// The reverse: a part from rows whose columns `global` renumbers.
pub fn global_columns(
    ranks: &Ranks,
    mut a: Csr<'static>,
    columns: Partition,
    global: &dyn Fn(u32) -> u32,
) -> Part<'static> {
    a.cols = columns.total();
    a.columns.to_mut().iter_mut().for_each(|j| *j = global(*j));
    Part::new(ranks, a, columns)
}

/// `width` numbers for each own unknown, followed by those of the ghosts.
pub fn with_ghosts(halo: &Halo, own: &[f64], width: usize) -> Vec<f64> {
    let fetched: Vec<_> = (0..width)
        .map(|k| halo.fetch(|i| own[i * width + k]))
        .collect();
    let ghosts =
        (0..halo.ghosts.len()).flat_map(|ghost| fetched.iter().map(move |values| values[ghost]));
    own[..halo.own.len() * width]
        .iter()
        .copied()
        .chain(ghosts)
        .collect()
}

/// A part's rows and those of the ghosts of `lenders`, with the numbering that their columns need.
///
/// The rows are in the numbering `order`, or else in that of the columns.
pub fn widen(
    ranks: &Ranks,
    part: &Part<'_>,
    lenders: &Halo,
    order: Option<&Halo>,
) -> (Halo, Csr<'static>) {
    let borrowed = lenders.fetch_rows(part.rows.view());
    let reach = Halo::new(
        ranks,
        &part.columns,
        part.halo.ghosts.iter().chain(&*borrowed.columns),
    );
    let order = order.unwrap_or(&reach);
    let wide = stack(
        part.rows.view(),
        borrowed.view(),
        (order.len(), |k| order.local(lenders.ghosts[k]) as usize),
        &reach,
    );
    (reach, wide)
}

pub fn first_rows(a: CsrView<'_>, rows: usize) -> CsrView<'_> {
    let entries = a.offsets[rows];
    CsrView {
        cols: a.cols,
        offsets: &a.offsets[..=rows],
        columns: &a.columns[..entries],
        values: &a.values[..entries],
    }
}
