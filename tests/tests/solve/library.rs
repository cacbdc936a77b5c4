//! The forms of a matrix, the reusable solver, budgets and bad input.

use std::ops::ControlFlow;
use std::time::Duration;

use krylith::gallery::{Family, vector};
use krylith::sprs::CsMat;
use krylith::{
    Backend, ErrorKind, Matrix, Method, Options, Precision, Preconditioner, Solver, Status, solve,
};
use krylith_tests::*;

#[test]
fn every_form_of_a_matrix_gives_the_same_answer() {
    let a = Family::Convection2d.matrix(12, 0).unwrap();
    let (b, options) = (vector(a.rows(), 1), Options::default());
    let expected = solved(&a, &b, &options).x;
    let same = |matrix: Matrix<'_>| assert_eq!(solve(matrix, &b, &options).unwrap().x, expected);
    let wide: CsMat<f64> = a.to_other_types();
    same((&wide).into());
    same((&wide.to_csc()).into());
    same((&a.view()).into());
    same(a.clone().into());
    same(Matrix::from_csr(a.cols(), &a.proper_indptr(), a.indices(), a.data()).unwrap());

    for backend in [Backend::Cpu, Backend::Gpu] {
        for precision in [Precision::F64, Precision::Mixed] {
            let closure = Matrix::from_fn(a.rows(), |x, y| y.copy_from_slice(&product(&a, x)));
            let solution = solve(closure, &b, &on(backend, precision, Options::default())).unwrap();
            assert!(distance(&product(&a, &solution.x), &b) <= 1e-8);
        }
    }
}

#[test]
fn unsorted_and_repeated_entries_are_summed() {
    let a = Matrix::from_csr(2, &[0, 3, 5], &[1, 0, 0, 1, 0], &[1.0, 2.0, 1.0, 3.0, 1.0]).unwrap();
    assert_eq!(a.product(&[1.0, 10.0]).unwrap(), [13.0, 31.0]);
}

#[test]
fn a_closure_may_be_scaled_or_negative_and_may_bring_its_diagonal() {
    let a = Family::Jump3d.matrix(12, 0).unwrap().map(|a| -1e100 * a);
    let b = vector(a.rows(), 1);
    let closure = || Matrix::from_fn(a.rows(), |x, y| y.copy_from_slice(&product(&a, x)));
    let plain = solve(closure(), &b, &Options::default()).unwrap().report;
    let diagonal = a.diag().to_dense().to_vec();
    let preconditioned = solve(
        closure().with_diagonal(diagonal).unwrap(),
        &b,
        &Options::default(),
    )
    .unwrap()
    .report;
    assert_eq!(
        (preconditioned.status, preconditioned.method),
        (Status::Converged, Method::Cg)
    );
    assert!(2 * preconditioned.iterations < plain.iterations);
}

#[test]
fn one_set_up_serves_many_right_hand_sides_and_warm_starts() {
    let a = Family::Poisson3d.matrix(20, 0).unwrap();
    let mut solver = Solver::new(&a, &using(Method::Auto, Preconditioner::Amg)).unwrap();
    solver.solve(&vector(a.rows(), 1)).unwrap();
    let b = vector(a.rows(), 2);
    let mut second = solver.solve(&b).unwrap();
    assert!(distance(&product(&a, &second.x), &b) <= 1e-8);
    assert_eq!(second.report.execution.setup_time, Duration::ZERO);
    assert_eq!(solver.solve_from(&b, &mut second.x).unwrap().iterations, 0);
}

#[test]
fn new_values_on_the_same_pattern_are_solved_for() {
    let a = Family::Mesh2d.matrix(125, 0).unwrap();
    let changed = mapped(&a, |i, j, a| if i == j { 1.5 * a } else { a });
    let b = vector(a.rows(), 1);
    for preconditioner in [
        Preconditioner::Auto,
        Preconditioner::Amg,
        Preconditioner::Cholesky,
    ] {
        let mut solver = Solver::new(&a, &using(Method::Auto, preconditioner)).unwrap();
        solver.solve(&b).unwrap();
        solver.update(&changed).unwrap();
        assert!(distance(&product(&changed, &solver.solve(&b).unwrap().x), &b) <= 1e-8);
        let error = solver
            .update(Family::Mesh2d.matrix(125, 1).unwrap())
            .unwrap_err();
        assert!(error.to_string().contains("another pattern"));
    }
}

