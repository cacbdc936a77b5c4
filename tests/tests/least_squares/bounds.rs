//! Nonlinear least squares within bounds.

use krylith::gallery::vector;
use krylith::nonlinear::{Differences, Method, Options, Residuals, least_squares};
use krylith::{Status, lstsq};

use crate::support::*;

fn within(lower: &[f64], upper: &[f64]) -> Options {
    let mut options = Options::default();
    (options.lower, options.upper) = (Some(lower.to_vec()), Some(upper.to_vec()));
    options
}

fn rosenbrock(x: &[f64], r: &mut [f64]) {
    (r[0], r[1]) = (10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]);
}

#[test]
fn every_variant_lands_on_the_bound_and_never_looks_beyond_it() {
    for method in [Method::LevenbergMarquardt, Method::GaussNewton] {
        for inner in [lstsq::Method::Qr, lstsq::Method::Lsmr] {
            for differences in [Differences::Central, Differences::Forward] {
                let mut options = within(&[-2.0, 0.0], &[0.5, f64::INFINITY]);
                (options.method, options.inner, options.differences) = (method, inner, differences);
                let residuals = Residuals::new(2, |x, r| {
                    assert!((-2.0..=0.5).contains(&x[0]) && x[1] >= 0.0, "{x:?}");
                    rosenbrock(x, r);
                });
                let fit = least_squares(residuals, &[-3.0, 1.0], &options).unwrap();
                assert_eq!(fit.report.status, Status::Converged, "{options:?}");
                assert_eq!(fit.x[0], 0.5);
                assert!((fit.x[1] - 0.25).abs() < 1e-7, "{:?}", fit.x);
                // The first column is a one-sided difference.
                assert_near(
                    &fit.jacobian.unwrap(),
                    &[-10.0, 10.0, -1.0, 0.0],
                    1e-8,
                    options,
                );
            }
        }
    }
}

#[test]
fn linear_fits_meet_the_optimality_conditions() {
    const COLS: usize = 12;
    for seed in 0..24 {
        // The columns are nearly parallel, so that clipping the unbounded minimiser is far from right.
        let rows = if seed % 4 == 0 { 8 } else { 30 };
        let (noise, b) = (vector(rows * COLS, seed), vector(rows, 100 + seed));
        let entries: Vec<f64> = (0..rows * COLS)
            .map(|k| b[k / COLS].sin() + 0.1 * noise[k])
            .collect();
        let residuals = Residuals::new(rows, |x, r| {
            for (i, row) in entries.chunks(COLS).enumerate() {
                r[i] = row.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - b[i] - (i as f64).cos();
            }
        });
        let residuals = residuals.with_jacobian(|_, jacobian| jacobian.copy_from_slice(&entries));
        let mut options = within(&[0.0], &[0.6]);
        options.inner = [lstsq::Method::Qr, lstsq::Method::Lsmr][usize::from(seed % 3 == 0)];
        let fit = least_squares(residuals, &[0.0; COLS], &options).unwrap();
        assert_eq!(fit.report.status, Status::Converged, "seed {seed}");
        for (j, &x) in fit.x.iter().enumerate() {
            let slope: f64 = (0..rows)
                .map(|i| entries[i * COLS + j] * fit.residuals[i])
                .sum();
            let projected = (x - slope).clamp(0.0, 0.6);
            assert!((projected - x).abs() < 1e-6, "seed {seed}: {x}, {slope}");
        }
    }
}

#[test]
fn equal_bounds_fix_an_unknown() {
    let fit = |lower: &[f64], upper: &[f64]| {
        let residuals = Residuals::new(2, rosenbrock);
        let fit = least_squares(residuals, &[0.0; 2], &within(lower, upper)).unwrap();
        assert!(fit.report.status == Status::Converged && fit.report.warnings.is_empty());
        fit
    };
    assert_near(
        &fit(&[3.0, -99.0], &[3.0, 99.0]).x,
        &[3.0, 9.0],
        1e-9,
        "one",
    );
    let both = fit(&[3.0], &[3.0]);
    assert_eq!((both.x, both.report.evaluations), (vec![3.0; 2], 1));
}

#[test]
fn a_wrong_jacobian_or_wrong_bounds_give_no_success() {
    let wrong = Residuals::new(1, |x, r| r[0] = x[0] - 2.0).with_jacobian(|_, j| j[0] = -1.0);
    let fit = least_squares(wrong, &[0.5], &within(&[0.0], &[1.0])).unwrap();
    assert_eq!(fit.report.status, Status::Stagnated);

    let crossed = least_squares(
        Residuals::new(2, rosenbrock),
        &[0.0; 2],
        &within(&[1.0], &[0.0]),
    );
    assert!(
        crossed
            .unwrap_err()
            .to_string()
            .contains("above its upper bound")
    );
}
