//! The data fit on the rows: the response in working units, the weights, and the best intercepts.
//!
//! With k responses or classes, a vector over the rows has k entries for each, side by side.

use std::borrow::Cow;

use krylith_core::{Collective, Communicator, power_of_two_near};
use krylith_cpu::memory::{GRAIN, tabulate, zeroed};
use krylith_cpu::rows;
use rayon::prelude::*;

use crate::datafit::Datafit;
use crate::options::{Loss, Options};
use crate::softmax::Softmax;
use crate::targets::Targets;

pub struct Response<'a> {
    pub datafit: &'a dyn Datafit,
    /// The ranks that share the rows, and the number of rows on all of them.
    pub comm: &'a dyn Communicator,
    pub samples: usize,
    /// k.
    pub outputs: usize,
    pub is_softmax: bool,
    pub has_intercept: bool,
    /// The caller's y is its output's centre + `unit`·y. For least squares the offset is subtracted first.
    pub y: Cow<'a, [f64]>,
    pub centres: Vec<f64>,
    pub unit: f64,
    offset: Option<&'a [f64]>,
    /// One for each row. They sum to 1.
    pub weights: Vec<f64>,
    pub is_uniform: bool,
    /// What the caller's loss exceeds this one by.
    pub constant: f64,
    /// The rounding error of a mean loss whose terms cancel.
    pub noise: f64,
}

/// The scores at some w with the best intercepts, and the mean loss there.
#[derive(Clone, Default)]
pub struct Prediction {
    /// Xw + c + offset. Under a softmax, less each row's normaliser.
    pub scores: Vec<f64>,
    pub intercepts: Vec<f64>,
    pub loss: f64,
    /// The weighted derivatives, or under a softmax the slopes and the probabilities. Least squares has neither.
    slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// Added to a relative gap, if the unpenalised coefficients could not be brought to their optimum.
    pub imbalance: f64,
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
    /// The weights are finite, some weight is positive, and none is negative.
    pub fn new(
        datafit: &'a dyn Datafit,
        targets: &'a Targets<'_>,
        given: Option<&[f64]>,
        options: &'a Options,
    ) -> Self {
        let (comm, k, y) = (options.hardware.comm(), targets.outputs, &targets.y[..]);
        let n = y.len() / k;
        let weight = |i: usize| given.map_or(1.0, |weights| weights[i]);
        let largest = power_of_two_near(comm.largest(rows::max(n, weight)));
        let total = comm.total(rows::sum(n, |i| weight(i) / largest));
        let mut response = Self {
            datafit,
            comm,
            samples: comm.total(n as f64) as usize,
            outputs: k,
            is_softmax: options.loss == Loss::Multinomial,
            has_intercept: options.intercept,
            y: y.into(),
            centres: vec![0.0; k],
            unit: 1.0,
            offset: targets.offset.as_deref(),
            weights: tabulate(n, |i| weight(i) / largest / total),
            is_uniform: given.is_none(),
            constant: 0.0,
            noise: 0.0,
        };
        if datafit.is_least_squares() {
            response.normalize();
        } else if !response.is_softmax {
            let terms = |e: usize| [datafit.constant(y[e]), datafit.constant(y[e]).abs()];
            let [constant, size] = response.means(terms);
            (response.constant, response.noise) = (constant, f64::EPSILON * size);
        }
        response
    }

    /// Scales y, and centres it if there is an intercept.
    fn normalize(&mut self) {
        let (comm, k, y, weights) = (self.comm, self.outputs, &self.y[..], &self.weights);
        let unit = power_of_two_near(comm.largest(rows::max(y.len(), |e| y[e].abs())));
        let centre = |c: usize| {
            // Starting from an entry makes a constant response exactly 0. That entry may be an outlier,
            // so only a second pass keeps every digit of the others.
            let (n, y) = (weights.len(), |i: usize| y[i * k + c] / unit);
            let entry = comm.largest((0..n).find(|&i| weights[i] > 0.0).map_or(f64::MIN, y));
            let offset = |from: f64| comm.total(rows::sum(n, |i| weights[i] * (y(i) - from)));
            let mean = entry + offset(entry);
            (mean, offset(mean))
        };
        let centres: Vec<(f64, f64)> = match self.has_intercept {
            true => (0..k).map(centre).collect(),
            false => vec![(0.0, 0.0); k],
        };
        let centred = |e: usize| y[e] / unit - centres[e % k].0 - centres[e % k].1;
        self.y = tabulate(y.len(), centred).into();
        self.centres = centres
            .iter()
            .map(|(mean, rest)| (mean + rest) * unit)
            .collect();
        self.unit = unit;
    }

    /// The relative rounding error to expect in a sum over the rows.
    pub fn summation_error(&self) -> f64 {
        (8.0 + (self.samples as f64).sqrt()) * f64::EPSILON
    }

    /// Weighted means over the rows of all ranks, each of the sum of `terms` over a row's entries.
    pub fn means<const N: usize>(&self, terms: impl Fn(usize) -> [f64; N] + Sync) -> [f64; N] {
        self.sums(&self.weights, terms)
    }

