//! Objectives built on a matrix: their working form, and the check by the caller's own data.

mod columns;
mod given;
mod precondition;
mod quadratic;
mod regression;
mod standardise;

use std::ops::ControlFlow;
use std::time::Instant;

use given::Summary;
pub use given::{Given, Kind};
use krylith_core::{Collective, Communicator, Descent, Status};
use krylith_cpu::Cpu;
use krylith_cpu::rows::{self, norm};
use krylith_runtime::{Error, Notes};
use quadratic::Quadratic;
use regression::Regression;
use standardise::Standardised;

use super::backends::{GenericObjective, KnownBackend};
use super::bounds;
use super::driver::{Driver, Evaluation, is_callers_limit, is_stall};
use super::report::Solution;
use crate::iteration::{self, Settings};
use crate::methods::{Method, Parameters};
use crate::objective::{Objective, Point};
use crate::problem::{Problem, Run, Termination, Tolerances};

const UNBOUNDED: Termination = Termination::Stopped(Status::Unbounded);

/// The objective in working units.
pub struct Data<'g> {
    form: Form<'g>,
    pub summary: Summary,
}

enum Form<'g> {
    Quadratic(Quadratic<'g>),
    Regression(Regression<'g>),
}

impl<'g> Data<'g> {
    /// `extent` is the largest magnitude that the bounds force on an unknown.
    pub fn new(
        comm: &'g dyn Communicator,
        given: &'g Given<'g>,
        l2: f64,
        extent: f64,
        notes: &mut Notes,
    ) -> Result<Self, Error> {
        match given.kind {
            Kind::Quadratic => {
                quadratic::prepare(given, l2, extent, notes).map(|(form, summary)| Self {
                    form: Form::Quadratic(form),
                    summary,
                })
            }
            Kind::Regression(loss) => {
                regression::prepare(comm, given, loss, l2, extent).map(|(form, summary)| Self {
                    form: Form::Regression(form),
                    summary,
                })
            }
        }
    }

    /// f and ∇f in working units, from x and the data in the caller's.
    fn check(&self, x: &[f64]) -> (f64, Vec<f64>) {
        match &self.form {
            _ if x.iter().all(|&x| x == 0.0) => self.summary.origin.clone(),
            Form::Quadratic(quadratic) => quadratic.check(x, &self.summary.units),
            Form::Regression(regression) => regression.check(x, &self.summary.units),
        }
    }

    /// ‖∇f(0)‖, or the size of its terms if they cancel to rounding.
    fn reference(&self) -> f64 {
        let Summary {
            diagonal,
            origin: (value, gradient),
            ..
        } = &self.summary;
        let size = norm(gradient);
        let Form::Regression(regression) = &self.form else {
            return size;
        };
        let terms = |j: usize| (2.0 * value * diagonal[j]).sqrt();
        let rounding = 16.0 * f64::EPSILON * regression.samples.sqrt();
        match size > 0.0 && (0..gradient.len()).all(|j| gradient[j].abs() <= rounding * terms(j)) {
            true => rows::max(gradient.len(), terms),
            false => size,
        }
    }
}

impl GenericObjective for Data<'_> {
    fn size(&self) -> usize {
        self.summary.diagonal.len()
    }

    fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B> + '_> {
        match &self.form {
            Form::Quadratic(quadratic) => quadratic.on(backend, &self.summary.diagonal),
            Form::Regression(regression) => regression.on(backend),
        }
    }
}

