//! Poisson, Huber and multinomial losses, offsets, penalty factors, groups and several responses.

use krylith::io::{ReadOptions, SparseMatrix};
use krylith::lasso::{self, Design, Folds, Loss, Method, Options, Solution, Strength};
use krylith::{Backend, ErrorKind, Status};
use krylith_core::Random;
use krylith_tests::{distance, product, public_data};

use crate::optimality::{assert_optimal, judge};
use crate::support::{at, converged, everywhere, sample, sparse, with};

/// Each loss, with its number of responses.
const FAMILIES: [(Loss, usize); 6] = [
    (Loss::Squared, 1),
    (Loss::Logistic, 1),
    (Loss::Poisson, 1),
    (Loss::Huber, 1),
    (Loss::Multinomial, 1),
    (Loss::Squared, 3),
];

/// A design, a response that suits the family, and options for a tenth of α_max.
fn case(
    (loss, responses): (Loss, usize),
    (rows, cols, density): (usize, usize, f64),
    seed: u64,
) -> (SparseMatrix, Vec<f64>, Options) {
    let ((x, signal), mut random) = (sample(rows, cols, density, seed), Random::new(seed + 1));
    let mean = signal.iter().sum::<f64>() / rows as f64;
    let deviation = signal
        .iter()
        .fold(0.0, |norm, z| f64::hypot(norm, z - mean))
        / (rows as f64).sqrt();
    let entry = |e: usize| {
        let z = (signal[e % rows] - mean) / deviation + random.between(-1.5, 1.5);
        match loss {
            Loss::Logistic => f64::from(z > 0.0),
            Loss::Poisson => (0.7 * z + 0.5).exp().floor(),
            Loss::Huber if e.is_multiple_of(9) => 30.0 * z,
            Loss::Multinomial => [7.0, -1.0, 2.5][usize::from(z > -0.5) + usize::from(z > 0.5)],
            _ => (z + 2.0) * (1.5 - (e / rows) as f64),
        }
    };
    let options = with(at(Strength::Ratio(0.1)), |o| {
        (o.loss, o.responses, o.delta) = (loss, responses, 0.7)
    });
    (x, (0..rows * responses).map(entry).collect(), options)
}

/// Scattered groups of about four columns, unless the loss has none.
fn grouped(options: Options, cols: usize) -> Options {
    let labels = (0..cols).map(|j| 10 + 3 * (j * 7 % (cols / 4))).collect();
    with(options, |o| {
        o.groups = (o.loss != Loss::Multinomial).then_some(labels)
    })
}

/// Unequal factors, of which the second is 0.
fn with_factors(options: Options, cols: usize) -> Options {
    let count = if options.groups.is_some() {
        cols / 4
    } else {
        cols
    };
    let factor = |k: usize| if k == 1 { 0.0 } else { 0.5 + (k % 3) as f64 };
    with(options, |o| {
        o.penalty_factors = Some((0..count).map(factor).collect())
    })
}

#[track_caller]
fn optimal(x: &SparseMatrix, y: &[f64], options: &Options) -> Solution {
    let solution = lasso::fit(x, y, options).unwrap();
    assert_eq!(
        solution.report.status,
        Status::Converged,
        "{:?} {:?}",
        options.loss,
        solution.report
    );
    for fit in &solution.path {
        assert_optimal(x, y, fit, solution.report.null_objective, options);
    }
    solution
}

