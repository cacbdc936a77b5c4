//! The levels across ranks, and the gathered ones below them.

use std::mem::take;
use std::sync::Arc;

use krylith_core::{Backend, Collective, Preconditioner, Structure, WithTranspose};
use krylith_cpu::Cpu;
use krylith_mpi::{Distributed, Part, Partition, Ranks};

use super::{aggregation, classical};
use crate::amg::cycle::{Cycle, Level};
use crate::amg::hierarchy::{Coarsening, Hierarchy};
use crate::amg::smoother::{by_row_sums, by_spectrum};
use crate::chebyshev::{Chebyshev, Polynomial};

/// A level is gathered once it has no more rows than this, in all and for each rank.
const GATHERED: (usize, usize) = (3000, 32);

/// Sets a cycle up for a symmetric matrix. `stored` is that matrix, if it is stored already.
///
/// For aggregation a rank has whole nodes in full blocks, and its own rows of the candidates.
pub fn cycle<B: Backend>(
    backend: &Distributed<B>,
    finest: &Part<'_>,
    mut stored: Option<Arc<<Distributed<B> as Backend>::Matrix>>,
    mut coarsening: Coarsening,
) -> Cycle<Distributed<B>> {
    let (ranks, mut levels, mut sizes) = (backend.ranks(), Vec::new(), Vec::new());
    let mut coarse: Option<Part<'_>> = None;
    let coarsest: Box<dyn Preconditioner<Distributed<B>> + Send> = loop {
        let a = coarse.as_ref().unwrap_or(finest);
        if a.columns.total() <= GATHERED.0.max(GATHERED.1 * ranks.count) {
            let gathered = Gathered::new(ranks, a, coarsening);
            sizes.extend_from_slice(gathered.cycle.sizes());
            break Box::new(gathered);
        }
        sizes.push((
            a.columns.total(),
            ranks.total(a.rows.columns.len() as f64) as usize,
        ));
        let stored =
            (stored.take()).unwrap_or_else(|| backend.store(a, coarsening.structure()).into());
        let (polynomial, fine, block) = (
            coarsening.polynomial(levels.is_empty()),
            coarsening.block(),
            coarsening.coarse_block(),
        );
        let (rows, entries) = (a.rows.view(), block * block * sizes[0].1);
        let (d, next) = match &mut coarsening {
            Coarsening::Classical { aggressive } => (
                by_row_sums(rows),
                classical::coarsen(ranks, a, take(aggressive), entries),
            ),
            Coarsening::Aggregation { block, candidates } => {
                let d = by_spectrum(backend, &stored, rows, &diagonal(a));
                let next = aggregation::coarsen(ranks, (a, &d), (block, candidates), entries);
                (d, next)
            }
        };
        let smoother = |polynomial| Chebyshev::with_polynomial(backend, stored, &d, polynomial);
        let Some([p, r, next]) = next else {
            break Box::new(smoother(Polynomial::ALONE));
        };
        let store = |part, block| {
            backend.store(
                part,
                Structure {
                    symmetric: false,
                    block,
                },
            )
        };
        let transfer = WithTranspose {
            forward: store(&p, (fine, block)),
            backward: store(&r, (block, fine)),
        };
        levels.push(Level::new(backend, smoother(polynomial), transfer));
        coarse = Some(next);
    };
    Cycle::from_levels(levels, coarsest, sizes)
}

fn diagonal(a: &Part<'_>) -> Vec<f64> {
    let rows = a.rows.view();
    let entry = |i: usize| rows.entries(i).find(|&(j, _)| j == a.first() + i);
    (0..rows.rows())
        .map(|i| entry(i).map_or(0.0, |(_, value)| value))
        .collect()
}

/// The small levels, whole on every rank.
struct Gathered {
    ranks: Ranks,
    partition: Partition,
    cycle: Cycle<Cpu>,
}

impl Gathered {
    fn new(ranks: &Ranks, a: &Part<'_>, mut coarsening: Coarsening) -> Self {
        let (whole, partition) = (ranks.gather_rows(a.rows.view()), a.columns.clone());
        match &mut coarsening {
            Coarsening::Classical { aggressive } => *aggressive = false,
            Coarsening::Aggregation { candidates, .. } => {
                candidates.values = ranks.gather(
                    &candidates.values,
                    &ranks.gather_counts(candidates.values.len()),
                );
            }
        }
        let hierarchy = Hierarchy::new(whole.view(), coarsening);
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
