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
    /// The mean of |ln(aᵢᵢ/aⱼⱼ)| over a row's columns of its own component: 0 for constant coefficients
    /// on a uniform mesh, and 1 or more where they jump from cell to cell.
    roughness: f64,
}

impl Default for Smoothness {
    fn default() -> Self {
        Self {
            remainder: 1.0,
            inner_remainder: 1.0,
            has_mixed_units: false,
            roughness: 0.0,
        }
    }
}

impl Smoothness {
    /// Whether that vector is a near-null vector, as multigrid assumes. A boundary row leaves about
    /// a tenth of itself, and the rows of matrices with other near-null vectors a third or more.
    pub fn is_smooth(self) -> bool {
        self.remainder < 0.2
    }

    /// Whether it is one for a quarter of the rows at least, such as a frame's displacements. Those
    /// rows leave under 0.01, and the rows of hierarchical, discontinuous and edge elements over 0.06.
    pub fn is_partly_smooth(self) -> bool {
        self.inner_remainder < 0.025
    }

    /// How many times the iterations of constant coefficients to expect. No count was taken beyond 5.
    pub fn slowdown(self) -> f64 {
        (1.0 + self.roughness).min(5.0)
    }

    pub fn of(a: CsrView<'_>, layout: &Layout, block: usize, diagonal: &[f64]) -> Self {
        let samples = SAMPLED_ROWS.min(8 + a.rows() / 16);
        let diagonal = layout.with_ghosts(diagonal);
        let own_component = |i: usize| {
            let component = (layout.first + i) % block;
            (a.entries(i)).filter(move |&(j, _)| block == 1 || j % block == component)
        };
        // The mean and the lower quartile of a row's figure.
        let statistics = |of_row: &dyn Fn(usize) -> f64| -> (f64, f64) {
            let mut random = Random::new(4);
            let mut draw = |_| {
                let figure = (a.rows() > 0).then(|| of_row(random.below(a.rows())));
                figure.filter(|figure| figure.is_finite()).unwrap_or(0.0)
            };
            let mut figures: Vec<f64> = (0..samples).map(&mut draw).collect();
            let mean = figures.iter().sum::<f64>() / samples as f64;
            let quartile = *figures
                .select_nth_unstable_by(samples / 4, f64::total_cmp)
                .1;
            let weight = a.rows() as f64 / layout.total as f64;
            (layout.comm().totals([weight * mean, weight * quartile])).into()
        };
        let remainders = |entry: &dyn Fn(usize) -> f64| {
            statistics(&|i| {
                let terms = own_component(i).map(|(j, a)| a * entry(j));
                let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| {
                    (sum + term, size + term.abs())
                });
                sum.abs() / size
            })
        };
        let constant = remainders(&|_| 1.0);
        let scaled = remainders(&|j| diagonal.at(j).abs().sqrt().recip());
        let has_mixed_units = scaled.0 < 0.6 * constant.0;
        let (remainder, inner_remainder) = if has_mixed_units { scaled } else { constant };
        let mean_jump = |i: usize| {
            let jump = |j: usize| (diagonal.at(layout.first + i) / diagonal.at(j)).ln().abs();
            own_component(i).map(|(j, _)| jump(j)).sum::<f64>() / own_component(i).count() as f64
        };
        Self {
            remainder,
            inner_remainder,
            has_mixed_units,
            // Multigrid takes mixed units out before it coarsens.
            roughness: if has_mixed_units {
                0.0
            } else {
                statistics(&mean_jump).0
            },
        }
    }
}
