//! Eliminates an independent set F of unknowns with short rows, which leaves the Schur complement
//! S = A_CC − A_CF D⁻¹ A_FC on the others, C. D is the diagonal block of F.
//!
//! It pays where most unknowns touch only a few others, as individuals do in a model of fixed
//! effects. S is at least as well conditioned as A, and its residual is that of the whole system.

use krylith_core::{Csr, CsrView, Random};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::Profile;
use krylith_sparse::Accumulator;

/// Forming S takes up to this many operations for each entry of A.
const LONGEST_ROW: usize = 32;
/// Half of a grid's unknowns are independent too, but its Schur complement is no cheaper to solve.
const LEAST_SHARE: f64 = 0.6;
const SAMPLED_ROWS: usize = 256;
const ELIMINATED: u32 = u32::MAX;

/// A split of the unknowns of a symmetric matrix into F and C.
pub struct Elimination {
    /// Each unknown's number in C, or `ELIMINATED`.
    places: Vec<u32>,
    /// The unknowns in C.
    kept: Vec<u32>,
    /// D⁻¹ on F, and 0 on C.
    inverse: Vec<f64>,
}

/// A short row that is shorter than all its neighbours'. No two such rows are neighbours.
fn is_eliminated(a: CsrView<'_>, i: usize) -> bool {
    let key = |j: usize| (a.span(j).len(), j);
    key(i).0 <= LONGEST_ROW
        && a.entries(i).all(|(j, _)| key(i) <= key(j))
        && a.get(i, i).is_normal()
}

/// Whether, by a sample of rows, most unknowns would go and the entries would not grow.
fn is_worthwhile(a: CsrView<'_>) -> bool {
    let mut random = Random::new(6);
    let sample = (0..SAMPLED_ROWS).map(|_| random.below(a.rows()));
    // A row that is dense already has no room to fill in.
    let is_sparse = |&(j, _): &(usize, f64)| a.span(j).len() < a.rows() / 8;
    let (mut count, mut removed, mut added) = (0, 0, 0);
    for i in sample.filter(|&i| is_eliminated(a, i)) {
        let neighbours = a.entries(i).filter(is_sparse).count().saturating_sub(1);
        count += 1;
        removed += 2 * a.span(i).len();
        added += neighbours * neighbours.saturating_sub(1);
    }
    f64::from(count) >= LEAST_SHARE * SAMPLED_ROWS as f64 && added <= removed
}

impl Elimination {
    /// `None` where it would not pay, or would leave nothing.
    pub fn find(a: CsrView<'_>) -> Option<Self> {
        if !is_worthwhile(a) {
            return None;
        }
        let inverse = tabulate(a.rows(), |i| {
            if is_eliminated(a, i) {
                a.get(i, i).recip()
            } else {
                0.0
            }
        });
        let kept: Vec<u32> = (0..)
            .zip(&inverse)
            .filter(|(_, d)| **d == 0.0)
            .map(|(i, _)| i)
            .collect();
        let mut places = tabulate(a.rows(), |_| ELIMINATED);
        (0..)
            .zip(&kept)
            .for_each(|(place, &i)| places[i as usize] = place);
        (!kept.is_empty()).then_some(Self {
            places,
            kept,
            inverse,
        })
    }

    /// S, with sorted columns. It is symmetric bit for bit where A is.
    pub fn complement(&self, a: CsrView<'_>) -> Csr<'static> {
        let Self {
            places,
            kept,
            inverse,
        } = self;
        let workspace = || (Accumulator::<f64>::new(kept.len()), Vec::new());
        rows::build(kept.len(), kept.len(), workspace, |(sums, row), k, sink| {
            let (i, mut open) = (kept[k] as usize, sums.open());
            for (j, value) in a.entries(i).filter(|&(j, _)| places[j] != ELIMINATED) {
                *open.at(places[j]) += value;
            }
            for (f, left) in a.entries(i).filter(|&(f, _)| places[f] == ELIMINATED) {
                for (j, right) in a.entries(f).filter(|&(j, _)| places[j] != ELIMINATED) {
                    *open.at(places[j]) -= left * right * inverse[f];
                }
            }
            drop(open);
            row.clear();
            row.extend(sums.drain());
            row.sort_unstable_by_key(|&(column, _)| column);
            for &(column, value) in row.iter() {
                // In a singular matrix a diagonal entry can cancel, and rounding would give it any sign.
                let is_lost =
                    column as usize == k && value.abs() <= Profile::ROUNDING * a.get(i, i).abs();
                sink.push(column, if is_lost { 0.0 } else { value });
            }
            sink.end_row();
        })
    }

    /// The right-hand side for S: r_C − A_CF D⁻¹ r_F.
    pub fn restrict(&self, a: CsrView<'_>, r: &[f64]) -> Vec<f64> {
        let scaled = tabulate(r.len(), |i| self.inverse[i] * r[i]);
        tabulate(self.kept.len(), |k| {
            let i = self.kept[k] as usize;
            r[i] - a.row_dot(i, &scaled)
        })
    }

    /// The whole solution for r, from the solution y on C.
    pub fn substitute(&self, a: CsrView<'_>, r: &[f64], y: &[f64]) -> Vec<f64> {
        let on_kept = tabulate(r.len(), |i| {
            y.get(self.places[i] as usize).copied().unwrap_or(0.0)
        });
        tabulate(r.len(), |i| match self.places[i] {
            ELIMINATED => self.inverse[i] * (r[i] - a.row_dot(i, &on_kept)),
            _ => on_kept[i],
        })
    }

    /// The count of the eliminated unknowns, the entries in their rows, and ln |det D|.
    pub fn pivots(&self, a: CsrView<'_>) -> (usize, usize, f64) {
        let in_kept_rows: usize = self.kept.iter().map(|&i| a.span(i as usize).len()).sum();
        let log = |i: usize| {
            if self.places[i] == ELIMINATED {
                -self.inverse[i].abs().ln()
            } else {
                0.0
            }
        };
        (
            a.rows() - self.kept.len(),
            a.nonzeros() - in_kept_rows,
            rows::sum(a.rows(), log),
        )
    }
}
