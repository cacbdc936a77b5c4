//! Runs a method on the context's device, and checks each result in `f64` on the host.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use krylith_core::{Descent, DeviceError, Progress, Real, Status, Stop};
use krylith_runtime::{
    CollectiveStop, Context, Error, Phase, Precision, Target, Task, on_regression_target,
};

use super::backends::{DynObjective, KnownBackend};
use super::bounds::{self, HostBounds};
use super::options::Options;
use super::report::{Report, Solution};
use super::secants::Secants;
use super::units::Units;
use crate::diagnostics::is_newton_step_within;
use crate::iteration::{Settings, minimize};
use crate::methods::Parameters;
use crate::objective::{Halt, Objective, Point};
use crate::objectives::{Scaled, with_ridge};
use crate::problem::{Problem, Run, Termination, Tolerances};

/// The method is started at most this many times from a fresh evaluation, while that gains.
pub const STARTS: usize = 4;
/// The relative error of x within which a run that rounding has stopped is a success.
const ACCEPTED_ERROR: f64 = 1e-6;

pub type Callback<'a> = dyn FnMut(&[f64], f64) -> ControlFlow<()> + Send + 'a;

/// Gives f and its gradient at x from the caller's own data, in working units.
pub type Check<'c> = dyn FnMut(&[f64]) -> (f64, Vec<f64>) + 'c;

/// f and its gradient at one point, on the host.
pub struct Evaluation {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Of the projected gradient.
    pub norm: f64,
}

pub struct Observers<'d, 'a> {
    pub progress: &'d mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    pub callback: Option<&'d mut Callback<'a>>,
    pub stop_flag: Option<&'d AtomicBool>,
}

pub struct Driver<'d, 'a> {
    pub options: &'d Options,
    pub parameters: Parameters,
    pub bounds: Option<HostBounds>,
    /// The best x that has been checked.
    pub x: Vec<f64>,
    /// What `gtol` is relative to, and the norm to be reached, both in working units.
    pub reference: f64,
    pub goal: f64,
    /// Whether the method has stalled at an x that is within `ACCEPTED_ERROR` of a minimiser.
    pub is_rounding_limited: bool,
    pub evaluations: usize,
    pub context: &'d mut Context,
    pub stop: CollectiveStop,
    iterations: usize,
    secants: Secants,
    observers: Observers<'d, 'a>,
}

impl<'d, 'a> Driver<'d, 'a> {
    pub fn new(
        options: &'d Options,
        x0: &[f64],
        observers: Observers<'d, 'a>,
        context: &'d mut Context,
    ) -> Result<Self, Error> {
        let (bounds, mut x) = (options.bounds(x0.len())?, x0.to_vec());
        bounds::project(bounds.as_ref(), &mut x);
        let method = options.method;
        if options.max_line_search_steps.is_some() && !method.properties().has_line_search {
            let warning = format!("the method {method} has no line search to limit");
            context.notes.warn(warning);
        }
        Ok(Self {
            options,
            parameters: options.parameters(),
            bounds,
            x,
            reference: 0.0,
            goal: 0.0,
            is_rounding_limited: false,
            evaluations: 0,
            stop: context.stop(),
            context,
            iterations: 0,
            secants: Secants::new(options.secant_pairs),
            observers,
        })
    }

    pub fn set_reference(&mut self, reference: f64, units: &Units) {
        self.reference = reference;
        self.goal = (self.options.gtol * reference).max(self.options.gatol / units.gradient);
    }

    pub fn can_afford(&self, evaluations: usize) -> bool {
        (self.options.max_evaluations).is_none_or(|most| self.evaluations + evaluations <= most)
    }

    pub fn evaluation(&self, x: &[f64], (value, gradient): (f64, Vec<f64>)) -> Evaluation {
        let norm = bounds::projected_norm(self.bounds.as_ref(), x, &gradient);
        Evaluation {
            value,
            gradient,
            norm,
        }
    }

    pub fn meets_goal(&self, evaluation: &Evaluation) -> bool {
        evaluation.value.is_finite() && evaluation.norm <= self.goal
    }

