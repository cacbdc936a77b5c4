//! Class probabilities from scores, with the intercepts that make the cross-entropy least.

use krylith_core::Communicator;
use krylith_cpu::memory::{GRAIN, zeroed};
use rayon::prelude::*;

use crate::cholesky::Cholesky;
use crate::line::Line;

/// Each is rows × classes, by rows.
pub struct Softmax {
    pub log_probabilities: Vec<f64>,
    pub probabilities: Vec<f64>,
    /// Each row's weight times p − y.
    pub slopes: Vec<f64>,
}

/// The factor of the intercepts' Hessian Σ w(diag p − ppᵀ), from the lower triangle of Σ wppᵀ.
///
/// Adding a constant to all intercepts changes nothing, so a multiple of 11ᵀ makes it definite.
pub fn intercept_factor(products: &[f64], classes: usize) -> Cholesky {
    let product = |c: usize, d: usize| products[c.max(d) * classes + c.min(d)];
    let diagonal = |c: usize| {
        (0..classes)
            .filter(|&d| d != c)
            .map(|d| product(c, d))
            .sum::<f64>()
    };
    let mean = (0..classes).map(diagonal).sum::<f64>() / (classes * classes) as f64;
    let (shift, mut factor) = (mean.max(1e-200), Cholesky::default());
    for c in 0..classes {
        factor.append(
            (0..c).map(|d| shift - product(c, d)).collect(),
            shift + diagonal(c),
        );
    }
    factor
}

impl Softmax {
    /// Also gives the loss, and the share of the slopes that the intercepts failed to balance. They are
    /// improved if given, by Newton steps that are damped as in Sun and Tran-Dinh (2019).
    pub fn fit(
        comm: &dyn Communicator,
        scores: Vec<f64>,
        (y, weights, k): (&[f64], &[f64], usize),
        mut intercepts: Option<&mut [f64]>,
    ) -> (Self, f64, f64) {
        const MOST_STEPS: usize = 200;
        let mut softmax = Self {
            probabilities: zeroed(scores.len()),
            slopes: zeroed(scores.len()),
            log_probabilities: scores,
        };
        let (mut step, mut length, mut steps) = (vec![0.0; k], f64::INFINITY, 0);
        loop {
            let mut sums = softmax.shift(y, weights, &step, length > 1.0);
            comm.sum(&mut sums);
            let (loss, magnitude, (slopes, products)) = (sums[0], sums[1], sums[2..].split_at(k));
            let imbalance = slopes.iter().map(|slope| slope.abs()).sum::<f64>();
            let is_done = imbalance <= 1e-14 * magnitude || length < 1e-7 || !loss.is_finite();
            let Some(intercepts) = intercepts.as_deref_mut().filter(|_| !is_done) else {
                return (softmax, loss, 0.0);
            };
            if steps == MOST_STEPS {
                return (softmax, loss, imbalance);
            }
            step.copy_from_slice(slopes);
            intercept_factor(products, k).solve(&mut step);
            let range = 2.0
                * step
                    .iter()
                    .fold(f64::MIN_POSITIVE, |most, d| d.abs().max(most));
            let damping = if range < 0.1 {
                1.0
            } else {
                range.ln_1p() / range
            };
            step.iter_mut().for_each(|d| *d *= -damping);
            Line::Dense(&step).add_to(1.0, intercepts);
            (length, steps) = (damping * range, steps + 1);
        }
    }

    /// Adds `step` to each row's scores. Unless `is_long`, the old probabilities save the exponentials.
    ///
    /// Gives the loss, Σ|slopes|, each class's slope, and the lower triangle of Σ wppᵀ.
    fn shift(&mut self, y: &[f64], weights: &[f64], step: &[f64], is_long: bool) -> Vec<f64> {
        let (k, factors) = (step.len(), step.iter().map(|d| d.exp()).collect::<Vec<_>>());
        let blocks = (
            self.log_probabilities.par_chunks_mut(GRAIN * k),
            self.probabilities.par_chunks_mut(GRAIN * k),
            self.slopes.par_chunks_mut(GRAIN * k),
            y.par_chunks(GRAIN * k),
            weights.par_chunks(GRAIN),
        );
        let parts = blocks.into_par_iter().map(|(z, p, slopes, y, weights)| {
            let (mut sums, mut loss, mut magnitude) = (vec![0.0; 2 + k + k * k], 0.0, 0.0);
            let (totals, products) = sums[2..].split_at_mut(k);
            for (i, &w) in weights.iter().enumerate() {
                let row = i * k..(i + 1) * k;
                let (z, p) = (&mut z[row.clone()], &mut p[row.clone()]);
                let (slopes, y) = (&mut slopes[row.clone()], &y[row]);
                z.iter_mut().zip(step).for_each(|(z, d)| *z += d);
                let mut largest = 0.0;
                if is_long {
                    largest = z
                        .iter()
                        .fold(f64::MIN, |most, &z| if z > most { z } else { most });
                    p.iter_mut()
                        .zip(&*z)
                        .for_each(|(p, z)| *p = (z - largest).exp());
                } else {
                    p.iter_mut()
                        .zip(&factors)
                        .for_each(|(p, factor)| *p *= factor);
                }
                let total: f64 = p.iter().sum();
                let (scale, logarithm) = (total.recip(), total.ln());
                for c in 0..k {
                    (z[c], p[c]) = (z[c] - largest - logarithm, p[c] * scale);
                    slopes[c] = w * (p[c] - y[c]);
                    loss -= w * y[c] * z[c];
                    magnitude += slopes[c].abs();
                    totals[c] += slopes[c];
                    let weighted = w * p[c];
                    for (product, p) in products[c * k..].iter_mut().zip(&p[..c]) {
                        *product += weighted * p;
                    }
                }
            }
            (sums[0], sums[1]) = (loss, magnitude);
            sums
        });
        let mut sums = vec![0.0; 2 + k + k * k];
        for part in parts.collect::<Vec<_>>() {
            Line::Dense(&part).add_to(1.0, &mut sums);
        }
        sums
    }
}
