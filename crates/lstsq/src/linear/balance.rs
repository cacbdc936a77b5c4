//! How good x is, by measures that the units of the equations and unknowns do not change.
//!
//! The caller's test on ‖Aᵀr‖ sees only the heaviest rows and columns. Here each residual, and the
//! gradient of each field of unknowns, is compared with the terms that it sums. A field is a set of
//! unknowns that rows join with coefficients of like size. An unknown counts at its field's typical
//! size, as an exact zero in x is not computed to any relative accuracy.
//!
//! After Arioli, Demmel and Duff, SIAM J. Matrix Anal. Appl. 10 (1989).

use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::estimate::Estimate;
use super::groups::Groups;

/// A coefficient or a term is of like size to its row's largest down to this share of it.
const LIKE_SIZE: f64 = 1.0 / 16.0;

pub struct Balance {
    /// Each unknown's typical size, times its column's scale and over the problem's unit.
    pub typical: Vec<f64>,
    /// |b| + |A|·`typical`, over the problem's unit.
    pub row_sizes: Vec<f64>,
    /// The largest residual relative to its row's size. It is tiny only for a consistent system.
    pub residual: f64,
    /// The largest gradient of a field, relative to its terms.
    pub gradient: f64,
    /// The largest ratio in which two rows that depend on an unknown add to its gradient. An error
    /// that only the lighter row shows can be this many times `gradient`.
    pub stiffness: f64,
}

impl Balance {
    pub fn of(estimate: &Estimate<'_>) -> Self {
        let problem = estimate.problem;
        let ((a, transpose), b, scales) = (problem.entries(), problem.b, &problem.scales);
        let (damp, unit, r) = (problem.damp, problem.unit, &estimate.r);
        let fields = Groups::of_columns(a, LIKE_SIZE);
        let typical = typical_sizes(
            &fields,
            scales,
            &tabulate(a.cols, |j| estimate.x[j] * scales[j] / unit),
        );
        let term = |j: usize, entry: f64| (entry / scales[j]).abs() * typical[j];

        // The sum of each row's terms, and the largest.
        let terms = tabulate(a.rows(), |i| {
            let terms = a.entries(i).map(|(j, entry)| term(j, entry));
            terms.fold([0.0; 2], |[sum, largest], term| {
                [sum + term, term.max(largest)]
            })
        });
        let row_sizes = tabulate(a.rows(), |i| terms[i][0] + b[i].abs() / unit);
        // The sum of the terms of each column's gradient, and its stiffness.
        let columns = tabulate(a.cols, |j| {
            let damping = (damp / scales[j]).powi(2) * typical[j];
            let (mut sum, mut heaviest, mut lightest) = (damping, 0.0_f64, f64::INFINITY);
            for (i, entry) in transpose.entries(j) {
                let weight = (entry / scales[j]).abs();
                sum += weight * row_sizes[i];
                heaviest = heaviest.max(weight * terms[i][0]);
                if term(j, entry) > LIKE_SIZE * terms[i][1] {
                    lightest = lightest.min(weight * terms[i][0]);
                }
            }
            [sum, heaviest / lightest.max(damping)]
        });
        let (gradient, largest) = (estimate.scaled_gradient(), fields.maxima(|j| columns[j][0]));
        let squares = |entry: &dyn Fn(usize) -> f64| {
            fields.sums(|j| (entry(j) / largest[fields.of(j)]).powi(2))
        };
        let (gradients, sums) = (squares(&|j| gradient[j]), squares(&|j| columns[j][0]));
        Self {
            residual: rows::max(a.rows(), |i| r.get(i).abs() / row_sizes[i]),
            gradient: rows::max(fields.count, |k| gradients[k] / sums[k]).sqrt(),
            stiffness: rows::max(a.cols, |j| columns[j][1]).max(1.0),
            typical,
            row_sizes,
        }
    }
}

/// The root mean square over each unknown's field, or the unknown itself if that is larger.
///
/// A column may be large for its unknown's units or for a heavy row. So the mean is taken both of
/// the scaled unknowns `y` and of the caller's, and the lesser serves.
fn typical_sizes(fields: &Groups, scales: &[f64], y: &[f64]) -> Vec<f64> {
    let (counts, largest) = (fields.sums(|_| 1.0), fields.maxima(|j| scales[j]));
    let ratio = |j: usize| largest[fields.of(j)] / scales[j];
    let (scaled, given) = (
        fields.sums(|j| y[j].powi(2)),
        fields.sums(|j| (y[j] * ratio(j)).powi(2)),
    );
    tabulate(y.len(), |j| {
        let k = fields.of(j);
        (scaled[k].min(given[k] / ratio(j).powi(2)) / counts[k])
            .sqrt()
            .max(y[j].abs())
    })
}
