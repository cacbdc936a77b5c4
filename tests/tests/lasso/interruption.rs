//! An interruption waits for no fold and for no stage of set-up.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use krylith::io::SparseMatrix;
use krylith::lasso::{self, Options, Solution, Strength};
use krylith::{Monitor, Status};

use crate::support::{at, sample, with};

/// Breaks at the monitor's first call for a stage. Gives the observer's calls from then on too.
fn interrupt(
    stage: &'static str,
    x: &SparseMatrix,
    y: &[f64],
    mut options: Options,
) -> (Solution, usize) {
    let breaks = Arc::new(AtomicUsize::new(0));
    let counter = breaks.clone();
    options.hardware.threads = Some(1);
    options.hardware.monitor = Some(Monitor::new(move |name, _| {
        if name != stage {
            return ControlFlow::Continue(());
        }
        counter.fetch_add(1, SeqCst);
        ControlFlow::Break(())
    }));
    let mut later_calls = 0;
    let solution = lasso::fit_observed(x, y, &options, |_| {
        later_calls += breaks.load(SeqCst).min(1);
        ControlFlow::Continue(())
    });
    (solution.unwrap(), later_calls)
}

#[test]
fn folds_that_have_not_begun_are_skipped() {
    let (x, y) = sample(100, 30, 0.5, 1);
    let alone = lasso::fit(
        &x,
        &y,
        &at(Strength::Path {
            count: 100,
            min_ratio: 0.01,
        }),
    )
    .unwrap();
    let (solution, later_calls) = interrupt("cross-validating", &x, &y, Options::default());
    assert_eq!(
        (solution.report.status, later_calls),
        (Status::Interrupted, 0)
    );
    assert_eq!(solution.report.iterations, alone.report.iterations);
    let errors = solution.validation.unwrap().errors;
    assert!(errors.len() == 5 && errors.iter().all(|fold| fold == &[fold[0]; 100]));
}

#[test]
fn a_gram_matrix_is_abandoned() {
    for density in [0.1, 1.0] {
        let (x, y) = sample(2000, 30, density, 2);
        for x in [x.to_csc(), x] {
            let path = at(Strength::Path {
                count: 100,
                min_ratio: 0.01,
            });
            let (solution, later_calls) = interrupt("forming the Gram matrix", &x, &y, path);
            let report = solution.report;
            assert_eq!(
                (report.status, report.iterations, later_calls),
                (Status::Interrupted, 0, 0)
            );
            assert!(solution.path.len() == 100 && solution.path[99].model.selected.is_empty());
        }
    }
}

#[test]
fn a_factorisation_is_abandoned_with_the_best_iterate() {
    let (x, y) = sample(60, 55, 1.0, 3);
    let null = lasso::fit(&x, &y, &at(Strength::Ratio(1.0))).unwrap();
    for stage in ["Newton steps", "refining"] {
        let (solution, later_calls) = interrupt(stage, &x, &y, at(Strength::Alpha(0.0)));
        assert_eq!(
            (solution.report.status, later_calls),
            (Status::Interrupted, 0)
        );
        assert!(solution.chosen().objective < 0.5 * null.chosen().objective);
    }
}

#[test]
fn a_time_limit_leaves_a_whole_path_and_its_errors() {
    let (x, y) = sample(100, 30, 0.5, 4);
    let options = with(Options::default(), |o| o.time_limit = Some(Duration::ZERO));
    let solution = lasso::fit(&x, &y, &options).unwrap();
    assert_eq!(
        (solution.report.status, solution.report.iterations),
        (Status::TimeLimit, 0)
    );
    assert!(solution.path.len() == 100 && solution.validation.unwrap().means.len() == 100);
}
