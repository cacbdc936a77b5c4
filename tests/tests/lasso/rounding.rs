//! Inputs on which rounding can hide a wrong answer or a right one, and inputs with no minimiser.

use krylith::Status;
use krylith::lasso::{self, Design, Folds, Loss, Method, Options, Solution, Strength};
use krylith_core::Random;

use crate::support::{at, everywhere, with};

type Column = Vec<f64>;

fn noise(rows: usize, seed: u64) -> Column {
    let mut random = Random::new(seed);
    (0..rows).map(|_| random.between(-1.0, 1.0)).collect()
}

fn mapped(column: &[f64], map: impl Fn(f64) -> f64) -> Column {
    column.iter().map(|&x| map(x)).collect()
}

/// 3 + 2a − b, and noise.
fn response(a: &[f64], b: &[f64]) -> Column {
    let errors = noise(a.len(), 99);
    (0..a.len())
        .map(|i| 3.0 + 2.0 * a[i] - b[i] + 0.3 * errors[i])
        .collect()
}

fn labels(y: &[f64]) -> Column {
    let flips = noise(y.len(), 98);
    (y.iter().zip(flips))
        .map(|(y, flip)| f64::from(y + 3.0 * flip > 3.0))
        .collect()
}

fn fit(columns: &[&Column], y: &[f64], options: &Options) -> Solution {
    let values: Vec<f64> = columns.iter().copied().flatten().copied().collect();
    lasso::fit(Design::from_columns(y.len(), &values).unwrap(), y, options).unwrap()
}

#[track_caller]
fn objective(columns: &[&Column], y: &[f64], options: &Options, status: Status) -> f64 {
    let solution = fit(columns, y, options);
    assert_eq!(
        solution.report.status,
        status,
        "{:?} with {options:?}",
        solution.chosen()
    );
    solution.chosen().objective
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!(
        (found / expected - 1.0).abs() < 1e-4,
        "{found} for {expected}"
    );
}

fn both_methods(options: Options) -> [Options; 2] {
    [Method::Cd, Method::Fista].map(|method| with(options.clone(), |o| o.method = method))
}

#[test]
fn a_column_that_is_constant_but_for_rounding_gets_no_coefficient() {
    let (a, b) = (noise(200, 1), noise(200, 2));
    let y = response(&a, &b);
    for (size, alpha, standardize, warnings) in [
        (1.0, 1e-3, true, 0),
        (100.0, 1e-3, true, 1),
        (1.0, 0.0, false, 0),
    ] {
        let constant = mapped(&a, |x| (size * x + 0.3) - size * x);
        assert!(constant.iter().any(|&x| x != constant[0]));
        let options = with(at(Strength::Alpha(alpha)), |o| o.standardize = standardize);
        let solution = fit(&[&a, &b, &constant], &y, &options);
        assert_eq!(solution.chosen().model.coefficients()[2], 0.0);
        assert_eq!(solution.report.warnings.len(), warnings);
        assert_near(
            solution.chosen().objective,
            objective(&[&a, &b], &y, &options, Status::Converged),
        );
    }
}

#[test]
fn a_sparse_column_is_centred_if_only_rows_without_weight_lack_it() {
    let (a, b) = (noise(50, 1), noise(50, 2));
    let y = response(&a, &b);
    let options = with(at(Strength::Alpha(1e-3)), |o| {
        o.weights = Some((0..50).map(|i| f64::from(i > 0)).collect())
    });
    let mut rows: Vec<f64> = (0..50).flat_map(|i| [1e9 + a[i], b[i]]).collect();
    rows[0] = 0.0;
    let found = lasso::fit(&crate::support::sparse(2, &rows), &y, &options).unwrap();
    assert_near(
        found.chosen().objective,
        objective(&[&a, &b], &y, &options, Status::Converged),
    );
}

/// A column of size 1e5 is as good as unpenalised too, and the usual gap can still certify it.
#[test]
fn timestamps_converge_to_the_optimum() {
    let (t, b) = (noise(300, 1), noise(300, 2));
    let (y, moderate) = (response(&t, &b), mapped(&t, |t| 1e5 * t));
    let stamps = mapped(&t, |t| 1.7e18 + 1.5e16 * t);
    for options in everywhere(&at(Strength::Alpha(0.01))) {
        let expected = objective(&[&moderate, &b], &y, &options, Status::Converged);
        assert_near(
            objective(&[&stamps, &b], &y, &options, Status::Converged),
            expected,
        );
    }
    let changes: [fn(&mut Options); 6] = [
        |o| o.loss = Loss::Logistic,
        |o| o.l1_ratio = 0.5,
        |o| o.l1_ratio = 0.0,
        |o| o.positive = true,
        |o| o.strength = Strength::Alpha(0.0),
        |o| (o.strength, o.folds) = (Strength::Alphas(vec![0.1, 0.01]), Some(Folds::Random(3))),
    ];
    for options in changes
        .into_iter()
        .flat_map(|change| both_methods(with(at(Strength::Alpha(0.01)), change)))
    {
        let y = if options.loss == Loss::Logistic {
            labels(&y)
        } else {
            y.clone()
        };
        let expected = objective(&[&moderate, &b], &y, &options, Status::Converged);
        assert_near(
            objective(&[&stamps, &b], &y, &options, Status::Converged),
            expected,
        );
        assert_near(
            objective(&[&stamps, &b, &stamps], &y, &options, Status::Converged),
            expected,
        );
    }
}

