//! A working set's Hessian as a dense matrix. Forming it copies no more than a small part of X.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use krylith_cpu::memory::zeroed;
use rayon::prelude::*;

use crate::columns::filter;
use crate::design::Design;
use crate::hessian::{Selection, centred_square};
use crate::line::{Line, places_within};
use crate::passes::{even_ranges, total};

/// Rows of the matrix that one task fills.
const TILE: usize = 64;
/// Rows of X between two checks for an interruption.
const PANEL: usize = 2048;

/// Whether to abandon the matrix, of which this share is done.
pub type ShouldStop<'a> = &'a (dyn Fn(f64) -> bool + Sync);

#[derive(Clone, Default)]
pub struct Gram {
    pub size: usize,
    entries: Vec<f64>,
    offsets: Vec<f64>,
    /// Weighted dense columns, where they are few enough to keep, so that new ones need only their own rows.
    kept: Vec<Design<'static>>,
}

impl Gram {
    #[inline(always)]
    pub fn row(&self, j: usize) -> &[f64] {
        &self.entries[j * self.size..][..self.size]
    }

    /// Takes the selected unknowns that it lacks. An interruption leaves the matrix unfinished.
    pub fn extend(&mut self, selection: &Selection<'_>, should_stop: ShouldStop<'_>) {
        let (size, curvature) = (selection.unknowns.len(), selection.curvature);
        let is_dense = selection.x.is_dense() && !curvature.is_coupled();
        if !is_dense {
            *self = Self::default();
        }
        let mut entries = zeroed(size * size);
        let mut crosses = match is_dense {
            true => self.multiply_dense(selection, &mut entries, should_stop),
            false => multiply_sparse(selection, &mut entries, should_stop),
        };
        selection.comm.sum(&mut entries);
        selection.comm.sum(&mut crosses);
        curvature.to_offsets(&mut crosses);
        self.offsets.extend(crosses);
        self.complete(&mut entries, size);
        (self.size, self.entries) = (size, entries);
    }

    /// Fills the new rows of the lower triangle, and gives their entries against the intercept.
    fn multiply_dense(
        &mut self,
        selection: &Selection<'_>,
        entries: &mut [f64],
        should_stop: ShouldStop<'_>,
    ) -> Vec<f64> {
        let (x, columns, first) = (selection.x, &selection.columns.members, self.size);
        let (roots, size) = (selection.curvature.roots(), columns.len());
        let mut crosses = vec![0.0; size - first];
        let mut add = |batches: &[Design<'_>], rows: Range<usize>| {
            let new = batches[batches.len() - 1].transpose_product(&roots[rows.clone()]);
            Line::Dense(&new).add_to(1.0, &mut crosses);
            let done =
                |share: f64| (rows.start as f64 + share * rows.len() as f64) / roots.len() as f64;
            add_products(batches, entries, size, &|share| should_stop(done(share)));
        };
        let panel =
            |rows: &Range<usize>, chosen| x.panel::<f64>(rows.clone(), chosen, |i| roots[i]);
        if 8 * size * roots.len() <= spare_bytes(x) {
            self.kept.push(panel(&(0..roots.len()), &columns[first..]));
            add(&self.kept, 0..roots.len());
            return crosses;
        }
        self.kept.clear();
        for rows in even_ranges(roots.len(), roots.len().div_ceil(PANEL / 2)) {
            if should_stop(rows.start as f64 / roots.len() as f64) {
                break;
            }
            add(
                &[
                    panel(&rows, &columns[..first]),
                    panel(&rows, &columns[first..]),
                ],
                rows,
            );
        }
        crosses
    }

    /// Centres the new rows of the lower triangle, copies the old ones, and mirrors it.
    fn complete(&self, entries: &mut [f64], size: usize) {
        let (offsets, rank) = (&self.offsets, self.offsets.len() / size);
        let rows = entries.chunks_mut(size).enumerate();
        let (mut lower, mut upper): (Vec<_>, Vec<_>) =
            rows.map(|(i, row)| row.split_at_mut(i + 1)).unzip();
        let rows = lower.par_iter_mut().enumerate().with_min_len(TILE);
        rows.for_each(|(i, row)| {
            if i < self.size {
                return row.copy_from_slice(&self.row(i)[..=i]);
            }
            let (earlier, own) = offsets[..(i + 1) * rank].split_at(i * rank);
            if let [offset] = own {
                Line::Dense(earlier).add_to(-offset, row);
            } else {
                for (entry, other) in row.iter_mut().zip(earlier.chunks(rank)) {
                    *entry -= own.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
                }
            }
            row[i] = centred_square(row[i], own);
        });
        let groups = upper.par_chunks_mut(8).enumerate().with_min_len(TILE / 8);
        groups.for_each(|(k, rows)| {
            for (j, source) in lower.iter().enumerate().skip(8 * k + 1) {
                for (i, row) in (8 * k..j).zip(&mut *rows) {
                    row[j - i - 1] = source[i];
                }
            }
        });
    }
}

