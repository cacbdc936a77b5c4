//! Every method and option reaches a gap that is recomputed independently.

use krylith::io::ReadOptions;
use krylith::lasso::{self, Design, Loss, Method, Options, Strength};
use krylith::{Backend, Precision};
use krylith_tests::{distance, public_data};

use crate::support::{at, certified, converged, everywhere, objective_and_gap, sample, with};

#[test]
fn every_combination_of_options() {
    for bits in 0..64_u64 {
        let is_set = |bit: u64| bits >> bit & 1 == 1;
        let (rows, cols, density) =
            [(150, 30, 0.2), (40, 150, 1.0), (60, 300, 0.1)][bits as usize % 3];
        let (x, mut y) = sample(rows, cols, density, bits);
        let mut options = at(Strength::Ratio(0.03));
        (options.intercept, options.standardize, options.positive) =
            (is_set(0), is_set(1), is_set(2));
        options.l1_ratio = if is_set(3) { 0.5 } else { 1.0 };
        options.weights = is_set(4).then(|| (0..rows).map(|i| (i % 4) as f64).collect());
        if is_set(5) {
            options.loss = Loss::Logistic;
            let mean = y.iter().sum::<f64>() / rows as f64;
            y.iter_mut()
                .for_each(|y| *y = if *y > mean { 7.0 } else { 2.0 });
        }
        // Opening a device takes far longer than these fits.
        for options in everywhere(&options)
            .iter()
            .filter(|o| o.hardware.backend == Backend::Cpu || bits % 13 == 0)
        {
            let fit = certified(&x, &y, options);
            assert!(!options.positive || fit.model.selected.iter().all(|&(_, w)| w > 0.0));
        }
    }
}

#[test]
fn every_storage_gives_the_same_model() {
    for (rows, cols, density) in [(3000, 40, 0.2), (70, 400, 1.0), (300, 6000, 0.01)] {
        let (x, y) = sample(rows, cols, density, 1);
        let (by_rows, by_columns) = (x.to_dense(), x.transpose_view().to_dense());
        let options = with(at(Strength::Ratio(0.01)), |o| o.tol = 1e-12);
        let (expected, csc) = (certified(&x, &y, &options).model.coefficients(), x.to_csc());
        let dense = [
            Design::from_rows(cols, by_rows.as_slice().unwrap()),
            Design::from_columns(rows, by_columns.as_slice().unwrap()),
        ];
        for design in dense
            .into_iter()
            .map(Result::unwrap)
            .chain([Design::from(&csc)])
        {
            assert!(
                distance(
                    &converged(design, &y, &options).model.coefficients(),
                    &expected
                ) < 1e-6
            );
        }
    }
}

#[test]
fn each_model_of_a_path_is_certified() {
    for (rows, cols, density) in [(2000, 300, 0.05), (60, 500, 1.0), (300, 6000, 0.01)] {
        let (x, y) = sample(rows, cols, density, 2);
        for method in [Method::Cd, Method::Fista] {
            let options = with(
                at(Strength::Path {
                    count: 30,
                    min_ratio: 0.005,
                }),
                |o| o.method = method,
            );
            let solution = lasso::fit(&x, &y, &options).unwrap();
            let (first, last) = (&solution.path[0].model, &solution.chosen().model);
            assert!(first.selected.is_empty() && !solution.path[1].model.selected.is_empty());
            assert!(
                first.alpha == solution.report.alpha_max
                    && (last.alpha / first.alpha - 0.005).abs() < 1e-12
            );
            for fit in &solution.path {
                let gap = objective_and_gap(&x, &y, &fit.model, &options).1;
                assert!(
                    gap <= 1e-6 && (gap - fit.gap).abs() < 1e-9,
                    "{gap:e} is reported as {:e}",
                    fit.gap
                );
            }
        }
    }
}

#[test]
fn threads_change_no_bit() {
    for (rows, cols, density) in [(20_000, 200, 0.1), (200, 1500, 1.0), (500, 8000, 0.05)] {
        let (x, y) = sample(rows, cols, density, 3);
        for method in [Method::Cd, Method::Fista] {
            let on = |threads| {
                converged(
                    &x,
                    &y,
                    &with(at(Strength::Ratio(0.02)), |o| {
                        (o.method, o.hardware.threads) = (method, Some(threads))
                    }),
                )
                .model
            };
            assert!(on(1) == on(2) && on(2) == on(7));
        }
    }
}

#[test]
fn fista_stays_on_the_device() {
    let (x, y) = sample(400, 900, 0.05, 4);
    for precision in [Precision::F64, Precision::Mixed] {
        let options = with(at(Strength::Ratio(0.01)), |o| {
            (o.hardware.backend, o.hardware.precision) = (Backend::Gpu, precision)
        });
        let report = lasso::fit(&x, &y, &options).unwrap().report;
        let gpu = report.execution.gpu.unwrap();
        assert_eq!(
            (report.method, report.execution.precision, gpu.iterations),
            (Method::Fista, precision, report.iterations)
        );
        assert!(8 * gpu.readbacks as usize <= gpu.iterations, "{gpu:?}");
    }
}

/// The objectives are those of scikit-learn's `Lasso` at `tol=1e-12`.
#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn public_data_sets() {
    let sets = [
        ("eyedata.csv", Some("y"), 0.003531615225),
        ("mushrooms.svm", None, 0.03092316579),
        ("proxcocoa_small_train.svm", None, 0.2877178268),
    ];
    for (name, target, objective) in sets {
        let path = public_data(&format!("lasso/{name}"));
        let mut reading = ReadOptions::default();
        reading.target = target.map(String::from);
        let dataset = reading.read(path).unwrap();
        let (x, y) = (
            dataset.matrix.into_sparse().unwrap(),
            dataset.response.unwrap(),
        );
        let null = converged(&x, &y, &at(Strength::Ratio(1.0))).objective;
        for options in everywhere(&at(Strength::Ratio(0.05))) {
            assert!(
                (certified(&x, &y, &options).objective - objective).abs() <= 1e-6 * null,
                "{name}"
            );
        }
        certified(&x, &y, &at(Strength::Ratio(0.001)));
        if target.is_none() {
            certified(
                &x,
                &y,
                &with(Options::default(), |o| {
                    (o.loss, o.strength) = (Loss::Logistic, Strength::Ratio(0.001))
                }),
            );
        }
    }
}
