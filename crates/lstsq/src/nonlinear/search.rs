//! The outer iteration: linearise, try steps until one lowers the cost, and test.
//!
//! The tests are MINPACK's, with one guard. Any step passes those on the cost and on x once it has
//! been cut short enough, even with a wrong Jacobian. So a shortened step counts only where the
//! gradient is small too.
//!
//! Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978).

use std::ops::ControlFlow;

use krylith_core::{Csr, Progress, Status, Stop};
use krylith_optim::solver::bounds::{self, is_blocked, range};
use krylith_runtime::Error;

use super::differences::Steps;
use super::function::{Calls, Derivative};
use super::jacobian::Jacobian;
use super::model::{Inner, Model, Step};
use super::options::{Differences, Method, Options};
use super::point::Point;
use super::radius::{SLACK, damped_step};
use super::report::Criterion;
use crate::halt::Halt;
use crate::vector::{divide, largest, norm, weighted_norm};

/// The share of the expected fall in the cost that a step must bring.
const SUFFICIENT: f64 = 1e-4;
/// Rounding and finite differences leave a cosine up to about this at a minimum.
const FLAT: f64 = 1e-5;
/// The relative error of x within which a search that noise has stopped is a success.
const ACCEPTED_ERROR: f64 = 1e-6;
/// The size of x counts as at most this many times that of its median unknown.
const OUTLIER: f64 = 1e3;

/// What a search looks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// A local minimum of ‖r‖.
    Minimum,
    /// A zero of r.
    Root,
}

/// A search under way. [`Solution`](crate::nonlinear::Solution) describes the public fields.
pub(super) struct Search<'s, 'a> {
    pub point: Point,
    pub jacobian: Option<Vec<f64>>,
    /// Transposed.
    pub sparse_jacobian: Option<Csr<'static>>,
    pub gradient: f64,
    /// Whether the last Jacobian was seen to leave some direction of x free.
    pub is_degenerate: bool,
    pub criterion: Option<Criterion>,
    pub method: Method,
    pub iterations: usize,
    calls: &'s Calls<'s, 'a>,
    options: &'s Options,
    seeks_root: bool,
    /// Tried in turn, each from where the last failed.
    methods: &'s [Method],
    /// `None` stands for dense QR.
    inner: Option<&'s Inner<'s>>,
    start: &'s [f64],
    first_norm: f64,
    steps: Steps,
    /// Each column's largest norm so far, which shapes the trust region.
    largest_norms: Vec<f64>,
    radius: Option<f64>,
    lambda: f64,
    /// The relative length of the last step that was taken although noise hid its gain.
    last_hidden_step: f64,
}

/// What the Jacobian says of the current point.
struct Slope {
    column_norms: Vec<f64>,
    scales: Vec<f64>,
    /// −r/‖r‖.
    target: Vec<f64>,
    /// The gradient in the model's units, with zeros where a bound blocks the way down.
    gradient: Vec<f64>,
    /// The bounds on a step, in the model's units.
    limits: Option<Vec<(f64, f64)>>,
    /// See [`Point::influence`].
    influence: f64,
    /// The size of x, and a change in it that is too small to matter, weighted by the columns' norms.
    size: f64,
    negligible: f64,
}

