//! Carries a minimisation from site to site, and has each result checked in `f64` on the host.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::objectives::{Scaled, with_ridge};
use crate::{Ending, Halt, Method, Objective, Point, Problem, Run, Scaling, Settings, Tolerances};
use krylith_core::{Bounds, Descent, DeviceError, Real, Stop};

use super::limits::{self, Limits};
use super::objective::Callback;
use super::placement::{Place, Placeable};
use super::units::Units;
use super::{Options, Report, Solution};
use krylith_core::{Progress, Status};
use krylith_runtime::{
    CollectiveStop, Context, Error, Phase, Precision, Task, on_regression_target,
};

/// A site gets this many runs, each from a fresh evaluation, while the checks keep improving.
const ROUNDS: usize = 4;

/// f and its gradient at x, by the caller's own data. The gradient is in its working unit.
pub type Check<'c> = dyn FnMut(&[f64]) -> (f64, Vec<f64>) + 'c;

/// The result of a check.
pub struct Standing {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Of the projected gradient.
    pub norm: f64,
}

pub struct Watchers<'j, 'a> {
    pub observer: &'j mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    pub callback: Option<&'j mut Callback<'a>>,
    pub stop_flag: Option<&'j AtomicBool>,
}

/// The units and the bounds, on a backend.
pub struct Frame<'f, B: Descent> {
    backend: &'f B,
    units: &'f Units,
    bounds: Option<Bounds<B::Vector>>,
    scaling: Option<Scaling<B>>,
}

impl<'f, B: Descent> Frame<'f, B> {
    pub fn new(backend: &'f B, units: &'f Units, limits: Option<&Limits>) -> Self {
        Self {
            backend,
            units,
            bounds: limits.map(|limits| units.bounds(backend, limits)),
            scaling: units.scaling(backend),
        }
    }
}

pub struct Journey<'j, 'a> {
    pub options: &'j Options,
    pub method: Method,
    pub limits: Option<Limits>,
    /// The best x that has been checked.
    pub x: Vec<f64>,
    /// What `gtol` is relative to, and `gatol`, both in the gradient's working unit.
    pub reference: f64,
    pub gatol: f64,
    pub evaluations: usize,
    pub context: &'j mut Context,
    pub stop: CollectiveStop,
    iterations: usize,
    watchers: Watchers<'j, 'a>,
}

impl<'j, 'a> Journey<'j, 'a> {
    pub fn new(
        options: &'j Options,
        x0: &[f64],
        watchers: Watchers<'j, 'a>,
        context: &'j mut Context,
    ) -> Result<Self, Error> {
        let (limits, mut x) = (Limits::new(options, x0.len())?, x0.to_vec());
        limits::project(limits.as_ref(), &mut x);
        Ok(Self {
            options,
            method: options.rule(),
            limits,
            x,
            reference: 0.0,
            gatol: options.gatol,
            evaluations: 0,
            stop: context.stop(),
            context,
            iterations: 0,
            watchers,
        })
    }

    pub fn goal(&self) -> f64 {
        (self.options.gtol * self.reference).max(self.gatol)
    }

    pub fn can_afford(&self, evaluations: usize) -> bool {
        (self.options.max_evaluations).is_none_or(|most| self.evaluations + evaluations <= most)
    }

    pub fn standing(&self, x: &[f64], value: f64, gradient: Vec<f64>) -> Standing {
        let norm = limits::projected_norm(self.limits.as_ref(), x, &gradient);
        Standing {
            value,
            gradient,
            norm,
        }
    }

    fn is_met(&self, standing: &Standing) -> bool {
        standing.value.is_finite() && standing.norm <= self.goal()
    }

    /// Refuses a method whose storage will not fit beside the objective's.
    pub fn check_memory(&self, objective_bytes: f64) -> Result<(), Error> {
        let (n, (vectors, matrices)) = (self.x.len() as f64, self.method.storage());
        let bytes = objective_bytes + 8.0 * n * (vectors as f64 + matrices as f64 * n);
        let what = format!("the method {} on {n} unknowns", self.options.method);
        self.context
            .check_memory(&what, bytes, 0.0)
            .map_err(|error| match matrices {
                0 => error,
                _ => Error::system(format!(
                    "{error}: use lbfgs or newton-cg, which keep no dense matrix"
                )),
            })
    }

