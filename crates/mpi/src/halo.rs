//! Ghosts: the unknowns that a rank refers to and others own, and the traffic that they need.

use std::ops::Range;

use bytemuck::Pod;
use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use mpi::traits::Equivalence;

use crate::partition::Partition;
use crate::ranks::{Ranks, offsets_of};

/// A local numbering: this rank's own unknowns, and then its ghosts.
#[derive(Clone)]
pub struct Halo {
    ranks: Ranks,
    /// The global numbers of this rank's unknowns.
    pub own: Range<usize>,
    /// The ghosts' global numbers, which rise.
    pub ghosts: Vec<u32>,
    /// The own unknowns that other ranks want, rank after rank.
    pub wanted: Vec<u32>,
    sends: Vec<(usize, Range<usize>)>,
    receives: Vec<(usize, Range<usize>)>,
}

impl Halo {
    /// The ghosts are those of `mentioned` that this rank does not own.
    pub fn new<'m>(
        ranks: &Ranks,
        partition: &Partition,
        mentioned: impl Iterator<Item = &'m u32>,
    ) -> Self {
        let own = partition.of(ranks.rank);
        let mut ghosts: Vec<u32> = mentioned
            .copied()
            .filter(|&j| !own.contains(&(j as usize)))
            .collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let mut counts = vec![0; ranks.count];
        ghosts
            .iter()
            .for_each(|&j| counts[partition.owner(j as usize)] += 1);
        let (mut wanted, requests) = ranks.deliver(&ghosts, &counts);
        wanted.iter_mut().for_each(|j| *j -= own.start as u32);
        Self {
            ranks: ranks.clone(),
            own,
            ghosts,
            wanted,
            sends: routes(&requests),
            receives: routes(&counts),
        }
    }

    /// The number of own unknowns and ghosts.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.own.len() + self.ghosts.len()
    }

    /// The local number of an own unknown or a ghost.
    #[inline]
    pub fn local(&self, global: u32) -> u32 {
        match self.own.contains(&(global as usize)) {
            true => global - self.own.start as u32,
            false => (self.own.len() + self.ghosts.partition_point(|&ghost| ghost < global)) as u32,
        }
    }

    /// The reverse of [`local`](Self::local).
    #[inline]
    pub fn global(&self, local: u32) -> u32 {
        let ghost = (local as usize).checked_sub(self.own.len());
        ghost.map_or(local + self.own.start as u32, |ghost| self.ghosts[ghost])
    }

    /// Sends the wanted entries and fills in the ghosts', while `meanwhile` runs.
    pub fn exchange<T: Equivalence>(
        &self,
        wanted: &[T],
        ghosts: &mut [T],
        meanwhile: impl FnOnce(),
    ) {
        self.ranks
            .trade((&self.sends, wanted), (&self.receives, ghosts), meanwhile);
    }

    /// The ghosts' entries of a vector.
    pub fn fetch<T: Equivalence + Pod>(&self, entry: impl Fn(usize) -> T) -> Vec<T> {
        let wanted: Vec<T> = self.wanted.iter().map(|&i| entry(i as usize)).collect();
        let mut ghosts = vec![T::zeroed(); self.ghosts.len()];
        self.exchange(&wanted, &mut ghosts, || ());
        ghosts
    }

    /// The ghosts' rows of a matrix whose columns are numbered globally.
    pub fn fetch_rows(&self, own: CsrView<'_>) -> Csr<'static> {
        let wanted = Csr::from_rows(
            own.cols,
            self.wanted.iter().map(|&i| own.entries(i as usize)),
        );
        self.ship(wanted.view(), &self.sends, &self.receives)
    }

    /// Takes a row for each own unknown and each ghost, and adds the ghosts' rows to their owners'.
    ///
    /// `global` renumbers the columns, to numbers below `cols`.
    pub fn sum_rows(
        &self,
        local: CsrView<'_>,
        cols: usize,
        global: impl Fn(u32) -> u32 + Sync,
    ) -> Csr<'static> {
        let row = |i: usize| {
            local
                .entries(i)
                .map(|(j, value)| (global(j as u32) as usize, value))
        };
        let lent = Csr::from_rows(cols, (self.own.len()..self.len()).map(row));
        let returned = self.ship(lent.view(), &self.receives, &self.sends);
        let mut order: Vec<(usize, usize)> =
            self.wanted.iter().map(|&i| i as usize).zip(0..).collect();
        order.sort_unstable();
        rows::build(
            self.own.len(),
            cols,
            Vec::new,
            |entries: &mut Vec<(usize, f64)>, i, sink| {
                let later = &order[order.partition_point(|&(row, _)| row < i)..];
                let additions = later.iter().take_while(|&&(row, _)| row == i);
                entries.clear();
                entries.extend(additions.flat_map(|&(_, k)| returned.view().entries(k)));
                if entries.is_empty() {
                    sink.extend(
                        local.row(i).0.iter().map(|&j| global(j)),
                        local.row(i).1.iter().copied(),
                    );
                } else {
                    entries.extend(row(i));
                    entries.sort_by_key(|entry| entry.0);
                    for repeats in entries.chunk_by(|x, y| x.0 == y.0) {
                        sink.push(
                            repeats[0].0 as u32,
                            repeats.iter().map(|entry| entry.1).sum(),
                        );
                    }
                }
                sink.end_row();
            },
        )
    }

    /// Sends rows along some routes, and gives those that come along the others.
    fn ship(
        &self,
        rows: CsrView<'_>,
        out: &[(usize, Range<usize>)],
        back: &[(usize, Range<usize>)],
    ) -> Csr<'static> {
        let lengths = tabulate(rows.rows(), |i| rows.span(i).len() as u32);
        let mut incoming = vec![0; back.last().map_or(0, |(_, stretch)| stretch.end)];
        self.ranks
            .trade((out, &lengths), (back, &mut incoming), || ());
        let offsets = offsets_of(&incoming);
        let by_entries = |routes: &[(usize, Range<usize>)], offsets: &[usize]| -> Vec<_> {
            routes
                .iter()
                .map(|(rank, rows)| (*rank, offsets[rows.start]..offsets[rows.end]))
                .collect()
        };
        let (out, back, entries) = (
            by_entries(out, rows.offsets),
            by_entries(back, &offsets),
            offsets[incoming.len()],
        );
        let (mut columns, mut values) = (vec![0; entries], vec![0.0; entries]);
        self.ranks
            .trade((&out, rows.columns), (&back, &mut columns), || ());
        self.ranks
            .trade((&out, rows.values), (&back, &mut values), || ());
        Csr::new(rows.cols, offsets, columns, values)
    }
}

fn routes(counts: &[usize]) -> Vec<(usize, Range<usize>)> {
    let stretches = counts.iter().scan(0, |end, count| {
        Some(std::mem::replace(end, *end + count)..*end)
    });
    stretches
        .enumerate()
        .filter(|(_, stretch)| !stretch.is_empty())
        .collect()
}