#[test]
fn a_spent_budget_leaves_an_iterate_that_matches_its_report() {
    let a = Family::Poisson2d.matrix(60, 0).unwrap();
    let b = vector(a.rows(), 1);
    let stopped = |change: fn(&mut Options), interrupt_at: usize| {
        let (mut options, mut x) = (
            using(Method::Cg, Preconditioner::Jacobi),
            vec![0.0; b.len()],
        );
        change(&mut options);
        let observer = |progress: krylith::Progress| match progress.iteration == interrupt_at {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        let report = Solver::new(&a, &options)
            .unwrap()
            .solve_observed(&b, &mut x, observer)
            .unwrap();
        assert!(distance(&[report.residual], &[distance(&product(&a, &x), &b)]) < 1e-9);
        assert!(report.advice().is_some());
        (report.status, report.iterations, report.residual < 1.0)
    };
    assert_eq!(
        stopped(|options| options.max_iterations = Some(30), 0),
        (Status::MaxIterations, 30, true)
    );
    assert_eq!(
        stopped(|options| options.time_limit = Some(Duration::ZERO), 0),
        (Status::TimeLimit, 0, false)
    );
    assert_eq!(stopped(|_| {}, 40), (Status::Interrupted, 40, true));
}

#[test]
fn a_diverging_iteration_says_so() {
    let report = solve(
        dense([[1.0, 3.0], [3.0, 1.0]]),
        &[1.0, 0.0],
        &using(Method::Jacobi, Preconditioner::Auto),
    )
    .unwrap()
    .report;
    assert_eq!((report.status, report.residual), (Status::Diverged, 1.0));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let refused = |result: Result<(), krylith::Error>, cause: &str| {
        let error = result.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(cause),
            "{error}"
        );
    };
    let (a, b) = (dense([[2.0, 1.0], [1.0, 2.0]]), [1.0, 1.0]);
    let with = |change: fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        solve(&a, &b, &options).map(drop)
    };
    let default = &Options::default();
    refused(
        solve(&a, &[1.0], default).map(drop),
        "has 1 entries, but the matrix needs 2",
    );
    refused(
        solve(&a, &[1.0, f64::INFINITY], default).map(drop),
        "entry 2 of the right-hand side is inf",
    );
    refused(
        solve(dense([[2.0, f64::NAN], [1.0, 2.0]]), &b, default).map(drop),
        "entry (1, 2) of the matrix is NaN",
    );
    refused(
        solve(Matrix::from_csr(3, &[0, 0], &[], &[]).unwrap(), &b, default).map(drop),
        "1 × 3",
    );
    refused(
        Matrix::from_csr(2, &[0, 1], &[2], &[1.0]).map(drop),
        "entry (1, 3) lies outside",
    );
    refused(
        Matrix::from_csr(2, &[0, 2, 1], &[0], &[1.0]).map(drop),
        "offsets",
    );
    refused(with(|options| options.rtol = f64::NAN), "rtol");
    refused(
        with(|options| options.hardware.threads = Some(0)),
        "threads",
    );
    refused(with(|options| options.block_size = Some(3)), "block size");
    refused(
        with(|options| options.near_null = vec![vec![1.0]]),
        "near-null",
    );
    let closure = Matrix::from_fn(2, |x, y| y.copy_from_slice(x));
    refused(
        solve(closure, &b, &using(Method::Auto, Preconditioner::Amg)).map(drop),
        "amg needs the matrix's entries",
    );
    refused(
        solve(
            dense([[0.0, 1.0], [1.0, 0.0]]),
            &b,
            &using(Method::Jacobi, Preconditioner::Auto),
        )
        .map(drop),
        "(1, 1) is zero",
    );
}

#[test]
fn many_right_hand_sides_are_checked_before_any_is_solved() {
    let a = Family::Poisson2d.matrix(5, 0).unwrap();
    let mut solver = Solver::new(&a, &Options::default()).unwrap();
    let (b, mut x) = (vector(75, 1), vec![0.0; 75]);
    let mut spoiled = b.clone();
    spoiled[53] = f64::NAN;
    let cases = [
        (&spoiled[..], 75, "entry 4 of right-hand side 3 is NaN"),
        (&b[..74], 74, "the right-hand sides have 74 entries"),
        (&b[..], 50, "guesses have 50 entries, which is not 3 × 25"),
    ];
    for (b, len, message) in cases {
        let error = solver.solve_many(b, &mut x[..len]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(message), "{error}");
    }
    assert_eq!(x, [0.0; 75]);
    assert!(solver.solve_many(&[], &mut []).unwrap().is_empty());

    assert_eq!(solver.solve_many(&b, &mut x).unwrap().len(), 3);
    for (b, x) in b.chunks(25).zip(x.chunks(25)) {
        assert!(distance(&product(&a, x), b) <= 1e-8);
    }
}
