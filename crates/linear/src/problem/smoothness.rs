//! Which vectors the matrix nearly annihilates, judged on a sample of rows.

use krylith_core::{Collective, CsrView, Random};
use krylith_runtime::Layout;

const SAMPLED_ROWS: usize = 400;

#[derive(Clone, Copy, Debug)]
pub struct Smoothness {
    /// The mean share of a row that does not cancel on the smoothest vector tried: near 0 for a
    /// differential operator, near 1 for a mass matrix. Jacobi's condition number is about its
    /// reciprocal or more.
    pub remainder: f64,
    /// The lower quartile of those shares, which leaves out the rows at a domain's boundary.
    pub inner_remainder: f64,
    /// That vector is not the constant but the diagonal's inverse root, as when the unknowns are
    /// in different units.
    pub has_mixed_units: bool,
}

impl Default for Smoothness {
    fn default() -> Self {
        Self {
            remainder: 1.0,
            inner_remainder: 1.0,
            has_mixed_units: false,
        }
    }
}

impl Smoothness {
    /// Whether that vector is a near-null vector, as multigrid assumes. A boundary row leaves about
    /// a tenth of itself, and the rows of matrices with other near-null vectors a third or more.
    pub fn is_smooth(self) -> bool {
        self.remainder < 0.2
    }

    pub fn of(a: CsrView<'_>, layout: &Layout, block: usize, diagonal: &[f64]) -> Self {
        let samples = SAMPLED_ROWS.min(8 + a.rows() / 16);
        let diagonal = layout.with_ghosts(diagonal);
        let remainders = |entry: &dyn Fn(usize) -> f64| -> (f64, f64) {
            let mut random = Random::new(4);
            let share = |i: usize| {
                let terms = a
                    .entries(i)
                    .filter(|&(j, _)| block == 1 || j % block == (layout.first + i) % block)
                    .map(|(j, a)| a * entry(j));
                let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| {
                    (sum + term, size + term.abs())
                });
                Some(sum.abs() / size)
                    .filter(|share| share.is_finite())
                    .unwrap_or(0.0)
            };
            let mut shares: Vec<f64> = (0..samples)
                .map(|_| {
                    if a.rows() > 0 {
                        share(random.below(a.rows()))
                    } else {
                        0.0
                    }
                })
                .collect();
            let mean = shares.iter().sum::<f64>() / samples as f64;
            let quartile = *shares.select_nth_unstable_by(samples / 4, f64::total_cmp).1;
            let weight = a.rows() as f64 / layout.total as f64;
            layout
                .comm()
                .totals([weight * mean, weight * quartile])
                .into()
        };
        let constant = remainders(&|_| 1.0);
        let scaled = remainders(&|j| diagonal.at(j).abs().sqrt().recip());
        let has_mixed_units = scaled.0 < 0.6 * constant.0;
        let (remainder, inner_remainder) = if has_mixed_units { scaled } else { constant };
        Self {
            remainder,
            inner_remainder,
            has_mixed_units,
        }
    }
}