    /// The order of addition is one that no thread count changes.
    fn sums<const N: usize>(
        &self,
        weights: &[f64],
        terms: impl Fn(usize) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
        let parts = rows::map_blocks(weights.len(), |block| {
            let mut sums = [0.0; N];
            for i in block.filter(|&i| weights[i] > 0.0) {
                for e in i * self.outputs..(i + 1) * self.outputs {
                    sums = add(sums, terms(e).map(|term| weights[i] * term));
                }
            }
            sums
        });
        self.comm.totals(parts.into_iter().fold([0.0; N], add))
    }

    /// The largest of 0 and `term` over the entries of the rows that have weight.
    fn largest(&self, term: impl Fn(usize) -> f64 + Sync) -> f64 {
        let on_row = |i: usize| match self.weights[i] > 0.0 {
            true => (i * self.outputs..(i + 1) * self.outputs)
                .map(&term)
                .fold(0.0, f64::max),
            false => 0.0,
        };
        self.comm.largest(rows::max(self.weights.len(), on_row))
    }

    /// Each output's sum of a vector over the rows of all ranks.
    pub fn totals(&self, entries: &[f64]) -> Vec<f64> {
        let (n, k) = (self.weights.len(), self.outputs);
        let mut totals: Vec<f64> = (0..k)
            .map(|c| rows::sum(n, |i| entries[i * k + c]))
            .collect();
        self.comm.sum(&mut totals);
        totals
    }

    /// Adds each output's shift to a vector over the rows.
    pub fn shift(&self, entries: &mut [f64], shifts: &[f64]) {
        entries
            .par_chunks_mut(GRAIN * self.outputs)
            .for_each(|block| match shifts {
                [shift] => block.iter_mut().for_each(|entry| *entry += shift),
                _ => (block.iter_mut().zip(shifts.iter().cycle()))
                    .for_each(|(entry, shift)| *entry += shift),
            });
    }

