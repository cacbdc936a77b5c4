//! Finite differences respect the scale and the precision of the residuals.

use krylith::Status;
use krylith::gallery::vector;
use krylith::nonlinear::{Differences, Options, Residuals, Solution, least_squares};

use crate::support::*;

const SAMPLES: usize = 100;

/// Fits `model(parameters, sample)` to its own values at `truth` plus noise, by each kind of differences.
fn fits(
    model: impl Fn(&[f64], usize) -> f64 + Sync,
    truth: &[f64],
    noise: f64,
    start: &[f64],
) -> [Solution; 2] {
    let data: Vec<f64> = (0..)
        .zip(vector(SAMPLES, 1))
        .map(|(i, error)| model(truth, i) + noise * error)
        .collect();
    [Differences::Central, Differences::Forward].map(|differences| {
        let mut options = Options::default();
        options.differences = differences;
        let residuals = Residuals::new(SAMPLES, |p, r| {
            (0..SAMPLES).for_each(|i| r[i] = model(p, i) - data[i])
        });
        least_squares(residuals, start, &options).unwrap()
    })
}

#[test]
fn a_peak_is_fitted_at_any_centre_and_width() {
    let shapes: [fn(f64) -> f64; 2] = [|u| 1.0 / (1.0 + u * u), |u| (-u * u).exp()];
    for shape in shapes {
        // The start is at `origin`, a third of a width from the peak.
        let fit_at = |origin: f64, width: f64| {
            let model = |p: &[f64], i: usize| {
                p[0] * shape((origin + width * (i as f64 - 50.0) / 8.0 - p[1]) / p[2])
            };
            fits(
                model,
                &[4.0, origin + width / 3.0, width],
                0.02,
                &[3.0, origin, 1.3 * width],
            )
        };
        let [expected, _] = fit_at(0.0, 1.0);
        for (origin, width) in [
            (5e9, 1e4),
            (1.7e9, 1.0),
            (1.7e9, 1e-2),
            (0.0, 4e-9),
            (0.0, 1e-15),
            (0.0, 1e12),
        ] {
            for fit in fit_at(origin, width) {
                assert!(
                    fit.report.status.is_success(),
                    "{origin} {width}: {:?}",
                    fit.report
                );
                let x = [fit.x[0], (fit.x[1] - origin) / width, fit.x[2] / width];
                assert_near(&x, &expected.x, 1e-4, (origin, width, &fit.report));
            }
        }
    }
}

fn decay(p: &[f64], i: usize) -> f64 {
    p[0] * (-p[1] * 0.03 * i as f64).exp() + p[2]
}

#[test]
fn a_model_in_single_precision_is_fitted() {
    let single = |p: &[f64], i: usize| {
        f64::from(p[0] as f32 * (-p[1] as f32 * 0.03 * i as f32).exp() + p[2] as f32)
    };
    for (noise, start) in [
        (0.3, [1.0, 1.0, 0.0]),
        (0.01, [1.0, 1.0, 0.0]),
        (1e-4, [3.0, 0.5, 1.0]),
        (0.0, [1.0, 2.0, 0.0]),
    ] {
        let [expected, _] = fits(decay, &[2.0, 1.3, 0.5], noise, &start);
        for fit in fits(single, &[2.0, 1.3, 0.5], noise, &start) {
            assert!(fit.report.status.is_success(), "{noise}: {:?}", fit.report);
            assert_near(
                &fit.x,
                &expected.x,
                1e-5 + 1e-4 * noise,
                (noise, &fit.report),
            );
        }
    }
}

#[test]
fn a_rounded_model_is_fitted_as_closely_as_its_digits_allow() {
    for scale in [1e2, 1e4, 1e7] {
        let rounded = |p: &[f64], i: usize| (decay(p, i) * scale).round() / scale;
        let [expected, _] = fits(decay, &[2.0, 1.3, 0.5], 0.01, &[1.0, 1.0, 0.0]);
        for fit in fits(rounded, &[2.0, 1.3, 0.5], 0.01, &[1.0, 1.0, 0.0]) {
            assert!(fit.report.status.is_success() || fit.report.status == Status::Stagnated);
            assert_near(
                &fit.x,
                &expected.x,
                1e-6 + 1.0 / scale,
                (scale, &fit.report),
            );
        }
    }
}
