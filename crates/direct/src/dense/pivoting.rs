//! The choice of the next pivot in a front, by threshold pivoting.
//!
//! A pivot is acceptable if it bounds the entries of L. One that is not stays in the front, and
//! is tried again later or delayed to the parent.

use std::mem::swap;

use super::packed::{column, index};
use super::scalar::{Scalar, largest};
use crate::outcome::{Failure, Kind};

/// No entry of L exceeds this: the usual threshold of 0.01.
const GROWTH: f64 = 100.0;
/// A pivot with this little growth is taken without a look at any other.
const SMALL_GROWTH: f64 = 4.0;
/// LU's bound on the entries of U. It only keeps a column of rounding errors from being a pivot.
const ROW_GROWTH: f64 = 1e6;
/// A Cholesky pivot in `f32` must keep this much of its diagonal entry, which leaves it one digit.
const LEAST_SINGLE_PIVOT: f64 = 1e-6;
/// An inaccurate small pivot can cancel a later diagonal entry a few times over. A lost pivot whose
/// column is larger than that is not replaced.
const LARGEST_REPLACED: f64 = 10.0;
/// Rounding can make a semi-definite matrix's pivot negative, but not by this much in `f64`.
pub const DOUBTFUL_PIVOT: f64 = 1e-4;

/// What the first columns that remain can serve as.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    /// The row and the column are zero to rounding.
    Zero,
    Single,
    /// A single pivot that stands in for one lost to rounding.
    Replaced,
    Pair,
}

