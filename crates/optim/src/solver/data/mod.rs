//! Objectives built on a matrix: their working form, and the check by the caller's own data.

mod columns;
mod precondition;
mod quadratic;
mod regression;

use crate::{Ending, Method, Objective};
use krylith_core::{Collective, Communicator, Descent, Loss, Status};
use quadratic::Quadratic;
use regression::Regression;

use super::journey::Journey;
use super::placement::Portable;
use super::units::Units;
use super::{Solution, limits};
use krylith_cpu::rows::norm;
use krylith_runtime::Notes;
use krylith_runtime::{Error, Matrix};

/// A matrix whose largest entries are within this range is used as it is, with no scaled copy.
const MODERATE: std::ops::Range<f64> = 1e-6..1e6;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Quadratic,
    Regression(Loss),
}

pub struct Given<'a> {
    pub kind: Kind,
    pub a: Matrix<'a>,
    pub b: &'a [f64],
}

/// The objective in working units.
pub struct Data<'g> {
    form: Form<'g>,
    pub units: Units,
    /// The Hessian's diagonal, or for a regression what stands in for it.
    diagonal: Vec<f64>,
    /// f(0) and ∇f(0).
    origin: (f64, Vec<f64>),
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
            Kind::Quadratic => quadratic::prepare(given, l2, extent, notes),
            Kind::Regression(loss) => regression::prepare(comm, given, loss, l2, extent),
        }
    }

    /// f and ∇f in working units, from x and the data in the caller's.
    fn check(&self, x: &[f64]) -> (f64, Vec<f64>) {
        match &self.form {
            _ if x.iter().all(|&x| x == 0.0) => self.origin.clone(),
            Form::Quadratic(quadratic) => quadratic.check(x, &self.units),
            Form::Regression(regression) => regression.check(x, &self.units),
        }
    }
}

impl Portable for Data<'_> {
    fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B> + '_> {
        match &self.form {
            Form::Quadratic(quadratic) => quadratic.on(backend, &self.diagonal),
            Form::Regression(regression) => regression.on(backend),
        }
    }
}

pub fn minimize(
    given: &Given<'_>,
    l2: f64,
    mut journey: Journey<'_, '_>,
) -> Result<Solution, Error> {
    let (options, (rows, cols)) = (journey.options, given.a.shape());
    let copies = if given.kind == Kind::Quadratic {
        1.0
    } else {
        2.0
    };
    let nonzeros = given.a.entries().map_or(0, |a| a.nonzeros());
    let comm = options.hardware.comm();
    // Every rank must make the same choices.
    let (nonzeros, rows) = (
        comm.largest(nonzeros as f64),
        comm.total(rows as f64) as usize,
    );
    let bytes = 12.0 * copies * nonzeros + 48.0 * rows as f64;
    if let (Method::Lbfgs(memory), None) = (&mut journey.method, options.memory) {
        // A longer memory saves few iterations, so it should cost less than the products.
        *memory = (*memory)
            .min((bytes / (64.0 * cols as f64)) as usize)
            .max(5);
    }
    journey.check_memory(2.0 * bytes)?;

    let mut nearest = vec![0.0; cols];
    limits::project(journey.limits.as_ref(), &mut nearest);
    let extent = krylith_cpu::rows::max(cols, |i| nearest[i].abs());
    let mut data = Data::new(comm, given, l2, extent, &mut journey.context.notes)?;
    // Polyak's constants describe the Hessian as it is given.
    let may_scale = options.precondition && !matches!(journey.method, Method::HeavyBall(Some(_)));
    precondition::choose(
        &data.diagonal,
        rows,
        may_scale,
        &mut data.units,
        &mut journey.context.notes,
    );
    match given.a.entries() {
        Some(_) => journey.choose_site(bytes)?,
        None => journey.stay_on_host(),
    }

    let (mut value, mut gradient) = data.check(&journey.x);
    journey.gatol = options.gatol / data.units.gradient;
    journey.reference = norm(&data.origin.1);
    if journey.reference == 0.0 {
        // The origin is stationary, so nothing short of it would pass a test relative to it.
        let there = data.check(&nearest);
        if there.0 <= value {
            (journey.x, (value, gradient)) = (nearest, there);
        }
        journey.reference = norm(&gradient);
    }
    let start = journey.standing(&journey.x, value, gradient);
    if let Form::Quadratic(quadratic) = &data.form
        && let Some(reason) = quadratic.plain_fall(&data.diagonal, journey.limits.as_ref())
    {
        journey.context.notes.warn(reason);
        return Ok(journey.conclude(Ending::Short(Status::Unbounded), start, &data.units));
    }

    let (mut ending, standing) =
        journey.travel((&data, 0.0), &data.units, start, &mut |x| data.check(x))?;
    let is_unexplained = match ending {
        Ending::Short(Status::MaxIterations) => options.max_iterations.is_none(),
        ending => ending == Ending::Short(Status::Stagnated),
    };
    if given.kind == Kind::Quadratic
        && is_unexplained
        && journey.limits.is_none()
        && quadratic::falls_under_cg(&data, journey.stop.deadline())
    {
        ending = Ending::Short(Status::Unbounded);
    }
    let is_separated = standing.value * (rows as f64) < std::f64::consts::LN_2;
    if given.kind == Kind::Regression(Loss::Logistic)
        && is_separated
        && l2 == 0.0
        && journey.limits.is_none()
    {
        journey
            .context
            .notes
            .warn("the labels are separable, so f falls for ever as x grows: add an l2 term");
    }
    Ok(journey.conclude(ending, standing, &data.units))
}