    /// Refuses a method whose storage will not fit beside the objective's.
    pub fn check_memory(&self, objective_bytes: f64) -> Result<(), Error> {
        let (n, method) = (self.x.len() as f64, self.options.method);
        let (vectors, matrices) = method.storage(&self.parameters);
        let bytes = objective_bytes + 8.0 * n * (vectors as f64 + matrices as f64 * n);
        let fits =
            self.context
                .check_memory(&format!("the method {method} on {n} unknowns"), bytes, 0.0);
        fits.map_err(|error| match matrices {
            0 => error,
            _ => Error::system(format!(
                "{error}: use lbfgs or newton-cg, which keep no dense matrix"
            )),
        })
    }

    /// Opens the device for an objective that reads this many bytes in an iteration.
    pub fn choose_target(&mut self, objective_bytes: f64) -> Result<Target, Error> {
        const ITERATIONS: f64 = 200.0;
        let method = self.options.method;
        let (vectors, matrices) = method.storage(&self.parameters);
        let stored_bytes = objective_bytes + 8.0 * (vectors * self.x.len()) as f64;
        self.context.choose_regression_target(Task {
            stored_bytes,
            streamed_bytes: ITERATIONS * stored_bytes,
            iterations: ITERATIONS,
            needs_host: matrices > 0,
            ..Task::default()
        })?;
        if matrices > 0 && self.context.target().is_gpu() {
            let warning = format!("{method} keeps dense matrices, which stay on the host");
            self.context.notes.warn(warning);
        }
        Ok(self.context.target().clone())
    }

    /// Keeps to the CPU in `f64`, for an objective that calls a closure.
    pub fn stay_on_host(&mut self) -> Target {
        let hardware = &self.options.hardware;
        if hardware.asks_for_gpu() || hardware.precision == Precision::Mixed {
            let warning = "a closure works on the host in f64, so the method ran there too";
            self.context.notes.warn(warning);
        }
        self.context.target().clone()
    }

    /// Minimises f + (l2/2)‖x‖² on `target`, and finishes on the CPU in `f64` if that cannot.
    pub fn run(
        &mut self,
        mut target: Target,
        objective: (&dyn DynObjective, f64),
        units: &Units,
        mut best: Evaluation,
        check: &mut Check<'_>,
    ) -> Result<(Termination, Evaluation), Error> {
        while !self.meets_goal(&best) {
            if self.stop.agree(self.stop.monitor("set-up", 1.0)).is_break() {
                return Ok((Termination::Stopped(Status::Interrupted), best));
            }
            let before = self.iterations;
            let mut attempt = || -> Result<Termination, DeviceError> {
                on_regression_target!(&target, backend => self.run_on(backend, objective, units, &mut best, check))
            };
            let outcome = attempt();
            if target.is_gpu() {
                self.context.count_iterations(self.iterations - before);
            }
            match outcome {
                Err(error) => self.context.fall_back(error)?,
                Ok(termination)
                    if !target.is_mixed
                        || is_callers_limit(termination)
                        || self.meets_goal(&best) =>
                {
                    return Ok((termination, best));
                }
                Ok(_) => self.context.notes.decide(format!(
                    "f32 reached a gradient of {:.1e} in {} iterations, \
                     and the CPU went on from there in f64",
                    best.norm / self.reference,
                    self.iterations
                )),
            }
            target = target.on_cpu(false);
        }
        Ok((Termination::Gradient, best))
    }

    /// Improves x and its evaluation as far as one backend can.
    fn run_on<B: KnownBackend>(
        &mut self,
        backend: &B,
        (objective, l2): (&dyn DynObjective, f64),
        units: &Units,
        best: &mut Evaluation,
        check: &mut Check<'_>,
    ) -> Result<Termination, DeviceError> {
        let objective = &mut *with_ridge(backend, backend.load(objective), l2);
        let (mut x, mut point) = (self.x.clone(), Point::new(backend, self.x.len()));
        point.x = units.upload(backend, &x);
        self.context.enter(Phase::Solve);

        // The backend's gradient drifts from the true one, and says nothing below rounding.
        let mut margin = if B::Real::IS_SINGLE { 0.8 } else { 0.99 };
        let mut termination = Termination::Gradient;
        for _ in 0..STARTS {
            if !self.can_afford(1) {
                return Ok(Termination::Stopped(Status::MaxEvaluations));
            }
            self.evaluations += 1;
            point.value = f64::NAN;
            let goal = (margin * self.goal).max(B::Real::EPSILON * self.reference);
            termination = self.iterate(backend, objective, units, &mut point, goal)?;
            units.download(backend, self.bounds.as_ref(), &point.x, &mut x)?;
            let reached = self.evaluation(&x, check(&x));
            let has_gained = reached.norm < 0.99 * best.norm;
            // Rounding alone can make f seem higher at a point that is nearer the answer.
            let is_no_higher = reached.value <= best.value + 1e-12 * best.value.abs();
            let is_better = reached.value < best.value || has_gained && is_no_higher;
            if reached.value.is_finite() && (self.meets_goal(&reached) || is_better) {
                self.x.copy_from_slice(&x);
                *best = reached;
            }
            if self.meets_goal(best) || termination != Termination::Gradient || !has_gained {
                break;
            }
            margin *= 0.5;
        }
        if !B::Real::IS_SINGLE && !self.meets_goal(best) && is_stall(termination) {
            self.estimate_error(backend, objective, units, None)?;
        }
        Ok(termination)
    }

