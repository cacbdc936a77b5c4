//! Functions whose scale or precision defeats a fixed finite difference, and starts at the minimum.

use krylith::Status;
use krylith::minimize::{Method, Objective, Options, Solution, minimize};
use krylith_tests::distance;

use crate::support::*;

fn from_values(
    function: impl Fn(&[f64]) -> f64 + Send,
    start: &[f64],
    options: &Options,
) -> Solution {
    minimize(
        Objective::from_values(start.len(), function),
        start,
        options,
    )
    .unwrap()
}

#[test]
fn a_well_is_found_at_any_centre_and_width() {
    for (origin, width) in [(5e9, 1e4), (1e6, 1.0), (0.0, 4e-9), (3e-12, 1e-12)] {
        let local = |x: &[f64]| [x[0], (x[1] - origin) / width];
        let well = |x: &[f64]| {
            let [a, u] = local(x);
            (a - 2.0).powi(2) + 0.3 * (a - 2.0) * (u - 0.5).tanh() + 1.5
                - (-(u - 0.5).powi(2)).exp()
        };
        let solution = from_values(well, &[1.0, origin], &Options::default());
        assert!(solution.report.status.is_success(), "{width}: {solution:?}");
        // The test is on the gradient, which a wide well keeps small.
        assert!(
            distance(&local(&solution.x), &[2.0, 0.5]) < 1e-6 * width.max(10.0),
            "{width}: {solution:?}"
        );
    }
}

#[test]
fn a_rounded_function_is_minimised_as_closely_as_its_digits_allow() {
    let exact = |x: &[f64]| (x[0] - 1.0).cosh() + (x[1] - 2.0 * x[0]).powi(2) + 2.0;
    type Round = fn(f64) -> f64;
    let roundings: [(Round, f64); 3] = [
        (|f| (f * 1e4).round() / 1e4, 0.02),
        (|f| (f * 1e8).round() / 1e8, 1e-4),
        (|f| f64::from(f as f32), 1e-3),
    ];
    for (round, tolerance) in roundings {
        for (step, start) in [
            (None, [0.0, 0.0]),
            (None, [3.0, -1.0]),
            (Some(1e-2), [0.0, 0.0]),
        ] {
            let mut options = Options::default();
            options.difference_step = step;
            let solution = from_values(|x| round(exact(x)), &start, &options);
            let error = distance(&solution.x, &[1.0, 2.0]);
            assert!(
                error < tolerance && (error < 1e-5 || !solution.report.status.is_success()),
                "{error:e}: {solution:?}"
            );
        }
    }
}

#[test]
fn a_plateau_is_no_minimum_but_a_flat_floor_is() {
    let plateau = from_values(
        |x| 1.0 - (-(x[0] - 50.0).powi(2)).exp(),
        &[0.0],
        &Options::default(),
    );
    assert_eq!(plateau.report.status, Status::Stagnated);
    let hinge = from_values(
        |x| (x[0] - 1.0).powi(2) + (x[1] - 0.01).max(0.0).powi(2),
        &[0.0; 2],
        &Options::default(),
    );
    assert_eq!((hinge.report.status, hinge.x[1]), (Status::Converged, 0.0));
}

#[test]
fn a_start_at_the_minimum_is_converged() {
    let functions: [fn(f64) -> f64; 5] = [
        |u| u * u + 1.0,
        |u| u * u,
        |u| u.exp() - u,
        |u| u.powi(4) + 1.0,
        |u| 1e4 - u.cos(),
    ];
    for (k, function) in functions.into_iter().enumerate() {
        for at in [0.0, 3.0] {
            let solution = from_values(
                |x| function(x[0] - at) + function(x[1]),
                &[at, 0.0],
                &Options::default(),
            );
            assert_eq!(
                (solution.report.status, solution.report.iterations),
                (Status::Converged, 0),
                "{k}: {solution:?}"
            );
            assert!(solution.report.warnings.is_empty());
        }
    }
    // The data add up to zero but for rounding, and so does the gradient at the origin.
    let data = [0.1, 0.2, -0.3];
    let mean = scalar(|x| {
        (
            data.iter().map(|y| (x - y).powi(2)).sum(),
            data.iter().map(|y| 2.0 * (x - y)).sum(),
        )
    });
    assert!(converged(mean, &[0.0], &by(Method::Lbfgs)).x[0].abs() < 1e-15);
}

#[test]
fn a_huge_function_is_rounding_limited_unless_a_tolerance_is_named() {
    let huge = || scalar(|x| (1e14 * (x.powi(3) / 3.0 - 2.0 * x), 1e14 * (x * x - 2.0)));
    let mut options = Options::default();
    let solution = minimize(huge(), &[1.0], &options).unwrap();
    assert!(
        solution.report.status == Status::RoundingLimited && solution.report.advice().is_none(),
        "{solution:?}"
    );
    assert!((solution.x[0] - 2f64.sqrt()).abs() < 1e-12);
    options.is_tolerance_named = true;
    assert_eq!(
        minimize(huge(), &[1.0], &options).unwrap().report.status,
        Status::Stagnated
    );
}

#[test]
fn a_stall_on_a_kink_is_no_success() {
    for options in each_method() {
        let valley = Objective::from_fn(2, |x, gradient| {
            gradient.copy_from_slice(&[(x[0] - 1.0).signum(), 2e-5 * (x[1] - 9.0)]);
            (x[0] - 1.0).abs() + 1e-5 * (x[1] - 9.0).powi(2)
        });
        let mut options = options;
        options.max_iterations = Some(500);
        let solution = minimize(valley, &[0.3, 2.0], &options).unwrap();
        assert!(
            !solution.report.status.is_success() || distance(&solution.x, &[1.0, 9.0]) < 1e-6,
            "{solution:?}"
        );
    }
}
