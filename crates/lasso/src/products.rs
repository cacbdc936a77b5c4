//! Products with X as the caller stores it, by rows or by columns. It is never transposed whole.
//!
//! Several vectors are interleaved: entry j of vector k is at j·`width` + k.

use krylith_cpu::memory::tabulate;
use krylith_runtime::Error;

use crate::design::Design;
use crate::line::Line;
use crate::passes::interleave;

impl Design<'_> {
    /// Xw.
    pub(crate) fn product(&self, w: &[f64]) -> Vec<f64> {
        self.products(w, 1)
    }

    /// Xᵀr.
    pub(crate) fn transpose_product(&self, r: &[f64]) -> Vec<f64> {
        self.transpose_products(r, 1)
    }

    /// XW, for `width` columns.
    pub(crate) fn products(&self, w: &[f64], width: usize) -> Vec<f64> {
        match self.is_by_rows {
            true => self
                .few_columns(w, width)
                .unwrap_or_else(|| self.gather(w, width)),
            false => self.combine(w, width),
        }
    }

    /// XᵀR, for `width` columns.
    pub(crate) fn transpose_products(&self, r: &[f64], width: usize) -> Vec<f64> {
        match self.is_by_rows {
            true => self.combine(r, width),
            false => self.gather(r, width),
        }
    }

    /// Each line's products with some vectors.
    fn gather(&self, x: &[f64], width: usize) -> Vec<f64> {
        if width == 1 {
            return self.map(
                1,
                #[inline(always)]
                |_, line, product| product[0] = line.dot(x),
            );
        }
        let apart = self.is_dense().then(|| interleave(x, self.lines.1));
        let x = apart.as_deref().unwrap_or(x);
        self.map(
            width,
            #[inline(always)]
            |_, line, products| line.dots(x, products),
        )
    }

    /// XW from dense rows, if so few rows of W are non-zero that reading only their columns is quicker.
    fn few_columns(&self, w: &[f64], width: usize) -> Option<Vec<f64>> {
        /// An entry that is found by its index costs as much as a cache line of them.
        const INDEXED: usize = 8;
        if !self.is_dense() {
            return None;
        }
        let is_used = |(_, w): &(usize, &[f64])| w.iter().any(|&w| w != 0.0);
        let used: Vec<_> = w.chunks(width).enumerate().filter(is_used).collect();
        let reader = self.reader();
        let row = |i: usize, _: Line<'_>, products: &mut [f64]| {
            for &(j, w) in &used {
                Line::Dense(w).add_to(reader.entry(i, j), products);
            }
        };
        (INDEXED * used.len() < self.lines.1).then(|| self.map(width, row))
    }

    /// z = Xw + c, and Xᵀr for rᵢ = `slope(i, zᵢ)`. By rows, X is read once if that leaves no thread idle.
    pub(crate) fn both_products(
        &self,
        (w, c): (&[f64], f64),
        slope: impl Fn(usize, f64) -> f64 + Sync,
    ) -> (Vec<f64>, Vec<f64>) {
        if self.is_by_rows && self.strips(1) == 1 {
            return self.fold(
                (1, w.len()),
                #[inline(always)]
                |i, row, z, sums| {
                    z[0] = row.dot(w) + c;
                    row.add_to(slope(i, z[0]), sums);
                },
            );
        }
        let mut z = if self.is_by_rows {
            self.gather(w, 1)
        } else {
            self.product(w)
        };
        z.iter_mut().for_each(|z| *z += c);
        let correlations = self.transpose_product(&tabulate(z.len(), |i| slope(i, z[i])));
        (z, correlations)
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
            let (_, sums) = self.fold(
                (0, 4 * self.shape().1),
                #[inline(always)]
                |i, row, _, sums| {
                    let sums = sums.as_chunks_mut().0;
                    row.for_each(
                        #[inline(always)]
                        |j, x| add(&mut sums[j], terms(i, x)),
                    );
                },
            );
            return bytemuck::cast_vec(sums);
        }
        bytemuck::cast_vec(self.map(
            4,
            #[inline(always)]
            |_, column, items| {
                let mut sums = [0.0; 4];
                column.for_each(
                    #[inline(always)]
                    |i, x| add(&mut sums, terms(i, x)),
                );
                items.copy_from_slice(&sums);
            },
        ))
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
        let (reader, mut buffer) = (self.reader(), Vec::new());
        for k in 0..self.lines.0 {
            reader
                .line(k, &mut buffer)
                .for_each(|at, x| match self.is_by_rows {
                    true => visit(k, at, x),
                    false => visit(at, k, x),
                });
        }
    }

    /// The same pattern, where column j holds (x − shift)/scale for `transforms[j]`.
    ///
    /// Only a small design in `f64` is copied. Any other is mapped as it is read.
    pub(crate) fn transformed(&self, transforms: &[(f64, f64)]) -> Design<'_> {
        /// 270 MB.
        const MOST_COPIED: usize = 1 << 25;
        let mut mapped = self.view();
        let map = |&(shift, scale): &(f64, f64)| (scale.recip(), -shift / scale);
        mapped.maps = transforms.iter().map(map).collect();
        if self.is_single() || self.entries() > MOST_COPIED {
            return mapped;
        }
        let mut values = krylith_cpu::memory::reserved(self.entries());
        mapped.for_each(|_, _, x| values.push(x));
        mapped.with_values(values)
    }
}