    /// Opens the device for an objective that reads this many bytes in an iteration.
    pub fn choose_site(&mut self, objective_bytes: f64) -> Result<(), Error> {
        const ITERATIONS: f64 = 200.0;
        let (vectors, matrices) = self.method.storage();
        let stored_bytes = objective_bytes + 8.0 * (vectors * self.x.len()) as f64;
        let task = Task {
            stored_bytes,
            streamed_bytes: ITERATIONS * stored_bytes,
            iterations: ITERATIONS,
            needs_host: matrices > 0,
            needs_single: false,
        };
        self.context.choose_regression_target(task)?;
        if task.needs_host && self.context.target().is_gpu() {
            let name = self.options.method;
            (self.context.notes).warn(format!(
                "{name} keeps dense matrices, which stay on the host"
            ));
        }
        Ok(())
    }

    /// Keeps to the CPU in `f64`, for an objective that calls a closure.
    pub fn stay_on_host(&mut self) {
        let hardware = &self.options.hardware;
        if hardware.asks_for_gpu() || hardware.precision == Precision::Mixed {
            (self.context.notes)
                .warn("a closure works on the host in f64, so the method ran there too");
        }
    }

    /// Minimises on the chosen site, and finishes on the CPU in `f64` if that site cannot.
    pub fn travel(
        &mut self,
        objective: (&dyn Placeable, f64),
        units: &Units,
        mut standing: Standing,
        check: &mut Check<'_>,
    ) -> Result<(Ending, Standing), Error> {
        let (mut target, mut is_finishing) = (self.context.target().clone(), false);
        while !self.is_met(&standing) {
            let before = self.iterations;
            let mut leg = || -> Result<Ending, DeviceError> {
                on_regression_target!(&target, backend => self.leg(backend, objective, units, &mut standing, check))
            };
            let outcome = leg();
            if !is_finishing {
                self.context.count_iterations(self.iterations - before);
            }
            match outcome {
                Err(error) => self.context.fall_back(error)?,
                Ok(ending) if !target.is_mixed || is_final(ending) || self.is_met(&standing) => {
                    return Ok((ending, standing));
                }
                Ok(_) => self.context.notes.decide(format!(
                    "f32 reached a gradient of {:.1e} in {} iterations, \
                     and the CPU went on from there in f64",
                    standing.norm / self.reference,
                    self.iterations
                )),
            }
            (target, is_finishing) = (target.on_cpu(false), true);
        }
        Ok((Ending::Gradient, standing))
    }

    /// Improves x and its standing as far as one backend can.
    fn leg<B: Place>(
        &mut self,
        backend: &B,
        (objective, l2): (&dyn Placeable, f64),
        units: &Units,
        standing: &mut Standing,
        check: &mut Check<'_>,
    ) -> Result<Ending, DeviceError> {
        let frame = Frame::new(backend, units, self.limits.as_ref());
        let (mut plain, mut scaled) = (with_ridge(backend, backend.place(objective), l2), None);
        let objective: &mut dyn Objective<B> = match &frame.scaling {
            Some(scaling) => scaled.insert(Scaled::new(backend, plain.as_mut(), scaling)),
            None => plain.as_mut(),
        };
        let (mut x, mut point) = (self.x.clone(), Point::new(backend, self.x.len()));
        point.x = units.upload(backend, &x);
        self.context.enter(Phase::Solve);

        // The backend's gradient drifts from the true one, and says nothing below rounding.
        let mut margin = if B::Real::IS_SINGLE { 0.8 } else { 0.99 };
        let mut ending = Ending::Gradient;
        for _ in 0..ROUNDS {
            if !self.can_afford(1) {
                return Ok(Ending::Short(Status::MaxEvaluations));
            }
            self.evaluations += 1;
            if let Err(Halt::Device(error)) = point.evaluate(backend, objective) {
                return Err(error);
            }
            let aim = (margin * self.goal()).max(B::Real::EPSILON * self.reference);
            ending = self.descend(&frame, objective, &mut point, aim)?;
            units.download(backend, self.limits.as_ref(), &point.x, &mut x)?;
            let (value, gradient) = check(&x);
            let reached = self.standing(&x, value, gradient);
            let has_gained = reached.norm < 0.99 * standing.norm;
            // Rounding alone can make f seem higher at a point that is nearer the answer.
            let is_no_higher = value <= standing.value + 1e-12 * standing.value.abs();
            if value.is_finite()
                && (self.is_met(&reached) || value < standing.value || has_gained && is_no_higher)
            {
                self.x.copy_from_slice(&x);
                *standing = reached;
            }
            if self.is_met(standing) || ending != Ending::Gradient || !has_gained {
                break;
            }
            margin *= 0.5;
        }
        Ok(ending)
    }

