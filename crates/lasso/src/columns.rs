//! Some columns of X, copied out of it and stored by columns.

use std::ops::Range;

use krylith_core::Real;
use krylith_cpu::memory::{split_by, zeroed};
use rayon::prelude::*;

use crate::design::Design;
use crate::line::Line;
use crate::working_set::{OUTSIDE, WorkingSet};

/// Writes a row's entries in a set to `found`, each with its place there, and gives them.
#[inline(always)]
pub fn filter<'f>(
    row: Line<'_>,
    places: &[u32],
    found: &'f mut Vec<(u32, f64)>,
) -> &'f mut [(u32, f64)] {
    if found.len() <= row.len() {
        found.resize(row.len() + 1, (0, 0.0));
    }
    let (found, mut count) = (&mut found[..], 0);
    // Writing every entry and keeping some has no branch to mispredict.
    row.for_each(
        #[inline(always)]
        |j, value| {
            let place = places[j];
            found[count] = (place, value);
            count += usize::from(place != OUTSIDE);
        },
    );
    &mut found[..count]
}

impl Design<'_> {
    /// The chosen columns, with row i times `roots[i]` if given. Values stay `f32` where that is exact.
    pub(crate) fn extract(&self, chosen: &[u32], roots: Option<&[f64]>) -> Design<'static> {
        match self.is_single() && self.maps.is_empty() && roots.is_none() {
            true => self.extract_as::<f32>(chosen, roots),
            false => self.extract_as::<f64>(chosen, roots),
        }
    }

    fn extract_as<T: Real>(&self, chosen: &[u32], roots: Option<&[f64]>) -> Design<'static> {
        let root = |i: usize| roots.map_or(1.0, |roots| roots[i]);
        match (self.is_dense(), self.is_by_rows) {
            (true, _) => self.panel::<T>(0..self.shape().0, chosen, root),
            (false, true) => self.columns_of_rows::<T>(chosen, root),
            (false, false) => self.sparse_columns::<T>(chosen, root),
        }
    }

    /// Some rows of some columns of a dense design, with row i times `root(i)`.
    pub(crate) fn panel<T: Real>(
        &self,
        rows: Range<usize>,
        chosen: &[u32],
        root: impl Fn(usize) -> f64 + Sync,
    ) -> Design<'static> {
        let (reader, len) = (self.reader(), rows.len());
        // Columns are copied together, so that each stored row is visited once for them all.
        let group = if self.is_by_rows { 16 } else { 1 };
        let mut values = zeroed::<T>(chosen.len() * len);
        let groups = (
            values.par_chunks_mut(group * len.max(1)),
            chosen.par_chunks(group),
        );
        groups.into_par_iter().for_each(|(values, chosen)| {
            for (place, i) in rows.clone().enumerate() {
                let root = root(i);
                for (k, &j) in chosen.iter().enumerate() {
                    values[k * len + place] = T::of(root * reader.entry(i, j as usize));
                }
            }
        });
        Design::dense((chosen.len(), len), values.into()).transposed()
    }

    fn sparse_columns<T: Real>(
        &self,
        chosen: &[u32],
        root: impl Fn(usize) -> f64 + Sync,
    ) -> Design<'static> {
        let reader = self.reader();
        let lengths: Vec<usize> = chosen
            .iter()
            .map(|&j| reader.span(j as usize).len())
            .collect();
        compress::<T>(self.shape().0, &lengths, 1, |pieces| {
            (pieces, chosen)
                .into_par_iter()
                .for_each(|((indices, values), &j)| {
                    let span = reader.span(j as usize);
                    indices.copy_from_slice(&reader.indices[span.clone()]);
                    for ((value, &i), place) in values.iter_mut().zip(&*indices).zip(span) {
                        *value = T::of(root(i as usize) * reader.value(place, j as usize));
                    }
                });
        })
    }

    /// Each block of rows counts its entries in each column, and then writes them straight to their places.
    fn columns_of_rows<T: Real>(
        &self,
        chosen: &[u32],
        root: impl Fn(usize) -> f64 + Sync,
    ) -> Design<'static> {
        let (reader, mut set) = (self.reader(), WorkingSet::new(self.shape().1));
        set.add(chosen.iter().copied());
        let blocks = self.blocks(self.tasks(rayon::current_num_threads()));
        let count = |block: &Range<usize>| {
            // Other columns share some spare counters, as one would make each increment wait for the last.
            const SPARE: usize = 64;
            let mut counts = vec![0; chosen.len() + SPARE];
            for i in block.clone().filter(|&i| root(i) > 0.0) {
                for (k, &j) in reader.indices[reader.span(i)].iter().enumerate() {
                    counts[(set.places[j as usize] as usize).min(chosen.len() + k % SPARE)] += 1;
                }
            }
            counts
        };
        let counts: Vec<Vec<usize>> = blocks.par_iter().map(count).collect();
        let in_column = |k: usize| counts.iter().map(move |counts| counts[k]);
        let lengths: Vec<usize> = (0..chosen.len()).flat_map(in_column).collect();
        compress::<T>(self.shape().0, &lengths, blocks.len(), |pieces| {
            let mut by_block: Vec<Vec<_>> = blocks.iter().map(|_| Vec::new()).collect();
            for (k, (indices, values)) in pieces.into_iter().enumerate() {
                by_block[k % blocks.len()].push((indices, values, 0));
            }
            (by_block, &blocks)
                .into_par_iter()
                .for_each(|(mut pieces, block)| {
                    let (mut buffer, mut found) = (Vec::new(), Vec::new());
                    for i in block.clone().filter(|&i| root(i) > 0.0) {
                        let (row, root) = (reader.line(i, &mut buffer), root(i));
                        for &mut (k, value) in filter(row, &set.places, &mut found) {
                            let (indices, values, filled) = &mut pieces[k as usize];
                            (indices[*filled], values[*filled]) = (i as u32, T::of(root * value));
                            *filled += 1;
                        }
                    }
                });
        })
    }
}

