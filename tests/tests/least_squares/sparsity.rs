//! Finite differences on a sparsity pattern, and from a given step.

use krylith::Status;
use krylith::gallery::Family;
use krylith::nonlinear::{Options, Residuals, least_squares};

use crate::support::*;

#[test]
fn evaluations_do_not_grow_with_the_grid() {
    for side in [6, 14] {
        // Ax + x³ = 1 on a grid, with a bound that holds in the middle.
        let (a, size) = (Family::Poisson2d.matrix(side, 0).unwrap(), side * side);
        let residuals = || {
            Residuals::new(size, |x, r| {
                for (i, row) in a.outer_iterator().enumerate() {
                    r[i] = row.iter().map(|(j, a)| a * x[j]).sum::<f64>() + x[i].powi(3) - 1.0;
                }
            })
        };
        let (mut options, start) = (Options::default(), vec![0.5; size]);
        options.upper = Some(vec![0.9]);
        let fit = least_squares(residuals().with_sparsity(&a), &start, &options).unwrap();
        assert_eq!(fit.report.status, Status::Converged);
        // Seven groups suffice for the five-point stencil.
        assert!(fit.report.evaluations <= 16 * fit.report.jacobian_evaluations);
        assert!(fit.jacobian.is_none() && fit.x.contains(&0.9));
        for (&found, (i, j)) in &fit.sparse_jacobian.unwrap() {
            let (i, j) = (i as usize, j as usize);
            let exact = a.get(i, j).unwrap() + 3.0 * fit.x[i].powi(2) * f64::from(i == j);
            assert!((found - exact).abs() < 1e-7, "({i}, {j}): {found}");
        }
        if side == 6 {
            let dense = least_squares(residuals(), &start, &options).unwrap();
            assert_near(&fit.x, &dense.x, 1e-6, "with and without the pattern");
        }
    }
}

#[test]
fn the_first_difference_takes_the_given_relative_step() {
    let (mut options, mut seen) = (Options::default(), Vec::new());
    options.difference_step = Some(vec![0.25]);
    let residuals = Residuals::new(1, |x, r| {
        seen.push(x[0]);
        r[0] = x[0] * x[0] - 9.0;
    });
    assert_near(
        &least_squares(residuals, &[4.0], &options).unwrap().x,
        &[3.0],
        1e-9,
        "x",
    );
    assert_eq!(seen[..3], [4.0, 5.0, 3.0]);
}

#[test]
fn a_wrong_pattern_or_step_is_refused() {
    let (a, mut options) = (tall(3, 2), Options::default());
    let identity = || Residuals::new(2, |x, r| r.copy_from_slice(x));
    let refusal = least_squares(identity().with_sparsity(&a), &[1.0; 2], &options).unwrap_err();
    assert!(refusal.to_string().contains("is 3 × 2"), "{refusal}");
    for (steps, cause) in [(vec![], "0 difference steps"), (vec![-1.0], "positive")] {
        options.difference_step = Some(steps);
        let refusal = least_squares(identity(), &[1.0; 2], &options).unwrap_err();
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
}
