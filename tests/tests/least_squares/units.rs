//! The units of equations and unknowns do not turn a right answer into a wrong success.

use krylith::gallery::vector;
use krylith::io::SparseMatrix;
use krylith::lstsq::{Method, Options, solve};
use krylith::{Backend, Precision, Status};
use krylith_core::Random;
use krylith_tests::{distance, product, triplets};

use crate::support::*;

/// Differences along the edges of a cube of points, and one heavy row on the mean of two of them.
fn anchored_grid(side: usize, partner: usize, weight: f64) -> SparseMatrix {
    let n = side.pow(3);
    let edges = [1, side, side * side].into_iter().flat_map(|gap| {
        (0..n)
            .filter(move |j| j / gap % side + 1 < side)
            .map(move |j| (j, j + gap))
    });
    let differences = (1..)
        .zip(edges)
        .flat_map(|(i, (j, k))| [(i, j, -1.0), (i, k, 1.0)]);
    let anchor = [(0, 0, weight / 2.0), (0, partner, weight / 2.0)];
    matrix((1 + 3 * (n - side * side), n), differences.chain(anchor))
}

#[test]
fn one_heavy_row_hides_no_error() {
    for (side, method, place) in [
        (20, Method::Auto, 0),
        (6, Method::Auto, 0),
        (8, Method::Cgls, 0),
        (8, Method::Lsmr, 1),
        (5, Method::Lsmr, 2),
        (6, Method::Normal, 0),
    ] {
        for (partner, weight) in [(1, 1e8), (100, 1e5), (0, 1e12), (100, 1e20)] {
            let (a, mut options) = (anchored_grid(side, partner, weight), by(method));
            options.hardware = site(SITES[place]);
            let known: Vec<f64> = (0..a.cols())
                .map(|j| 1.0 + (5.0 * j as f64 / a.cols() as f64).sin())
                .collect();
            let solution = fitted(&a, &product(&a, &known), &options);
            assert_near(&solution.x, &known, 1e-6, (side, weight, &solution.report));
        }
    }
}

#[test]
fn a_heavy_row_beside_noisy_data_is_solved_or_fails() {
    for (weight, method, must_succeed) in [
        (1e5, Method::Lsmr, true),
        (1e10, Method::Auto, true),
        (1e12, Method::Lsmr, false),
    ] {
        let a = anchored_grid(5, 100, weight);
        let mut b = vector(a.rows(), 3);
        b[0] *= weight;
        let solution = solve(&a, &b, &by(method)).unwrap();
        if must_succeed || solution.report.status.is_success() {
            assert!(
                solution.report.status.is_success(),
                "{:#?}",
                solution.report
            );
            assert_near(&solution.x, &reference(&a, &b, 0.0), 1e-6, &solution.report);
        }
    }
}

#[test]
fn harmless_light_rows_keep_a_success() {
    let even = tall(900, 300);
    let a = matrix(
        (900, 300),
        triplets(&even).map(|(i, j, value)| (i, j, if i % 7 == 0 { 1e-9 * value } else { value })),
    );
    let b = vector(900, 3);
    let solution = fitted(&a, &b, &by(Method::Lsmr));
    assert_near(&solution.x, &reference(&a, &b, 0.0), 1e-8, &solution.report);
    assert!(solution.report.warnings.is_empty() && solution.report.iterations < 100);
}

#[test]
fn fields_in_any_units_are_right_whenever_the_solve_succeeds() {
    const SEEDS: u64 = 240;
    let mut successes = 0;
    for seed in 0..SEEDS {
        let mut random = Random::new(seed);
        let (fields, width) = (2 + random.below(3), [6, 60][random.below(2)]);
        let (height, coupling) = (width * (1 + random.below(3)), random.below(4));
        let mut units = || -> Vec<f64> {
            (0..fields)
                .map(|_| 10_f64.powf(random.between(-12.0, 12.0)))
                .collect()
        };
        let (of_rows, of_columns, mut entries) = (units(), units(), Vec::new());
        for i in 0..fields * height {
            let field = i / height;
            entries.push((i, field * width + i % width, 4.0));
            for _ in 0..3 {
                // Fields that are apart, coupled one way, coupled in few rows, or coupled throughout.
                let other = match coupling {
                    0 => field,
                    1 => random.below(field + 1),
                    2 if i % height > 1 => field,
                    _ => random.below(fields),
                };
                entries.push((
                    i,
                    other * width + random.below(width),
                    random.between(-1.0, 1.0),
                ));
            }
        }
        let scaled = entries
            .iter()
            .map(|&(i, j, value)| (i, j, of_rows[i / height] * value * of_columns[j / width]));
        let a = matrix((fields * height, fields * width), scaled);
        let known: Vec<f64> = (0..a.cols())
            .map(|j| random.between(-1.0, 1.0) / of_columns[j / width])
            .collect();
        let mut options = by([
            Method::Auto,
            Method::Lsmr,
            Method::Cgls,
            Method::Normal,
            Method::Qr,
        ][seed as usize % 5]);
        if seed % 20 == 1 {
            options.hardware = site((Backend::Cpu, Precision::Mixed));
        }
        let solution = solve(&a, &product(&a, &known), &options).unwrap();
        if solution.report.status.is_success() {
            successes += 1;
            for (x, known) in solution.x.chunks(width).zip(known.chunks(width)) {
                assert_near(x, known, 1e-5, (seed, &solution.report));
            }
        }
    }
    println!("{successes} of {SEEDS} succeeded");
    assert!(100 * successes >= 95 * SEEDS, "only {successes} succeeded");
}

/// A smoother with a heavy penalty on third differences, and data whose noise the penalty removes.
fn smoother(n: usize, weight: f64) -> (SparseMatrix, Vec<f64>) {
    let stencil = |i: usize| {
        (i..)
            .zip([-1.0, 3.0, -3.0, 1.0])
            .map(move |(j, value)| (n + i, j, weight * value))
    };
    let a = matrix(
        (2 * n - 3, n),
        (0..n)
            .map(|i| (i, i, 1.0))
            .chain((0..n - 3).flat_map(stencil)),
    );
    let mut b: Vec<f64> = (0..)
        .zip(vector(n, 1))
        .map(|(i, noise)| (f64::from(i) * 20.0 / n as f64).sin() + 0.1 * noise)
        .collect();
    b.resize(2 * n - 3, 0.0);
    (a, b)
}

#[test]
fn a_stiff_smoother_is_rounding_limited_unless_a_tolerance_is_named() {
    // The first is factorised as a dense matrix, and the second as a sparse one.
    for n in [300, 1200] {
        let ((a, b), mut options) = (smoother(n, 1e6), Options::default());
        let solution = solve(&a, &b, &options).unwrap();
        let report = &solution.report;
        assert_eq!(report.status, Status::RoundingLimited, "{report:#?}");
        assert!(
            report.residual > options.rtol
                && report.advice().is_none()
                && report.warnings.is_empty()
        );
        assert!(distance(&solution.x, &reference(&a, &b, 0.0)) < 1e-7);
        options.is_tolerance_named = true;
        assert_eq!(
            solve(&a, &b, &options).unwrap().report.status,
            Status::Stagnated
        );
    }
}

#[test]
fn a_hopeless_smoother_is_no_success() {
    let (a, b) = smoother(300, 1e16);
    let report = solve(&a, &b, &Options::default()).unwrap().report;
    assert!(!report.status.is_success(), "{report:#?}");
}
