//! A level of classical coarsening across ranks.

use krylith_core::{Csr, CsrView};
use krylith_mpi::{Halo, Part, Partition, Ranks};
use krylith_sparse::Subset;

use super::parts::{first_rows, next_level, widen};
use crate::amg::interpolate::{extended, multipass};
use crate::amg::split::{FINE, split};
use crate::amg::strength::Strength;

/// P, Pᵀ and PᵀAP, unless they would gain nothing or cost too much.
pub fn coarsen(
    ranks: &Ranks,
    a: &Part<'_>,
    aggressive: bool,
    finest_entries: usize,
) -> Option<[Part<'static>; 3]> {
    let (fine, wide) = widen(ranks, a, &a.halo, None);
    let p = prolongator(ranks, wide.view(), &fine, aggressive);
    let local = first_rows(wide.view(), fine.own.len());
    next_level(ranks, (a, local, &fine), p, (1, 1), finest_entries)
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