/// How much a copy of some columns may take: an eighth of X, or 64 MB.
pub fn spare_bytes(x: &Design<'_>) -> usize {
    (x.bytes() / 8).max(64 << 20)
}

/// Adds the products of the last batch's columns with themselves and the earlier ones to the last rows.
fn add_products(
    batches: &[Design<'_>],
    entries: &mut [f64],
    size: usize,
    should_stop: ShouldStop<'_>,
) {
    let new = &batches[batches.len() - 1];
    let (len, first) = (new.shape().0, size - new.shape().1);
    if len == 0 {
        return;
    }
    let as_columns =
        |values| MatRef::from_column_major_slice(values, len, <[f64]>::len(values) / len);
    let targets = entries[first * size..].par_chunks_mut(TILE * size);
    let tiles = targets.zip(new.values().par_chunks(TILE * len)).enumerate();
    tiles.for_each(|(k, (target, tile))| {
        if should_stop((first + k * TILE) as f64 / size as f64) {
            return;
        }
        let (tile, mut start, end) = (as_columns(tile), 0, size.min(first + (k + 1) * TILE));
        let mut target = MatMut::from_column_major_slice_mut(target, size, tile.ncols());
        for batch in batches.iter().map(|batch| as_columns(batch.values())) {
            let count = batch.ncols().min(end - start);
            let part = target.as_mut().subrows_mut(start, count);
            matmul(
                part,
                Accum::Add,
                batch.subcols(0, count).transpose(),
                tile,
                1.0,
                Par::Seq,
            );
            start += count;
        }
    });
}

/// The unknowns in the order of X's columns, in which a row lists its entries.
struct Order {
    /// Each unknown's position, and each position's class.
    positions: Vec<usize>,
    classes: Vec<usize>,
    /// The positions of each selected column's unknowns.
    spans: Vec<Range<u32>>,
    /// The places of the selected columns, in that order.
    places: Vec<usize>,
}

impl Order {
    fn new(selection: &Selection<'_>) -> Self {
        let (unknowns, columns) = (&selection.unknowns, &selection.columns.members);
        let mut sorted: Vec<usize> = (0..unknowns.len()).collect();
        sorted.sort_by_key(|&u| columns[unknowns[u].0]);
        let (mut positions, mut spans) = (vec![0; sorted.len()], vec![0..0; columns.len()]);
        let mut places = Vec::new();
        for (position, &u) in sorted.iter().enumerate() {
            let place = unknowns[u].0;
            if places.last() != Some(&place) {
                places.push(place);
                spans[place].start = position as u32;
            }
            (positions[u], spans[place].end) = (position, position as u32 + 1);
        }
        Self {
            positions,
            classes: sorted.iter().map(|&u| unknowns[u].1).collect(),
            spans,
            places,
        }
    }
}

/// Where a row starts in a packed triangle.
fn start(row: usize) -> usize {
    row * (row + 1) / 2
}

/// Fills the lower triangle by adding up each row's outer product. Gives the entries against the intercepts.
fn multiply_sparse(
    selection: &Selection<'_>,
    entries: &mut [f64],
    should_stop: ShouldStop<'_>,
) -> Vec<f64> {
    let (size, curvature, order) = (
        selection.unknowns.len(),
        selection.curvature,
        Order::new(selection),
    );
    let (weights, rank) = (&curvature.weights[..], curvature.rank());
    let len = start(size) + size * rank;
    let in_block = |block: Range<usize>| {
        let mut sums = zeroed(len);
        let (triangle, crosses) = sums.split_at_mut(start(size));
        let (mut unknowns, mut p, mut row) = (Vec::new(), vec![0.0; rank], vec![0.0; rank]);
        let mut add = |i: usize, found: &mut [(u32, f64)]| {
            if !curvature.is_coupled() {
                (found.iter_mut()).for_each(|(k, _)| *k = order.spans[*k as usize].start);
                for (k, &(position, value)) in found.iter().enumerate() {
                    let (weighted, sums) = (
                        weights[i] * value,
                        &mut triangle[start(position as usize)..],
                    );
                    crosses[position as usize] += weighted;
                    for &(other, value) in &found[..=k] {
                        sums[other as usize] += weighted * value;
                    }
                }
                return;
            }
            unknowns.clear();
            for &(k, value) in &*found {
                let positions = order.spans[k as usize].clone();
                unknowns
                    .extend(positions.map(|at| (at as usize, order.classes[at as usize], value)));
            }
            (p.iter_mut().zip(&curvature.probabilities)).for_each(|(p, all)| *p = all[i]);
            for (k, &(position, class, value)) in unknowns.iter().enumerate() {
                let weighted = weights[i] * value * p[class];
                let crosses = &mut crosses[position * rank..][..rank];
                for (((entry, cross), p), c) in row.iter_mut().zip(crosses).zip(&p).zip(0..) {
                    *entry = weighted * (f64::from(c == class) - p);
                    *cross += *entry;
                }
                let sums = &mut triangle[start(position)..];
                for &(other, class, value) in &unknowns[..=k] {
                    sums[other] += row[class] * value;
                }
            }
        };
        for first in block.clone().step_by(PANEL) {
            if should_stop((first - block.start) as f64 / block.len() as f64) {
                break;
            }
            for_rows(
                selection,
                &order,
                first..block.end.min(first + PANEL),
                &mut add,
            );
        }
        sums
    };
    let blocks = even_ranges(weights.len(), selection.x.accumulators(len));
    let sums = total(blocks.into_par_iter().map(in_block).collect());
    let rows = entries.par_chunks_mut(size).enumerate().with_min_len(TILE);
    rows.for_each(|(i, row)| {
        for (entry, &b) in row[..=i].iter_mut().zip(&order.positions) {
            let a = order.positions[i];
            *entry = sums[start(a.max(b)) + a.min(b)];
        }
    });
    let crosses = |&position: &usize| &sums[start(size) + position * rank..][..rank];
    order.positions.iter().flat_map(crosses).copied().collect()
}

/// Calls `visit(i, entries)` for each row that has weight, with the places of its selected columns.
#[inline(always)]
fn for_rows(
    selection: &Selection<'_>,
    order: &Order,
    rows: Range<usize>,
    visit: &mut impl FnMut(usize, &mut [(u32, f64)]),
) {
    let (x, columns, reader) = (selection.x, &*selection.columns, selection.x.reader());
    let (mut buffer, mut found, mut ends) = (Vec::new(), Vec::new(), Vec::new());
    if !x.is_by_rows && !x.is_dense() {
        (found, ends) = transpose_panel(selection, order, &rows);
    }
    for i in rows
        .clone()
        .filter(|&i| selection.curvature.weights[i] > 0.0)
    {
        let entries = if x.is_dense() {
            let entry = |&k: &usize| (k as u32, reader.entry(i, columns.members[k] as usize));
            found.clear();
            found.extend(order.places.iter().map(entry));
            &mut found[..]
        } else if x.is_by_rows {
            filter(reader.line(i, &mut buffer), &columns.places, &mut found)
        } else {
            &mut found[ends[i - rows.start]..ends[i - rows.start + 1]]
        };
        visit(i, entries);
    }
}

/// Some rows of the selected sparse columns: their entries, and where each row starts and ends.
fn transpose_panel(
    selection: &Selection<'_>,
    order: &Order,
    rows: &Range<usize>,
) -> (Vec<(u32, f64)>, Vec<usize>) {
    let (reader, columns) = (selection.x.reader(), &selection.columns.members);
    let span = |&k: &usize| {
        let whole = reader.span(columns[k] as usize);
        let part = places_within(&reader.indices[whole.clone()], rows);
        whole.start + part.start..whole.start + part.end
    };
    let spans: Vec<Range<usize>> = order.places.iter().map(span).collect();
    let mut ends = vec![0; rows.len() + 2];
    for &i in spans.iter().flat_map(|span| &reader.indices[span.clone()]) {
        ends[i as usize - rows.start + 2] += 1;
    }
    (2..ends.len()).for_each(|i| ends[i] += ends[i - 1]);
    let mut found = vec![(0, 0.0); ends[rows.len() + 1]];
    for (&k, span) in order.places.iter().zip(spans) {
        for place in span {
            let end = &mut ends[reader.indices[place] as usize - rows.start + 1];
            found[*end] = (k as u32, reader.value(place, columns[k] as usize));
            *end += 1;
        }
    }
    (found, ends)
}
