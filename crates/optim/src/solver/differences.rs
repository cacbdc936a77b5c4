//! A gradient from values alone, by differences of second order whose steps suit the function.

use krylith_core::{Status, power_of_two_near};
use krylith_cpu::rows::norm;

use super::bounds::{HostBounds, is_blocked, range};
use super::units::Units;
use crate::difference_step::{Axis, CENTRAL_STEP, Fit, longest_blind_step, shortest_step};
use crate::objective::ObjectiveInfo;

/// Unknowns are scaled once their second derivatives differ by this factor.
const UNEVEN: f64 = 1e6;

type Value<'v> = dyn FnMut(&[f64]) -> Result<f64, Status> + 'v;

pub struct Differences {
    bounds: Option<HostBounds>,
    /// Each unknown's step, where it is not the default.
    steps: Vec<Option<f64>>,
    /// What the last calibration found for each unknown that can move.
    fits: Vec<Option<Fit>>,
    /// The least error of any fit with clear curvature, which bounds the rounding of f.
    resolution: f64,
    /// The noise in f and the relative step, where noise has lengthened a step.
    noise: (f64, f64),
    probe: Vec<f64>,
}

fn step_at(chosen: Option<f64>, x: f64) -> f64 {
    chosen.map_or(CENTRAL_STEP * x.abs().max(1.0), |step| {
        step.max(shortest_step(x))
    })
}

/// The magnitude of the second derivative, where it stands clear of the error.
fn curvature(fit: &Fit) -> Option<f64> {
    (fit.quadratic > 16.0 * fit.error).then(|| 2.0 * fit.quadratic / fit.step / fit.step)
}

impl Differences {
    pub fn new(size: usize, bounds: Option<HostBounds>, first_step: Option<f64>) -> Self {
        Self {
            bounds,
            steps: vec![first_step; size],
            fits: vec![None; size],
            resolution: f64::INFINITY,
            noise: (0.0, 0.0),
            probe: vec![0.0; size],
        }
    }

    pub fn info(&self) -> ObjectiveInfo {
        let (size, (noise, step)) = (self.steps.len(), self.noise);
        ObjectiveInfo {
            cost: 2 * size + 1,
            precision: step.clamp(CENTRAL_STEP, 1e-2).powi(2),
            noise,
            ..ObjectiveInfo::of::<f64>(size)
        }
    }

