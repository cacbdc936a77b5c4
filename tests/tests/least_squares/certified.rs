//! Public problems with known answers, found through `KRYLITH_PUBLIC_DATA`.

use krylith::io::{read_dense, read_sparse};
use krylith::lstsq::{self, Method};
use krylith::nonlinear::{self, Differences, Residuals};
use krylith::{Precision, Status};
use krylith_tests::{distance, public_data};

use crate::nist::{Dataset, MODELS};
use crate::support::*;

/// (digits, name, start, solution) for all 54 runs, the worst first.
fn nist_fits(options: &nonlinear::Options) -> Vec<(f64, &'static str, usize, nonlinear::Report)> {
    let mut fits = Vec::new();
    let folder = public_data("nist");
    for (name, model) in MODELS {
        let data = Dataset::read(&folder, name);
        for start in 0..2 {
            let residuals = Residuals::new(data.observations.len(), |b, r| {
                (r.iter_mut().zip(&data.observations)).for_each(|(r, row)| *r = model(b, row));
            });
            let fit = nonlinear::least_squares(residuals, &data.start(start), options).unwrap();
            fits.push((data.digits(&fit.x), name, start + 1, fit.report));
        }
    }
    fits.sort_by(|x, y| x.0.total_cmp(&y.0));
    fits
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn levenberg_marquardt_gets_four_digits_on_every_nist_problem() {
    let ways = [
        (Method::Qr, Differences::Central),
        (Method::Qr, Differences::Forward),
        (Method::Lsmr, Differences::Central),
    ];
    let mut faults = Vec::new();
    for (inner, differences) in ways {
        let mut options = nonlinear::Options::default();
        (options.inner, options.differences) = (inner, differences);
        let fits = nist_fits(&options);
        if let Some((digits, name, start, _)) = fits.first() {
            println!(
                "lm, {inner}, {differences}: at worst {digits:.1} digits, on {name} from start {start}"
            );
        }
        let is_faulty =
            |fit: &(f64, _, _, nonlinear::Report)| fit.0 < 4.0 || fit.3.status != Status::Converged;
        faults.extend(
            fits.into_iter()
                .filter(is_faulty)
                .map(|fit| format!("{inner}, {differences}: {fit:?}")),
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn gauss_newton_gets_four_digits_from_every_near_start() {
    let mut options = nonlinear::Options::default();
    options.method = nonlinear::Method::GaussNewton;
    for (digits, name, start, report) in nist_fits(&options) {
        let is_right = digits >= 4.0 && report.status == Status::Converged;
        if !is_right {
            println!(
                "gauss-newton: {name} from start {start} ends as {}, with cosine {:.0e}",
                report.status, report.gradient
            );
        }
        assert!(is_right || start == 1, "{name}: {report:?}");
        // From afar it may find another stationary point, where some unknown has no effect.
        let is_flagged = report.gradient < 1e-5 && !report.warnings.is_empty();
        assert!(
            report.status != Status::Converged || is_right || is_flagged,
            "{name}: {report:?}"
        );
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn orthogonal_factorisations_get_the_digits_of_the_linear_regressions() {
    let folder = public_data("nist/linear");
    let wanted = [
        ("Filip", 7.0),
        ("Longley", 10.0),
        ("Norris", 10.0),
        ("Pontius", 10.0),
        ("Wampler1", 10.0),
        ("Wampler5", 10.0),
    ];
    for (name, wanted) in wanted {
        let data = Dataset::read(&folder, name);
        let (rows, cols) = (&data.observations, data.unknowns());
        let entry = |row: &[f64], j: usize| match row.len() > 2 && j > 0 {
            true => row[j],
            false => row[1].powf(j as f64),
        };
        let entries =
            (0..rows.len() * cols).map(|k| (k / cols, k % cols, entry(&rows[k / cols], k % cols)));
        let a = matrix((rows.len(), cols), entries);
        let b: Vec<f64> = rows.iter().map(|row| row[0]).collect();
        for &method in Method::ALL {
            let lstsq::Solution { x, report, .. } = lstsq::solve(&a, &b, &by(method)).unwrap();
            let digits = data.digits(&x);
            println!(
                "{name}, {method}: {digits:.1} digits, {} at {:.0e}, {} warnings",
                report.status,
                report.residual,
                report.warnings.len()
            );
            if matches!(method, Method::Auto | Method::Qr | Method::Svd) {
                assert!(digits >= wanted && report.rank == Some(cols), "{report:#?}");
            }
            let is_silent = report.status == Status::Converged && report.warnings.is_empty();
            assert!(method != Method::Normal || digits >= wanted || !is_silent);
        }
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn every_method_matches_a_dense_reference_on_the_surveying_problems() {
    let folder = public_data("general");
    for (name, tolerance) in [("well1850", 1e-8), ("illc1033", 1e-6)] {
        let a = read_sparse(folder.join(format!("{name}.mtx.gz")))
            .unwrap()
            .matrix;
        let b = read_dense(folder.join(format!("{name}_rhs1.mtx.gz")), None)
            .unwrap()
            .matrix
            .values;
        let expected = reference(&a, &b, 0.0);
        let mut ways: Vec<_> = Method::ALL.iter().map(|&method| by(method)).collect();
        for mut options in [Method::Lsmr, Method::Cgls].map(by) {
            options.hardware.precision = Precision::Mixed;
            ways.push(options);
        }
        for options in ways {
            let lstsq::Solution { x, report, .. } = fitted(&a, &b, &options);
            let (error, precision) = (distance(&x, &expected), report.execution.precision);
            println!(
                "{name}, {} in {precision}: error {error:.0e}, {} iterations of {}",
                options.method, report.iterations, report.method
            );
            assert!(
                error <= tolerance && report.warnings.is_empty(),
                "{report:#?}"
            );
        }
    }
}
