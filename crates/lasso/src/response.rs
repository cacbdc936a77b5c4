//! The data fit on the rows: the response in working units, the weights, and the best intercept.

use krylith_core::{Collective, Communicator, power_of_two_near};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::datafit::Datafit;
use crate::options::Options;

pub struct Response<'a> {
    pub datafit: &'a dyn Datafit,
    /// The ranks that share the rows, and the number of rows on all of them.
    pub comm: &'a dyn Communicator,
    pub samples: usize,
    pub has_intercept: bool,
    /// The caller's y is `centre` + `unit`·y.
    pub y: Vec<f64>,
    pub centre: f64,
    pub unit: f64,
    /// They sum to 1.
    pub weights: Vec<f64>,
}

/// Xw, the best intercept for it, and the mean loss there.
#[derive(Clone)]
pub struct Prediction {
    pub products: Vec<f64>,
    pub intercept: f64,
    pub loss: f64,
}

impl Prediction {
    pub fn at(&self, i: usize) -> f64 {
        self.products[i] + self.intercept
    }
}

/// What a Newton step without a penalty says about the existence of a minimiser.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum StepKind {
    /// It changes little on the rows that still have a loss, as near a minimiser.
    Short,
    Long,
    /// It is long, and no row's loss would rise however far it went: a direction of recession.
    Receding,
}

impl<'a> Response<'a> {
    /// y and the weights are finite, some weight is positive, and none is negative.
    pub fn new(
        datafit: &'a dyn Datafit,
        y: &[f64],
        weights: Option<&[f64]>,
        options: &'a Options,
    ) -> Self {
        let (comm, n) = (options.hardware.comm(), y.len());
        let weight = |i: usize| weights.map_or(1.0, |weights| weights[i]);
        let largest = power_of_two_near(comm.largest(rows::max(n, weight)));
        let total = comm.total(rows::sum(n, |i| weight(i) / largest));
        let weights = tabulate(n, |i| weight(i) / largest / total);

        let (mut unit, mut mean, mut correction) = (1.0, 0.0, 0.0);
        if datafit.is_least_squares() {
            unit = power_of_two_near(comm.largest(rows::max(n, |i| y[i].abs())));
        }
        if datafit.is_least_squares() && options.intercept {
            // Starting from an entry makes a constant response exactly 0. That entry may be an outlier,
            // so only a second pass keeps every digit of the others.
            let first = (0..n).find(|&i| weights[i] > 0.0);
            let entry = comm.largest(first.map_or(f64::MIN, |i| y[i] / unit));
            let offset =
                |from: f64| comm.total(rows::sum(n, |i| weights[i] * (y[i] / unit - from)));
            mean = entry + offset(entry);
            correction = offset(mean);
        }
        Self {
            datafit,
            comm,
            samples: comm.total(n as f64) as usize,
            has_intercept: options.intercept,
            y: tabulate(n, |i| y[i] / unit - mean - correction),
            centre: (mean + correction) * unit,
            unit,
            weights,
        }
    }

    /// The relative rounding error to expect in a sum over the rows.
    pub fn summation_error(&self) -> f64 {
        (8.0 + (self.samples as f64).sqrt()) * f64::EPSILON
    }

    /// Weighted means over the rows of all ranks, added in an order that no thread count changes.
    pub fn means<const N: usize>(&self, terms: impl Fn(usize) -> [f64; N] + Sync) -> [f64; N] {
        let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
        let weighted = |i: usize| terms(i).map(|term| self.weights[i] * term);
        let parts = rows::map_blocks(self.y.len(), |block| {
            block.map(weighted).fold([0.0; N], add)
        });
        self.comm.totals(parts.into_iter().fold([0.0; N], add))
    }

    /// The loss's first or second derivative on each row, times the row's weight.
    pub fn derivatives(&self, prediction: &Prediction, order: usize) -> Vec<f64> {
        let on_row = |i| self.datafit.evaluate(prediction.at(i), self.y[i])[order];
        tabulate(self.y.len(), |i| self.weights[i] * on_row(i))
    }

    /// The prediction at w = 0.
    pub fn null_prediction(&self) -> Prediction {
        self.fit_intercept(vec![0.0; self.y.len()], 0.0)
    }

