//! Unknowns in which a regression's columns have norm 1, and no large means.
//!
//! The norm of the gradient sees only the largest columns, and columns whose means dwarf their
//! spreads are nearly parallel. Either way it can be tiny while f is far from its minimum. In
//! these unknowns the Hessian is nearer the identity, so ½‖∇f‖² estimates f − min f.

use krylith_core::{Collective, Loss};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::columns::accumulate;
use super::given::Summary;
use super::regression::Regression;
use crate::solver::bounds::{HostBounds, range};
use crate::solver::units::Units;

/// A column's mean is large if its square is this share of the mean square: ten times the spread.
const LARGE_MEAN: f64 = 0.99;
/// A variance below this share of the squared mean is rounding.
const CONSTANT: f64 = 1e-26;

pub struct Standardised {
    pub units: Units,
    /// How small an eigenvalue of the Hessian the large means that remain could cause.
    pub least_curvature: f64,
    /// The scale of f once the response's mean is fitted.
    spread: f64,
}

impl Standardised {
    /// Subtracts from each column with a large mean a multiple of the most nearly constant one.
    pub fn new(
        regression: &Regression<'_>,
        summary: &Summary,
        bounds: Option<&HostBounds>,
    ) -> Self {
        let Regression { loss, ridge, .. } = *regression;
        let (curvature, size) = (loss.most_curvature(), summary.diagonal.len());
        let (mut diagonal, mut shear) = (summary.diagonal.clone(), None);
        let mut remaining = large_means(regression);
        let is_free =
            |column: &&Column| range(bounds, column.index) == (f64::NEG_INFINITY, f64::INFINITY);
        let variation =
            |column: &Column| (column.variance + ridge / curvature) / column.mean.powi(2);
        let by_variation = |a: &&Column, b: &&Column| variation(a).total_cmp(&variation(b));
        if let Some(&pivot) = remaining.iter().filter(is_free).min_by(by_variation) {
            remaining.retain(|column| {
                let c = column.mean / pivot.mean / (1.0 + variation(&pivot));
                let variance = column.variance + c * c * pivot.variance;
                let is_centred = column.index != pivot.index && variance > 0.0;
                if is_centred {
                    let squares = variance + (column.mean - c * pivot.mean).powi(2);
                    diagonal[column.index] = curvature * squares + ridge * (1.0 + c * c);
                    shear
                        .get_or_insert_with(|| (pivot.index, vec![0.0; size]))
                        .1[column.index] = c;
                }
                !is_centred
            });
        }
        // The other columns may add up to a constant, as indicators do, though a ridge resists that.
        let varying = remaining.iter().filter(|column| column.variance > 0.0);
        let least_curvature = varying.min_by(by_variation).map_or(1.0, |column| {
            let others = rows::max(size, |j| if j == column.index { 0.0 } else { diagonal[j] });
            variation(column).max(ridge / others).min(1.0)
        });
        let factor = |j: usize| {
            if diagonal[j].is_normal() {
                diagonal[j].sqrt().recip()
            } else {
                1.0
            }
        };
        Self {
            units: Units {
                factors: Some(tabulate(size, factor)),
                shear,
                tests_scaled_gradient: true,
                first_step: Some(1.0),
                ..summary.units
            },
            least_curvature,
            spread: spread(regression, summary.origin.0),
        }
    }

    /// The gradient's norm at which f is within `gtol` of its minimum, relatively. Where f is near
    /// 0, ten times [`goal`](Self::goal) serves.
    pub fn limit(&self, gtol: f64, value: f64) -> f64 {
        (2.0 * gtol * value).sqrt().max(10.0 * self.goal(gtol))
    }

    /// The norm that `gtol` would ask for if the columns and the response were standardised.
    pub fn goal(&self, gtol: f64) -> f64 {
        gtol * (2.0 * self.spread).sqrt()
    }
}

#[derive(Clone, Copy)]
struct Column {
    index: usize,
    mean: f64,
    variance: f64,
}

/// The columns with large means. Their variances take a second pass, as the first loses them to cancellation.
fn large_means(regression: &Regression<'_>) -> Vec<Column> {
    let (a, n, moments) = (regression.a.view(), regression.samples, &regression.moments);
    let is_large = |&j: &usize| moments[j][0].powi(2) > LARGE_MEAN * moments[j][1];
    if !(0..a.cols).any(|j| is_large(&j)) {
        return Vec::new();
    }
    let (_, sums) = accumulate(regression.comm, a, |i, sums: &mut [[f64; 3]]| {
        for (j, a) in a.entries(i) {
            let (deviation, [count, sum, squares]) = (a - moments[j][0], sums[j]);
            sums[j] = [
                count + 1.0,
                sum + deviation,
                squares + deviation * deviation,
            ];
        }
        0.0
    });
    let column = |index: usize| {
        let (mean, [count, sum, squares]) = (moments[index][0], sums[index]);
        let (zeros, squared_mean) = (n - count, mean * mean);
        let shift = (sum - zeros * mean) / n;
        let variance = (squares + zeros * squared_mean) / n - shift * shift;
        Column {
            index,
            mean: mean + shift,
            variance: if variance > CONSTANT * squared_mean {
                variance
            } else {
                0.0
            },
        }
    };
    (0..a.cols).filter(is_large).map(column).collect()
}

fn spread(regression: &Regression<'_>, at_origin: f64) -> f64 {
    if regression.loss == Loss::Logistic {
        return at_origin;
    }
    let (b, comm) = (&regression.targets, regression.comm);
    let average = |term: &(dyn Fn(usize) -> f64 + Sync)| {
        comm.total(rows::sum(b.len(), term)) / regression.samples
    };
    let mean = average(&|i| b[i]);
    average(&|i| regression.loss.evaluate(mean, b[i]).0)
        .max(f64::EPSILON * at_origin)
        .min(at_origin)
}
