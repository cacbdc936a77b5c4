//! Real matrices from the SuiteSparse collection, found through `KRYLITH_PUBLIC_DATA`.

use std::cell::Cell;

use krylith::gallery::vector;
use krylith::io::{SparseMatrix, read_sparse};
use krylith::{Backend, Method, Options, Precision, Preconditioner, Status};
use krylith_tests::*;

const SPD_FILES: usize = 28;

fn for_each_spd(test: impl Fn(&SparseMatrix)) {
    let root = public_data("");
    let paths = std::fs::read_dir(root.join("spd"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths.filter(|path| path.is_file()).collect();
    assert!(files.len() >= SPD_FILES);
    for file in files {
        println!("{}", file.display());
        test(&read_sparse(file).unwrap().matrix);
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn auto_solves_every_definite_matrix() {
    for_each_spd(|a| drop(solved_for_known(a, &Options::default())));
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn jacobi_cg_solves_every_definite_matrix_on_the_cpu() {
    for_each_spd(|a| {
        drop(solved_for_known(
            a,
            &using(Method::Cg, Preconditioner::Jacobi),
        ))
    });
}

/// Solves on the GPU each matrix that the CPU solves within this many iterations, and counts them.
fn jacobi_cg_on_the_gpu(iterations: usize) -> usize {
    let (options, count) = (using(Method::Cg, Preconditioner::Jacobi), Cell::new(0));
    let on_gpu = on(Backend::Gpu, Precision::Auto, options.clone());
    for_each_spd(|a| {
        if solved_for_known(a, &options).0.report.iterations <= iterations {
            solved_for_known(a, &on_gpu);
            count.set(count.get() + 1);
        }
    });
    count.get()
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn jacobi_cg_solves_most_definite_matrices_on_the_gpu() {
    assert!(jacobi_cg_on_the_gpu(2000) >= 20);
}

#[test]
#[ignore = "needs KRYLITH_PUBLIC_DATA, and a quarter of an hour or more on a software driver"]
fn jacobi_cg_solves_every_definite_matrix_on_the_gpu() {
    assert!(jacobi_cg_on_the_gpu(usize::MAX) >= SPD_FILES);
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn auto_solves_every_general_matrix() {
    let root = public_data("");
    for name in ["Si2", "bcspwr10", "hangGlider_2", "orsirr_1", "west0479"] {
        solved_for_known(
            &read_sparse(root.join(format!("general/{name}.mtx")))
                .unwrap()
                .matrix,
            &Options::default(),
        );
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn a_nearly_singular_matrix_stagnates_soon() {
    let root = public_data("");
    let a = read_sparse(root.join("spd/bloweybq.mtx")).unwrap().matrix;
    let b = vector(a.rows(), 1);
    let solution = krylith::solve(&a, &b, &Options::default()).unwrap();
    assert_eq!(
        solution.report.status,
        Status::Stagnated,
        "{:#?}",
        solution.report
    );
    assert!(solution.report.iterations < 1000);
    assert!(
        distance(
            &[solution.report.residual],
            &[distance(&product(&a, &solution.x), &b)]
        ) < 1e-6
    );
}

/// A smooth right-hand side makes x large, so that rounding limits the residual on the harder matrices.
#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn no_error_estimate_is_under_a_tenth_of_the_error() {
    let estimates = std::cell::Cell::new(0);
    for_each_spd(|a| {
        for b in [vec![1.0; a.rows()], vector(a.rows(), 1)] {
            let solution = krylith::solve(a, &b, &Options::default()).unwrap();
            if let Some(estimate) = solution.report.error_estimate {
                let error = true_error(a, &b, &solution.x);
                println!("{error:e} is estimated at {estimate:e}");
                assert!(error <= 10.0 * estimate);
                estimates.set(estimates.get() + 1);
            }
        }
    });
    assert!(estimates.get() > 0);
}
