//! The elastic net Σ f(l1·|sw| + l2·(sw)²/2), with a penalty factor f and a scale s for each coefficient,
//! and optionally w ≥ 0. The Lasso and ridge regression are its two extremes (Zou and Hastie, 2005).

use std::sync::Arc;

use krylith_core::Prox;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::options::Options;
use crate::penalty::{GapSums, Penalty, Strengths};
use crate::problem::Problem;

pub struct ElasticNet {
    strengths: Strengths,
    /// fs, and s.
    factors: Arc<Vec<f64>>,
    scales: Arc<Vec<f64>>,
    slope_scale: f64,
}

impl ElasticNet {
    /// A coefficient's ℓ1 and ridge weights.
    #[inline(always)]
    fn weights(&self, j: usize) -> (f64, f64) {
        let (Strengths { l1, l2, .. }, factor) = (self.strengths, self.factors[j]);
        (
            l1 * factor,
            if l2 == 0.0 {
                0.0
            } else {
                l2 * factor * self.scales[j]
            },
        )
    }

    /// Whether the derivative jumps where a coefficient passes through 0.
    #[inline(always)]
    pub fn has_kink(&self, j: usize) -> bool {
        self.strengths.l1 > 0.0 && self.factors[j] > 0.0 || self.strengths.is_positive
    }

    /// The second derivative along a coefficient.
    pub fn ridge(&self, j: usize) -> f64 {
        self.weights(j).1
    }

    /// The value nearest to `gradient[j]` that would satisfy the optimality conditions at w.
    pub fn stationary_slope(&self, j: usize, w: &[f64], gradient: &[f64]) -> f64 {
        let (l1, l2) = self.weights(j);
        match w[j] {
            0.0 if self.strengths.descent(gradient[j]) > l1 => l1.copysign(gradient[j]),
            0.0 => gradient[j],
            w => -(l1.copysign(w) + l2 * w),
        }
    }

    /// An entry of the subgradient of least norm.
    pub fn violation(&self, j: usize, w: &[f64], gradient: &[f64]) -> f64 {
        gradient[j] - self.stationary_slope(j, w, gradient)
    }

    /// The violation that would alone make the relative gap about 1. It is 0 without a penalty.
    pub fn slope_scale(&self, j: usize) -> f64 {
        self.slope_scale * self.factors[j]
    }

    /// The t that minimises curvature·t²/2 − target·t plus coefficient j's penalty.
    #[inline(always)]
    pub fn minimize_along(&self, j: usize, target: f64, curvature: f64) -> f64 {
        let (l1, l2) = self.weights(j);
        match self.strengths.descent(-target) - l1 {
            excess if excess > 0.0 => excess.copysign(target) / (curvature + l2),
            _ => 0.0,
        }
    }
}

impl Penalty for ElasticNet {
    fn new(problem: &Problem<'_>, options: &Options, alpha: f64) -> Self {
        let (features, strengths) = (&problem.features, Strengths::new(problem, options, alpha));
        let (mut factors, mut scales) = (features.factors.clone(), features.scales.clone());
        if strengths.l1 == 0.0 && strengths.l2 == 0.0 {
            // The factors now only weight the gradient's norm. It must be small both in the caller's
            // units and for columns of unit norm, or one large column would hide the others.
            let slope = |j: usize| strengths.descent(problem.null.gradient[j]) / scales[j];
            let gradient_norm = rows::norm(&tabulate(problem.len(), slope));
            let response_norm = (2.0 * strengths.null_objective).sqrt();
            let scale =
                |j: usize| (scales[j] * gradient_norm).min(features.norms[j] * response_norm);
            factors = tabulate(problem.len(), |j| scale(j).max(f64::MIN_POSITIVE)).into();
            scales = factors.clone();
        }
        Self {
            strengths,
            factors,
            scales,
            slope_scale: strengths.slope_scale(),
        }
    }

    fn restrict(&self, members: &[u32]) -> Self {
        let gather = |all: &[f64]| Arc::new(members.iter().map(|&j| all[j as usize]).collect());
        Self {
            factors: gather(&self.factors),
            scales: gather(&self.scales),
            ..*self
        }
    }

    #[inline(always)]
    fn strengths(&self) -> &Strengths {
        &self.strengths
    }

    fn blocks(&self) -> usize {
        self.factors.len()
    }

    fn block_of(&self, j: usize) -> usize {
        j
    }

    fn members(&self, block: usize) -> impl Iterator<Item = usize> {
        std::iter::once(block)
    }

    fn value(&self, w: &[f64]) -> f64 {
        let term =
            |(j, w): (usize, &f64)| self.weights(j).0 * w.abs() + 0.5 * self.ridge(j) * w * w;
        w.iter().enumerate().map(term).sum()
    }

    #[inline(always)]
    fn score(&self, j: usize, gradient: &[f64]) -> (f64, f64) {
        (self.strengths.descent(gradient[j]), self.factors[j])
    }

    #[inline(always)]
    fn norm(&self, j: usize, norms: &[f64], curvature: f64) -> f64 {
        (curvature * norms[j] * norms[j] + self.ridge(j)).sqrt()
    }

    fn violations(&self, w: &[f64], gradient: &[f64]) -> Vec<f64> {
        (0..w.len())
            .map(|j| self.violation(j, w, gradient))
            .collect()
    }

    #[inline(always)]
    fn accumulate(&self, sums: &mut GapSums, j: usize, w: &[f64], gradient: &[f64]) {
        let ((l1, l2), w, factor) = (self.weights(j), w[j], self.factors[j]);
        let g = gradient[j] + l2 * w;
        let descent = self.strengths.descent(g);
        sums.norm += l1 * w.abs();
        sums.ridge += 0.5 * l2 * w * w;
        sums.inner_product += w * g;
        if self.strengths.l1 == 0.0 && factor > 0.0 {
            let violation = if w == 0.0 { descent } else { g } / self.slope_scale;
            sums.violations += violation / factor * (violation / self.scales[j]);
        } else if descent > sums.dual_norm * factor && factor > 0.0 {
            sums.dual_norm = descent / factor;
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
            let l1 = if self.strengths.is_positive && side < 0.0 {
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
