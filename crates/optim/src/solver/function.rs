//! Minimises a caller's own function, and sets the reference that its gradient is measured against.

use std::sync::atomic::AtomicBool;

use krylith_core::Status;
use krylith_cpu::Cpu;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows::norm;
use krylith_runtime::{Error, Phase};

use super::backends::{DynObjective, KnownBackend};
use super::bounds;
use super::closure::{Calls, Closures, FirstOrder};
use super::driver::{Driver, STARTS, is_stall};
use super::report::Solution;
use super::units::Units;
use crate::objective::{Halt, Objective, Point};
use crate::objectives::with_ridge;
use crate::problem::Termination;

/// The distance over which the gradient is extrapolated, as a share of x or, at the origin, of 1.
const PROBE: f64 = 1e-4;

pub fn minimize_closures(
    closures: &mut Closures<'_>,
    l2: f64,
    stop_flag: Option<&AtomicBool>,
    mut driver: Driver<'_, '_>,
) -> Result<Solution, Error> {
    let options = driver.options;
    if options.method.properties().uses_hessian_products
        && closures.product.is_none()
        && closures.hessian.is_some()
    {
        let bytes = 8.0 * (closures.size as f64).powi(2);
        driver
            .context
            .check_memory("the dense Hessian", bytes, 0.0)?;
    }
    driver.check_memory(0.0)?;
    driver.stay_on_host();
    driver.context.enter(Phase::Solve);
    let calls = Calls::new(
        closures,
        l2,
        driver.bounds.clone(),
        stop_flag,
        options.difference_step,
    );
    let mut point = Point::new(&Cpu::default(), driver.x.len());
    // How far the true gradient may be from the one in `point`.
    let mut uncertainty = 0.0;
    let outcome = match closures.has_gradient() {
        true => run_with_gradient(&mut *closures.on_cpu(&calls), &mut point, &mut driver),
        false => run_with_differences(
            closures,
            &calls,
            l2,
            &mut point,
            &mut uncertainty,
            &mut driver,
        ),
    };
    let termination = outcome.or_else(|halt| halt.status().map(Termination::Stopped))?;

    // The closure's own last evaluation of x is the check.
    let mut best = driver.evaluation(&driver.x, (point.value, point.gradient));
    let is_certified = driver.meets_goal(&best) && uncertainty <= driver.goal;
    if uncertainty.is_finite() && uncertainty > best.norm.max(driver.goal) {
        best.norm = uncertainty;
        if !driver.is_rounding_limited {
            let warning =
                "f is too large, noisy or rough for differences to resolve so small a gradient";
            driver.context.notes.warn(warning);
        }
    }
    driver.evaluations = calls.count.get();
    Ok(driver.conclude(termination, best, is_certified, &Units::GIVEN))
}

fn run_with_gradient(
    objective: &mut dyn Objective<Cpu>,
    point: &mut Point<Cpu>,
    driver: &mut Driver<'_, '_>,
) -> Result<Termination, Halt> {
    let (cpu, starts_at_origin) = (Cpu::default(), driver.x.iter().all(|&x| x == 0.0));
    evaluate_start(objective, point, driver)?;
    let first_value = point.value;
    let termination = driver.iterate(&cpu, objective, &Units::GIVEN, point, driver.goal)?;
    driver.x.copy_from_slice(&point.x);
    if !is_stall(termination) || termination == Termination::Gradient {
        return Ok(termination);
    }
    // If the origin is the minimiser, its gradient is only rounding, and no use as a reference.
    let (size, has_fallen) = (
        norm(&point.gradient),
        point.value < first_value - 16.0 * f64::EPSILON * first_value.abs(),
    );
    if starts_at_origin && !has_fallen && driver.can_afford(1) {
        let step = tabulate(point.x.len(), |i| -point.gradient[i] / size);
        if let Some(nearby) = extrapolate_gradient(objective, point, &step, driver)?
            && size <= 1e-12 * nearby
        {
            driver.set_reference(nearby.clamp(driver.reference, 1.0), &Units::GIVEN);
        }
    }
    if size > driver.goal && termination == Termination::Stopped(Status::Stagnated) {
        driver.estimate_error(&cpu, objective, &Units::GIVEN, None)?;
    }
    Ok(termination)
}