/// A step that was tried. Falls are relative to the cost.
struct Trial {
    point: Point,
    fall: f64,
    expected: f64,
    first_order: f64,
    is_negligible: bool,
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(
        calls: &'s Calls<'s, 'a>,
        (goal, methods): (Goal, &'s [Method]),
        inner: Option<&'s Inner<'s>>,
        start: &'s [f64],
        options: &'s Options,
    ) -> Self {
        Self {
            point: Point::unevaluated(start.to_vec(), calls.function.count),
            jacobian: None,
            sparse_jacobian: None,
            gradient: f64::NAN,
            is_degenerate: false,
            criterion: None,
            method: methods[0],
            iterations: 0,
            calls,
            options,
            seeks_root: goal == Goal::Root,
            methods,
            inner,
            start,
            first_norm: f64::NAN,
            steps: Steps::new(start.len(), options.difference_step.clone()),
            largest_norms: vec![0.0; start.len()],
            radius: None,
            lambda: 0.0,
            last_hidden_step: f64::INFINITY,
        }
    }

    /// Searches to the end, telling the observer of each step that is taken.
    pub fn run(
        &mut self,
        observer: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Status, Error> {
        match self.iterate(observer) {
            _ if self.calls.is_interrupted.get() => Ok(Status::Interrupted),
            Err(Halt::Error(error)) => Err(error),
            Err(Halt::Status(status)) if self.criterion.is_none() => Ok(status),
            // A test was met, even if the Jacobian there could not be had.
            _ => Ok(Status::Converged),
        }
    }

    fn iterate(
        &mut self,
        observer: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let (calls, mut observed) = (self.calls, 0);
        // Forward differences cannot tell that their steps are wrong, so central ones start and finish.
        let mut may_go_forward = self.options.differences == Differences::Forward
            && matches!(calls.function.derivative, Derivative::Differences);
        self.point = Point::new(calls, self.start.to_vec())?;
        self.first_norm = self.point.norm;
        if !self.point.norm.is_finite() {
            return Err(Status::NonFinite.into());
        }
        loop {
            if self.point.norm == 0.0 || norm(&self.point.r) <= self.options.atol {
                self.criterion = Some(Criterion::Residual);
            }
            let jacobian =
                Jacobian::new(calls, &self.point, &mut self.steps, self.inner.is_none())?;
            if self.iterations == 0 && jacobian.is_transpose_wrong() {
                let fault = "the Jacobian's second product is not with the transpose of its first";
                return Err(Error::input(fault).into());
            }
            let iterations = self.iterations;
            let outcome = self.measure_gradient(&jacobian).and_then(|slope| {
                let measure = if self.seeks_root {
                    self.point.norm / self.first_norm
                } else {
                    self.gradient
                };
                if std::mem::replace(&mut observed, iterations) < iterations {
                    calls.make(|| observer(Progress::new(iterations, measure)))?;
                    if let Some(callback) = &calls.function.callback {
                        let point = &self.point;
                        calls.make(|| callback.borrow_mut()(&point.x, &point.r, point.cost()))?;
                    }
                }
                self.advance(&jacobian, &slope)
            });
            let has_stepped = self.iterations > iterations;
            let has_stalled = matches!(
                outcome,
                Err(Halt::Status(
                    Status::Stagnated | Status::LineSearchFailed | Status::NonFinite
                ))
            );
            if self.steps.is_forward && (has_stalled || self.criterion.is_some()) {
                (self.steps.is_forward, self.criterion, self.is_degenerate) = (false, None, false);
                (self.radius, self.method) = (None, self.methods[0]);
                self.largest_norms.fill(0.0);
            } else if !has_stepped {
                (self.jacobian, self.sparse_jacobian) = (jacobian.entries, jacobian.columns);
                return outcome;
            } else if std::mem::take(&mut may_go_forward) {
                self.steps.is_forward = self.steps.are_default() && self.criterion.is_none();
            }
        }
    }

    /// Measures the gradient, and tests it.
    fn measure_gradient(&mut self, jacobian: &Jacobian<'_, '_>) -> Result<Slope, Halt> {
        let column_norms = jacobian.column_norms();
        let size = if self.point.norm > 0.0 {
            self.point.norm
        } else {
            1.0
        };
        let target: Vec<f64> = self
            .point
            .working_residuals()
            .iter()
            .map(|r| -r / size)
            .collect();
        let mut gradient = vec![0.0; self.point.x.len()];
        jacobian.multiply_transpose(&target, &mut gradient);
        if !(column_norms.iter().chain(&gradient)).all(|each| each.is_finite()) {
            return Err(Status::NonFinite.into());
        }
        let (bounds, influence) = (self.calls.bounds, self.point.influence());
        for (j, descent) in gradient.iter_mut().enumerate() {
            if is_blocked(bounds, j, self.point.x[j], -*descent) {
                *descent = 0.0;
            }
        }
        let mut cosines = gradient.clone();
        divide(&mut cosines, &column_norms);
        self.gradient = largest(&cosines) / influence;
        let mut movable = (0..self.point.x.len()).filter(|&j| !self.calls.is_fixed(j));
        let has_vanished = |j: usize| column_norms[j] <= f64::EPSILON * self.largest_norms[j];
        self.is_degenerate |= movable.clone().any(has_vanished);
        let is_plateau = largest(&column_norms) == 0.0
            && movable.next().is_some()
            && (self.seeks_root || self.steps.is_forward || !self.steps.curves_upward);
        if is_plateau && self.criterion != Some(Criterion::Residual) {
            // On a plateau, as where the model has underflowed, every test is met and none means anything.
            self.criterion = None;
            return Err(Status::Stagnated.into());
        }
        if !self.seeks_root && self.gradient <= self.options.gtol {
            self.criterion.get_or_insert(Criterion::Gradient);
        }

        for (largest, &norm) in self.largest_norms.iter_mut().zip(&column_norms) {
            *largest = largest.max(norm);
        }
        let or_one = |&norm: &f64| if norm > 0.0 { norm } else { 1.0 };
        let scales: Vec<f64> = self.largest_norms.iter().map(or_one).collect();
        divide(&mut gradient, &scales);
        let limit = |j: usize| {
            let ((lower, upper), x) = (range(bounds, j), self.point.x[j]);
            (
                (lower - x) / size * scales[j],
                (upper - x) / size * scales[j],
            )
        };
        let limits = bounds.map(|_| (0..scales.len()).map(limit).collect());
        // Where the solution is 0, only the start can give x a size.
        let whole = weighted_norm(&column_norms, &self.point.x)
            .max(f64::EPSILON * weighted_norm(&column_norms, self.start));
        // An unknown far from its origin, such as a time stamp, must not make every step seem short.
        let mut sizes: Vec<f64> = (column_norms.iter().zip(&self.point.x))
            .map(|(norm, x)| norm * x.abs())
            .collect();
        let median = *sizes
            .select_nth_unstable_by((self.point.x.len() - 1) / 2, f64::total_cmp)
            .1;
        let (size, xtol) = (
            whole.min(OUTLIER * median.max(self.first_norm)),
            self.options.xtol,
        );
        Ok(Slope {
            size,
            negligible: (xtol * size).max(xtol.min(f64::EPSILON) * whole),
            column_norms,
            scales,
            target,
            gradient,
            limits,
            influence,
        })
    }

    /// Takes one step, unless a test is met or the budget is spent.
    fn advance(&mut self, jacobian: &Jacobian<'_, '_>, slope: &Slope) -> Result<(), Halt> {
        if self.criterion.is_some() {
            return Ok(());
        }
        let stop = Stop {
            max_iterations: self.options.max_iterations.unwrap_or(usize::MAX),
            deadline: self.calls.stop.deadline(),
        };
        if let Some(status) = stop.reached(self.iterations) {
            return Err(status.into());
        }
        if self.gradient == 0.0 {
            return Err(Status::Stagnated.into());
        }
        let model = Model::new(
            jacobian,
            &slope.scales,
            &slope.target,
            slope.limits.as_deref(),
            self.inner,
        )?;
        let movable = (0..self.point.x.len())
            .filter(|&j| !self.calls.is_fixed(j))
            .count();
        self.is_degenerate = model.rank().is_some_and(|rank| rank < movable);
        let (full, current) = (model.step(0.0)?, self.method);
        for &method in self.methods.iter().skip_while(|&&method| method != current) {
            self.method = method;
            if self.try_steps(&model, slope, &full)? {
                return Ok(());
            }
        }
        match self.step_within_noise(&model, slope, &full)? {
            true => Ok(()),
            false if self.is_damped() => Err(Status::Stagnated.into()),
            false => Err(Status::LineSearchFailed.into()),
        }
    }

    /// Whether a step that is too long is damped, rather than cut short.
    fn is_damped(&self) -> bool {
        self.method == Method::LevenbergMarquardt
    }

    /// Once no step lowers the cost: if noise in r hides the full step's gain, takes that step while
    /// such steps keep shrinking. Its length estimates the error of x, and may end the search.
    fn step_within_noise(
        &mut self,
        model: &Model<'_, '_>,
        slope: &Slope,
        full: &Step,
    ) -> Result<bool, Status> {
        let change = self.change_in_x(slope, full);
        let length = weighted_norm(&slope.column_norms, &change) / slope.size;
        if self.steps.is_forward || !full.is_full || !(f64::MIN_POSITIVE..1e-2).contains(&length) {
            return Ok(false);
        }
        // Over so short a distance a third difference is all noise, with 20 times its variance.
        let spacing = (ACCEPTED_ERROR / length).max(8.0);
        let mut third: Vec<f64> = (self.point.working_residuals().iter())
            .map(|r| 3.0 * r)
            .collect();
        for (node, weight) in [(-1.0, -1.0), (1.0, -3.0), (2.0, 1.0)] {
            let x: Vec<f64> = (self.point.x.iter().zip(&change))
                .map(|(x, change)| x + node * spacing * change)
                .collect();
            let is_outside = |(j, x): (usize, &f64)| {
                let (lower, upper) = range(self.calls.bounds, j);
                !(lower..=upper).contains(x)
            };
            if x.iter().enumerate().any(is_outside) {
                return Ok(false);
            }
            let point = Point::new(self.calls, x)?;
            (third.iter_mut().zip(point.working_residuals()))
                .for_each(|(third, r)| *third += weight * r);
        }
        let (noise, trial) = (
            norm(&third) / 20_f64.sqrt(),
            self.trial(model, slope, full)?,
        );
        let hidden = 4.0 * noise / self.point.norm;
        let is_hidden = hidden.is_finite() && trial.expected <= hidden && trial.fall >= -hidden;
        if !is_hidden || self.seeks_root && trial.expected <= 0.99 {
            return Ok(false);
        }
        if length <= ACCEPTED_ERROR && !self.options.demands_tolerance() {
            return Err(Status::RoundingLimited);
        }
        let is_shrinking = length < 0.5 * self.last_hidden_step;
        if is_shrinking {
            (self.last_hidden_step, self.radius) = (length, None);
            self.accept(trial);
        }
        Ok(is_shrinking)
    }

    fn accept(&mut self, trial: Trial) {
        (self.point, self.gradient) = (trial.point, f64::NAN);
        self.iterations += 1;
    }

    fn change_in_x(&self, slope: &Slope, step: &Step) -> Vec<f64> {
        let mut change: Vec<f64> = step.z.iter().map(|z| z * self.point.norm).collect();
        divide(&mut change, &slope.scales);
        change
    }

    /// Tries ever shorter steps. False means that none was taken and no test was met.
    fn try_steps(
        &mut self,
        model: &Model<'_, '_>,
        slope: &Slope,
        full: &Step,
    ) -> Result<bool, Halt> {
        let (is_damped, unit) = (self.is_damped(), self.point.norm);
        let first = || weighted_norm(&slope.scales, &self.point.x).max(1e-2 * unit);
        let mut radius = match is_damped {
            true => self.radius.unwrap_or_else(first) / unit,
            false => full.length,
        };
        loop {
            let is_whole = full.length <= (1.0 + SLACK) * radius;
            let step = if is_whole {
                full.clone()
            } else if is_damped {
                let gradient_norm = norm(&slope.gradient);
                damped_step(model, (full, gradient_norm), radius, &mut self.lambda)?
            } else {
                Step {
                    z: full.z.iter().map(|z| z * (radius / full.length)).collect(),
                    length: radius,
                    is_full: false,
                }
            };
            if !step.length.is_finite() {
                return Err(Status::NonFinite.into());
            }
            let trial = self.trial(model, slope, &step)?;
            let ratio = trial.fall / trial.expected;
            let is_taken = trial.fall > 0.0 && ratio >= SUFFICIENT;
            let is_poor = !is_taken || ratio < 0.25;
            if is_poor {
                // The minimum of the parabola through what is now known along the step.
                let share = 0.5 * trial.first_order / (trial.first_order - trial.fall);
                radius = radius.min(step.length) * if share > 0.1 { share.min(0.5) } else { 0.1 };
            } else if is_whole || ratio > 0.75 {
                radius = 2.0 * step.length;
            }
            if step.is_full || (is_poor && self.is_flat(slope)) {
                self.criterion = self.test(slope, &trial);
            }
            if is_taken {
                self.radius = is_damped.then_some(radius * unit);
                self.accept(trial);
                return Ok(true);
            }
            let can_show =
                trial.first_order.abs() > 1e-2 * f64::EPSILON && trial.point.x != self.point.x;
            if self.criterion.is_some() || !can_show {
                return Ok(self.criterion.is_some());
            }
        }
    }

    fn trial(&self, model: &Model<'_, '_>, slope: &Slope, step: &Step) -> Result<Trial, Status> {
        let mut x = self.change_in_x(slope, step);
        let is_negligible = weighted_norm(&slope.column_norms, &x) <= slope.negligible;
        x.iter_mut()
            .zip(&self.point.x)
            .for_each(|(x, old)| *x += old);
        // A step that reaches a bound lands exactly on it.
        for (j, &(least, most)) in slope.limits.iter().flatten().enumerate() {
            match step.z[j] {
                z if z <= least && z != 0.0 => x[j] = f64::NEG_INFINITY,
                z if z >= most && z != 0.0 => x[j] = f64::INFINITY,
                _ => {}
            }
        }
        bounds::project(self.calls.bounds, &mut x);
        let (expected, first_order) = model.forecast(&step.z);
        let point = Point::new(self.calls, x)?;
        Ok(Trial {
            fall: 1.0 - (point.norm / self.point.norm).powi(2),
            point,
            expected,
            first_order,
            is_negligible,
        })
    }

    /// Whether the gradient is small enough to explain why long steps fail.
    fn is_flat(&self, slope: &Slope) -> bool {
        // Where a column vanishes at the minimum its cosine stays large. Damped steps have tried
        // the way down by then, so its former size may stand in.
        let cosine = if self.is_damped() {
            largest(&slope.gradient) / slope.influence
        } else {
            self.gradient
        };
        !self.seeks_root
            && (cosine <= FLAT.max(self.options.ftol.sqrt())
                || self.gradient * self.point.norm <= slope.negligible)
    }

    fn test(&self, slope: &Slope, trial: &Trial) -> Option<Criterion> {
        let ftol = self.options.ftol * slope.influence.powi(2);
        if !trial.point.norm.is_finite() {
            None
        } else if self.seeks_root {
            // At a minimum of ‖r‖ that is no root, the step is short but does not remove r.
            (trial.is_negligible && trial.expected > 0.99).then_some(Criterion::Step)
        } else if trial.fall.abs() <= ftol && trial.expected <= ftol && ftol > 0.0 {
            Some(Criterion::Cost)
        } else {
            trial.is_negligible.then_some(Criterion::Step)
        }
    }
}
