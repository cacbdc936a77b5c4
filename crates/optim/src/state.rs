//! The state that every method updates: a point, a direction from it, and samples along that line.
//!
//! All evaluations pass through here, so this is where budgets, bounds and rounding are handled.

use std::mem::swap;
use std::time::Instant;

use krylith_core::{Bounds, Descent, Real, Status};

use crate::inner_products::{InnerProducts, Pair};
use crate::objective::{Halt, Objective, ObjectiveInfo, Point, Scaling};
use crate::problem::{Problem, Run};
use crate::search::{Line, Sample};

/// f counts as unbounded once it has fallen by this many times its scale at the start.
const UNBOUNDED_FALL: f64 = 1e40;
/// A rise of f contradicts a negative slope only if it is this many times the rounding.
const CLEAR_RISE: f64 = 16.0;

pub struct IterationState<'a, 'o, B: Descent> {
    pub backend: &'a B,
    pub objective: &'a mut dyn Objective<B>,
    pub info: ObjectiveInfo,
    pub run: &'a mut Run<'o, B>,
    pub current: &'a mut Point<B>,
    /// The trial point during a search, and the previous point after it.
    pub other: Point<B>,
    pub direction: B::Vector,
    pub constraints: Option<Constraints<'a, B>>,
    pub scaling: Option<&'a Scaling<B>>,
    /// A length for a step along −∇f, when no curvature is known.
    pub first_step: f64,
    /// The norm of the gradient at the start, and the norm to be reached.
    pub first_norm: f64,
    pub goal: f64,
    /// φ″ at the end of the last move over its mean along the move, by the cubic through both ends.
    pub curvature_ratio: f64,
    /// The lowest point that a step has left for a higher one.
    best: Point<B>,
    /// The gradient as the stopping test sees it, where that differs from the plain one.
    tested_gradient: Option<B::Vector>,
    sums: InnerProducts<B>,
    /// φ′(0).
    slope: f64,
    /// The step that `other` belongs to, and whether it has its x and gradient yet.
    trial: (f64, bool),
    first_value: f64,
    unbounded_below: f64,
    /// Rounding in f beyond what its size suggests, from cancellation or a coarser precision.
    hidden_noise: f64,
    /// Whether f has risen where its slopes said that it fell, since the last move.
    is_gradient_suspect: bool,
}

/// The bounds, with the vectors that keep a step within them.
pub struct Constraints<'a, B: Descent> {
    pub bounds: &'a Bounds<B::Vector>,
    /// 1 where x is free to move along −∇f, and else 0.
    pub free: B::Vector,
    /// x + direction, exactly on the bounds that it meets.
    target: B::Vector,
    /// The direction as it was proposed.
    unclipped: B::Vector,
}

impl<'a, 'o, B: Descent> IterationState<'a, 'o, B> {
    pub fn new(
        backend: &'a B,
        problem: Problem<'a, B>,
        current: &'a mut Point<B>,
        run: &'a mut Run<'o, B>,
    ) -> Result<Self, Halt> {
        let Problem {
            objective,
            bounds,
            scaling,
            first_step,
        } = problem;
        let info = objective.info();
        let size = info.size;
        let zeros = || backend.zeros(size);
        let mut state = Self {
            backend,
            objective,
            info,
            run,
            first_value: current.value,
            current,
            other: Point::new(backend, size),
            direction: zeros(),
            constraints: bounds.map(|bounds| Constraints {
                bounds,
                free: zeros(),
                target: zeros(),
                unclipped: zeros(),
            }),
            scaling,
            first_step: 1.0,
            first_norm: 0.0,
            goal: 0.0,
            curvature_ratio: 1.0,
            best: Point::new(backend, size),
            tested_gradient: (bounds.is_some() || scaling.is_some()).then(zeros),
            sums: InnerProducts::new(backend),
            slope: 0.0,
            trial: (0.0, false),
            unbounded_below: f64::MIN,
            hidden_noise: info.noise,
            is_gradient_suspect: false,
        };
        state.update_tested_gradient();
        let Point { x, gradient, value } = &*state.current;
        let [extent, gradient_norm] = state.dots([(x, x), (gradient, gradient)])?.map(f64::sqrt);
        let scale = value.abs().max(gradient_norm * extent.max(1.0));
        state.unbounded_below = (value - UNBOUNDED_FALL * scale).max(f64::MIN);
        state.first_step = first_step.unwrap_or(gradient_norm.recip());
        state.first_norm = state.norm()?;
        Ok(state)
    }