/// Calibrates the differences at the start and wherever the method ends, and goes on if they change.
fn run_with_differences(
    closures: &mut Closures<'_>,
    calls: &Calls<'_>,
    l2: f64,
    point: &mut Point<Cpu>,
    uncertainty: &mut f64,
    driver: &mut Driver<'_, '_>,
) -> Result<Termination, Halt> {
    let (cpu, differences) = (Cpu::default(), &calls.differences);
    *uncertainty = f64::INFINITY;
    // The start is evaluated whatever the budget, so that there is something to report.
    let calibration = calibrate(closures, calls, driver.options.gtol, driver);
    evaluate_start(&mut *closures.on_cpu(calls), point, driver)?;
    calibration?;
    *uncertainty = differences.borrow().error_norm(&point.x, &point.gradient);
    let is_stationary = uncertainty.is_finite() && norm(&point.gradient) <= 4.0 * *uncertainty;
    if is_stationary && differences.borrow().show_variation() {
        driver.set_reference(1.0, &Units::GIVEN);
    }

    let size = |point: &Point<Cpu>, driver: &Driver<'_, '_>| {
        bounds::projected_norm(driver.bounds.as_ref(), &point.x, &point.gradient)
    };
    for _ in 0..STARTS {
        let units = differences.borrow().units(l2);
        let is_coarse = differences.borrow().are_adapted() && uncertainty.is_finite();
        let goal = driver.goal.max(if is_coarse { *uncertainty } else { 0.0 });
        if size(point, driver) <= goal {
            break;
        }
        *uncertainty = f64::INFINITY;
        (point.x, point.gradient) = (
            units.upload(&cpu, &point.x),
            units.scale_gradient(&point.gradient),
        );
        let termination =
            driver.iterate(&cpu, &mut *closures.on_cpu(calls), &units, point, goal)?;
        units.download(&cpu, driver.bounds.as_ref(), &point.x, &mut driver.x)?;
        point.x.copy_from_slice(&driver.x);
        (point
            .gradient
            .iter_mut()
            .zip(units.factors.iter().flatten()))
        .for_each(|(g, factor)| *g /= factor);
        if !is_stall(termination) {
            return Ok(termination);
        }
        let has_changed = calibrate(closures, calls, driver.goal, driver)?;
        if has_changed {
            let objective = &mut *closures.on_cpu(calls);
            if !driver.can_afford(objective.info().cost) {
                return Err(Status::MaxEvaluations.into());
            }
            let mut gradient = point.gradient.clone();
            point.value = objective.evaluate(&cpu, &point.x, &mut gradient)?;
            (point.gradient, driver.evaluations) = (gradient, calls.count.get());
        }
        *uncertainty = differences.borrow().error_norm(&point.x, &point.gradient);
        if !has_changed && termination != Termination::Gradient {
            break;
        }
    }
    let size = size(point, driver);
    if size.max(*uncertainty) > driver.goal && size <= 8.0 * *uncertainty {
        let (errors, units) = (
            differences.borrow().errors(&point.x, &point.gradient),
            differences.borrow().units(l2),
        );
        driver.estimate_error(&cpu, &mut *closures.on_cpu(calls), &units, Some(&errors))?;
    }
    Ok(Termination::Gradient)
}

