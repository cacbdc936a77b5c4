//! The elimination of a front's fully summed columns, by recursive halving.

use std::ops::Range;
use std::sync::atomic::{AtomicIsize, Ordering};

use super::packed::{Pivot, area};
use super::pivoting::{Candidates, Choice};

use super::product::Product;
use super::scalar::{Scalar, vectorised};
use crate::outcome::{Failure, Progress};

/// This many columns are eliminated one at a time, and pivots are sought among them first.
const NARROW: usize = 12;

/// The fully summed part of a front, on its way to becoming columns of the factors.
pub struct Panel<'a, T> {
    pub candidates: Candidates<'a, T>,
    /// One for each column.
    pub pivots: &'a mut [Pivot<T>],
    /// How many more lost pivots the whole factorisation may replace.
    pub spare_pivots: &'a AtomicIsize,
    pub progress: &'a Progress<'a>,
}

impl<T: Scalar> Panel<'_, T> {
    /// Eliminates as many columns as have acceptable pivots, and returns their number. They come
    /// first, and the others follow, updated.
    pub fn eliminate(&mut self) -> Result<usize, Failure> {
        let (mut done, end) = (0, self.pivots.len());
        // Each pass groups the rejected columns anew, which gives them other partners.
        while end - done > NARROW {
            let before = done;
            done = self.by_halves(done..end)?;
            if 8 * (done - before) < end - before {
                break;
            }
        }
        self.by_columns(done..end)
    }

    /// Eliminates what it can of `columns`, updates the rest of them, and returns where those start.
    fn by_halves(&mut self, columns: Range<usize>) -> Result<usize, Failure> {
        if columns.len() <= NARROW {
            return self.by_columns(columns);
        }
        let Range { start, end } = columns;
        let middle = start + (columns.len() / 2).next_multiple_of(NARROW);
        let first = self.by_halves(start..middle)?;
        self.update(start..first, middle..end)?;
        let rejected = middle - first;
        for k in 0..rejected.min(end - middle) {
            self.candidates.swap(first + k, end - 1 - k);
        }
        let second = self.by_halves(first..end - rejected)?;
        self.update(first..second, end - rejected..end)?;
        Ok(second)
    }

    /// Subtracts the eliminated columns `source` from the later columns `target`.
    fn update(&mut self, source: Range<usize>, target: Range<usize>) -> Result<(), Failure> {
        let (progress, shape) = (
            self.progress,
            (self.candidates.rows - target.start, target.len()),
        );
        for side in 0..self.candidates.kind.sides() {
            let (product, target) = self.split(side, source.clone(), target.start);
            product.subtract_from(target, shape, progress)?;
        }
        Ok(())
    }

    /// The product of the columns `source`, and one side's trapezoid from column `first` on.
    #[inline(always)]
    fn split(
        &mut self,
        side: usize,
        source: Range<usize>,
        first: usize,
    ) -> (Product<'_, T>, &mut [T]) {
        let Candidates {
            rows,
            sides: [lower, upper],
            ..
        } = &mut self.candidates;
        let (own, other) = if side == 0 {
            (lower, upper)
        } else {
            (upper, lower)
        };
        let (before, target) = own.split_at_mut(area(*rows, first));
        let start = area(*rows, source.start);
        let product = Product {
            left: &before[start..],
            right: if other.is_empty() {
                &before[start..]
            } else {
                &other[start..]
            },
            rows: *rows - source.start,
            pivots: &self.pivots[source],
        };
        (product, target)
    }

    /// The same as `by_halves`, one pivot at a time, until every column left has been rejected.
    fn by_columns(&mut self, columns: Range<usize>) -> Result<usize, Failure> {
        vectorised(
            #[inline(always)]
            || {
                let Range {
                    start: mut next,
                    end,
                } = columns;
                let (mut untried, mut pass_start) = (end, next);
                while next < end {
                    if next >= untried {
                        if next == pass_start {
                            break;
                        }
                        (untried, pass_start) = (end, next);
                    }
                    if end - next > 8 * NARROW {
                        self.progress.poll()?;
                    }
                    let Some(choice) = self.candidates.choose(next, end)? else {
                        untried -= 1;
                        self.candidates.swap(next, untried);
                        continue;
                    };
                    if choice == Choice::Replaced
                        && self.spare_pivots.fetch_sub(1, Ordering::Relaxed) <= 0
                    {
                        return Err(Failure::NeedsDouble);
                    }
                    let source = next..next + self.divide(next, choice);
                    next = source.end;
                    let shape = (self.candidates.rows - next, end - next);
                    for side in 0..self.candidates.kind.sides() {
                        let (product, target) = self.split(side, source.clone(), next);
                        product.subtract_by_columns(target, shape);
                    }
                }
                Ok(next)
            },
        )
    }

    /// Records the pivot at `p`, divides its columns by it, and returns their number.
    #[inline(always)]
    fn divide(&mut self, p: usize, choice: Choice) -> usize {
        let Candidates {
            kind, rows, sides, ..
        } = &mut self.candidates;
        let (start, len) = (area(*rows, p), *rows - p);
        if choice == Choice::Pair {
            let (first, second) = sides[0][start..].split_at_mut(len);
            let (a, b, c) = (first[0], std::mem::take(&mut first[1]), second[0]);
            self.pivots[p] = Pivot {
                diagonal: a,
                below: b,
            };
            self.pivots[p + 1].diagonal = c;
            let determinant = a * c - b * b;
            let (a, b, c) = (a / determinant, b / determinant, c / determinant);
            for (x, y) in first[2..].iter_mut().zip(&mut second[1..]) {
                (*x, *y) = ((c * *x - b * *y).flushed(), (a * *y - b * *x).flushed());
            }
            return 2;
        }
        let mut inverse = T::ZERO;
        if choice != Choice::Zero {
            self.pivots[p].diagonal = sides[0][start];
            inverse = T::of(1.0) / sides[0][start];
        }
        for side in &mut sides[..kind.sides()] {
            for x in &mut side[start + 1..start + len] {
                *x = (*x * inverse).flushed();
            }
        }
        1
    }
}