/// Sparse columns of `len` rows, each made of `pieces` pieces of the given lengths, which `fill` writes.
fn compress<T: Real>(
    len: usize,
    lengths: &[usize],
    pieces: usize,
    fill: impl FnOnce(Vec<(&mut [u32], &mut [T])>),
) -> Design<'static> {
    let (mut offsets, mut entries) = (vec![0], 0);
    for column in lengths.chunks(pieces) {
        entries += column.iter().sum::<usize>();
        offsets.push(entries);
    }
    let (mut indices, mut values) = (zeroed(entries), zeroed(entries));
    let index_pieces = split_by(&mut indices, lengths.iter().copied());
    let value_pieces = split_by(&mut values, lengths.iter().copied());
    fill(index_pieces.into_iter().zip(value_pieces).collect());
    Design::sparse::<T>(len, offsets.into(), indices.into(), values.into()).transposed()
}

/// The columns that working sets have needed, so that each is copied once.
#[derive(Default)]
pub struct ColumnCache {
    batches: Vec<Design<'static>>,
    /// Each column's batch, counted from 1 if it has one, and its place there.
    places: Vec<[u32; 2]>,
}

impl ColumnCache {
    /// The chosen columns, as [`Design::extract`] gives them. `roots` must be the same in every call.
    pub fn lines<'s>(
        &'s mut self,
        x: &'s Design<'_>,
        chosen: &[u32],
        roots: Option<&[f64]>,
    ) -> Vec<Line<'s>> {
        if !x.is_by_rows && x.maps.is_empty() && roots.is_none() {
            return chosen
                .iter()
                .map(|&j| x.reader().stored(j as usize))
                .collect();
        }
        let held: usize = self.batches.iter().map(|batch| batch.shape().1).sum();
        if self.places.is_empty() || held > 4 * chosen.len() {
            (self.batches, self.places) = (Vec::new(), zeroed(x.shape().1));
        }
        let is_missing = |&j: &u32| self.places[j as usize][0] == 0;
        let missing: Vec<u32> = chosen.iter().copied().filter(is_missing).collect();
        if !missing.is_empty() {
            self.batches.push(x.extract(&missing, roots));
            for (place, &j) in (0..).zip(&missing) {
                self.places[j as usize] = [self.batches.len() as u32, place];
            }
        }
        let line = |&j: &u32| {
            let [batch, place] = self.places[j as usize];
            self.batches[batch as usize - 1]
                .reader()
                .stored(place as usize)
        };
        chosen.iter().map(line).collect()
    }
}
