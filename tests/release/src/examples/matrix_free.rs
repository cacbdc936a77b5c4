//! Undoes a blur that is never stored as a matrix: exactly, and then from two noisy exposures.

use krylith::lstsq::{self, Operator};
use krylith::{Matrix, Status};

const PIXELS: usize = 2000;

/// Each pixel leaks into its neighbours. The operator is symmetric.
fn blur(x: &[f64], y: &mut [f64]) {
    let pixel = |i: usize| x.get(i).copied().unwrap_or(0.0);
    for (i, y) in y.iter_mut().enumerate() {
        *y = 0.6 * x[i] + 0.2 * (pixel(i.wrapping_sub(1)) + pixel(i + 1));
    }
}

fn main() -> Result<(), krylith::Error> {
    let sharp: Vec<f64> = (0..PIXELS).map(|i| (i / 50 % 2) as f64).collect();
    let error = |x: &[f64]| {
        x.iter()
            .zip(&sharp)
            .map(|(x, y)| (x - y).abs())
            .fold(0.0, f64::max)
    };
    let mut blurred = vec![0.0; PIXELS];
    blur(&sharp, &mut blurred);

    let exact = krylith::solve(Matrix::from_fn(PIXELS, blur), &blurred, &Default::default())?;
    println!(
        "solve: {}, error {:.0e}",
        exact.report.status,
        error(&exact.x)
    );
    assert!(exact.report.status == Status::Converged && error(&exact.x) < 1e-5);

    // Twice as many equations as unknowns. Least squares needs the transpose too.
    let twice = Operator::from_fns(
        (2 * PIXELS, PIXELS),
        |x, y| y.chunks_mut(PIXELS).for_each(|exposure| blur(x, exposure)),
        |y, x| {
            let sum: Vec<f64> = (0..PIXELS).map(|i| y[i] + y[PIXELS + i]).collect();
            blur(&sum, x);
        },
    );
    let noise = krylith::gallery::vector(2 * PIXELS, 1);
    let exposures: Vec<f64> = (0..2 * PIXELS)
        .map(|i| blurred[i % PIXELS] + 1e-3 * noise[i])
        .collect();
    let fit = lstsq::solve(twice, &exposures, &Default::default())?;
    println!("lstsq: {}, error {:.0e}", fit.report.status, error(&fit.x));
    assert!(fit.report.status == Status::Converged && error(&fit.x) < 5e-3);
    Ok(())
}
