//! Robust losses, and the callback.

use std::ops::ControlFlow;

use krylith::Status;
use krylith::nonlinear::{Loss, Residuals, Solution, least_squares};

/// The distances from one unknown to each sample.
fn location(samples: &[f64]) -> Residuals<'_> {
    Residuals::new(samples.len(), move |x, r| {
        (r.iter_mut().zip(samples)).for_each(|(r, sample)| *r = x[0] - sample)
    })
}

fn fit(residuals: Residuals<'_>) -> Solution {
    least_squares(residuals, &[0.7], &Default::default()).unwrap()
}

#[test]
fn each_loss_gives_a_stationary_point_of_its_own_cost() {
    let samples = [-0.4, 0.1, 0.3, 0.9, 40.0];
    let formulas: [fn(f64) -> f64; 5] = [
        |z| z,
        |z| if z > 1.0 { 2.0 * z.sqrt() - 1.0 } else { z },
        |z| 2.0 * ((1.0 + z).sqrt() - 1.0),
        |z| (1.0 + z).ln(),
        f64::atan,
    ];
    for (&loss, rho) in Loss::ALL.iter().zip(formulas) {
        let cost = |x: f64| {
            samples
                .iter()
                .map(|s| 2.0 * rho((x - s).powi(2) / 4.0))
                .sum::<f64>()
        };
        let found = fit(location(&samples).with_loss(loss, 2.0));
        let x = found.x[0];
        assert_eq!(found.report.status, Status::Converged, "{loss}");
        assert!((found.cost / cost(x) - 1.0).abs() < 1e-12, "{loss}");
        assert!(cost(x) < cost(x - 1e-4).min(cost(x + 1e-4)), "{loss}");
        assert_eq!(found.residuals[4], x - 40.0);
        if let Some(curvatures) = found.curvatures {
            let second = (cost(x + 1e-3) - 2.0 * cost(x) + cost(x - 1e-3)) / 1e-6;
            assert!(
                (curvatures.iter().sum::<f64>() - second).abs() < 1e-4,
                "{loss}"
            );
        }
    }
}

#[test]
fn a_gross_outlier_cannot_end_the_search_early() {
    for outlier in [1e2, 1e5, 1e8, 1e13, 1e30] {
        // Four inliers about 0 balance the outlier's pull of 1.
        let samples = [-0.5, -0.1, 0.1, 0.5, outlier];
        let residuals = location(&samples).with_jacobian(|_, entries| entries.fill(1.0));
        let found = fit(residuals.with_loss(Loss::Huber, 1.0));
        match found.report.status.is_success() {
            true => assert!((found.x[0] - 0.25).abs() < 1e-5, "{outlier}: {:?}", found.x),
            false => assert!(outlier > 1e5, "{outlier}: {}", found.report.status),
        }
    }
}

#[test]
fn a_bad_loss_is_refused() {
    let refusal = |residuals| {
        let outcome = least_squares(residuals, &[0.0], &Default::default());
        outcome.unwrap_err().to_string()
    };
    assert!(refusal(location(&[1.0]).with_loss(Loss::Huber, 0.0)).contains("scale of the loss"));
    let shifted = |z: &[f64], table: &mut [f64]| table.copy_from_slice(&[z[0] + 1.0, 1.0, 0.0]);
    assert!(refusal(location(&[1.0]).with_loss_fn(shifted, 1.0)).contains("must be 0"));
}

#[test]
fn the_callback_sees_each_step_and_may_stop() {
    let (samples, mut seen) = ([20.0, 21.0, 90.0], Vec::new());
    let whole = fit(location(&samples).with_callback(|x, r, cost| seen.push((x[0], r[0], cost))));
    assert_eq!(seen.len(), whole.report.iterations);
    assert_eq!(
        seen.last(),
        Some(&(whole.x[0], whole.residuals[0], whole.cost))
    );

    let stopped = fit(location(&samples).with_callback(|_, _, _| ControlFlow::Break(())));
    assert_eq!(
        (stopped.report.status, stopped.x[0]),
        (Status::Interrupted, seen[0].0)
    );
}
