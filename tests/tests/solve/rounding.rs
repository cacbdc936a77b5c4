//! Systems whose residual rounding keeps above the tolerance, and systems with no solution.

use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith::{Backend, Options, Precision, Status, solve};
use krylith_tests::*;

/// A steel beam of 10 m under 1 kN/m, clamped at one end, in cubic elements.
fn cantilever(elements: usize) -> (SparseMatrix, Vec<f64>) {
    let h = 10.0 / elements as f64;
    let shape = [
        [12.0, 6.0, -12.0, 6.0],
        [6.0, 4.0, -6.0, 2.0],
        [-12.0, -6.0, 12.0, -6.0],
        [6.0, 2.0, -6.0, 4.0],
    ];
    let entry =
        |u: usize, v: usize| 2.1e11 * 8e-6 * h.powi((u % 2 + v % 2) as i32 - 3) * shape[u][v];
    let entries = (0..16 * elements).map(|k| {
        (
            k / 16 * 2 + k % 4,
            k / 16 * 2 + k / 4 % 4,
            entry(k % 4, k / 4 % 4),
        )
    });
    let free = entries
        .filter(|&(i, j, _)| i >= 2 && j >= 2)
        .map(|(i, j, a)| (i - 2, j - 2, a));
    let mut b = [-1000.0 * h, 0.0].repeat(elements - 1);
    b.extend([-500.0 * h, 1000.0 * h * h / 12.0]);
    (from_triplets(2 * elements, free), b)
}

/// I + λDᵀD, for second differences D.
fn smoother(size: usize, lambda: f64) -> SparseMatrix {
    let d = [1.0, -2.0, 1.0];
    let penalty = (0..9 * (size - 2)).map(|k| {
        (
            k / 9 + k % 3,
            k / 9 + k / 3 % 3,
            lambda * d[k % 3] * d[k / 3 % 3],
        )
    });
    from_triplets(size, penalty.chain((0..size).map(|i| (i, i, 1.0))))
}

#[test]
fn a_beam_is_a_success_with_the_textbook_deflection() {
    let (a, b) = cantilever(100);
    for backend in [Backend::Cpu, Backend::Gpu] {
        let solution = solve(&a, &b, &on(backend, Precision::Auto, Options::default())).unwrap();
        assert!(
            solution.report.status.is_success(),
            "{:#?}",
            solution.report
        );
        assert!(distance(&[solution.x[198]], &[-1e7 / (8.0 * 2.1e11 * 8e-6)]) < 1e-7);
        assert!(solution.report.backward_error < 1e-14 && solution.report.advice().is_none());
    }
}

#[test]
fn a_stiff_smoother_is_limited_by_rounding_unless_a_tolerance_is_named() {
    let (a, noise) = (smoother(20_000, 1e8), vector(20_000, 1));
    let b: Vec<_> = (noise.iter().zip(0..))
        .map(|(noise, i)| (f64::from(i) / 1000.0).sin() + 0.1 * noise)
        .collect();
    let mut options = Options::default();
    let solution = solve(&a, &b, &options).unwrap();
    assert_eq!(
        solution.report.status,
        Status::RoundingLimited,
        "{:#?}",
        solution.report
    );
    let (estimate, error) = (
        solution.report.error_estimate.unwrap(),
        true_error(&a, &b, &solution.x),
    );
    assert!(
        error <= 10.0 * estimate && estimate <= 1e-6,
        "{error:e} is estimated at {estimate:e}"
    );
    options.is_tolerance_named = true;
    assert_eq!(
        solve(&a, &b, &options).unwrap().report.status,
        Status::Stagnated
    );
}

#[test]
fn a_hopeless_condition_number_is_no_success() {
    let (beam, load) = cantilever(20_000);
    for (a, b) in [(smoother(5000, 1e15), vector(5000, 1)), (beam, load)] {
        let report = solve(&a, &b, &Options::default()).unwrap().report;
        assert!(!report.status.is_success(), "{report:#?}");
    }
}

#[test]
fn a_load_on_an_empty_row_is_named_at_once() {
    let drift = Family::Convection2d.matrix(60, 0).unwrap();
    let a = from_triplets(3601, triplets(&drift));
    for backend in [Backend::Cpu, Backend::Gpu] {
        let solution = solve(
            &a,
            &[1.0; 3601],
            &on(backend, Precision::Auto, Options::default()),
        )
        .unwrap();
        let report = &solution.report;
        assert_eq!(
            (report.status, solution.x[3600]),
            (Status::Inconsistent, 0.0),
            "{report:#?}"
        );
        assert!(
            report
                .warnings
                .iter()
                .any(|warning| warning.contains("row 3601"))
                && report.iterations < 600,
            "{report:#?}"
        );
    }
}
