//! The columns of a working set, copied out of X and weighted so that their products are the Hessian.

use krylith_core::{Collective, Communicator, Csr};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_sparse::transpose;
use rayon::prelude::*;

use crate::design::Design;
use crate::lines::{Line, Lines};
use crate::problem::Problem;
use crate::working_set::{OUTSIDE, WorkingSet};

/// Some columns of X, and a weight for each row.
pub struct Selection<'a> {
    /// The ranks that share the rows.
    pub comm: &'a dyn Communicator,
    pub x: &'a Design<'a>,
    pub set: &'a WorkingSet,
    pub weights: &'a [f64],
    /// Whether each column's weighted mean is subtracted, as there is an intercept.
    pub is_centred: bool,
    /// How many more values of α these weights will serve.
    pub reuses: usize,
}

/// Columns c = √W x. Column k of the centred matrix is c − `offsets[k]`·u, for u = √W at unit length.
pub struct Columns {
    pub lines: Lines<'static>,
    pub offsets: Vec<f64>,
    /// The squared norms of the centred columns.
    pub squares: Vec<f64>,
}

impl<'a> Selection<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        set: &'a WorkingSet,
        weights: &'a [f64],
        reuses: usize,
    ) -> Self {
        Self {
            comm: problem.response.comm,
            x: &problem.features.x,
            set,
            weights,
            is_centred: problem.response.has_intercept,
            reuses,
        }
    }

    /// u, or zeros without an intercept.
    pub fn intercept_column(&self) -> Vec<f64> {
        let (weights, factor) = (self.weights, f64::from(self.is_centred));
        let total = self.comm.total(rows::sum(weights.len(), |i| weights[i]));
        tabulate(weights.len(), |i| factor * (weights[i] / total).sqrt())
    }

    /// The columns from place `first` on.
    pub fn extract(&self, first: usize) -> Columns {
        let roots = tabulate(self.weights.len(), |i| self.weights[i].sqrt());
        let chosen = &self.set.columns[first..];
        let lines = match (&self.x.lines, self.x.is_by_rows) {
            (Lines::Sparse(_), true) => {
                Lines::Sparse(transpose(self.sparse_rows(first, &roots).view()))
            }
            (Lines::Sparse(x), false) => Lines::Sparse(sparse_columns(x, chosen, &roots)),
            (Lines::Dense { .. }, _) => self.dense_columns(chosen, &roots),
        };
        let u = self.intercept_column();
        let mut sums = lines.map(
            #[inline(always)]
            |_, c| [c.dot(&u), Line::Dense(c.values()).dot(c.values())],
        );
        self.comm.sum(sums.as_flattened_mut());
        Columns {
            lines,
            offsets: sums.iter().map(|&[offset, _]| offset).collect(),
            squares: sums.iter().map(|s| centred_square(s[1], s[0])).collect(),
        }
    }

    /// Writes a row's entries in the set from place `first` on to `found`, and gives their number.
    #[inline(always)]
    pub fn filter(&self, row: Line<'_>, first: usize, found: &mut Vec<(u32, f64)>) -> usize {
        if found.len() <= row.values().len() {
            found.resize(row.values().len() + 1, (0, 0.0));
        }
        let (places, found, mut count) = (&self.set.places[..], &mut found[..], 0);
        // Writing every entry and keeping some has no branch to mispredict.
        row.for_each(
            #[inline(always)]
            |j, value| {
                found[count] = (places[j].wrapping_sub(first as u32), value);
                count += usize::from(found[count].0 < OUTSIDE - first as u32);
            },
        );
        count
    }

    fn sparse_rows(&self, first: usize, roots: &[f64]) -> Csr<'static> {
        let (row, width) = (self.x.lines.reader(), self.set.columns.len() - first);
        rows::build(roots.len(), width, Vec::new, |found, i, sink| {
            if roots[i] > 0.0 {
                let count = self.filter(row(i), first, found);
                let places = found[..count].iter().map(|entry| entry.0);
                let values = found[..count].iter().map(|entry| roots[i] * entry.1);
                sink.extend(places, values);
            }
            sink.end_row();
        })
    }

    fn dense_columns(&self, chosen: &[u32], roots: &[f64]) -> Lines<'static> {
        /// Columns that are copied together, so that each row is visited once for them all.
        const GROUP: usize = 16;
        let (line, len) = (self.x.lines.reader(), roots.len());
        let mut values = zeroed(chosen.len() * len);
        let groups = (values.par_chunks_mut(GROUP * len), chosen.par_chunks(GROUP));
        groups.into_par_iter().for_each(|(values, chosen)| {
            for (i, root) in roots.iter().enumerate() {
                for (k, j) in chosen.iter().map(|&j| j as usize).enumerate() {
                    let (major, minor) = if self.x.is_by_rows { (i, j) } else { (j, i) };
                    values[k * len + i] = root * line(major).values()[minor];
                }
            }
        });
        let values = values.into();
        Lines::Dense { len, values }
    }
}

/// A column's squared norm less its offset's square, kept above the rounding of that difference.
pub fn centred_square(square: f64, offset: f64) -> f64 {
    let floor = (1e-14 * square).max(f64::MIN_POSITIVE);
    (square - offset * offset).max(floor)
}

fn sparse_columns(x: &Csr<'_>, chosen: &[u32], roots: &[f64]) -> Csr<'static> {
    let x = x.view();
    let length = |k: usize| x.span(chosen[k] as usize).len();
    rows::build_sized(chosen.len(), roots.len(), length, |k, indices, values| {
        indices.copy_from_slice(x.row(chosen[k] as usize).0);
        for (value, (i, entry)) in values.iter_mut().zip(x.entries(chosen[k] as usize)) {
            *value = roots[i] * entry;
        }
    })
}
