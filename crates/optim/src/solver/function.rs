//! Minimising a caller's own function, and the reference that its gradient is measured against.

use std::sync::atomic::AtomicBool;

use crate::objectives::with_ridge;
use crate::{Ending, Halt, Method, Objective, Point};
use krylith_core::Status;
use krylith_cpu::Cpu;
use krylith_cpu::memory::tabulate;

use super::closure::{Closures, Context};
use super::journey::{Frame, Journey};
use super::placement::{Place, Placeable};
use super::units::Units;
use super::{Solution, differences, limits};

use krylith_cpu::rows::norm;
use krylith_runtime::{Error, Phase};

pub fn minimize_closures(
    closures: &mut Closures<'_>,
    (l2, stop_flag): (f64, Option<&AtomicBool>),
    mut journey: Journey<'_, '_>,
) -> Result<Solution, Error> {
    let has_gradient = closures.has_gradient();
    let needs_products = matches!(journey.method, Method::NewtonCg | Method::TrustRegion);
    if needs_products && closures.product.is_none() && closures.hessian.is_some() {
        let bytes = 8.0 * (closures.size as f64).powi(2);
        journey
            .context
            .check_memory("the dense Hessian", bytes, 0.0)?;
    }
    journey.check_memory(0.0)?;
    journey.stay_on_host();
    let context = Context {
        l2,
        limits: journey.limits.clone(),
        stop_flag,
        calls: 0.into(),
    };
    let (cpu, mut objective) = (Cpu::default(), closures.on_cpu(&context));
    let mut point = Point::new(&cpu, journey.x.len());
    journey.context.enter(Phase::Solve);
    let mut ending = match begin(objective.as_mut(), &mut point, &mut journey) {
        Ok(()) => {
            let frame = Frame::new(&cpu, &Units::GIVEN, journey.limits.as_ref());
            journey.descend(&frame, objective.as_mut(), &mut point, journey.goal())?
        }
        Err(Halt::Status(status)) => Ending::Short(status),
        Err(Halt::Device(error)) => return Err(error.into()),
    };

    // The closure's own last word on x is the check.
    let mut standing = journey.standing(&point.x, point.value, point.gradient);
    if !has_gradient {
        let doubt = differences::doubt(&point.x, point.value);
        if doubt > standing.norm.max(journey.goal()) {
            standing.norm = doubt;
            (journey.context.notes)
                .warn("f is too large for differences to resolve so small a gradient");
        }
        if ending == Ending::Short(Status::LineSearchFailed) {
            ending = Ending::Short(Status::Stagnated);
        }
    }
    (journey.x, journey.evaluations) = (point.x, context.calls.get());
    Ok(journey.conclude(ending, standing, &Units::GIVEN))
}

pub fn minimize_generic(
    function: &dyn Placeable,
    l2: f64,
    mut journey: Journey<'_, '_>,
) -> Result<Solution, Error> {
    journey.check_memory(0.0)?;
    journey.choose_site(0.0)?;
    let cpu = Cpu::default();
    let mut host = with_ridge(&cpu, cpu.place(function), l2);
    let mut point = Point::new(&cpu, journey.x.len());
    if let Err(Halt::Device(error)) = begin(host.as_mut(), &mut point, &mut journey) {
        return Err(error.into());
    }
    let start = journey.standing(&point.x, point.value, point.gradient);
    let mut check = |x: &[f64]| {
        let mut gradient = vec![0.0; x.len()];
        let value = host.evaluate(&cpu, &x.to_vec(), &mut gradient);
        (value.unwrap_or(f64::NAN), gradient)
    };
    let (ending, standing) = journey.travel((function, l2), &Units::GIVEN, start, &mut check)?;
    Ok(journey.conclude(ending, standing, &Units::GIVEN))
}

/// Evaluates the start, and sets the reference.
fn begin(
    objective: &mut dyn Objective<Cpu>,
    point: &mut Point<Cpu>,
    journey: &mut Journey<'_, '_>,
) -> Result<(), Halt> {
    /// The share of the way to the origin over which the gradient is extrapolated.
    const PROBE: f64 = 1e-4;
    let (cpu, cost) = (Cpu::default(), objective.outline().cost);
    point.x.copy_from_slice(&journey.x);
    journey.evaluations += cost;
    point.evaluate(&cpu, objective)?;
    let (x, g) = (&point.x, &point.gradient);
    journey.reference = norm(g).min(1.0);

    // A small gradient may mean a small f, or a start near the answer, which should ask for no more.
    let is_ambiguous = journey.goal() < journey.options.gtol
        && point.value.is_finite()
        && limits::projected_norm(journey.limits.as_ref(), x, g) > journey.goal()
        && x.iter().any(|&x| x != 0.0);
    if is_ambiguous && journey.can_afford(cost) {
        let mut probe = Point::new(&cpu, x.len());
        probe.x = tabulate(x.len(), |i| (1.0 - PROBE) * x[i]);
        limits::project(journey.limits.as_ref(), &mut probe.x);
        journey.evaluations += cost;
        probe.evaluate(&cpu, objective)?;
        let at_origin = norm(&tabulate(x.len(), |i| {
            g[i] + (probe.gradient[i] - g[i]) / PROBE
        }));
        if probe.value.is_finite() && at_origin.is_finite() {
            journey.reference = at_origin.clamp(journey.reference, 1.0);
        }
    }
    Ok(())
}
