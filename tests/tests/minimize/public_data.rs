//! Logistic regression on real data, found through `KRYLITH_PUBLIC_DATA`.

use krylith::io::ReadOptions;
use krylith::minimize::Method;
use krylith::{Backend, Precision};
use krylith_tests::public_data;

use crate::support::*;

fn mushrooms() -> Case {
    let data = ReadOptions::default()
        .read(public_data("lasso/mushrooms.svm"))
        .unwrap();
    let labels = data.response.unwrap();
    let larger = labels.iter().copied().fold(f64::MIN, f64::max);
    Case {
        kind: Kind::Logistic,
        a: data.matrix.into_sparse().unwrap(),
        b: labels.iter().map(|label| 1.0 + label - larger).collect(),
        l2: 1e-3,
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn every_method_fits_the_mushrooms() {
    let case = mushrooms();
    for options in each_method() {
        let report = case.solved(&options).report;
        println!(
            "{}: {} iterations, {} evaluations",
            report.method, report.iterations, report.evaluations
        );
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn scaling_costs_little_where_rare_columns_are_correlated() {
    let case = mushrooms();
    let mut options = by(Method::Lbfgs);
    let scaled = case.solved(&options).report.iterations;
    options.precondition = false;
    assert!(scaled < 2 * case.solved(&options).report.iterations);
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn the_main_methods_fit_them_on_the_gpu() {
    let case = mushrooms();
    use Method::*;
    for method in [Lbfgs, Bb, NcgPrPlus, Nesterov, NewtonCg] {
        for precision in [Precision::F64, Precision::Mixed] {
            let report = case.solved(&at(Backend::Gpu, precision, method)).report;
            let on_device = report.execution.gpu.unwrap().iterations;
            println!(
                "{method} in {precision}: {on_device} of {} iterations",
                report.iterations
            );
            assert!(
                on_device == report.iterations
                    || precision == Precision::Mixed && 2 * on_device > report.iterations
            );
        }
    }
}
