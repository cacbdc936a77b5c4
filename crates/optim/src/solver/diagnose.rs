//! Questions about an objective at one point.

use krylith_core::{Serial, Status};
use krylith_cpu::Cpu;
use krylith_runtime::{Budget, Error, Notes};

use super::backends::KnownBackend;
use super::closure::Calls;
use super::data::Data;
use super::objective::{Objective, Source};
use crate::diagnostics::{self, CriticalPoint};
use crate::objective::{Halt, Point};
use crate::objectives::with_ridge;

/// The relative distance between the objective's gradient at x and differences of its values.
///
/// A right gradient gives about 1e-6 or less, and a wrong one far more. Choose an x that is not a
/// critical point, where both are only rounding.
pub fn check_gradient(objective: &mut Objective<'_>, x: &[f64]) -> Result<f64, Error> {
    ask(objective, x, |function, x| {
        diagnostics::gradient_error(&Cpu::default(), function, &x)
    })
}

/// Whether x is a local minimum, a maximum or a saddle, by the eigenvalues of the dense Hessian.
pub fn classify(objective: &mut Objective<'_>, x: &[f64]) -> Result<CriticalPoint, Error> {
    Budget::FREE.check("the dense Hessian", 64.0 * (x.len() as f64).powi(2), 0.0)?;
    ask(objective, x, |function, x| {
        let cpu = Cpu::default();
        let mut point = Point::new(&cpu, x.len());
        point.x = x;
        point.evaluate(&cpu, function)?;
        if !(point.value.is_finite() && point.gradient.iter().all(|g| g.is_finite())) {
            return Err(Status::NonFinite.into());
        }
        diagnostics::classify(&cpu, function, &mut point)
    })
}

/// Applies `question` to the objective on the CPU, with x in its working unit.
fn ask<R>(
    objective: &mut Objective<'_>,
    x: &[f64],
    question: impl FnOnce(&mut dyn crate::objective::Objective<Cpu>, Vec<f64>) -> Result<R, Halt>,
) -> Result<R, Error> {
    objective.check("the point", x)?;
    let (cpu, l2) = (Cpu::default(), objective.l2);
    let answer = match &mut objective.source {
        Source::Data(given) => {
            let data = Data::new(&Serial, given, l2, 0.0, &mut Notes::default())?;
            let x = x.iter().map(|x| x / data.summary.units.x).collect();
            question(cpu.load(&data).as_mut(), x)
        }
        Source::Closures(closures) => {
            let calls = Calls::new(closures, l2, None, objective.stop_flag, None);
            question(closures.on_cpu(&calls).as_mut(), x.to_vec())
        }
        Source::Generic(function) => {
            let mut function = with_ridge(&cpu, cpu.load(function.as_ref()), l2);
            question(function.as_mut(), x.to_vec())
        }
    };
    answer.map_err(|halt| match halt {
        Halt::Status(Status::NonFinite) => {
            Error::input("the objective or a derivative is not finite at or next to the point")
        }
        Halt::Status(status) => Error::system(format!("the diagnosis ended as {status}")),
        Halt::Device(error) => error.into(),
    })
}
