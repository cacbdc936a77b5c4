//! Classical multigrid across ranks, from the stages that serve on one.
//!
//! Each rank picks its own coarse points. It interpolates from its neighbours' too, for which it
//! borrows their bordering rows, and it sends them its share of their rows of PᵀAP. A level that is
//! small is gathered, and every rank runs the rest of the cycle on it.

use std::sync::Arc;

use krylith_core::{Backend, Collective, Csr, CsrView, Preconditioner, Structure, WithTranspose};
use krylith_cpu::Cpu;
use krylith_mpi::{Distributed, Halo, Part, Partition, Ranks, stack};
use krylith_sparse::{Subset, galerkin, galerkin_cost, transpose};

use super::cycle::{Cycle, Level};
use super::hierarchy::{Coarsening, Hierarchy, is_worth_a_level};
use super::interpolate::{extended, multipass};
use super::smoother::by_row_sums;
use super::split::{FINE, split};
use super::strength::Strength;
use crate::chebyshev::{Chebyshev, Polynomial};

/// A level is gathered once it has no more rows than this, in all and for each rank.
const GATHERED: (usize, usize) = (3000, 32);
const SYMMETRIC: Structure = Structure {
    symmetric: true,
    ..Structure::GENERAL
};

/// Sets a cycle up for a symmetric matrix, which `stored` holds.
///
/// `aggressive` is as in [`Coarsening::Classical`].
pub fn cycle<B: Backend>(
    backend: &Distributed<B>,
    finest: &Part<'_>,
    stored: Arc<<Distributed<B> as Backend>::Matrix>,
    mut aggressive: bool,
) -> Cycle<Distributed<B>> {
    let (ranks, mut levels, mut sizes) = (backend.ranks(), Vec::new(), Vec::new());
    let mut stored = Some(stored);
    let mut coarse: Option<Part<'_>> = None;
    let coarsest: Box<dyn Preconditioner<Distributed<B>> + Send> = loop {
        let a = coarse.as_ref().unwrap_or(finest);
        if a.columns.total() <= GATHERED.0.max(GATHERED.1 * ranks.count) {
            let gathered = Gathered::new(ranks, a);
            sizes.extend_from_slice(gathered.cycle.sizes());
            break Box::new(gathered);
        }
        sizes.push((
            a.columns.total(),
            ranks.total(a.rows.columns.len() as f64) as usize,
        ));
        let mut smoother = |polynomial| {
            Chebyshev::with_polynomial(
                backend,
                stored
                    .take()
                    .unwrap_or_else(|| backend.store(a, SYMMETRIC).into()),
                &by_row_sums(a.rows.view()),
                polynomial,
            )
        };
        let Some([p, r, next]) = coarsen(ranks, a, aggressive, sizes[0].1) else {
            break Box::new(smoother(Polynomial::ALONE));
        };
        let [forward, backward] = [&p, &r].map(|part| backend.store(part, Structure::GENERAL));
        levels.push(Level::new(
            backend,
            smoother(Polynomial::classical(std::mem::take(&mut aggressive))),
            WithTranspose { forward, backward },
        ));
        coarse = Some(next);
    };
    Cycle::from_levels(levels, coarsest, sizes)
}

/// P, Pᵀ and PᵀAP, unless they would gain nothing or cost too much.
fn coarsen(
    ranks: &Ranks,
    a: &Part<'_>,
    aggressive: bool,
    finest_entries: usize,
) -> Option<[Part<'static>; 3]> {
    let size = a.rows.view().rows();
    let (fine, wide_a) = widen(ranks, a, &a.halo, None);
    let p = prolongator(ranks, wide_a.view(), &fine, aggressive);
    let (coarse, wide_p) = widen(ranks, &p, &a.halo, Some(&fine));
    let (own_a, own_p) = (
        first_rows(wide_a.view(), size),
        first_rows(wide_p.view(), size),
    );
    let cost = ranks.total(galerkin_cost(own_a, wide_p.view()));
    if !is_worth_a_level((a.columns.total(), p.columns.total()), cost, finest_entries) {
        return None;
    }
    let r = transpose(own_p);
    let shares = galerkin(r.view(), own_a, wide_p.view(), (1, 1));
    drop((wide_a, wide_p));
    let next = coarse.sum_rows(shares.view(), p.columns.total(), |j| coarse.global(j));
    let r = coarse.sum_rows(r.view(), a.columns.total(), |i| fine.global(i));
    let (r, next) = (
        Part::new(ranks, r, a.columns.clone()),
        Part::new(ranks, next, p.columns.clone()),
    );
    Some([p, r, next])
}