#[test]
fn every_family_with_random_options() {
    let mut random = Random::new(0);
    for seed in 0..144 {
        let mut coin = || random.unit() < 0.4;
        let shape @ (rows, cols, _) =
            [(200, 24, 0.3), (50, 80, 1.0), (90, 200, 0.15)][seed / 6 % 3];
        let (x, y, mut options) = case(FAMILIES[seed % 6], shape, seed as u64);
        let outputs = if options.loss == Loss::Multinomial {
            3
        } else {
            options.responses
        };
        (options.intercept, options.standardize, options.positive) =
            (!coin(), coin(), coin() && coin());
        options.l1_ratio = if coin() { 0.5 } else { 1.0 };
        options.weights = coin().then(|| (0..rows).map(|i| (i % 4) as f64).collect());
        options.offset =
            coin().then(|| (0..rows * outputs).map(|e| (e % 7) as f64 / 10.0).collect());
        options.method = if seed / 18 % 4 == 3 {
            Method::Fista
        } else {
            Method::Cd
        };
        options.tol = 1e-8;
        if coin() {
            options = grouped(options, cols);
        }
        if coin() {
            options = with_factors(options, cols);
        }
        eprintln!("seed {seed}");
        optimal(&if coin() { x.to_csc() } else { x }, &y, &options);
    }
}

#[test]
fn every_family_by_every_method_on_every_backend() {
    for family in FAMILIES {
        let (x, y, options) = case(family, (60, 16, 0.4), 1);
        for options in everywhere(&with_factors(grouped(options, 16), 16)) {
            let gpu = optimal(&x, &y, &options).report.execution.gpu;
            assert_eq!(
                gpu.is_some_and(|gpu| gpu.iterations > 0),
                options.hardware.backend == Backend::Gpu
            );
        }
    }
}

#[test]
fn coordinate_descent_makes_its_passes_on_the_device() {
    for (seed, family) in (0..).zip(FAMILIES) {
        let (x, y, options) = case(family, (200, 80, [0.5, 1.0][seed % 2]), seed as u64);
        let (x, mut options) = (
            if seed % 3 == 0 { x.to_csc() } else { x },
            grouped(options, 80),
        );
        (options.strength, options.folds) = (
            Strength::Path {
                count: 3,
                min_ratio: 0.3,
            },
            Some(Folds::Random(2)),
        );
        let expected = optimal(&x, &y, &options).validation.unwrap().means;
        (options.method, options.hardware.backend) = (Method::Cd, Backend::Gpu);
        let solution = optimal(&x, &y, &options);
        assert!(distance(&solution.validation.unwrap().means, &expected) < 1e-3);
        let report = solution.report;
        let gpu = report.execution.gpu.unwrap();
        assert!(report.method == Method::Cd && gpu.readbacks >= 6);
        // X goes up once for all the folds, and then a residual for each product.
        let bytes = 16 * x.nnz() + 8 * 200 * gpu.readbacks as usize;
        assert!(gpu.uploaded_bytes as usize <= bytes, "{gpu:?}");
    }
}

#[test]
fn a_path_starts_where_only_unpenalised_columns_are_used() {
    for family in FAMILIES {
        for shape @ (_, cols, _) in [(400, 32, 0.2), (300, 24, 1.0), (50, 160, 1.0)] {
            let (x, y, mut options) = case(family, shape, 2);
            options.strength = Strength::Path {
                count: 8,
                min_ratio: 0.05,
            };
            let options = with_factors(grouped(options, cols), cols);
            let path = optimal(&x, &y, &options).path;
            let used = |k: usize| {
                path[k]
                    .model
                    .coefficients()
                    .iter()
                    .filter(|&&w| w != 0.0)
                    .count()
            };
            let free = if options.groups.is_some() { 4 } else { 1 } * path[0].model.outputs();
            assert!(used(0) == free && used(1) > free);
        }
    }
}

#[test]
fn large_dependent_and_badly_scaled_groups() {
    // Two categories as indicators, a constant, and a group of columns in unlike units.
    let (rows, cols, mut random) = (300, 48, Random::new(3));
    let entry = |e: usize| match (e / cols, e % cols) {
        (i, j @ ..40) => f64::from(i % 40 == j),
        (i, j @ ..44) => f64::from(i / 7 % 4 == j - 40),
        (_, 44) => 5.0,
        (_, j) => random.between(-1.0, 1.0) * 100.0_f64.powi(j as i32 - 46),
    };
    let x = sparse(cols, &(0..rows * cols).map(entry).collect::<Vec<_>>());
    let y = product(
        &x,
        &(0..cols).map(|j| (j % 5) as f64 / 4.0).collect::<Vec<_>>(),
    );
    for l1_ratio in [1.0, 0.3] {
        let mut options = at(Strength::Alpha(1e-3));
        options.groups = Some((0..cols).map(|j| (j / 4).max(9)).collect());
        (options.l1_ratio, options.tol) = (l1_ratio, 1e-10);
        let solution = optimal(&x, &y, &options);
        assert!(
            solution.chosen().model.selected.len() == cols - 1 && solution.report.iterations < 500
        );
    }
}