/// The powers of t on [−1, 1] span the same space, so their least loss bounds the optimum from below.
#[test]
fn raw_powers_converge_to_the_optimum() {
    let t = noise(200, 1);
    let y = response(&mapped(&t, |t| (4.0 * t).sin()), &t);
    for degree in [4, 6, 8] {
        let powers = |t: &Column| -> Vec<Column> {
            (1..=degree).map(|k| mapped(t, |t| t.powi(k))).collect()
        };
        let (plain, raw) = (powers(&t), powers(&mapped(&t, |t| 5e3 * (1.0 + t))));
        let (plain, raw): (Vec<_>, Vec<_>) = plain.iter().zip(&raw).unzip();
        let least = objective(&plain, &y, &at(Strength::Alpha(0.0)), Status::Converged);
        for options in both_methods(at(Strength::Alpha(1e-5))) {
            assert_near(objective(&raw, &y, &options, Status::Converged), least);
        }
    }
}

#[test]
fn without_a_penalty_a_large_mean_hides_no_column() {
    let (a, b, ones) = (noise(100, 1), noise(100, 2), vec![1.0; 100]);
    let y = response(&a, &b);
    for options in both_methods(with(at(Strength::Alpha(0.0)), |o| o.intercept = false)) {
        let least = objective(&[&a, &b, &ones], &y, &options, Status::Converged);
        for mean in [1e3, 1e6, 1e9, 1e12] {
            let shifted = mapped(&a, |x| mean + x);
            let solution = fit(&[&shifted, &b, &ones], &y, &options);
            assert!(
                solution.report.status.is_success() || mean > 1e9,
                "{mean:e}: {solution:?}"
            );
            assert!(
                (solution.chosen().objective / least - 1.0).abs() < 1e-3,
                "{mean:e}: {solution:?}"
            );
        }
    }
}

#[test]
fn only_the_default_tolerance_can_end_as_rounding_limited() {
    let (a, b, ones) = (noise(100, 1), noise(100, 2), vec![1.0; 100]);
    let (y, shifted) = (response(&a, &b), mapped(&a, |x| 1e9 + x));
    let options = with(at(Strength::Alpha(0.0)), |o| o.intercept = false);
    let solution = fit(&[&shifted, &b, &ones], &y, &options);
    assert_eq!(
        (solution.report.status, solution.report.advice()),
        (Status::RoundingLimited, None)
    );
    let exact = fit(&[&a, &b, &ones], &y, &options)
        .chosen()
        .model
        .coefficients();
    assert!((solution.chosen().model.coefficients()[0] / exact[0] - 1.0).abs() < 1e-6);
    let changes: [fn(&mut Options); 2] = [|o| o.is_tolerance_named = true, |o| o.tol = 2e-6];
    for change in changes {
        objective(
            &[&shifted, &b, &ones],
            &y,
            &with(options.clone(), change),
            Status::Stagnated,
        );
    }
}

#[test]
fn separable_classes_have_no_minimiser_without_a_penalty() {
    let (a, b) = (noise(120, 1), noise(120, 2));
    let mixed = labels(&response(&a, &b));
    let split: Column = (0..120).map(|i| f64::from(a[i] + b[i] > 0.0)).collect();
    // These separate only some rows: by themselves, and by their difference from `a`.
    let rare: Column = (0..120).map(|i| f64::from(i < 9) * mixed[i]).collect();
    let tied: Column = (0..120).map(|i| a[i] + rare[i]).collect();
    for options in both_methods(with(at(Strength::Alpha(0.0)), |o| o.loss = Loss::Logistic)) {
        for (third, y) in [(&noise(120, 3), &split), (&rare, &mixed), (&tied, &mixed)] {
            for tol in [1e-2, 1e-6, 1e-12] {
                let solution = fit(&[&a, &b, third], y, &with(options.clone(), |o| o.tol = tol));
                assert_eq!(
                    solution.report.status,
                    Status::Unbounded,
                    "{tol:e}: {solution:?}"
                );
                assert!(solution.report.warnings[0].contains("separable"));
                let start = solution.chosen().model.coefficients();
                let resumed = with(options.clone(), |o| o.start = Some(start));
                objective(&[&a, &b, third], y, &resumed, Status::Unbounded);
            }
            let penalised = with(options.clone(), |o| o.strength = Strength::Alpha(1e-4));
            objective(&[&a, &b, third], y, &penalised, Status::Converged);
        }
        // An outlier on either side leaves the classes overlapping.
        for outlier in [1.0, 1e6, -1e6] {
            let far: Column = (0..120)
                .map(|i| if i == 0 { outlier } else { a[i] })
                .collect();
            objective(&[&far, &b], &mixed, &options, Status::Converged);
        }
    }
}

#[test]
fn a_path_converges_where_alpha_max_is_zero_but_for_rounding() {
    let x: Column = (0..40).map(|i| 0.1 * f64::from(i % 20)).collect();
    let y: Column = (0..40).map(|i| f64::from(i >= 20)).collect();
    for loss in [Loss::Squared, Loss::Logistic] {
        let solution = fit(&[&x], &y, &with(Options::default(), |o| o.loss = loss));
        assert_eq!(
            (solution.report.status, solution.report.alpha_max),
            (Status::Converged, 0.0)
        );
        assert!(solution.chosen().model.selected.is_empty());
    }
    // The residual of a fit is orthogonal to X only as far as that fit was accurate.
    let (a, b) = (noise(100, 1), noise(100, 2));
    let y = mapped(&response(&a, &b), |y| 1e3 + y);
    let model = fit(&[&a, &b], &y, &at(Strength::Alpha(0.0)))
        .chosen()
        .model
        .clone();
    let w = model.coefficients();
    let residual: Column = (0..100).map(|i| y[i] - w[0] * a[i] - w[1] * b[i]).collect();
    objective(&[&a, &b], &residual, &Options::default(), Status::Converged);
}
