//! The diagonal (DIA) layout, for stencils and band matrices. It needs no indices and no gathers.
//!
//! A symmetric matrix stores only its upper diagonals. Each is read a second time, from the cache,
//! as the matching lower diagonal.

use krylith_core::{CsrView, Random, Real};
use rayon::prelude::*;

use super::write::Write;
use crate::fork::EvenTiles;
use crate::isa::Isa;
use crate::lanes::{LANES, multiply_add, prefetch_lanes};
use crate::memory::zeroed;
use crate::multivector::{Row, WIDTH, add_multiple};

/// The hardware prefetcher cannot follow more streams than this.
const MOST_DIAGONALS: usize = 32;
const SAMPLED_ROWS: usize = 512;
const TILE: usize = 2048;

pub struct Diagonals<V> {
    size: usize,
    /// Ascending by offset.
    terms: Vec<Term>,
    values: Vec<V>,
    symmetric: bool,
}

/// Adds `values[i + start] * x[i + offset]` to each row i that has such a column.
#[derive(Clone, Copy)]
struct Term {
    offset: isize,
    start: isize,
}

impl<V: Real> Diagonals<V> {
    /// `None` unless the entries lie on a few diagonals and mostly fill them.
    pub fn new(a: CsrView<'_>, symmetric: bool) -> Option<Self> {
        let size = a.rows();
        if size == 0 || size != a.cols {
            return None;
        }
        let offsets = sampled_offsets(a, symmetric)?;
        if 3 * a.nonzeros() < 2 * offsets.len() * size {
            return None;
        }
        let first_kept = offsets.partition_point(|&offset| symmetric && offset < 0);
        let kept = &offsets[first_kept..];
        // The odd padding keeps the diagonals from mapping to the same cache sets.
        let stride = size.next_multiple_of(1024) + 5 * LANES;
        let term = |&offset: &isize| {
            let shift = if symmetric { offset.min(0) } else { 0 };
            let slot = kept.partition_point(|&other| other < offset - 2 * shift);
            let start = (slot * stride) as isize + shift;
            Term { offset, start }
        };
        let mut values = zeroed(kept.len() * stride);
        fill(a, symmetric, kept, values.chunks_mut(stride))?;
        Some(Self {
            size,
            terms: offsets.iter().map(term).collect(),
            values,
            symmetric,
        })
    }

    pub fn name(&self) -> &'static str {
        if self.symmetric {
            "upper diagonals"
        } else {
            "diagonals"
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }

    pub fn tiling(&self) -> EvenTiles {
        EvenTiles {
            len: self.size,
            tile: TILE,
            cost: self.terms.len().div_ceil(2),
        }
    }

    /// The product's rows from `first` on, as many as `y` holds.
    pub fn multiply<T: Real>(&self, isa: Isa, first: usize, x: &[T], y: &mut [T], write: Write) {
        assert_eq!(x.len(), self.size);
        let (runs, rest) = y.as_chunks_mut::<LANES>();
        let rest_start = first + runs.len() * LANES;
        let last_whole = self.size as isize - LANES as isize;
        let lead = self.terms.last().map_or(0, |term| term.offset);
        isa.run(
            #[inline(always)]
            || {
                let (terms, values, x) = (&self.terms[..], &self.values[..], x);
                for (y, row) in runs.iter_mut().zip((first as isize..).step_by(LANES)) {
                    let mut sum = match write {
                        Write::Replace => [T::ZERO; LANES],
                        Write::Add => *y,
                    };
                    // Earlier diagonals have already loaded the entries of x, but for those of the
                    // last diagonal.
                    prefetch_lanes(x.get((row + lead) as usize..).unwrap_or_default());
                    prefetch_lanes(y);
                    for term in terms {
                        let column = row + term.offset;
                        if (0..=last_whole).contains(&column) {
                            let (a, x) = (
                                &values[(row + term.start) as usize..],
                                &x[column as usize..],
                            );
                            prefetch_lanes(a);
                            multiply_add(
                                &mut sum,
                                a.first_chunk().unwrap(),
                                x.first_chunk().unwrap(),
                            );
                        } else if column > -(LANES as isize) && column < self.size as isize {
                            multiply_add(&mut sum, &[T::of(1.0); LANES], &self.edge(term, row, x));
                        }
                    }
                    *y = sum;
                }
            },
        );
        for (y, row) in rest.iter_mut().zip(rest_start as isize..) {
            let products = self.terms.iter().map(|term| self.product(term, row, x));
            write.store(y, products.fold(T::ZERO, |sum, product| sum + product));
        }
    }