    /// The loss's derivative in each score, times the row's weight.
    pub fn slopes<'p>(&self, prediction: &'p Prediction) -> Cow<'p, [f64]> {
        if !self.datafit.is_least_squares() {
            return prediction.slopes[..].into();
        }
        let (k, y, scores) = (self.outputs, &self.y[..], &prediction.scores);
        let row = |e: usize| if k == 1 { e } else { e / k };
        tabulate(y.len(), |e| self.weights[row(e)] * (scores[e] - y[e])).into()
    }

    /// The prediction at w = 0.
    pub fn null_prediction(&self) -> Prediction {
        self.predict(zeroed(self.y.len()), vec![0.0; self.outputs])
    }

    /// The prediction from Xw and a guess at the intercepts, which for least squares must be exact.
    pub fn predict(&self, mut products: Vec<f64>, intercepts: Vec<f64>) -> Prediction {
        if intercepts.iter().any(|&c| c != 0.0) {
            self.shift(&mut products, &intercepts);
        }
        if let Some(offset) = self.offset {
            rows::update(&mut products, |e, z| *z += offset[e]);
        }
        self.fit_intercepts(products, intercepts)
    }

    /// The same, from scores that hold the guess and the offset already.
    pub fn fit_intercepts(&self, scores: Vec<f64>, intercepts: Vec<f64>) -> Prediction {
        let mut found = Prediction::at(scores, intercepts, 0.0);
        if self.datafit.is_least_squares() {
            let y = &self.y[..];
            found.loss = 0.5 * self.means(|e| [(found.scores[e] - y[e]).powi(2)])[0];
        } else if self.is_softmax {
            let data = (&self.y[..], &self.weights[..], self.outputs);
            let intercepts = self.has_intercept.then_some(&mut found.intercepts[..]);
            let (softmax, loss, imbalance) =
                Softmax::fit(self.comm, found.scores, data, intercepts);
            (found.scores, found.slopes) = (softmax.log_probabilities, softmax.slopes);
            (found.curvatures, found.loss, found.imbalance) =
                (softmax.probabilities, loss, imbalance);
        } else {
            let shift = self.fit_intercept(&mut found);
            found.intercepts[0] += shift;
            self.shift(&mut found.scores, &[shift]);
        }
        found
    }

    /// Gives the change in the intercept, by a bracketed Newton's method. Sets the loss and its derivatives.
    fn fit_intercept(&self, found: &mut Prediction) -> f64 {
        let n = self.y.len();
        (found.slopes, found.curvatures) = (zeroed(n), zeroed(n));
        let (mut low, mut high, mut last, mut c) = (f64::NEG_INFINITY, f64::INFINITY, 4.0_f64, 0.0);
        loop {
            let blocks = (
                found.slopes.par_chunks_mut(GRAIN),
                found.curvatures.par_chunks_mut(GRAIN),
            );
            let parts = blocks
                .into_par_iter()
                .enumerate()
                .map(|(k, (slopes, curvatures))| {
                    let inputs = [&found.scores[..], &self.y, &self.weights];
                    let inputs = inputs.map(|all| &all[k * GRAIN..][..slopes.len()]);
                    self.datafit.evaluate_rows(inputs, c, [slopes, curvatures])
                });
            let add = |a: [f64; 4], b: [f64; 4]| std::array::from_fn(|k| a[k] + b[k]);
            let sums = parts.collect::<Vec<_>>().into_iter().fold([0.0; 4], add);
            let [loss, slope, magnitude, curvature] = self.comm.totals(sums);
            found.loss = loss;
            if !self.has_intercept || !loss.is_finite() || slope.abs() <= 1e-14 * magnitude {
                return c;
            }
            let step = self.datafit.intercept_step(slope, curvature);
            if self.datafit.is_self_concordant() && step.abs() < 1e-7 {
                let (curvatures, step) = (&found.curvatures, -slope / curvature);
                rows::update(&mut found.slopes, |i, slope| *slope += step * curvatures[i]);
                found.loss = (loss + 0.5 * slope * step).max(0.0);
                return c + step;
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = c;
            // On an exponential tail every Newton step has length 1, so double or bisect instead.
            let length = match high - low {
                width if step.abs() < 0.5 * last && step.abs() < width => step.abs(),
                f64::INFINITY => 2.0 * last,
                width => 0.5 * width,
            };
            let next = c - length.copysign(slope);
            if !(low < next && next < high) {
                return c;
            }
            (c, last) = (next, length);
        }
    }

    /// The data fit's share of the duality gap, for the dual point s·(ℓ′ + ℓ″·`change`).
    pub fn loss_gap(&self, prediction: &Prediction, change: Option<&[f64]>, s: f64) -> f64 {
        if change.is_none() && (s == 1.0 || self.datafit.is_least_squares()) {
            return (1.0 - s).powi(2) * prediction.loss;
        }
        self.means(|e| {
            let (z, y) = (prediction.scores[e], self.y[e]);
            let dual = if self.is_softmax {
                prediction.curvatures[e] - y
            } else {
                let [_, slope, curvature] = self.datafit.evaluate(z, y);
                slope + change.map_or(0.0, |change| curvature * change[e])
            };
            [self.datafit.fenchel_young_gap(z, y, s * dual)]
        })[0]
    }

    /// A bound on ℓ″ between the dual optimum and a dual point that has this gap.
    pub fn max_curvature(&self, prediction: &Prediction, gap: f64) -> f64 {
        if self.is_softmax {
            return 0.5;
        }
        // A dual point's means lie between y and exp(z). The root of each is within √(2·gap/w) of the
        // optimum's, for its row's weight w.
        self.datafit.max_curvature().unwrap_or_else(|| {
            self.largest(|i| {
                let (mean, weight) = (prediction.curvatures[i] / self.weights[i], self.weights[i]);
                (mean.max(self.y[i]).sqrt() + (2.0 * gap / weight).sqrt()).powi(2)
            })
        })
    }

    /// The mean loss on held-out rows, or for least squares the mean squared error in the caller's units.
    pub fn validation_error(&self, prediction: &Prediction, weights: &[f64]) -> f64 {
        let [loss] = self.sums(weights, |e| {
            [self.datafit.evaluate(prediction.scores[e], self.y[e])[0]]
        });
        let factor = match self.datafit.is_least_squares() {
            true => 2.0 / self.outputs as f64,
            false => 1.0,
        };
        loss / self.comm.total(weights.iter().sum()) * (factor * self.unit * self.unit)
    }

    /// Whether scaling Xw + c up would lower every row's loss for ever: complete separation.
    pub fn is_separated_by(&self, prediction: &Prediction) -> bool {
        let score = |i: usize| prediction.scores[i] - self.offset.map_or(0.0, |offset| offset[i]);
        let margin = |i: usize| self.datafit.recession_direction(self.y[i]) * score(i);
        self.means(|i| [f64::from(margin(i) <= 0.0)]) == [0.0]
    }

    /// Classifies a Newton step from `start` that changes score e by `change(e)`.
    pub fn classify(&self, start: &Prediction, change: impl Fn(usize) -> f64 + Sync) -> StepKind {
        // On an exponential tail a step moves the nearest rows by about 1, however small their loss is.
        const LONG: f64 = 0.25;
        const NEGLIGIBLE_LOSS: f64 = 1e-20;
        /// The share of a receding step that other rows may lose, as the step is inexact.
        const INEXACTNESS: f64 = 1e-4;
        let gain = |e: usize| (self.datafit.recession_direction(self.y[e]) * change(e)).max(0.0);
        let has_loss =
            |e: usize| self.datafit.evaluate(start.scores[e], self.y[e])[0] > NEGLIGIBLE_LOSS;
        match self.largest(|e| if has_loss(e) { gain(e) } else { 0.0 }) {
            ..LONG => StepKind::Short,
            most if self.largest(|e| change(e).abs() - gain(e)) > INEXACTNESS * most => {
                StepKind::Long
            }
            _ => StepKind::Receding,
        }
    }
}

impl Prediction {
    /// One without derivatives, as for least squares.
    pub fn at(scores: Vec<f64>, intercepts: Vec<f64>, loss: f64) -> Self {
        Self {
            scores,
            intercepts,
            loss,
            ..Self::default()
        }
    }
}
