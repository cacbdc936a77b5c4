//! The elastic net Σ l1·|fw| + l2·(fw)²/2, with a factor f for each coefficient and optionally w ≥ 0.
//! The Lasso and ridge regression are its two extremes (Zou and Hastie, 2005).

use std::sync::Arc;

use krylith_core::Prox;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::options::Options;
use crate::penalty::{Gap, GapSums, Penalty, Separable};
use crate::problem::Problem;

pub struct ElasticNet {
    l1: f64,
    l2: f64,
    factors: Arc<Vec<f64>>,
    is_positive: bool,
    null_objective: f64,
    /// The slope scale of a coefficient whose factor is 1.
    slope_scale: f64,
}

impl ElasticNet {
    /// A coefficient's ℓ1 and ridge weights.
    #[inline(always)]
    fn weights(&self, j: usize) -> (f64, f64) {
        let factor = self.factors[j];
        (self.l1 * factor, self.l2 * factor * factor)
    }

    /// How fast the loss falls as a coefficient leaves 0 in its best feasible direction.
    #[inline(always)]
    fn descent(&self, slope: f64) -> f64 {
        if self.is_positive {
            (-slope).max(0.0)
        } else {
            slope.abs()
        }
    }
}

impl Penalty for ElasticNet {
    fn new(problem: &Problem<'_>, options: &Options, alpha: f64) -> Self {
        let (features, null_objective) = (&problem.features, problem.null.prediction.loss);
        let l1 = alpha * options.l1_ratio / problem.response.unit;
        let l2 = alpha * (1.0 - options.l1_ratio);
        let ridge_scale = l2.sqrt() * (2.0 * null_objective).sqrt();
        let mut penalty = Self {
            l1,
            l2,
            factors: features.factors.clone(),
            is_positive: options.positive,
            null_objective,
            slope_scale: if l1 > 0.0 { l1 } else { ridge_scale },
        };
        if l1 == 0.0 && l2 == 0.0 {
            // The factors now only weight the gradient's norm. It must be small both in the caller's
            // units and for columns of unit norm, or one large column would hide the others.
            let (count, factors) = (features.norms.len(), &features.factors);
            let slope = |j| penalty.descent(problem.null.gradient[j]) / factors[j];
            let gradient_norm = rows::norm(&tabulate(count, slope));
            let response_norm = (2.0 * null_objective).sqrt();
            let scale =
                |j: usize| (factors[j] * gradient_norm).min(features.norms[j] * response_norm);
            penalty.factors = tabulate(count, |j| scale(j).max(f64::MIN_POSITIVE)).into();
            penalty.slope_scale = 1.0;
        }
        penalty
    }

    fn alpha_max(problem: &Problem<'_>, options: &Options) -> f64 {
        let (penalty, gradient) = (Self::new(problem, options, 1.0), &problem.null.gradient);
        let slope = |j: usize| penalty.descent(gradient[j]) / problem.features.factors[j];
        match rows::max(gradient.len(), slope) {
            0.0 => 0.0,
            dual_norm => dual_norm * problem.response.unit / options.l1_ratio,
        }
    }

    fn restrict(&self, columns: &[u32]) -> Self {
        let factors = Arc::new(columns.iter().map(|&j| self.factors[j as usize]).collect());
        Self { factors, ..*self }
    }

    fn value(&self, w: &[f64]) -> f64 {
        let term =
            |(j, w): (usize, &f64)| self.weights(j).0 * w.abs() + 0.5 * self.ridge(j) * w * w;
        w.iter().enumerate().map(term).sum()
    }

    fn project(&self, w: f64) -> f64 {
        if self.is_positive && w < 0.0 { 0.0 } else { w }
    }

    fn has_kink(&self) -> bool {
        self.l1 > 0.0 || self.is_positive
    }

    fn ridge(&self, j: usize) -> f64 {
        self.weights(j).1
    }

    #[inline(always)]
    fn score(&self, j: usize, gradient: &[f64]) -> (f64, f64) {
        (self.descent(gradient[j]), self.weights(j).0)
    }

    fn stationary_slope(&self, j: usize, w: &[f64], gradient: &[f64]) -> f64 {
        let (l1, l2) = self.weights(j);
        match w[j] {
            0.0 if self.descent(gradient[j]) > l1 => l1.copysign(gradient[j]),
            0.0 => gradient[j],
            w => -(l1.copysign(w) + l2 * w),
        }
    }

    fn slope_scale(&self, j: usize) -> f64 {
        self.slope_scale * self.factors[j]
    }

    #[inline(always)]
    fn accumulate(&self, sums: &mut GapSums, j: usize, w: &[f64], gradient: &[f64]) {
        let ((l1, l2), w) = (self.weights(j), w[j]);
        let g = gradient[j] + l2 * w;
        sums.norm += l1 * w.abs();
        sums.ridge += 0.5 * l2 * w * w;
        sums.inner_product += w * g;
        if self.l1 == 0.0 {
            let violation = if w == 0.0 { self.descent(g) } else { g };
            sums.violations += (violation / self.factors[j] / self.slope_scale).powi(2);
        } else if self.descent(g) > sums.dual_norm * self.factors[j] {
            sums.dual_norm = self.descent(g) / self.factors[j];
        }
    }

    /// Beside an ℓ1 term, the ridge counts as further rows of X.
    fn gap(&self, sums: &GapSums, loss_gap: impl FnOnce(f64) -> f64) -> Gap {
        let s = if sums.dual_norm > self.l1 {
            self.l1 / sums.dual_norm
        } else {
            1.0
        };
        let relative = if self.l1 > 0.0 {
            let gap = loss_gap(s) + (1.0 - s).powi(2) * sums.ridge + sums.norm;
            (gap + s * sums.inner_product).abs() / self.null_objective
        } else if self.l2 > 0.0 {
            loss_gap(1.0) / self.null_objective + sums.violations
        } else {
            sums.violations.sqrt()
        };
        Gap {
            relative,
            dual_scale: s,
            penalty: sums.norm + sums.ridge,
        }
    }

    fn proximal_map<V>(
        &self,
        w: &[f64],
        gradient: &[f64],
        norms: &[f64],
        unit: f64,
        upload: impl Fn(&dyn Fn(usize) -> f64) -> V,
    ) -> Prox<V> {
        let slope = |j: usize, side: f64| {
            let (l1, l2) = self.weights(j);
            let l1 = if self.is_positive && side < 0.0 {
                f64::INFINITY
            } else {
                l1
            };
            (gradient[j] + l2 * w[j] + side * l1) / norms[j] / unit
        };
        Prox::Kinked {
            kink: upload(&|j| -w[j] * norms[j] / unit),
            below: upload(&|j| slope(j, -1.0)),
            above: upload(&|j| slope(j, 1.0)),
            ridge: upload(&|j| self.ridge(j) / norms[j] / norms[j]),
        }
    }
}

impl Separable for ElasticNet {
    #[inline(always)]
    fn minimize_along(&self, j: usize, target: f64, curvature: f64) -> f64 {
        let (l1, l2) = self.weights(j);
        match self.descent(-target) - l1 {
            excess if excess > 0.0 => excess.copysign(target) / (curvature + l2),
            _ => 0.0,
        }
    }
}