    /// `results[k]` = x·y for (x, y) = `pair(k)`, in one synchronisation.
    pub fn batch<'v>(
        &'v self,
        pair: &(dyn Fn(usize) -> Pair<'v, B> + Sync),
        results: &mut [f64],
    ) -> Result<(), Halt> {
        let tested_gradient = self
            .tested_gradient
            .as_ref()
            .unwrap_or(&self.current.gradient);
        Ok(self
            .sums
            .batch(self.backend, tested_gradient, pair, results)?)
    }

    pub fn dots<'v, const N: usize>(&'v self, pairs: [Pair<'v, B>; N]) -> Result<[f64; N], Halt> {
        let mut results = [0.0; N];
        self.batch(&|k| pairs[k], &mut results)?;
        Ok(results)
    }

    /// The norm of the projected gradient, in the unscaled variables.
    pub fn norm(&self) -> Result<f64, Halt> {
        self.dots([])?;
        Ok(self.sums.norm.get().unwrap_or(f64::NAN))
    }

    /// Differences in f below this say nothing.
    pub fn noise(&self) -> f64 {
        B::Real::EPSILON.powf(0.75) * self.current.value.abs() + self.hidden_noise
    }

    /// Allows from now on for the rounding of terms as large as f once was. Gives `false` if that
    /// changes little.
    pub fn allow_for_cancellation(&mut self) -> bool {
        let hidden = 16.0 * B::Real::EPSILON * self.first_value.abs();
        let is_larger = hidden > 2.0 * self.noise();
        if is_larger {
            (self.hidden_noise, self.is_gradient_suspect) = (hidden, false);
        }
        is_larger
    }

    /// Why no step could be found.
    pub fn failure(&self) -> Halt {
        match self.is_gradient_suspect {
            true => Status::LineSearchFailed.into(),
            false => Status::Stagnated.into(),
        }
    }

    /// Counts evaluations, or fails if they or the time have run out.
    pub fn count_evaluations(&mut self, evaluations: usize) -> Result<(), Halt> {
        let run = &mut *self.run;
        if run.evaluations.saturating_add(evaluations) > run.max_evaluations {
            return Err(Status::MaxEvaluations.into());
        }
        if run.stop.deadline.is_some_and(|end| Instant::now() >= end) {
            return Err(Status::TimeLimit.into());
        }
        run.evaluations += evaluations;
        Ok(())
    }

    /// direction = −step·∇f.
    pub fn set_steepest_descent(&mut self, step: f64) {
        let (gradient, direction) = (&self.current.gradient, &mut self.direction);
        (self.backend).axpby((-step).into(), gradient, 0.0.into(), direction);
    }

    /// ∇f·direction.
    pub fn measure_slope(&self) -> Result<f64, Halt> {
        Ok(self.dots([(&self.current.gradient, &self.direction)])?[0])
    }

    /// Under bounds, turns the direction d into P(x + step·d) − x, which is feasible up to t = 1.
    pub fn project_step(&mut self, step: f64) {
        if let Some(constraints) = &mut self.constraints {
            swap(&mut self.direction, &mut constraints.unclipped);
            self.project_step_again(step);
        }
    }

    /// The same for the same d and another step.
    pub fn project_step_again(&mut self, step: f64) {
        if let Some(constraints) = &mut self.constraints {
            let (backend, x) = (self.backend, &self.current.x);
            add(
                backend,
                [(1.0, x), (step, &constraints.unclipped)],
                &mut constraints.target,
            );
            backend.project(constraints.bounds, &mut constraints.target);
            add(
                backend,
                [(1.0, &constraints.target), (-1.0, x)],
                &mut self.direction,
            );
        }
    }

    /// Starts a line along the direction, whose slope is given.
    pub fn start_line(&mut self, slope: f64) -> Result<(), Halt> {
        (self.slope, self.trial) = (slope, (f64::NAN, false));
        if let Some(lines) = self.objective.lines() {
            lines.set_direction(self.backend, &self.current.x, &self.direction)?;
            if self.constraints.is_none() && lines.is_unbounded() {
                return Err(Status::Unbounded.into());
            }
        }
        Ok(())
    }

    fn place_trial(&mut self, t: f64) {
        let (backend, x) = (self.backend, &mut self.other.x);
        match &self.constraints {
            Some(constraints) if t == 1.0 => backend.copy(&constraints.target, x),
            constraints => {
                add(backend, [(1.0, &self.current.x), (t, &self.direction)], x);
                if let Some(constraints) = constraints {
                    backend.project(constraints.bounds, x);
                }
            }
        }
    }

