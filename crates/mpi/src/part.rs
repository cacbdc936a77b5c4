//! One rank's rows of a matrix, on the host.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::{reserved, tabulate};
use krylith_cpu::rows;

use crate::halo::Halo;
use crate::partition::Partition;
use crate::ranks::Ranks;

/// Rows whose columns are numbered globally, with the halo that those columns need.
pub struct Part<'a> {
    /// The rows.
    pub rows: Csr<'a>,
    /// Who owns each column.
    pub columns: Partition,
    /// The columns that other ranks own.
    pub halo: Halo,
    /// The rows that mention a ghost.
    pub bordering: Vec<u32>,
}

impl<'a> Part<'a> {
    /// Finds the ghosts, and tells their owners.
    pub fn new(ranks: &Ranks, rows: Csr<'a>, columns: Partition) -> Self {
        let (a, own) = (rows.view(), columns.of(ranks.rank));
        let is_foreign = |j: u32| j.wrapping_sub(own.start as u32) >= own.len() as u32;
        let borders = |entries: &[u32]| entries.iter().fold(false, |any, &j| any | is_foreign(j));
        let blocks = rows::map_blocks(a.rows(), |block| -> Vec<u32> {
            match borders(&a.columns[a.offsets[block.start]..a.offsets[block.end]]) {
                true => block
                    .filter(|&i| borders(a.row(i).0))
                    .map(|i| i as u32)
                    .collect(),
                false => Vec::new(),
            }
        });
        let bordering = blocks.concat();
        let mentioned = bordering.iter().flat_map(|&i| a.row(i as usize).0);
        Self {
            halo: Halo::new(ranks, &columns, mentioned),
            bordering,
            rows,
            columns,
        }
    }

    /// The global number of this rank's first column.
    pub fn first(&self) -> usize {
        self.halo.own.start
    }

    /// The entries in this rank's own columns, numbered from 0. It is not collective.
    pub fn own_block(&self) -> Csr<'_> {
        let (a, own) = (self.rows.view(), &self.halo.own);
        if self.bordering.is_empty() {
            let columns = match own.start {
                0 => a.columns.into(),
                first => tabulate(a.nonzeros(), |k| a.columns[k] - first as u32).into(),
            };
            return Csr {
                cols: own.len(),
                columns,
                ..a.into()
            };
        }
        let (mut offsets, mut columns, mut values) = (
            reserved(a.rows() + 1),
            reserved(a.nonzeros()),
            reserved(a.nonzeros()),
        );
        offsets.push(0);
        // The rows between two bordering ones are copied whole.
        for end in self.bordering.iter().map(|&i| i as usize).chain([a.rows()]) {
            let start = offsets.len() - 1;
            let (span, dropped) = (
                a.offsets[start]..a.offsets[end],
                a.offsets[start] - values.len(),
            );
            offsets.extend(
                a.offsets[start + 1..=end]
                    .iter()
                    .map(|offset| offset - dropped),
            );
            columns.extend(a.columns[span.clone()].iter().map(|j| j - own.start as u32));
            values.extend_from_slice(&a.values[span]);
            if end < a.rows() {
                for (j, value) in a.entries(end).filter(|(j, _)| own.contains(j)) {
                    columns.push((j - own.start) as u32);
                    values.push(value);
                }
                offsets.push(values.len());
            }
        }
        Csr::new(own.len(), offsets, columns, values)
    }

    /// The bordering rows' entries in the ghosts' columns, which are numbered from 0.
    pub(crate) fn border(&self) -> Csr<'static> {
        let (a, halo) = (self.rows.view(), &self.halo);
        let entries = |&i: &u32| {
            let foreign = a.entries(i as usize).filter(|(j, _)| !halo.own.contains(j));
            foreign.map(|(j, value)| (halo.local(j as u32) as usize - halo.own.len(), value))
        };
        Csr::from_rows(halo.ghosts.len(), self.bordering.iter().map(entries))
    }

    /// This rank's entries of Ax in `f64`, each summed in its stored order.
    pub fn product(&self, x: &[f64]) -> Vec<f64> {
        let (a, halo, ghosts) = (self.rows.view(), &self.halo, self.halo.fetch(|j| x[j]));
        let at = |j: usize| match x.get(j.wrapping_sub(halo.own.start)) {
            Some(&entry) => entry,
            None => ghosts[halo.local(j as u32) as usize - x.len()],
        };
        tabulate(a.rows(), |i| {
            a.entries(i).fold(0.0, |sum, (j, a)| sum + a * at(j))
        })
    }
}

/// Own rows and then the given rows of ghosts, with the columns in a halo's numbering.
///
/// `place` gives each of those ghosts its row, in rising order, among `len` rows. The others are empty.
pub fn stack(
    own: CsrView<'_>,
    ghosts: CsrView<'_>,
    (len, place): (usize, impl Fn(usize) -> usize),
    halo: &Halo,
) -> Csr<'static> {
    let (base, entries) = (own.nonzeros(), own.nonzeros() + ghosts.nonzeros());
    let mut offsets = reserved(len + 1);
    offsets.extend_from_slice(own.offsets);
    for k in 0..ghosts.rows() {
        offsets.resize(place(k) + 1, base + ghosts.offsets[k]);
    }
    offsets.resize(len + 1, entries);
    let mut columns = reserved(entries);
    for global in [own.columns, ghosts.columns] {
        columns.extend(global.iter().map(|&j| halo.local(j)));
    }
    let mut values = reserved(entries);
    values.extend_from_slice(own.values);
    values.extend_from_slice(ghosts.values);
    Csr::new(halo.len(), offsets, columns, values)
}