    /// The same with a multivector.
    pub fn multiply_many<T: Real>(
        &self,
        isa: Isa,
        first: usize,
        x: &[Row<T>],
        y: &mut [Row<T>],
        write: Write,
    ) {
        /// Rows whose sums stay in registers.
        const RUN: usize = 4;
        let (runs, rest) = y.as_chunks_mut::<RUN>();
        let rest_start = first + runs.len() * RUN;
        isa.run(
            #[inline(always)]
            || {
                for (y, row) in runs.iter_mut().zip((first..).step_by(RUN)) {
                    self.multiply_run(row as isize, x, y, write);
                }
                for (y, row) in rest.iter_mut().zip(rest_start..) {
                    self.multiply_run(row as isize, x, std::array::from_mut(y), write);
                }
            },
        );
    }

    #[inline(always)]
    fn multiply_run<T: Real, const RUN: usize>(
        &self,
        first: isize,
        x: &[Row<T>],
        y: &mut [Row<T>; RUN],
        write: Write,
    ) {
        let mut sums = [[T::ZERO; WIDTH]; RUN];
        for term in &self.terms {
            let (column, place) = (first + term.offset, first + term.start);
            if let Some(x) = x.get(column as usize..).and_then(<[_]>::first_chunk::<RUN>) {
                let a = &self.values[place as usize..][..RUN];
                for i in 0..RUN {
                    add_multiple(&mut sums[i], a[i], &x[i]);
                }
            } else {
                // The diagonal starts or ends here.
                for (i, sum) in (0..).zip(&mut sums) {
                    if let Some(x) = x.get((column + i) as usize) {
                        add_multiple(sum, self.values[(place + i) as usize], x);
                    }
                }
            }
        }
        for i in 0..RUN {
            write.store_row(&mut y[i], sums[i]);
        }
    }

    /// Handles a range of rows in which the diagonal starts or ends, so that not every row has an
    /// entry.
    #[cold]
    #[inline(never)]
    fn edge<T: Real>(&self, term: &Term, row: isize, x: &[T]) -> [T; LANES] {
        std::array::from_fn(|lane| self.product(term, row + lane as isize, x))
    }

    fn product<T: Real>(&self, term: &Term, row: isize, x: &[T]) -> T {
        x.get((row + term.offset) as usize).map_or(T::ZERO, |&x| {
            T::of(self.values[(row + term.start) as usize].wide()) * x
        })
    }
}

/// The offsets of the diagonals that a sample of rows touches, ascending. `None` if there are too
/// many.
fn sampled_offsets(a: CsrView<'_>, symmetric: bool) -> Option<Vec<isize>> {
    let mut random = Random::new(0);
    let size = a.rows();
    let sample = (0..SAMPLED_ROWS.min(size)).map(|_| random.below(size));
    let mut offsets = Vec::new();
    for row in sample.chain([0, size - 1]) {
        for (column, _) in a.entries(row) {
            let offset = column as isize - row as isize;
            for offset in [offset, if symmetric { -offset } else { offset }] {
                if let Err(place) = offsets.binary_search(&offset) {
                    offsets.insert(place, offset);
                }
            }
            if offsets.len() > MOST_DIAGONALS {
                return None;
            }
        }
    }
    Some(offsets)
}

/// Copies the entries to their diagonals. `None` if one lies on a diagonal that the sample missed.
fn fill<'a, V: Real>(
    a: CsrView<'_>,
    symmetric: bool,
    kept: &[isize],
    diagonals: impl Iterator<Item = &'a mut [V]>,
) -> Option<()> {
    const ROWS: usize = 1 << 14;
    let mut parts: Vec<Vec<&mut [V]>> = (0..a.rows()).step_by(ROWS).map(|_| vec![]).collect();
    for diagonal in diagonals {
        for (part, piece) in parts.iter_mut().zip(diagonal.chunks_mut(ROWS)) {
            part.push(piece);
        }
    }
    parts
        .into_par_iter()
        .enumerate()
        .try_for_each(|(k, mut part)| {
            for (place, row) in (k * ROWS..a.rows()).take(ROWS).enumerate() {
                let mut slot = 0;
                for (column, value) in a.entries(row) {
                    let offset = column as isize - row as isize;
                    if symmetric && offset < 0 {
                        continue;
                    }
                    if kept.get(slot) != Some(&offset) {
                        slot = kept.binary_search(&offset).ok()?;
                    }
                    part[slot][place] = V::of(value);
                    slot += 1;
                }
            }
            Some(())
        })
}