    /// Writes the gradient at x and gives the value. It takes 2n + 1 values, all within the bounds.
    pub fn gradient(
        &mut self,
        value: &mut Value<'_>,
        x: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, Status> {
        let (centre, probe) = (value(x)?, &mut self.probe);
        probe.copy_from_slice(x);
        for (i, slope) in gradient.iter_mut().enumerate() {
            let (at, (lower, upper)) = (x[i], range(self.bounds.as_ref(), i));
            let (h, below, above) = (step_at(self.steps[i], at), at - lower, upper - at);
            let (offsets, room) = match () {
                () if below.min(above) >= h => ([1.0, -1.0], h),
                () if above >= below => ([1.0, 2.0], 0.5 * above),
                () => ([-1.0, -2.0], 0.5 * below),
            };
            let mut secants = [(0.0, 0.0); 2];
            for (secant, offset) in secants.iter_mut().zip(offsets) {
                probe[i] = (at + offset * h.min(room)).clamp(lower, upper);
                *secant = (probe[i] - at, (value(probe)? - centre) / (probe[i] - at));
            }
            probe[i] = at;
            let [(p, near), (q, far)] = secants;
            *slope = match (near.is_finite(), far.is_finite() && p != q) {
                (true, true) => (q * near - p * far) / (q - p),
                // One side is outside the domain, or the bounds leave little room or none.
                (true, false) => near,
                _ if lower == upper => 0.0,
                _ => far,
            };
        }
        Ok(centre)
    }

    /// Fits the steps at x, for a gradient whose error is well within `goal`. Says whether any changed.
    pub fn calibrate(
        &mut self,
        value: &mut Value<'_>,
        x: &[f64],
        goal: f64,
    ) -> Result<bool, Status> {
        let (centre, target) = ([value(x)?], 0.25 * goal / (x.len() as f64).sqrt());
        if !centre[0].is_finite() {
            return Err(Status::NonFinite);
        }
        let (probe, mut has_changed) = (&mut self.probe, false);
        probe.copy_from_slice(x);
        self.noise = (0.0, 0.0);
        for (i, &at) in x.iter().enumerate() {
            let (range, first) = (range(self.bounds.as_ref(), i), step_at(self.steps[i], at));
            if range.1 - range.0 <= 8.0 * shortest_step(at) {
                continue;
            }
            let evaluate = &mut |to, result: &mut [f64]| {
                probe[i] = to;
                value(probe).map(|value| result[0] = value)
            };
            let mut axis = Axis {
                x: at,
                range,
                centre: &centre,
                evaluate,
            };
            let fit = axis.choose_step(first, target, self.resolution > target * first)?;
            probe[i] = at;
            if fit.step != first {
                (self.steps[i], has_changed) = (Some(fit.step), true);
            }
            if curvature(&fit).is_some() {
                self.resolution = self.resolution.min(fit.error);
            }
            if fit.step > step_at(None, at) && fit.error.is_finite() {
                self.noise = (
                    self.noise.0.max(fit.error),
                    self.noise.1.max(fit.step / at.abs().max(1.0)),
                );
            }
            self.fits[i] = Some(fit);
        }
        Ok(has_changed)
    }

    /// The error of each entry of the gradient at the x last calibrated, with that entry's sign.
    pub fn errors(&self, x: &[f64], gradient: &[f64]) -> Vec<f64> {
        let error = |i: usize| match self.fits[i] {
            // Noise that other unknowns have shown could hide this much slope.
            Some(fit) if fit.is_flat() => fit
                .slope_error()
                .max(self.noise.0 / longest_blind_step(x[i])),
            fit => fit.map_or(0.0, |fit| fit.slope_error()),
        };
        (0..x.len())
            .map(|i| error(i).copysign(gradient[i]))
            .collect()
    }

    /// The error of the projected gradient. An entry whose sign is in doubt always counts.
    pub fn error_norm(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let mut errors = self.errors(x, gradient);
        for (i, error) in errors.iter_mut().enumerate() {
            if gradient[i].abs() > error.abs()
                && is_blocked(self.bounds.as_ref(), i, x[i], gradient[i])
            {
                *error = 0.0;
            }
        }
        norm(&errors)
    }

    /// Whether any step differs from the default.
    pub fn are_adapted(&self) -> bool {
        self.steps.iter().any(Option::is_some)
    }

    /// Whether f has been seen to change at all.
    pub fn show_variation(&self) -> bool {
        self.fits.iter().flatten().any(|fit| !fit.is_flat())
    }

    /// Units that scale the unknowns by their second derivatives, where those are far from even.
    pub fn units(&self, l2: f64) -> Units {
        let known =
            |fit: &Option<Fit>| Some(curvature(fit.as_ref()?)? + l2).filter(|c| c.is_normal());
        let curvatures = self.fits.iter().filter_map(known);
        let (least, largest) = (
            curvatures.clone().fold(f64::INFINITY, f64::min),
            curvatures.fold(0.0, f64::max),
        );
        let is_narrow = self
            .steps
            .iter()
            .flatten()
            .any(|&step| step < 1e-3 * CENTRAL_STEP);
        if !(least.is_finite() && (is_narrow || largest > UNEVEN * least)) {
            return Units::GIVEN;
        }
        let factor = |fit| power_of_two_near(known(fit).unwrap_or(least).sqrt().recip());
        Units {
            factors: Some(self.fits.iter().map(factor).collect()),
            first_step: Some(1.0),
            ..Units::GIVEN
        }
    }
}