    /// Runs the method from an evaluated point, until the backend's gradient is within `aim`.
    pub fn descend<B: Descent>(
        &mut self,
        frame: &Frame<'_, B>,
        objective: &mut dyn Objective<B>,
        point: &mut Point<B>,
        aim: f64,
    ) -> Result<Ending, DeviceError> {
        let (options, backend, units) = (self.options, frame.backend, frame.units);
        let deadline = self.stop.deadline();
        let Watchers {
            observer,
            callback,
            stop_flag,
        } = &mut self.watchers;
        let mut seen = vec![0.0; callback.as_ref().map_or(0, |_| self.x.len())];
        let mut watch = |iteration, norm: f64, point: Option<&Point<B>>| {
            self.stop.agree(observer(Progress::new(
                iteration,
                relative(norm, self.reference),
            )))?;
            // A device that fails here fails again at the method's next wait.
            if let (Some(callback), Some(point)) = (callback.as_mut(), point)
                && (units.download(backend, self.limits.as_ref(), &point.x, &mut seen)).is_ok()
            {
                callback(&seen, point.value * units.value)?;
            }
            match stop_flag.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let mut run = Run {
            stop: Stop {
                max_iterations: (options.max_iterations)
                    .unwrap_or((20 * self.x.len()).max(100_000)),
                deadline,
            },
            max_evaluations: options.max_evaluations.unwrap_or(usize::MAX),
            iterations: self.iterations,
            evaluations: self.evaluations,
            observer: &mut watch,
        };
        let settings = Settings {
            method: units.convert(self.method),
            search: options.search(),
            tolerances: Tolerances {
                gradient: aim,
                step: options.step_tolerance,
                change: options.change_tolerance,
            },
        };
        let problem = Problem {
            objective,
            bounds: frame.bounds.as_ref(),
            scaling: frame.scaling.as_ref(),
            first_step: units.first_step,
        };
        let ending = crate::minimize(backend, problem, point, &settings, &mut run);
        (self.iterations, self.evaluations) = (run.iterations, run.evaluations);
        ending
    }

    /// The verdict on x, which rests on its standing and not on how the method ended.
    pub fn conclude(self, ending: Ending, mut standing: Standing, units: &Units) -> Solution {
        let status = match ending {
            Ending::Short(Status::Unbounded) => Status::Unbounded,
            _ if self.is_met(&standing) => Status::Converged,
            Ending::Short(status) => self.stop.explain(status),
            _ if !(standing.value.is_finite() && standing.norm.is_finite()) => Status::NonFinite,
            Ending::Gradient => Status::Stagnated,
            Ending::Step | Ending::Change => {
                let test = if ending == Ending::Step {
                    "step"
                } else {
                    "change"
                };
                (self.context.notes).decide(format!(
                    "the {test} tolerance was met before the gradient's"
                ));
                Status::Converged
            }
        };
        let (execution, warnings) = self.context.report();
        (standing.gradient.iter_mut().filter(|g| **g != 0.0)).for_each(|g| *g *= units.gradient);
        Solution {
            x: self.x,
            gradient: standing.gradient,
            report: Report {
                status,
                method: self.options.method,
                objective: if standing.value == 0.0 {
                    0.0
                } else {
                    standing.value * units.value
                },
                gradient: relative(standing.norm, self.reference),
                iterations: self.iterations,
                evaluations: self.evaluations,
                execution,
                warnings,
            },
        }
    }
}

/// Whether more precision would change nothing, as the caller's own limit ended the run.
fn is_final(ending: Ending) -> bool {
    use Status::*;
    matches!(
        ending,
        Ending::Short(MaxIterations | MaxEvaluations | TimeLimit | Interrupted)
    )
}

fn relative(norm: f64, reference: f64) -> f64 {
    if norm == 0.0 { 0.0 } else { norm / reference }
}
