//! Regressions whose columns have large means or uneven units, and those with no minimiser.

use std::ops::ControlFlow;

use krylith::gallery::vector;
use krylith::io::SparseMatrix;
use krylith::minimize::{Method, Options, Report, minimize};
use krylith::sprs::TriMatI;
use krylith::{Backend, Monitor, Precision, Status};

use crate::support::*;

const ROWS: usize = 200;

fn table(columns: &[Vec<f64>]) -> SparseMatrix {
    let mut a = TriMatI::<f64, u32>::new((ROWS, columns.len()));
    for (j, column) in columns.iter().enumerate() {
        (0..ROWS)
            .filter(|&i| column[i] != 0.0)
            .for_each(|i| a.add_triplet(i, j, column[i]));
    }
    a.to_csr()
}

fn column(entry: impl Fn(usize) -> f64) -> Vec<f64> {
    (0..ROWS).map(entry).collect()
}

fn report(case: &Case, options: &Options) -> Report {
    minimize(case.objective(), &case.origin(), options)
        .unwrap()
        .report
}

#[test]
fn the_means_and_units_of_columns_do_not_change_the_least_objective() {
    let [t, u, z, noise] = [1, 2, 3, 4].map(|seed| vector(ROWS, seed));
    let ones = || vec![vec![1.0; ROWS]];
    let indicators = || {
        (0..3)
            .map(|k| column(|i| f64::from(i % 3 == k)))
            .collect::<Vec<_>>()
    };
    for kind in [Kind::LeastSquares, Kind::Logistic, Kind::Huber(0.3)] {
        let response = column(|i| 1.0 + 2.0 * t[i] - u[i] + z[i] + 2.0 * noise[i]);
        let b = if kind == Kind::Logistic {
            column(|i| f64::from(response[i] > 0.0))
        } else {
            response
        };
        for (intercept, mean, spread) in [
            (ones(), 1e4, 1.0),
            (ones(), 1e8, 1.0),
            (ones(), 1.7e18, 3e16),
            (ones(), 0.0, 1e9),
            (indicators(), 1e5, 1.0),
        ] {
            let case = |mean: f64, spread: f64| {
                let varying = [
                    column(|i| mean + spread * t[i]),
                    column(|i| 0.5 * mean + spread * u[i]),
                    z.clone(),
                ];
                Case::new(kind, table(&[&intercept[..], &varying].concat()), &b)
            };
            let least = case(0.0, 1.0).solved(&by(Method::Lbfgs)).report.objective;
            for options in [
                by(Method::Lbfgs),
                by(Method::NewtonCg),
                at(Backend::Cpu, Precision::Mixed, Method::Lbfgs),
            ] {
                let report = report(&case(mean, spread), &options);
                assert!(
                    report.status.is_success() && report.objective < (1.0 + 1e-5) * least,
                    "{kind:?} {mean} {least}: {report:?}"
                );
            }
        }
    }
}

#[test]
fn a_large_mean_is_handled_on_the_gpu_under_bounds_and_with_a_ridge() {
    let [t, noise] = [1, 2].map(|seed| vector(ROWS, seed));
    let mut case = Case::new(
        Kind::LeastSquares,
        table(&[vec![1.0; ROWS], column(|i| 1e5 + t[i])]),
        &column(|i| 3.0 + 2.0 * t[i] + 0.01 * noise[i]),
    );
    let mut options = at(Backend::Gpu, Precision::F64, Method::Lbfgs);
    let slope =
        |case: &Case, options: &Options| converged(case.objective(), &[0.0; 2], options).x[1];
    assert!((slope(&case, &options) - 2.0).abs() < 0.01);
    options.upper = Some(vec![f64::INFINITY, 1.5]);
    assert_eq!(slope(&case, &options), 1.5);
    // This penalty on the intercept, which is about 1e5 times the slope, equals the variance of t.
    case.l2 = 1e-10 / 3.0;
    assert!((slope(&case, &by(Method::Lbfgs)) - 1.0).abs() < 0.1);
}

#[test]
fn separable_classes_without_a_penalty_are_unbounded() {
    let [t, u, noise] = [1, 2, 3].map(|seed| vector(ROWS, seed));
    let overlapping = column(|i| f64::from(t[i] + noise[i] > 0.0));
    let rare = column(|i| f64::from(i < 9) * overlapping[i]);
    for (columns, labels, cause) in [
        (
            [t.clone(), u.clone()],
            column(|i| f64::from(t[i] + u[i] > 0.0)),
            "labels are separable",
        ),
        ([t.clone(), rare], overlapping.clone(), "column 2"),
    ] {
        let mut case = Case::new(Kind::Logistic, table(&columns), &labels);
        let report = report(&case, &by(Method::Lbfgs));
        assert!(
            report.status == Status::Unbounded && report.warnings[0].contains(cause),
            "{report:?}"
        );
        case.l2 = 1e-3;
        assert!(case.solved(&by(Method::Lbfgs)).report.warnings.is_empty());
    }
    let case = Case::new(Kind::Logistic, table(&[t, u]), &overlapping);
    assert!(case.solved(&by(Method::Lbfgs)).report.warnings.is_empty());
}

#[test]
fn a_feature_alike_in_both_classes_is_converged_at_the_origin() {
    let case = Case::new(
        Kind::Logistic,
        table(&[column(|i| 0.1 * (i % 100) as f64)]),
        &column(|i| f64::from(i < 100)),
    );
    let report = report(&case, &by(Method::Lbfgs));
    assert_eq!((report.status, report.iterations), (Status::Converged, 0));
}

#[test]
fn a_monitor_interrupts_the_set_up() {
    let mut options = by(Method::Lbfgs);
    options.hardware.monitor = Some(Monitor::new(|_, _| ControlFlow::Break(())));
    let report = report(&Case::random(Kind::Logistic, 24), &options);
    assert_eq!((report.status, report.iterations), (Status::Interrupted, 0));
}