#[test]
fn a_ridge_and_no_penalty_at_all() {
    for family in FAMILIES {
        let (x, y, options) = case(family, (150, 8, 0.6), 4);
        for alpha in [0.1, 0.0] {
            let mut options = with_factors(grouped(options.clone(), 8), 8);
            (options.strength, options.l1_ratio) = (Strength::Alpha(alpha), 0.0);
            options.tol = if alpha > 0.0 { 1e-14 } else { 1e-6 };
            let model = converged(&x, &y, &options).model;
            assert!(
                judge(&x, &y, &model, &options).violation < 1e-6,
                "{family:?}"
            );
        }
    }
}

#[test]
fn a_folds_error_is_the_loss_of_a_fit_on_the_other_rows() {
    for family in FAMILIES {
        let (x, y, options) = case(family, (90, 20, 0.5), 5);
        let mut options = with_factors(grouped(options, 20), 20);
        (options.strength, options.tol) = (Strength::Alpha(0.03), 1e-12);
        let on = |is_test: bool| {
            let weights = (0..90).map(|i| f64::from((i >= 60) == is_test)).collect();
            with(options.clone(), |o| o.weights = Some(weights))
        };
        let mut model = converged(&x, &y, &on(false)).model;
        model.alpha = 0.0;
        let loss = judge(&x, &y, &model, &on(true)).objective;
        let expected = match family {
            (Loss::Squared, k) => 2.0 * loss / k as f64,
            (Loss::Poisson, _) => {
                loss - y[60..].iter().map(|y| y - y * y.max(1.0).ln()).sum::<f64>() / 30.0
            }
            _ => loss,
        };
        options.folds = Some(Folds::Given(vec![((0..60).collect(), (60..90).collect())]));
        let found = optimal(&x, &y, &options).validation.unwrap().means[0];
        assert!((found / expected - 1.0).abs() < 1e-6, "{family:?}");
    }
}

#[test]
fn a_warm_start_at_the_optimum_takes_no_iteration() {
    for family in FAMILIES {
        let (x, y, options) = case(family, (80, 40, 0.4), 6);
        let mut options = with_factors(grouped(options, 40), 40);
        options.start = Some(
            converged(&x, &y, &with(options.clone(), |o| o.tol = 1e-9))
                .model
                .coefficients(),
        );
        assert_eq!(optimal(&x, &y, &options).report.iterations, 0);
    }
}

#[test]
fn single_precision_storage_gives_the_same_model() {
    for (seed, family) in (0..).zip(FAMILIES) {
        let (x, y, mut options) = case(family, (70, 30, 0.4), seed);
        // The mean of the first column dwarfs its spread.
        let shift = |e: usize| {
            if e.is_multiple_of(30) && seed % 2 == 0 {
                1e3
            } else {
                0.0
            }
        };
        let single: Vec<f32> = x
            .to_dense()
            .iter()
            .enumerate()
            .map(|(e, x)| (x + shift(e)) as f32)
            .collect();
        let x = sparse(30, &single.iter().map(|&x| x.into()).collect::<Vec<f64>>());
        (options.tol, options.weights) = (
            1e-11,
            (seed % 3 != 1).then(|| (0..70).map(|i| f64::from(i % 3)).collect()),
        );
        let expected = converged(&x, &y, &options).model.coefficients();
        let offsets: Vec<usize> = x.indptr().raw_storage().iter().map(|&at| at as _).collect();
        let values: Vec<f32> = x.data().iter().map(|&x| x as f32).collect();
        let by_columns: Vec<f32> = (0..2100).map(|e| single[e % 70 * 30 + e / 70]).collect();
        for design in [
            Design::from_rows_f32(30, &single),
            Design::from_rows_f32(70, &by_columns).map(Design::transposed),
            Design::from_csr_f32(30, &offsets, x.indices(), &values),
        ] {
            let found = converged(design.unwrap(), &y, &options)
                .model
                .coefficients();
            assert!(distance(&found, &expected) < 1e-6, "{family:?}");
        }
    }
    assert!(Design::from_csr_f32(2, &[0, 2], &[1, 0], &[1.0; 2]).is_err());
    assert!(Design::from_csr_f32(2, &[0, 3], &[0, 1], &[1.0; 2]).is_err());
}