    /// Runs the method from `point`, in the method's unknowns, until the gradient is within `goal`.
    ///
    /// The point is evaluated first if its value is NaN.
    pub fn iterate<B: Descent>(
        &mut self,
        backend: &B,
        objective: &mut dyn Objective<B>,
        units: &Units,
        point: &mut Point<B>,
        goal: f64,
    ) -> Result<Termination, DeviceError> {
        let (options, scaling, mut scaled) = (self.options, units.scaling(backend), None);
        let objective: &mut dyn Objective<B> = match &scaling {
            Some(scaling) => scaled.insert(Scaled::new(backend, objective, scaling)),
            None => objective,
        };
        if point.value.is_nan()
            && let Err(halt) = point.evaluate(backend, objective)
        {
            return halt.status().map(Termination::Stopped);
        }
        let Observers {
            progress,
            callback,
            stop_flag,
        } = &mut self.observers;
        let mut x = vec![0.0; callback.as_ref().map_or(0, |_| self.x.len())];
        let (frame, size) = ((units, self.bounds.as_ref()), self.x.len());
        self.secants.restart();
        self.secants.record(backend, frame, point, size)?;
        let mut observer = |iteration, norm: f64, point: Option<&Point<B>>| {
            let flow = progress(Progress::new(iteration, relative(norm, self.reference)));
            self.stop.agree(flow)?;
            // A device that fails here fails again when the method next synchronises.
            if let Some(point) = point
                && self.secants.record(backend, frame, point, size).is_ok()
                && let Some(callback) = callback.as_mut()
                && (units.download(backend, self.bounds.as_ref(), &point.x, &mut x)).is_ok()
            {
                callback(&x, point.value * units.value)?;
            }
            match stop_flag.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let max_iterations = (options.max_iterations).unwrap_or((20 * self.x.len()).max(100_000));
        let mut run = Run {
            stop: Stop {
                max_iterations,
                deadline: self.stop.deadline(),
            },
            max_evaluations: options.max_evaluations.unwrap_or(usize::MAX),
            iterations: self.iterations,
            evaluations: self.evaluations,
            observer: &mut observer,
        };
        let settings = Settings {
            method: options.method,
            parameters: units.convert(self.parameters),
            tolerances: Tolerances {
                gradient: goal,
                step: options.step_tolerance,
                change: options.change_tolerance,
            },
        };
        let bounds = self
            .bounds
            .as_ref()
            .map(|bounds| units.bounds(backend, bounds));
        let problem = Problem {
            objective,
            bounds: bounds.as_ref(),
            scaling: scaling.as_ref().filter(|_| !units.tests_scaled_gradient),
            first_step: units.first_step,
        };
        let termination = minimize(backend, problem, point, &settings, &mut run);
        (self.iterations, self.evaluations) = (run.iterations, run.evaluations);
        termination
    }

    /// After a stall, sets `is_rounding_limited` by the Newton step from x. `uncertainty` is added
    /// to the gradient. It takes about as many Hessian products as the run took iterations.
    pub fn estimate_error<B: Descent>(
        &mut self,
        backend: &B,
        objective: &mut dyn Objective<B>,
        units: &Units,
        uncertainty: Option<&[f64]>,
    ) -> Result<(), DeviceError> {
        let cost = objective.info().cost;
        // Differences of the gradient could leave the bounds.
        let is_smooth = objective.lines().is_some();
        if self.options.demands_tolerance()
            || !is_smooth && self.bounds.is_some()
            || !self.can_afford(cost)
        {
            return Ok(());
        }
        // Across a kink such differences show a huge curvature, which gives a Newton step as short as theirs.
        let tolerance = match is_smooth {
            true => ACCEPTED_ERROR,
            false => ACCEPTED_ERROR.min(1e-2 * objective.info().precision.sqrt()),
        };
        let (scaling, mut scaled) = (units.scaling(backend), None);
        let objective: &mut dyn Objective<B> = match &scaling {
            Some(scaling) => scaled.insert(Scaled::new(backend, objective, scaling)),
            None => objective,
        };
        let mut point = Point::new(backend, self.x.len());
        point.x = units.upload(backend, &self.x);
        let mut polls = 0..self.iterations / 128;
        let mut observer = |_, _, _: Option<&Point<B>>| {
            polls
                .next()
                .map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()))
        };
        let mut run = Run::unlimited(&mut observer);
        run.stop.deadline = self.stop.deadline();
        run.max_evaluations = self.options.max_evaluations.unwrap_or(usize::MAX);
        run.evaluations = self.evaluations + cost;
        let outcome = point.evaluate(backend, objective).and_then(|()| {
            if let Some(uncertainty) = uncertainty {
                backend.axpy(
                    1.0,
                    &backend.vector(&units.scale_gradient(uncertainty)),
                    &mut point.gradient,
                );
            }
            is_newton_step_within(backend, objective, &mut point, tolerance, &mut run)
        });
        self.evaluations = run.evaluations;
        self.is_rounding_limited = outcome.or_else(|halt: Halt| halt.status().map(|_| false))?;
        Ok(())
    }

    /// The report on x. Success rests on `is_certified`, not on how the method ended.
    pub fn conclude(
        self,
        termination: Termination,
        mut best: Evaluation,
        is_certified: bool,
        units: &Units,
    ) -> Solution {
        let status = match termination {
            Termination::Stopped(Status::Unbounded) => Status::Unbounded,
            _ if is_certified => Status::Converged,
            _ if self.is_rounding_limited => Status::RoundingLimited,
            Termination::Stopped(status) => self.stop.explain(status),
            _ if !(best.value.is_finite() && best.norm.is_finite()) => Status::NonFinite,
            Termination::Gradient => Status::Stagnated,
            Termination::Step | Termination::Change => {
                let test = if termination == Termination::Step {
                    "step"
                } else {
                    "change"
                };
                let decision = format!("the {test} tolerance was met before the gradient's");
                self.context.notes.decide(decision);
                Status::Converged
            }
        };
        if let Some(limit) = self.options.max_line_search_steps
            && matches!(status, Status::LineSearchFailed | Status::Stagnated)
        {
            let warning = format!("a line search may need more steps than the {limit} allowed");
            self.context.notes.warn(warning);
        }
        let (execution, warnings) = self.context.report();
        // A unit may be infinite.
        let in_callers_units =
            |number: f64, unit: f64| if number == 0.0 { 0.0 } else { number * unit };
        (best.gradient.iter_mut()).for_each(|g| *g = in_callers_units(*g, units.gradient));
        Solution {
            x: self.x,
            gradient: best.gradient,
            secant_pairs: self.secants.pairs.into(),
            report: Report {
                status,
                method: self.options.method,
                objective: in_callers_units(best.value, units.value),
                gradient: relative(best.norm, self.reference),
                iterations: self.iterations,
                evaluations: self.evaluations,
                execution,
                warnings,
            },
        }
    }
}

/// Whether the method went as far as it could, in a run that has not met its goal.
pub fn is_stall(termination: Termination) -> bool {
    matches!(
        termination,
        Termination::Gradient | Termination::Stopped(Status::Stagnated | Status::LineSearchFailed)
    )
}

/// Whether the caller's own limit ended the run, so that more precision would change nothing.
pub fn is_callers_limit(termination: Termination) -> bool {
    use Status::*;
    matches!(
        termination,
        Termination::Stopped(MaxIterations | MaxEvaluations | TimeLimit | Interrupted)
    )
}

fn relative(norm: f64, reference: f64) -> f64 {
    if norm == 0.0 { 0.0 } else { norm / reference }
}
