//! Jacobians by finite differences.
//!
//! Steps are relative to each unknown, so that its units do not matter. A central difference also
//! gives the second difference. If that is not far smaller than the first, the step is too long for
//! the function's scale or too short for its precision, and a better one is sought.

use krylith_core::Status;
use krylith_optim::difference_step::{CENTRAL_STEP, shortest_step};

use super::function::Calls;
use super::probe::{Column, Probe};
use crate::vector::norm;

/// A change in r below this share of r's terms has too few digits left.
const LOST_IN_ROUNDING: f64 = 1e-11;
/// The ratio of second to first difference that is always accepted, and the most that ever is.
const SMOOTH: f64 = 1e-4;
const ROUGH: f64 = 0.1;

pub(super) struct Steps {
    pub is_forward: bool,
    /// Whether the last central differences showed ‖r‖ curving upward along every unknown.
    pub curves_upward: bool,
    /// Whether a step has had to be longer, which shows that r is rounded or noisy.
    is_noisy: bool,
    /// The relative steps that the caller named: one for all unknowns, or one for each.
    named: Option<Vec<f64>>,
    /// Each step that was sought, and the ratio of differences at which it is sought again.
    chosen: Vec<Option<(f64, f64)>>,
}

impl Steps {
    pub fn new(unknowns: usize, named: Option<Vec<f64>>) -> Self {
        Self {
            is_forward: false,
            curves_upward: false,
            is_noisy: false,
            named,
            chosen: vec![None; unknowns],
        }
    }

    /// Whether every default step has proved sound so far.
    pub fn are_default(&self) -> bool {
        self.chosen.iter().all(Option::is_none)
    }

    /// The first step of unknown j, as a share of its size.
    fn share(&self, j: usize) -> f64 {
        match &self.named {
            Some(shares) => shares[j % shares.len()],
            None if self.is_forward => f64::EPSILON.sqrt(),
            None => CENTRAL_STEP,
        }
    }

    /// The Jacobian at x, where r = r(x), in the order of [`Probe::jacobian`].
    pub fn jacobian(
        &mut self,
        calls: &Calls<'_, '_>,
        x: &[f64],
        r: &[f64],
    ) -> Result<Vec<f64>, Status> {
        let mut probe = Probe::new(calls, x, r, self.is_forward);
        let mut groups = match calls.pattern {
            Some(pattern) => pattern.groups.clone(),
            None => (0..x.len()).map(|j| vec![j]).collect(),
        };
        (groups.iter_mut()).for_each(|group| group.retain(|&j| calls.needs_difference(j)));
        let first_step = |j: usize| match self.chosen[j] {
            Some((step, _)) => step.max(shortest_step(x[j])),
            None => self.share(j) * if x[j].is_normal() { x[j].abs() } else { 1.0 },
        };
        for group in &groups {
            probe.fill(
                &group
                    .iter()
                    .map(|&j| (j, first_step(j)))
                    .collect::<Vec<_>>(),
            )?;
        }
        let terms = (0..x.len())
            .filter(|&j| self.chosen[j].is_none())
            .fold(norm(r), |max, j| {
                max.max(probe.columns[j].first / self.share(j))
            });
        for group in &groups {
            self.lengthen_lost_steps(&mut probe, x, group, terms)?;
        }
        if !self.is_forward {
            self.check_steps(&mut probe, x, &groups.concat(), terms)?;
        }
        Ok(probe.jacobian)
    }

    /// An unknown that happens to be near 0 gives a step that rounding hides, and a false zero column.
    fn lengthen_lost_steps(
        &self,
        probe: &mut Probe<'_, '_, '_>,
        x: &[f64],
        group: &[usize],
        terms: f64,
    ) -> Result<(), Status> {
        let defaults = group.iter().filter(|&&j| self.chosen[j].is_none());
        let mut sizes: Vec<_> = defaults.map(|&j| (j, x[j].abs())).collect();
        while !sizes.is_empty() {
            sizes.retain(|&(j, size)| {
                is_lost(probe.columns[j], terms) && size.is_normal() && size < 1.0
            });
            for (j, size) in &mut sizes {
                *size = (*size * 1e-8 * terms / probe.columns[*j].first).min(1.0);
            }
            let steps = sizes.iter().map(|&(j, size)| (j, self.share(j) * size));
            probe.fill(&steps.collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// Judges each central difference by its second difference, and replaces the poor ones.
    fn check_steps(
        &mut self,
        probe: &mut Probe<'_, '_, '_>,
        x: &[f64],
        unknowns: &[usize],
        terms: f64,
    ) -> Result<(), Status> {
        self.curves_upward = unknowns.iter().all(|&j| probe.columns[j].curves_upward);
        let is_flat = |j: &usize| probe.columns[*j].first == 0.0 && probe.columns[*j].second == 0.0;
        let (flat, varying): (Vec<usize>, Vec<usize>) = unknowns.iter().copied().partition(is_flat);
        for &j in &varying {
            let (column, chosen) = (probe.columns[j], self.chosen[j]);
            let is_smooth =
                column.second <= chosen.map_or(SMOOTH, |(_, ratio)| ratio) * column.first;
            if !is_smooth || chosen.is_none() && is_lost(column, terms) {
                self.choose(probe, j)?;
            }
        }
        // A zero column is true unless r is rounded, or nothing tells the unknown's scale.
        let may_be_rounded = self.is_noisy || varying.is_empty();
        for j in flat.into_iter().filter(|&j| may_be_rounded || x[j] == 0.0) {
            self.choose(probe, j)?;
        }
        Ok(())
    }

    /// Seeks a better step for a column, and fills the column in again with it.
    fn choose(&mut self, probe: &mut Probe<'_, '_, '_>, j: usize) -> Result<(), Status> {
        let (first, fit) = (probe.columns[j].step, probe.fit_step(j)?);
        if !fit.is_flat() {
            probe.fill(&[(j, fit.step)])?;
            let ratio = 4.0 * probe.columns[j].second / probe.columns[j].first;
            self.chosen[j] = Some((fit.step, SMOOTH.max(ratio).min(ROUGH)));
            self.is_noisy |= fit.step > first;
        }
        Ok(())
    }
}

/// Whether rounding hides a column's differences, among terms of this size.
fn is_lost(column: Column, terms: f64) -> bool {
    column.first.max(column.second) < LOST_IN_ROUNDING * terms
}