#[test]
fn threads_change_no_bit_with_several_outputs() {
    for family in [(Loss::Squared, 3), (Loss::Multinomial, 1)] {
        let (x, y, options) = case(family, (1200, 1500, 0.15), 7);
        let on = |threads| {
            let options = with(options.clone(), |o| {
                (o.strength, o.hardware.threads) = (Strength::Ratio(0.7), Some(threads))
            });
            converged(&x, &y, &options).model
        };
        assert!(on(1) == on(7));
    }
}

#[test]
fn the_default_path_reaches_a_useful_column_in_small_units() {
    let mut random = Random::new(8);
    let values: Vec<f64> = (0..200)
        .map(|e| [1e6, 3.0][e % 2] * random.between(0.5, 1.5))
        .collect();
    let x = sparse(2, &values);
    let y: Vec<f64> = product(&x, &[1e-5, 2.0])
        .iter()
        .map(|z| z + random.between(-0.1, 0.1))
        .collect();
    let solution = lasso::fit(&x, &y, &Options::default()).unwrap();
    assert!((solution.chosen().model.coefficients()[1] - 2.0).abs() < 0.2);
    assert!(solution.report.warnings[0].contains("--standardize"));
}

#[test]
fn an_unpenalised_column_that_separates_the_rows_has_no_minimum() {
    let x = sparse(
        2,
        &[1.0, 0.3, 1.0, -0.2, 0.0, 0.5, 0.0, -0.4, 0.0, 0.1, 0.0, 0.9],
    );
    for loss in [Loss::Logistic, Loss::Poisson, Loss::Multinomial] {
        let options = with(at(Strength::Alpha(0.1)), |o| {
            (o.loss, o.penalty_factors) = (loss, Some(vec![0.0, 1.0]))
        });
        let report = lasso::fit(&x, &[0.0, 0.0, 1.0, 0.0, 1.0, 1.0], &options)
            .unwrap()
            .report;
        assert!(
            report.status == Status::Unbounded && report.warnings[0].contains("unpenalised"),
            "{report:?}"
        );
    }
}