/// A part's rows and those of the ghosts of `lenders`, with the numbering that their columns need.
///
/// The rows are in the numbering `order`, or else in that of the columns.
fn widen(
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

fn first_rows(a: CsrView<'_>, rows: usize) -> CsrView<'_> {
    let entries = a.offsets[rows];
    CsrView {
        cols: a.cols,
        offsets: &a.offsets[..=rows],
        columns: &a.columns[..entries],
        values: &a.values[..entries],
    }
}

fn prolongator(ranks: &Ranks, wide: CsrView<'_>, reach: &Halo, aggressive: bool) -> Part<'static> {
    let size = reach.own.len();
    if size == 0 {
        let columns = Partition::new(ranks, 0);
        reach.fetch(|_| FINE);
        return Part::new(
            ranks,
            Csr::new(columns.total(), vec![0], Vec::new(), Vec::new()),
            columns,
        );
    }

    // The sweep meets this rank's points first. For the ghosts, their owners' choice stands.
    let strength = Strength::new(wide);
    let mut numbers = split(&strength, aggressive).numbers;
    numbers.truncate(size);
    let columns = Partition::new(
        ranks,
        numbers.iter().filter(|&&number| number != FINE).count(),
    );
    let mut global: Vec<u32> = columns.of(ranks.rank).map(|number| number as u32).collect();
    for ghost in reach.fetch(|i| global.get(numbers[i] as usize).copied().unwrap_or(FINE)) {
        numbers.push(if ghost == FINE {
            FINE
        } else {
            global.len() as u32
        });
        global.extend((ghost != FINE).then_some(ghost));
    }
    let interpolate = if aggressive { multipass } else { extended };
    let p = interpolate(
        &strength,
        &Subset {
            numbers,
            count: global.len(),
        },
    );

    let (mut offsets, mut local, mut values) = (
        p.offsets.into_owned(),
        p.columns.into_owned(),
        p.values.into_owned(),
    );
    offsets.truncate(size + 1);
    local.truncate(offsets[size]);
    values.truncate(local.len());
    local
        .iter_mut()
        .for_each(|column| *column = global[*column as usize]);
    Part::new(
        ranks,
        Csr::new(columns.total(), offsets, local, values),
        columns,
    )
}

/// The small levels, whole on every rank.
struct Gathered {
    ranks: Ranks,
    partition: Partition,
    cycle: Cycle<Cpu>,
}

impl Gathered {
    fn new(ranks: &Ranks, a: &Part<'_>) -> Self {
        let (whole, partition) = (ranks.gather_rows(a.rows.view()), a.columns.clone());
        let hierarchy = Hierarchy::new(whole.view(), Coarsening::Classical { aggressive: false });
        Self {
            ranks: ranks.clone(),
            partition,
            cycle: Cycle::new(&Cpu::default(), hierarchy, None),
        }
    }
}

impl<B: Backend> Preconditioner<Distributed<B>> for Gathered {
    fn apply(&mut self, backend: &Distributed<B>, r: &B::Vector, z: &mut B::Vector) {
        let own = self.partition.of(self.ranks.rank);
        let (mut part, mut x) = (vec![0.0; own.len()], vec![0.0; self.partition.total()]);
        // Even with a failed device this rank must join in. The next reduction tells of it.
        let _ = backend.local.download(r, &mut part);
        self.cycle.apply(
            &Cpu::default(),
            &self.ranks.gather(&part, &self.partition.counts()),
            &mut x,
        );
        backend.upload(&x[own], z);
    }
}