/// Fits the steps of the differences at the driver's x, within the budget. Says whether any changed.
fn calibrate(
    closures: &mut Closures<'_>,
    calls: &Calls<'_>,
    goal: f64,
    driver: &mut Driver<'_, '_>,
) -> Result<bool, Status> {
    let FirstOrder::Values(value) = &mut closures.first_order else {
        return Ok(false);
    };
    // The evaluations of one gradient are kept in reserve.
    let most = (driver.options.max_evaluations).map_or(usize::MAX, |most| {
        most.saturating_sub(2 * driver.x.len() + 1)
    });
    let mut value = |x: &[f64]| match calls.count.get() {
        count if count >= most => Err(Status::MaxEvaluations),
        _ if driver.stop.is_late() => Err(Status::TimeLimit),
        _ => calls.counted(|| value(x)),
    };
    let outcome = calls
        .differences
        .borrow_mut()
        .calibrate(&mut value, &driver.x, goal);
    driver.evaluations = calls.count.get();
    outcome
}

pub fn minimize_generic(
    function: &dyn DynObjective,
    l2: f64,
    mut driver: Driver<'_, '_>,
) -> Result<Solution, Error> {
    driver.check_memory(0.0)?;
    let (target, cpu) = (driver.choose_target(0.0)?, Cpu::default());
    let mut host = with_ridge(&cpu, cpu.load(function), l2);
    let mut point = Point::new(&cpu, driver.x.len());
    evaluate_start(host.as_mut(), &mut point, &mut driver)
        .or_else(|halt| halt.status().map(drop))?;
    let start = driver.evaluation(&point.x, (point.value, point.gradient));
    let mut check = |x: &[f64]| {
        let mut gradient = vec![0.0; x.len()];
        let value = host.evaluate(&cpu, &x.to_vec(), &mut gradient);
        (value.unwrap_or(f64::NAN), gradient)
    };
    let (termination, best) =
        driver.run(target, (function, l2), &Units::GIVEN, start, &mut check)?;
    let is_certified = driver.meets_goal(&best);
    Ok(driver.conclude(termination, best, is_certified, &Units::GIVEN))
}

/// Evaluates the start, and sets the reference.
fn evaluate_start(
    objective: &mut dyn Objective<Cpu>,
    point: &mut Point<Cpu>,
    driver: &mut Driver<'_, '_>,
) -> Result<(), Halt> {
    let cost = objective.info().cost;
    point.x.copy_from_slice(&driver.x);
    driver.evaluations += cost;
    point.evaluate(&Cpu::default(), objective)?;
    if !point.value.is_finite() {
        return Err(Status::NonFinite.into());
    }
    let (x, g) = (&point.x, &point.gradient);
    driver.set_reference(norm(g).min(1.0), &Units::GIVEN);

    // A small first gradient tightens the tolerance. That is right if f is small in scale, but not if
    // x starts near the minimum, so the gradient at the origin decides.
    let is_ambiguous = driver.goal < driver.options.gtol
        && bounds::projected_norm(driver.bounds.as_ref(), x, g) > driver.goal
        && x.iter().any(|&x| x != 0.0);
    if is_ambiguous
        && driver.can_afford(cost)
        && let Some(at_origin) =
            extrapolate_gradient(objective, point, &tabulate(x.len(), |i| -x[i]), driver)?
    {
        driver.set_reference(at_origin.clamp(driver.reference, 1.0), &Units::GIVEN);
    }
    Ok(())
}

/// The gradient's norm at x + `step`, extrapolated from a point near x.
fn extrapolate_gradient(
    objective: &mut dyn Objective<Cpu>,
    point: &Point<Cpu>,
    step: &[f64],
    driver: &mut Driver<'_, '_>,
) -> Result<Option<f64>, Halt> {
    let (cpu, x, g) = (Cpu::default(), &point.x, &point.gradient);
    let mut probe = Point::new(&cpu, x.len());
    probe.x = tabulate(x.len(), |i| x[i] + PROBE * step[i]);
    bounds::project(driver.bounds.as_ref(), &mut probe.x);
    driver.evaluations += objective.info().cost;
    probe.evaluate(&cpu, objective)?;
    let size = norm(&tabulate(x.len(), |i| {
        g[i] + (probe.gradient[i] - g[i]) / PROBE
    }));
    Ok((probe.value.is_finite() && size.is_finite()).then_some(size))
}