pub fn minimize(given: &Given<'_>, l2: f64, mut driver: Driver<'_, '_>) -> Result<Solution, Error> {
    let (options, (rows, cols)) = (driver.options, given.a.shape());
    let comm = options.hardware.comm();
    // Every rank must make the same choices.
    let nonzeros = comm.largest(given.a.entries().map_or(0, |a| a.nonzeros()) as f64);
    let rows = comm.total(rows as f64) as usize;
    let copies = if given.kind == Kind::Quadratic {
        1.0
    } else {
        2.0
    };
    let bytes = 12.0 * copies * nonzeros + 48.0 * rows as f64;
    if options.memory.is_none() {
        // A longer memory saves few iterations, so it should cost less than the products.
        let memory = &mut driver.parameters.memory;
        *memory = ((bytes / (64.0 * cols as f64)) as usize).clamp(5, *memory);
    }
    driver.check_memory(2.0 * bytes)?;

    let mut nearest = vec![0.0; cols];
    bounds::project(driver.bounds.as_ref(), &mut nearest);
    let extent = rows::max(cols, |i| nearest[i].abs());
    let mut data = Data::new(comm, given, l2, extent, &mut driver.context.notes)?;
    // Polyak's constants describe the Hessian as it is given.
    let has_constants = options.method == Method::HeavyBall && options.curvatures.is_some();
    let Summary {
        diagonal, units, ..
    } = &mut data.summary;
    precondition::choose(
        diagonal,
        rows,
        options.precondition && !has_constants,
        units,
        &mut driver.context.notes,
    );
    let target = match given.a.entries() {
        Some(_) => driver.choose_target(bytes)?,
        None => driver.stay_on_host(),
    };

    let (units, mut start, mut reference) =
        (&data.summary.units, data.check(&driver.x), data.reference());
    if reference == 0.0 {
        // The origin is stationary, so nothing short of it would pass a test relative to it.
        let there = data.check(&nearest);
        if there.0 <= start.0 {
            (driver.x, start) = (nearest, there);
        }
        reference = norm(&start.1);
    }
    driver.set_reference(reference, units);
    let start = driver.evaluation(&driver.x, start);
    if let Form::Quadratic(quadratic) = &data.form
        && let Some(reason) =
            quadratic.unbounded_row(&data.summary.diagonal, driver.bounds.as_ref())
    {
        driver.context.notes.warn(reason);
        return Ok(driver.conclude(UNBOUNDED, start, false, units));
    }

    let (mut termination, mut best) =
        driver.run(target, (&data, 0.0), units, start, &mut |x| data.check(x))?;
    let (is_free, mut is_certified) = (driver.bounds.is_none(), driver.meets_goal(&best));
    match &data.form {
        Form::Quadratic(_) => {
            let is_unexplained = match termination {
                Termination::Stopped(Status::MaxIterations) => options.max_iterations.is_none(),
                _ => termination == Termination::Stopped(Status::Stagnated),
            };
            if is_unexplained && is_free && is_unbounded_under_cg(&data, driver.stop.deadline()) {
                termination = UNBOUNDED;
            }
        }
        Form::Regression(regression) => {
            is_certified =
                certify_regression(&data, regression, &mut termination, &mut best, &mut driver)?;
            if is_free && let Some(reason) = regression.separation(&driver.x) {
                driver.context.notes.warn(reason);
                // With no more rows than columns nearly any labels are separable, and the caller
                // who leaves out the penalty is asking for some x that separates them.
                if rows > cols && !is_callers_limit(termination) {
                    termination = UNBOUNDED;
                }
            }
        }
    }
    Ok(driver.conclude(termination, best, is_certified, units))
}

/// Whether x passes the test in standardised unknowns too. The method goes on in those until it does.
fn certify_regression(
    data: &Data<'_>,
    regression: &Regression<'_>,
    termination: &mut Termination,
    best: &mut Evaluation,
    driver: &mut Driver<'_, '_>,
) -> Result<bool, Error> {
    let (options, summary) = (driver.options, &data.summary);
    if !best.value.is_finite() || best.norm <= options.gatol / summary.units.gradient {
        return Ok(driver.meets_goal(best));
    }
    let standardised = Standardised::new(regression, summary, driver.bounds.as_ref());
    let (units, gtol, margin) = (
        &standardised.units,
        options.gtol,
        standardised.least_curvature.sqrt(),
    );
    let scaled = |(value, gradient): (f64, Vec<f64>)| (value, units.scale_gradient(&gradient));
    let in_units = |best: &Evaluation, driver: &Driver<'_, '_>| {
        driver.evaluation(&driver.x, scaled((best.value, best.gradient.clone())))
    };
    let start = in_units(best, driver);
    let is_hidden = start.norm > margin * standardised.limit(gtol, start.value);
    let may_gain = if driver.meets_goal(best) {
        is_hidden
    } else {
        units.shear.is_some() || is_hidden && gtol > 0.0
    };
    if may_gain && is_stall(*termination) {
        driver.context.notes.decide("the method went on with standardised columns, as their sizes or means hid part of the gradient");
        let (reference, goal) = (driver.reference, driver.goal);
        // The first test is met too, as the gradient is at most this many times the scaled one.
        let amplification = summary.diagonal.iter().sum::<f64>().sqrt();
        driver.reference = standardised.goal(1.0);
        driver.goal = (margin * standardised.goal(gtol)).min(goal / amplification);
        (driver.parameters.curvatures, driver.is_rounding_limited) = (None, false);
        let target = driver.context.target().in_f64();
        *termination = driver
            .run(target, (data, 0.0), units, start, &mut |x| {
                scaled(data.check(x))
            })?
            .0;
        (driver.reference, driver.goal) = (reference, goal);
        *best = driver.evaluation(&driver.x, data.check(&driver.x));
    }
    Ok(driver.meets_goal(best)
        && in_units(best, driver).norm <= standardised.limit(gtol, best.value))
}

/// Whether CG meets a direction in which a quadratic is unbounded. A method that zigzags may drift
/// along one without ever pointing straight down it.
fn is_unbounded_under_cg(data: &Data<'_>, deadline: Option<Instant>) -> bool {
    let (cpu, size) = (Cpu::default(), data.size());
    let (mut objective, mut point) = (cpu.load(data), Point::new(&cpu, size));
    let mut observer = |_, _, _: Option<&Point<Cpu>>| ControlFlow::Continue(());
    let mut run = Run::unlimited(&mut observer);
    (run.stop.max_iterations, run.stop.deadline) = (2 * size + 20, deadline);
    let settings = Settings {
        method: Method::NcgPr,
        parameters: Parameters::default(),
        tolerances: Tolerances {
            gradient: 1e-10 * data.reference(),
            ..Tolerances::default()
        },
    };
    point.evaluate(&cpu, objective.as_mut()).is_ok()
        && iteration::minimize(
            &cpu,
            Problem::plain(objective.as_mut()),
            &mut point,
            &settings,
            &mut run,
        ) == Ok(UNBOUNDED)
}
