//! One row or column of a matrix, and the kernels on it. Values may be `f32`; arithmetic is in `f64`.

use std::ops::Range;

use krylith_core::Real;
use krylith_cpu::lanes::{self, LANES};

/// Sparse indices are sorted.
#[derive(Clone, Copy)]
pub enum Line<'a> {
    Sparse(&'a [u32], &'a [f64]),
    Dense(&'a [f64]),
    SparseSingle(&'a [u32], &'a [f32]),
    DenseSingle(&'a [f32]),
}

/// Expands the sparse and the dense case once for each type of value.
macro_rules! on_line {
    ($line:expr, ($indices:pat, $values:ident) => $sparse:expr, _ => $dense:expr $(,)?) => {
        match $line {
            Line::Sparse($indices, $values) => $sparse,
            Line::SparseSingle($indices, $values) => $sparse,
            Line::Dense($values) => $dense,
            Line::DenseSingle($values) => $dense,
        }
    };
}

/// Covers `0..$count` with runs whose lengths are constants, so that a run stays in registers.
macro_rules! in_runs {
    ($count:expr, $first:ident, $run:ident => $body:expr) => {{
        let mut $first = 0;
        while $first < $count {
            $first += match $count - $first {
                4.. => in_runs!(@ 4, $run => $body),
                3 => in_runs!(@ 3, $run => $body),
                2 => in_runs!(@ 2, $run => $body),
                _ => in_runs!(@ 1, $run => $body),
            };
        }
    }};
    (@ $len:literal, $run:ident => $body:expr) => {{
        const $run: usize = $len;
        $body;
        $len
    }};
}

impl Line<'_> {
    /// The number of stored entries.
    #[inline(always)]
    pub fn len(self) -> usize {
        on_line!(self, (_, values) => values.len(), _ => values.len())
    }

    #[inline(always)]
    pub fn is_dense(self) -> bool {
        matches!(self, Self::Dense(_) | Self::DenseSingle(_))
    }

    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        on_line!(self,
            (indices, values) => for (&k, value) in indices.iter().zip(values) {
                visit(k as usize, value.wide());
            },
            _ => for (k, value) in values.iter().enumerate() {
                visit(k, value.wide());
            },
        );
    }

    /// The sum of `term(entry, the vectors' entries at its index)`.
    #[inline(always)]
    pub fn sum<const N: usize>(
        self,
        vectors: [&[f64]; N],
        term: impl Fn(f64, [f64; N]) -> f64,
    ) -> f64 {
        on_line!(self,
            (indices, values) => sparse_sum(indices, values, vectors, term),
            _ => dense_sum(values, vectors, term),
        )
    }

    #[inline(always)]
    pub fn dot(self, x: &[f64]) -> f64 {
        match self {
            Self::Dense(values) => lanes::dot(values, x),
            _ => self.sum([x], |value, [x]| value * x),
        }
    }

    /// y += a times the line.
    #[inline(always)]
    pub fn add_to(self, a: f64, y: &mut [f64]) {
        on_line!(self,
            (indices, values) => for (&k, value) in indices.iter().zip(values) {
                y[k as usize] += a * value.wide();
            },
            _ => for (y, value) in y.iter_mut().zip(values) {
                *y += a * value.wide();
            },
        );
    }

    /// y += a times the line times `weights`, entry by entry.
    #[inline(always)]
    pub fn add_weighted_to(self, a: f64, weights: &[f64], y: &mut [f64]) {
        let weights = &weights[..y.len()];
        on_line!(self,
            (indices, values) => for (&k, value) in indices.iter().zip(values) {
                y[k as usize] += a * value.wide() * weights[k as usize];
            },
            _ => for ((y, weight), value) in y.iter_mut().zip(weights).zip(values) {
                *y += a * value.wide() * weight;
            },
        );
    }

    /// y += a times the line, and z += that times `factors`, entry by entry.
    #[inline(always)]
    pub fn add_to_both(self, a: f64, y: &mut [f64], factors: &[f64], z: &mut [f64]) {
        let (factors, z) = (&factors[..y.len()], &mut z[..y.len()]);
        on_line!(self,
            (indices, values) => for (&k, value) in indices.iter().zip(values) {
                let (k, term) = (k as usize, a * value.wide());
                y[k] += term;
                z[k] += term * factors[k];
            },
            _ => for (((y, z), factor), value) in y.iter_mut().zip(z).zip(factors).zip(values) {
                *y += a * value.wide();
                *z += a * value.wide() * factor;
            },
        );
    }

    /// The products with several vectors. For a sparse line they are interleaved, so that one index
    /// serves them all. For a dense line they follow one another.
    #[inline(always)]
    pub fn dots(self, vectors: &[f64], products: &mut [f64]) {
        let count = products.len();
        on_line!(self,
            (indices, values) => in_runs!(count, first, RUN => {
                let mut sums = [0.0; RUN];
                for (&k, value) in indices.iter().zip(values) {
                    let at = k as usize * count + first;
                    for (sum, x) in sums.iter_mut().zip(&vectors[at..at + RUN]) {
                        *sum += value.wide() * x;
                    }
                }
                products[first..first + RUN].copy_from_slice(&sums);
            }),
            _ => for (product, x) in products.iter_mut().zip(vectors.chunks(values.len())) {
                *product = dense_sum(values, [x], |value, [x]| value * x);
            },
        );
    }

    /// Adds a multiple of the entries whose indices are in `range` to each of several vectors that
    /// cover only that range. They are laid out as for [`dots`](Self::dots).
    #[inline(always)]
    pub fn add_to_each(self, multiples: &[f64], range: Range<usize>, vectors: &mut [f64]) {
        let count = multiples.len();
        on_line!(self,
            (indices, values) => {
                let within = places_within(indices, &range);
                let (indices, values) = (&indices[within.clone()], &values[within]);
                in_runs!(count, first, RUN => {
                    let a: [f64; RUN] = std::array::from_fn(|lane| multiples[first + lane]);
                    for (&k, value) in indices.iter().zip(values) {
                        let at = (k as usize - range.start) * count + first;
                        for (y, a) in vectors[at..at + RUN].iter_mut().zip(a) {
                            *y += a * value.wide();
                        }
                    }
                });
            },
            _ => for (y, a) in vectors.chunks_mut(range.len()).zip(multiples) {
                for (y, value) in y.iter_mut().zip(&values[range.clone()]) {
                    *y += a * value.wide();
                }
            },
        );
    }
}

