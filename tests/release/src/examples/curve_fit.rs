//! Fits a damped oscillation to noisy samples by Levenberg-Marquardt.

use krylith::Status;
use krylith::nonlinear::{Options, Residuals, least_squares};

const SAMPLES: usize = 200;

/// The amplitude, the decay rate, the frequency and the phase give the signal at time t.
fn signal(p: &[f64], t: f64) -> f64 {
    p[0] * (-p[1] * t).exp() * (p[2] * t + p[3]).cos()
}

fn main() -> Result<(), krylith::Error> {
    let truth = [2.5, 0.4, 3.0, 0.7];
    let time = |i: usize| i as f64 / 25.0;
    let noise = krylith::gallery::vector(SAMPLES, 1);
    let samples: Vec<f64> = (0..SAMPLES)
        .map(|i| signal(&truth, time(i)) + 0.01 * noise[i])
        .collect();

    // No Jacobian is given, so finite differences supply it.
    let residuals = Residuals::new(SAMPLES, |p, r| {
        for (i, r) in r.iter_mut().enumerate() {
            *r = signal(p, time(i)) - samples[i];
        }
    });
    let fit = least_squares(residuals, &[1.0, 1.0, 2.5, 0.0], &Options::default())?;

    let report = &fit.report;
    println!(
        "{} in {} steps: {:.4?}",
        report.status, report.iterations, fit.x
    );
    assert_eq!(report.status, Status::Converged);
    assert!(
        fit.x
            .iter()
            .zip(truth)
            .all(|(x, truth)| (x - truth).abs() < 0.01)
    );
    Ok(())
}