    /// Finds the intercept from a guess c by a bracketed Newton's method. For least squares c must be exact.
    pub fn fit_intercept(&self, products: Vec<f64>, mut c: f64) -> Prediction {
        let is_fixed = !self.has_intercept || self.datafit.is_least_squares();
        let (mut low, mut high, mut last) = (f64::NEG_INFINITY, f64::INFINITY, 4.0_f64);
        let loss = loop {
            let [loss, slope, magnitude, curvature] = self.means(|i| {
                let [value, slope, curvature] = self.datafit.evaluate(products[i] + c, self.y[i]);
                [value, slope, slope.abs(), curvature]
            });
            if is_fixed || !loss.is_finite() || slope.abs() <= 1e-14 * magnitude {
                break loss;
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = c;
            // On an exponential tail every Newton step has length 1, so double or bisect instead.
            let newton = (slope / curvature).abs();
            let length = match high - low {
                width if newton < 0.5 * last && newton < width => newton,
                f64::INFINITY => 2.0 * last,
                width => 0.5 * width,
            };
            let next = c - length.copysign(slope);
            if !(low < next && next < high) {
                break loss;
            }
            (c, last) = (next, length);
        };
        Prediction {
            products,
            intercept: c,
            loss,
        }
    }

    /// The data fit's share of the duality gap, for the dual point s·(ℓ′ + ℓ″·`change`).
    pub fn loss_gap(&self, prediction: &Prediction, change: Option<&[f64]>, s: f64) -> f64 {
        if change.is_none() && (s == 1.0 || self.datafit.is_least_squares()) {
            return (1.0 - s).powi(2) * prediction.loss;
        }
        let on_row = |i: usize| {
            let (z, y) = (prediction.at(i), self.y[i]);
            let [_, slope, curvature] = self.datafit.evaluate(z, y);
            let dual = slope + change.map_or(0.0, |change| curvature * change[i]);
            self.datafit.fenchel_young_gap(z, y, s * dual)
        };
        self.means(|i| {
            [if self.weights[i] > 0.0 {
                on_row(i)
            } else {
                0.0
            }]
        })[0]
    }

    /// The mean loss on held-out rows, or for least squares the mean squared error in the caller's units.
    pub fn validation_error(&self, prediction: &Prediction, weights: &[f64]) -> f64 {
        let rows = (0..weights.len()).filter(|&i| weights[i] > 0.0);
        let losses =
            rows.map(|i| weights[i] * self.datafit.evaluate(prediction.at(i), self.y[i])[0]);
        let [loss, weight] = self.comm.totals([losses.sum(), weights.iter().sum()]);
        let factor = if self.datafit.is_least_squares() {
            2.0
        } else {
            1.0
        };
        loss / weight * (factor * self.unit * self.unit)
    }

    /// Whether scaling the prediction up would lower every row's loss for ever: complete separation.
    pub fn is_separated_by(&self, prediction: &Prediction) -> bool {
        let margin = |i: usize| self.datafit.recession_direction(self.y[i]) * prediction.at(i);
        self.means(|i| [f64::from(margin(i) <= 0.0)]) == [0.0]
    }

    /// Classifies a Newton step from `start` that changes row i's prediction by `change(i)`.
    pub fn classify(&self, start: &Prediction, change: impl Fn(usize) -> f64 + Sync) -> StepKind {
        // On an exponential tail a step moves the nearest rows by about 1, however small their loss is.
        const LONG: f64 = 0.25;
        const NEGLIGIBLE_LOSS: f64 = 1e-20;
        /// The share of a receding step that other rows may lose, as the step is inexact.
        const INEXACTNESS: f64 = 1e-4;
        let largest = |term: &(dyn Fn(usize) -> f64 + Sync)| {
            let weighted = |i: usize| if self.weights[i] > 0.0 { term(i) } else { 0.0 };
            self.comm.largest(rows::max(self.y.len(), weighted))
        };
        let gain = |i: usize| (self.datafit.recession_direction(self.y[i]) * change(i)).max(0.0);
        let has_loss =
            |i: usize| self.datafit.evaluate(start.at(i), self.y[i])[0] > NEGLIGIBLE_LOSS;
        match largest(&|i| if has_loss(i) { gain(i) } else { 0.0 }) {
            ..LONG => StepKind::Short,
            most if largest(&|i| change(i).abs() - gain(i)) > INEXACTNESS * most => StepKind::Long,
            _ => StepKind::Receding,
        }
    }
}
