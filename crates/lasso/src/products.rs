//! The design matrix X as the caller stores it, by rows or by columns. It is never transposed whole.

use std::ops::Range;

use krylith_cpu::memory::{split_by, tabulate, zeroed};
use rayon::prelude::*;

use crate::design::Design;

impl Design<'_> {
    /// The same matrix, borrowed.
    pub(crate) fn view(&self) -> Design<'_> {
        Design {
            lines: self.lines.view(),
            is_by_rows: self.is_by_rows,
        }
    }

    /// Xw.
    pub(crate) fn predict(&self, w: &[f64]) -> Vec<f64> {
        self.product(w, self.is_by_rows)
    }

    /// Xᵀr.
    pub(crate) fn correlate(&self, r: &[f64]) -> Vec<f64> {
        self.product(r, !self.is_by_rows)
    }

    fn product(&self, x: &[f64], gathers: bool) -> Vec<f64> {
        if gathers {
            return self.lines.map(
                #[inline(always)]
                |_, line| line.dot(x),
            );
        }
        let fold = self.lines.fold(
            self.lines.shape().1,
            #[inline(always)]
            |k, line, sums| {
                if x[k] != 0.0 {
                    line.add_to(x[k], sums);
                }
            },
        );
        fold.1
    }

    /// z = Xw, and Xᵀr for rᵢ = `respond(i, zᵢ)`. By rows, X is read once.
    pub(crate) fn round_trip(
        &self,
        w: &[f64],
        respond: impl Fn(usize, f64) -> f64 + Sync,
    ) -> (Vec<f64>, Vec<f64>) {
        if !self.is_by_rows {
            let z = self.predict(w);
            let correlations = self.correlate(&tabulate(z.len(), |i| respond(i, z[i])));
            return (z, correlations);
        }
        self.lines.fold(
            w.len(),
            #[inline(always)]
            |i, row, sums| {
                let z = row.dot(w);
                row.add_to(respond(i, z), sums);
                z
            },
        )
    }

    /// For each column, the sums of `terms(row, entry)` over its stored entries.
    pub(crate) fn column_sums(&self, terms: impl Fn(usize, f64) -> [f64; 4] + Sync) -> Vec<f64> {
        #[inline(always)]
        fn add(sums: &mut [f64; 4], terms: [f64; 4]) {
            *sums = std::array::from_fn(|k| sums[k] + terms[k]);
        }
        if self.is_by_rows {
            let fold = self.lines.fold(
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
            return fold.1;
        }
        let columns = self.lines.map(
            #[inline(always)]
            |_, column| {
                let mut sums = [0.0; 4];
                column.for_each(
                    #[inline(always)]
                    |i, x| add(&mut sums, terms(i, x)),
                );
                sums
            },
        );
        columns.into_flattened()
    }

    /// Names an entry that is not finite, if there is one.
    pub(crate) fn fault(&self) -> Option<String> {
        let mut found = None;
        self.for_each(|i, j, value| {
            found = found.or((!value.is_finite()).then_some((i + 1, j + 1, value)))
        });
        found.map(|(i, j, value)| format!("entry ({i}, {j}) of X is {value}"))
    }

    /// Calls `visit(row, column, entry)` for each stored entry, on one thread.
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let line = self.lines.reader();
        for k in 0..self.lines.shape().0 {
            line(k).for_each(|at, x| {
                if self.is_by_rows {
                    visit(k, at, x)
                } else {
                    visit(at, k, x)
                }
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
        Design {
            lines: self.lines.with_values(values.into()),
            is_by_rows: self.is_by_rows,
        }
    }
}
