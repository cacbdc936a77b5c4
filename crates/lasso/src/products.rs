//! Passes over X as the caller stores it, by rows or by columns. It is never transposed whole.

use std::ops::Range;

use krylith_cpu::memory::{split_by, tabulate, zeroed};
use krylith_runtime::Error;
use rayon::prelude::*;

use crate::design::Design;

impl Design<'_> {
    /// Xw.
    pub(crate) fn product(&self, w: &[f64]) -> Vec<f64> {
        self.multiply(w, self.is_by_rows)
    }

    /// Xᵀr.
    pub(crate) fn transpose_product(&self, r: &[f64]) -> Vec<f64> {
        self.multiply(r, !self.is_by_rows)
    }

    fn multiply(&self, x: &[f64], gathers: bool) -> Vec<f64> {
        if gathers {
            return self.lines.map(
                #[inline(always)]
                |_, line| line.dot(x),
            );
        }
        let (_, sums) = self.lines.fold(
            self.lines.shape().1,
            #[inline(always)]
            |k, line, sums| {
                if x[k] != 0.0 {
                    line.add_to(x[k], sums);
                }
            },
        );
        sums
    }

    /// z = Xw, and Xᵀr for rᵢ = `slope(i, zᵢ)`. By rows, X is read once.
    pub(crate) fn both_products(
        &self,
        w: &[f64],
        slope: impl Fn(usize, f64) -> f64 + Sync,
    ) -> (Vec<f64>, Vec<f64>) {
        if !self.is_by_rows {
            let z = self.product(w);
            let correlations = self.transpose_product(&tabulate(z.len(), |i| slope(i, z[i])));
            return (z, correlations);
        }
        self.lines.fold(
            w.len(),
            #[inline(always)]
            |i, row, sums| {
                let z = row.dot(w);
                row.add_to(slope(i, z), sums);
                z
            },
        )
    }

    /// For each column, the sums of `terms(row, entry)` over its stored entries.
    pub(crate) fn column_sums(
        &self,
        terms: impl Fn(usize, f64) -> [f64; 4] + Sync,
    ) -> Vec<[f64; 4]> {
        #[inline(always)]
        fn add(sums: &mut [f64; 4], terms: [f64; 4]) {
            *sums = std::array::from_fn(|k| sums[k] + terms[k]);
        }
        if self.is_by_rows {
            let (_, sums) = self.lines.fold(
                4 * self.shape().1,
                #[inline(always)]
                |i, row, sums| {
                    let sums = sums.as_chunks_mut().0;
                    row.for_each(
                        #[inline(always)]
                        |j, x| add(&mut sums[j], terms(i, x)),
                    );
                },
            );
            return bytemuck::cast_vec(sums);
        }
        self.lines.map(
            #[inline(always)]
            |_, column| {
                let mut sums = [0.0; 4];
                column.for_each(
                    #[inline(always)]
                    |i, x| add(&mut sums, terms(i, x)),
                );
                sums
            },
        )
    }

    /// Refuses an entry that is not finite.
    pub(crate) fn check_finite(&self) -> Result<(), Error> {
        let mut found = None;
        self.for_each(|i, j, x| found = found.or((!x.is_finite()).then_some((i + 1, j + 1, x))));
        let refuse = |(i, j, x)| Err(Error::input(format!("entry ({i}, {j}) of X is {x}")));
        found.map_or(Ok(()), refuse)
    }

    /// Calls `visit(row, column, entry)` for each stored entry, on one thread.
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let line = self.lines.reader();
        for k in 0..self.lines.shape().0 {
            line(k).for_each(|at, x| match self.is_by_rows {
                true => visit(k, at, x),
                false => visit(at, k, x),
            });
        }
    }

    /// The same pattern with the values `value(column, old value)`.
    pub(crate) fn map_values(&self, value: impl Fn(usize, f64) -> f64 + Sync) -> Design<'_> {
        let (line, blocks) = (self.lines.reader(), self.lines.blocks(usize::MAX));
        let entries = |block: &Range<usize>| block.clone().map(|k| line(k).values().len()).sum();
        let mut values = zeroed(self.lines.values().len());
        let parts = split_by(&mut values, blocks.iter().map(entries));
        (blocks, parts).into_par_iter().for_each(|(block, part)| {
            let mut places = part.iter_mut();
            for k in block {
                line(k).for_each(|at, x| {
                    *places.next().expect("counted") =
                        value(if self.is_by_rows { at } else { k }, x);
                });
            }
        });
        Design::new(self.lines.with_values(values.into()), self.is_by_rows)
    }
}
