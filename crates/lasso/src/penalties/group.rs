//! The group Lasso Σ f(l1·‖v‖ + l2·‖v‖²/2), where v is a group's coefficients times their scales, and
//! optionally w ≥ 0 (Yuan and Lin, 2006). With several responses a group has all of its columns'
//! coefficients, which makes the multi-task Lasso.

use std::ops::Range;
use std::sync::Arc;

use krylith_core::Prox;

use crate::groups::Groups;
use crate::options::Options;
use crate::penalty::{GapSums, Penalty, Strengths};
use crate::problem::Problem;

pub struct GroupLasso {
    strengths: Strengths,
    groups: Arc<Groups>,
    pub scales: Arc<Vec<f64>>,
}

impl GroupLasso {
    /// A group's weights of the norm and of the ridge.
    pub fn weights(&self, group: usize) -> (f64, f64) {
        let factor = self.groups.factors[group];
        (self.strengths.l1 * factor, self.strengths.l2 * factor)
    }

    /// A group's coefficients in a restricted penalty, where they follow one another.
    pub fn span(&self, group: usize) -> Range<usize> {
        self.groups.starts[group]..self.groups.starts[group + 1]
    }

    #[inline(always)]
    fn length(&self, group: usize, entry: impl Fn(usize) -> f64) -> f64 {
        self.members(group)
            .map(|j| entry(j).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// ‖v‖.
    #[inline(always)]
    fn size(&self, group: usize, w: &[f64]) -> f64 {
        self.length(group, |j| self.scales[j] * w[j])
    }

    /// How a group's penalty changes with a step, without the cancellation of a difference.
    pub fn change(&self, group: usize, w: &[f64], step: impl Fn(usize) -> f64) -> f64 {
        let ((l1, l2), s) = (self.weights(group), &self.scales);
        let term = |j: usize| s[j] * (2.0 * w[j] + step(j)) * (s[j] * step(j));
        let sizes = self.size(group, w) + self.length(group, |j| s[j] * (w[j] + step(j)));
        self.members(group).map(term).sum::<f64>() * (l1 / sizes.max(f64::MIN_POSITIVE) + 0.5 * l2)
    }

    /// Overwrites t with the v that minimises Σ (dv²/2 − tv) plus a group's penalty.
    ///
    /// With h = ‖v‖, v = ht/(h(d + l2) + l1). The reciprocal of ‖v/h‖ is concave in h and nearly
    /// straight, so Newton's method from below finds h in a few steps.
    pub fn minimize_over(&self, group: usize, d: &[f64], t: &mut [f64]) {
        let (l1, l2) = self.weights(group);
        t.iter_mut().for_each(|t| *t = self.strengths.project(*t));
        let excess = t.iter().map(|t| t * t).sum::<f64>().sqrt() - l1;
        if excess <= 0.0 {
            return t.fill(0.0);
        }
        let mut h = excess / (d.iter().copied().fold(0.0, f64::max) + l2);
        for _ in 0..if l1 > 0.0 { 100 } else { 0 } {
            let (mut square, mut slope) = (0.0, 0.0);
            for (t, d) in t.iter().zip(d) {
                let scale = (h * (d + l2) + l1).recip();
                square += (t * scale).powi(2);
                slope += (t * scale).powi(2) * (d + l2) * scale;
            }
            let step = square * (square.sqrt() - 1.0) / slope;
            h += step.max(0.0);
            // What remains is about the square of the last step.
            if step.is_nan() || step <= 1e-9 * h {
                break;
            }
        }
        t.iter_mut().zip(d).for_each(|(t, d)| *t /= d + l2 + l1 / h);
    }
}

impl Penalty for GroupLasso {
    fn new(problem: &Problem<'_>, options: &Options, alpha: f64) -> Self {
        Self {
            strengths: Strengths::new(problem, options, alpha),
            groups: problem.features.groups.clone(),
            scales: problem.features.scales.clone(),
        }
    }

    fn restrict(&self, members: &[u32]) -> Self {
        Self {
            strengths: self.strengths,
            groups: self.groups.restrict(members).into(),
            scales: Arc::new(members.iter().map(|&j| self.scales[j as usize]).collect()),
        }
    }

    fn strengths(&self) -> &Strengths {
        &self.strengths
    }

    fn blocks(&self) -> usize {
        self.groups.factors.len()
    }

    fn block_of(&self, j: usize) -> usize {
        self.groups.group_of[j] as usize
    }

    #[inline(always)]
    fn members(&self, group: usize) -> impl Iterator<Item = usize> {
        self.groups.members[self.span(group)]
            .iter()
            .map(|&j| j as usize)
    }

    fn value(&self, w: &[f64]) -> f64 {
        let term = |group: usize| {
            let ((l1, l2), size) = (self.weights(group), self.size(group, w));
            (l1 + 0.5 * l2 * size) * size
        };
        (0..self.blocks()).map(term).sum()
    }

    #[inline(always)]
    fn score(&self, group: usize, gradient: &[f64]) -> (f64, f64) {
        let descent = |j: usize| self.strengths.descent(gradient[j]) / self.scales[j];
        (self.length(group, descent), self.groups.factors[group])
    }

    /// The Frobenius norm of the group's columns stands for their spectral norm.
    fn norm(&self, group: usize, norms: &[f64], curvature: f64) -> f64 {
        let square = self.length(group, |j| norms[j] / self.scales[j]).powi(2);
        (curvature * square / self.groups.responses as f64 + self.weights(group).1).sqrt()
    }

    fn violations(&self, w: &[f64], gradient: &[f64]) -> Vec<f64> {
        let mut violations = vec![0.0; w.len()];
        for group in 0..self.blocks() {
            let ((l1, l2), size) = (self.weights(group), self.size(group, w));
            let share = match size {
                0.0 => (1.0 - l1 / self.score(group, gradient).0).max(0.0),
                _ => 1.0,
            };
            for j in self.members(group) {
                violations[j] = match w[j] {
                    0.0 => (share * self.strengths.descent(gradient[j])).copysign(gradient[j]),
                    w => gradient[j] + (l1 / size + l2) * (self.scales[j] * w) * self.scales[j],
                };
            }
        }
        violations
    }

    #[inline(always)]
    fn accumulate(&self, sums: &mut GapSums, group: usize, w: &[f64], gradient: &[f64]) {
        let ((l1, l2), factor) = (self.weights(group), self.groups.factors[group]);
        let (mut square, mut descent) = (0.0, 0.0);
        for j in self.members(group) {
            let v = self.scales[j] * w[j];
            let g = gradient[j] / self.scales[j] + l2 * v;
            let is_interior = v != 0.0 && self.strengths.l1 == 0.0;
            square += v * v;
            descent += if is_interior {
                g
            } else {
                self.strengths.descent(g)
            }
            .powi(2);
            sums.inner_product += v * g;
        }
        sums.norm += l1 * square.sqrt();
        sums.ridge += 0.5 * l2 * square;
        if self.strengths.l1 == 0.0 && factor > 0.0 {
            sums.violations += descent / factor / self.strengths.slope_scale().powi(2);
        } else if factor > 0.0 {
            sums.dual_norm = sums.dual_norm.max(descent.sqrt() / factor);
        }
    }

    /// A group's norm must stay a Euclidean one, so its columns are all scaled alike.
    fn equalize(&self, norms: &mut [f64]) {
        for group in 0..self.blocks() {
            let ratios = self.members(group).map(|j| norms[j] / self.scales[j]);
            let largest = ratios.fold(0.0, f64::max);
            (self.members(group)).for_each(|j| norms[j] = largest * self.scales[j]);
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
        let sizes: Vec<f64> = (0..self.blocks())
            .map(|group| self.size(group, w))
            .collect();
        let (weights, s) = (|j: usize| self.weights(self.block_of(j)), &self.scales);
        let slope = |j: usize| match (w[j], weights(j)) {
            (0.0, _) => gradient[j],
            (w, (l1, l2)) => gradient[j] + (l1 / sizes[self.block_of(j)] + l2) * (s[j] * w) * s[j],
        };
        let threshold = |j: usize| match j == self.span(self.block_of(j)).start {
            true => weights(j).0 * s[j] / norms[j] / unit,
            false => -1.0,
        };
        Prox::Grouped {
            threshold: upload(&threshold),
            kink: upload(&|j| -w[j] * norms[j] / unit),
            slope: upload(&|j| slope(j) / norms[j] / unit),
            ridge: upload(&|j| weights(j).1 * (s[j] / norms[j]).powi(2)),
            is_one_sided: self.strengths.is_positive,
        }
    }
}