    /// Makes `other` the point of a sample, with its gradient.
    pub fn complete(&mut self, sample: Sample) -> Result<(), Halt> {
        let t = sample.step;
        if self.trial.0 != t {
            self.sample(t)?;
        }
        if !self.trial.1 {
            self.place_trial(t);
            if let Some(lines) = self.objective.lines() {
                lines.gradient(self.backend, t, &self.other.x, &mut self.other.gradient);
            }
            self.trial.1 = true;
        }
        Ok(())
    }

    /// Moves to a sample.
    pub fn accept(&mut self, sample: Sample) -> Result<(), Halt> {
        self.complete(sample)?;
        if let Some(lines) = self.objective.lines() {
            lines.advance(self.backend, sample.step);
        }
        let excess = 3.0 * (self.slope + sample.slope) - 6.0 * sample.change / sample.step;
        self.curvature_ratio = 1.0 + excess / (sample.slope - self.slope);
        let is_lowest = self.best.value.is_nan() || self.current.value < self.best.value;
        if is_lowest && self.other.value > self.current.value + self.noise() {
            self.best.copy_from(self.backend, self.current);
        }
        swap(self.current, &mut self.other);
        self.update_tested_gradient();
        Ok(())
    }

    /// Goes back to an earlier x.
    pub fn return_to(&mut self, x: &B::Vector) -> Result<(), Halt> {
        self.count_evaluations(self.info.cost)?;
        self.backend.copy(x, &mut self.other.x);
        self.other.evaluate(self.backend, self.objective)?;
        swap(self.current, &mut self.other);
        self.update_tested_gradient();
        Ok(())
    }

    /// Ends the run at the lowest point that it visited.
    pub fn restore_best(mut self) {
        if self.best.value < self.current.value - self.noise() {
            swap(self.current, &mut self.best);
        }
    }

    fn update_tested_gradient(&mut self) {
        let (backend, Point { x, gradient, .. }) = (self.backend, &*self.current);
        self.is_gradient_suspect = false;
        self.sums.norm.set(None);
        let Some(tested_gradient) = &mut self.tested_gradient else {
            return;
        };
        let inverses = self.scaling.map(|scaling| &scaling.inverses);
        match (&mut self.constraints, inverses) {
            (Some(constraints), _) => {
                backend.mark_free(constraints.bounds, x, gradient, &mut constraints.free);
                let mut unscaled = gradient;
                if let Some(inverses) = inverses {
                    backend.multiply(1.0, inverses, gradient, 0.0.into(), &mut constraints.target);
                    unscaled = &constraints.target;
                }
                backend.multiply(
                    1.0,
                    &constraints.free,
                    unscaled,
                    0.0.into(),
                    tested_gradient,
                );
            }
            (None, Some(inverses)) => {
                backend.multiply(1.0, inverses, gradient, 0.0.into(), tested_gradient)
            }
            (None, None) => {}
        }
    }
}

impl<B: Descent> Line for IterationState<'_, '_, B> {
    fn sample(&mut self, step: f64) -> Result<Sample, Halt> {
        self.count_evaluations(self.info.cost)?;
        let (value, slope) = if let Some(lines) = self.objective.lines() {
            self.trial = (step, false);
            lines.sample(self.backend, step)?
        } else {
            self.trial = (step, true);
            self.place_trial(step);
            self.other.evaluate(self.backend, self.objective)?;
            let [slope] = self.dots([(&self.other.gradient, &self.direction)])?;
            (self.other.value, slope)
        };
        self.other.value = value;
        if value < self.unbounded_below {
            return Err(Status::Unbounded.into());
        }
        if !(value.is_finite() && slope.is_finite()) {
            return Ok(Sample::outside(step));
        }

        // Where rounding hides the difference in f, the trapezoidal rule gives it from the slopes.
        let (measured, noise) = (value - self.current.value, self.noise());
        let trapezoid = 0.5 * step * (self.slope + slope);
        self.is_gradient_suspect |= measured > CLEAR_RISE * noise && self.slope.max(slope) < 0.0;
        let is_within_noise =
            measured.abs() <= noise && (trapezoid - measured).abs() <= 2.0 * noise;
        let change = match is_within_noise && !self.is_gradient_suspect {
            true => trapezoid,
            false => measured,
        };
        Ok(Sample {
            step,
            change,
            slope,
        })
    }

    fn curvature(&mut self) -> Result<Option<f64>, Halt> {
        if let Some(lines) = self.objective.lines()
            && lines.is_quadratic()
        {
            return lines.curvature(self.backend).map(Some);
        }
        Ok(None)
    }
}

/// y = Σ ax.
pub fn add<B: Descent, const N: usize>(
    backend: &B,
    terms: [(f64, &B::Vector); N],
    y: &mut B::Vector,
) {
    backend.combine(N, &|k| terms[k], y);
}