/// The fully summed columns of a front, and for LU its fully summed rows.
pub struct Candidates<'a, T> {
    pub kind: Kind,
    pub rows: usize,
    /// The trapezoids of the front and of its transpose. Only the first holds the diagonal.
    pub sides: [&'a mut [T]; 2],
    /// For each side, where each row was before pivoting. Cholesky has none.
    pub order: [&'a mut [u32]; 2],
}

impl<T: Scalar> Candidates<'_, T> {
    /// Tries column `p`, with any partner before `end`, and moves what it chooses to `p`.
    #[inline(always)]
    pub fn choose(&mut self, p: usize, end: usize) -> Result<Option<Choice>, Failure> {
        let choice = match self.kind {
            Kind::Cholesky => Some(self.definite(p)?),
            Kind::Ldlt => self.indefinite(p, end),
            Kind::Lu => self.unsymmetric(p, end),
        };
        match choice {
            Some(Choice::Zero) if T::IS_SINGLE => Err(Failure::NeedsDouble),
            _ => Ok(choice),
        }
    }

    #[inline(always)]
    fn column(&self, side: usize, j: usize) -> &[T] {
        &self.sides[side][column(self.rows, j)]
    }

    #[inline(always)]
    fn definite(&mut self, p: usize) -> Result<Choice, Failure> {
        let column = self.column(0, p);
        let pivot = column[0].wide();
        if pivot > LEAST_SINGLE_PIVOT || !T::IS_SINGLE && pivot > T::EPSILON {
            return Ok(Choice::Single);
        } else if T::IS_SINGLE {
            // This bounds the column of L by 1. CG makes up for the change, which is of rank one.
            let replacement = largest(column).max(LEAST_SINGLE_PIVOT);
            if pivot.is_nan() || replacement > LARGEST_REPLACED {
                return Err(Failure::NeedsDouble);
            }
            self.sides[0][index(self.rows, p, p)] = T::of(replacement);
            return Ok(Choice::Replaced);
        }
        // In a semi-definite matrix aᵢⱼ² ≤ aᵢᵢ aⱼⱼ, and the scaled diagonal is under 2.
        let is_small = largest(&column[1..]).powi(2) <= 4.0 * pivot.abs() + T::EPSILON.sqrt();
        match pivot {
            _ if !is_small => Err(Failure::Indefinite),
            _ if pivot >= -T::EPSILON => Ok(Choice::Zero),
            _ if pivot >= -DOUBTFUL_PIVOT => Ok(Choice::Single),
            _ => Err(Failure::Indefinite),
        }
    }

    #[inline(always)]
    fn indefinite(&mut self, p: usize, end: usize) -> Option<Choice> {
        let column = self.column(0, p);
        let (a, below) = (column[0].wide(), largest(&column[1..]));
        if a.abs() <= T::EPSILON && below <= T::EPSILON {
            return Some(Choice::Zero);
        }
        let own_growth = below / a.abs();
        if own_growth <= SMALL_GROWTH || p + 1 == end {
            return (own_growth <= GROWTH).then_some(Choice::Single);
        }
        let partner = p + 1 + position_of_largest(&column[1..end - p]);
        self.swap(p + 1, partner);
        let (first, second) = (self.column(0, p), self.column(0, p + 1));
        let (b, c) = (first[1].wide().abs(), second[0].wide());
        let (first, second) = (largest(&first[2..]), largest(&second[1..]));
        let partner_growth = second.max(b) / c.abs();
        // A 2 × 2 pivot must be well conditioned, so that it is singular as a whole or not at all.
        let determinant = (a * c - b * b).abs();
        let is_sound =
            b > T::EPSILON && b >= 0.1 * a.abs().max(c.abs()) && determinant >= 0.5 * b * b;
        let pair_growth = match is_sound {
            true => (c.abs() * first + b * second).max(b * first + a.abs() * second) / determinant,
            false => f64::INFINITY,
        };
        let least = own_growth.min(partner_growth).min(pair_growth);
        if least > GROWTH {
            self.swap(p + 1, partner);
            None
        } else if pair_growth == least {
            Some(Choice::Pair)
        } else {
            if partner_growth == least {
                self.swap(p, p + 1);
            }
            Some(Choice::Single)
        }
    }

    #[inline(always)]
    fn unsymmetric(&mut self, p: usize, end: usize) -> Option<Choice> {
        let column = self.column(0, p);
        let in_column = largest(column);
        let best = match column[0].wide().abs() * SMALL_GROWTH >= in_column {
            true => 0,
            false => position_of_largest(&column[..end - p]),
        };
        let pivot = column[best].wide().abs();
        if pivot * GROWTH < in_column {
            return None;
        }
        self.swap_rows(p, p + best);
        let in_row = largest(&self.column(1, p)[1..]);
        if pivot <= T::EPSILON && in_column.max(in_row) <= T::EPSILON {
            return Some(Choice::Zero);
        }
        (pivot * ROW_GROWTH >= in_row).then_some(Choice::Single)
    }

    /// Exchanges both the rows and the columns p ≤ q.
    pub fn swap(&mut self, p: usize, q: usize) {
        if p == q {
            return;
        }
        let at = |i, j| index(self.rows, i, j);
        for (side, order) in self
            .sides
            .iter_mut()
            .zip(&mut self.order)
            .take(self.kind.sides())
        {
            order.swap(p, q);
            side.swap(at(p, p), at(q, q));
            (0..p).for_each(|j| side.swap(at(p, j), at(q, j)));
            swap_tails(side, self.rows, p, q);
        }
        // The entries between the two cross the diagonal.
        let [lower, upper] = &mut self.sides;
        if self.kind == Kind::Lu {
            swap(&mut lower[at(q, p)], &mut upper[at(q, p)]);
            for j in p + 1..q {
                swap(&mut lower[at(j, p)], &mut upper[at(q, j)]);
                swap(&mut upper[at(j, p)], &mut lower[at(q, j)]);
            }
        } else {
            (p + 1..q).for_each(|j| lower.swap(at(j, p), at(q, j)));
        }
    }

    /// Exchanges the rows p ≤ q of an unsymmetric front.
    fn swap_rows(&mut self, p: usize, q: usize) {
        if p == q {
            return;
        }
        let at = |i, j| index(self.rows, i, j);
        let [lower, upper] = &mut self.sides;
        self.order[0].swap(p, q);
        (0..=p).for_each(|j| lower.swap(at(p, j), at(q, j)));
        (p + 1..=q).for_each(|j| swap(&mut upper[at(j, p)], &mut lower[at(q, j)]));
        swap_tails(upper, self.rows, p, q);
    }
}

/// Exchanges the columns p < q below row q.
fn swap_tails<T>(side: &mut [T], rows: usize, p: usize, q: usize) {
    let (before, after) = side.split_at_mut(column(rows, q).start);
    before[column(rows, p)][q - p + 1..].swap_with_slice(&mut after[1..rows - q]);
}

fn position_of_largest<T: Scalar>(values: &[T]) -> usize {
    let max = largest(values);
    values
        .iter()
        .position(|x| x.wide().abs() == max)
        .unwrap_or(0)
}