#[test]
fn what_is_not_built_or_not_valid_is_refused_by_name() {
    let x = sparse(2, &[1.0, 2.0, 3.0, 5.0, 4.0, 0.0]);
    let refused = |y: &[f64], change: fn(&mut Options), cause: &str| {
        let error = lasso::fit(&x, y, &with(at(Strength::Alpha(0.1)), change)).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(cause),
            "{error}"
        );
    };
    let y = [1.0, 0.0, 2.0];
    refused(
        &[1.0; 6],
        |o| (o.loss, o.responses) = (Loss::Poisson, 2),
        "multi-task fit needs the squared loss",
    );
    refused(
        &y,
        |o| (o.loss, o.groups) = (Loss::Multinomial, Some(vec![0, 0])),
        "multinomial loss cannot be combined with groups",
    );
    refused(
        &y,
        |o| (o.groups, o.strength) = (Some(vec![0, 0]), Strength::Alphas(vec![1.0, 0.0])),
        "cannot include α = 0",
    );
    refused(&y, |o| o.responses = 2, "y has 3 entries");
    refused(&y, |o| o.responses = 0, "at least one column");
    refused(
        &y,
        |o| o.groups = Some(vec![0]),
        "1 group labels, but X has 2 columns",
    );
    refused(
        &y,
        |o| (o.groups, o.penalty_factors) = (Some(vec![4, 4]), Some(vec![1.0; 2])),
        "2 penalty factors, but X has 1 groups",
    );
    refused(
        &y,
        |o| o.penalty_factors = Some(vec![1.0, -1.0]),
        "penalty factor 2 is -1",
    );
    refused(
        &y,
        |o| o.penalty_factors = Some(vec![1.0, f64::NAN]),
        "entry 2",
    );
    refused(&y, |o| o.offset = Some(vec![1.0]), "the offset has 1");
    refused(&y, |o| (o.loss, o.delta) = (Loss::Huber, 0.0), "delta");
    refused(
        &y,
        |o| (o.loss, o.offset) = (Loss::Poisson, Some(vec![1e3; 3])),
        "overflows",
    );
    refused(
        &y,
        |o| (o.loss, o.weights) = (Loss::Multinomial, Some(vec![1.0, 1.0, 0.0])),
        "lack the label 2",
    );
    refused(
        &[1.0, -1.0, 0.0],
        |o| o.loss = Loss::Poisson,
        "count 2 is -1",
    );
    refused(&[0.0; 3], |o| o.loss = Loss::Poisson, "a count above 0");
    refused(&[3.0; 3], |o| o.loss = Loss::Multinomial, "every row has 3");
}

/// The objectives are those of skglm 0.5, or for the last two of scikit-learn 1.9, at tolerances of 1e-8 or less.
#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn objectives_on_public_data_match_the_peers() {
    let mut reading = ReadOptions::default();
    reading.target = Some("y".into());
    let dataset = reading.read(public_data("lasso/eyedata.csv")).unwrap();
    let (x, y) = (
        dataset.matrix.into_sparse().unwrap(),
        dataset.response.unwrap(),
    );
    let matches = |y: &[f64], alpha: f64, change: fn(&mut Options), objective: f64| {
        let options = with(with(at(Strength::Alpha(alpha)), change), |o| o.tol = 1e-8);
        let solution = optimal(&x, y, &options);
        let found = solution.chosen().objective;
        assert!(
            (found - objective).abs() <= 1e-7 * solution.report.null_objective,
            "{found} for {objective}"
        );
    };
    let mapped = |map: fn(f64) -> f64| y.iter().copied().map(map).collect::<Vec<_>>();
    let (labels, counts) = (
        mapped(|y| f64::from(y > 8.4)),
        mapped(|y| (10.0 * (y - 7.3)).floor()),
    );
    let classes = mapped(|y| f64::from(y > 8.35) + f64::from(y > 8.45));
    let both: Vec<f64> = y.iter().chain(y.iter().rev()).copied().collect();
    let weigh = |o: &mut Options| {
        let factor = |j: u8| if j < 3 { 0.0 } else { f64::from(1 + j % 2) };
        o.penalty_factors = Some((0..200).map(factor).collect());
    };
    matches(
        &y,
        0.004,
        |o| o.groups = Some((0..200).map(|j| j / 5).collect()),
        0.005289557699159,
    );
    matches(&y, 0.004, weigh, 0.004440043106151);
    matches(
        &y,
        0.002,
        |o| (o.loss, o.delta) = (Loss::Huber, 0.05),
        0.002706048131455,
    );
    matches(
        &labels,
        0.02,
        |o| o.loss = Loss::Logistic,
        0.567005299746908,
    );
    matches(
        &counts,
        0.05,
        |o| o.loss = Loss::Poisson,
        -14.13279032475327,
    );
    matches(&both, 0.004, |o| o.responses = 2, 0.014365183489536);
    matches(
        &classes,
        0.02,
        |o| o.loss = Loss::Multinomial,
        0.947592066053052,
    );
}