/// The places of the sorted indices that lie in a range.
#[inline(always)]
pub fn places_within(indices: &[u32], range: &Range<usize>) -> Range<usize> {
    let place = |bound: usize| match indices.last() {
        _ if bound == 0 => 0,
        Some(&last) if last as usize >= bound => indices.partition_point(|&k| (k as usize) < bound),
        _ => indices.len(),
    };
    place(range.start)..place(range.end)
}

#[inline(always)]
fn sparse_sum<T: Real, const N: usize>(
    indices: &[u32],
    values: &[T],
    mut vectors: [&[f64]; N],
    term: impl Fn(f64, [f64; N]) -> f64,
) -> f64 {
    // With equal lengths, one check of an index serves them all.
    let len = vectors.first().map_or(0, |first| first.len());
    for vector in &mut vectors {
        *vector = &vector[..len];
    }
    let ((indices, last_indices), (values, last_values)) =
        (indices.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (indices, values) in indices.iter().zip(values) {
        for k in 0..4 {
            sums[k] += term(values[k].wide(), entries(&vectors, indices[k] as usize));
        }
    }
    for (&k, value) in last_indices.iter().zip(last_values) {
        sums[0] += term(value.wide(), entries(&vectors, k as usize));
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
fn dense_sum<T: Real, const N: usize>(
    values: &[T],
    vectors: [&[f64]; N],
    term: impl Fn(f64, [f64; N]) -> f64,
) -> f64 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (k, chunk) in chunks.iter().enumerate() {
        let mut parts = vectors;
        for part in &mut parts {
            *part = &part[k * LANES..][..LANES];
        }
        for lane in 0..LANES {
            sums[lane] += term(chunk[lane].wide(), entries(&parts, lane));
        }
    }
    let mut total = lanes::total(sums);
    for (k, value) in (chunks.len() * LANES..).zip(rest) {
        total += term(value.wide(), entries(&vectors, k));
    }
    total
}

#[inline(always)]
fn entries<const N: usize>(vectors: &[&[f64]; N], k: usize) -> [f64; N] {
    let mut entries = [0.0; N];
    for (entry, vector) in entries.iter_mut().zip(vectors) {
        *entry = vector[k];
    }
    entries
}
