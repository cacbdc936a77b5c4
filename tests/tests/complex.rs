//! Complex systems, end to end through the library.

use std::ops::ControlFlow;

use krylith::complex::{Complex64, Matrix, Solver, diagnose, solve};
use krylith::gallery::{Family, vector};
use krylith::{Definiteness, Method, Options, Preconditioner, Status};
use krylith_tests::{triplets, using};

type Sparse = sprs::CsMatI<Complex64, u32, usize>;

const I: Complex64 = Complex64::I;

/// The five-point Laplacian on a square, with each entry replaced by `value(row, column, entry)`.
fn laplacian(side: usize, value: impl Fn(usize, usize, f64) -> Complex64) -> Sparse {
    let real = Family::Poisson2d.matrix(side, 0).unwrap();
    let values = triplets(&real).map(|(i, j, a)| value(i, j, a)).collect();
    let (shape, (offsets, columns, _)) = (real.shape(), real.into_raw_storage());
    Sparse::new(shape, offsets, columns, values)
}

/// A uniform vector potential, which leaves the eigenvalues those of the real Laplacian.
fn hermitian(side: usize) -> Sparse {
    laplacian(side, |i, j, a| {
        a * Complex64::cis(0.3 * (j as f64 - i as f64))
    })
}

fn helmholtz(side: usize, shift: Complex64) -> Sparse {
    laplacian(side, |i, j, a| a - shift * f64::from(i == j))
}

fn general(side: usize) -> Sparse {
    laplacian(side, |i, j, a| a + 0.4 * I * f64::from(j >= i))
}

fn random(len: usize) -> Vec<Complex64> {
    let parts = vector(len, 1).into_iter().zip(vector(len, 2));
    parts.map(|(re, im)| Complex64::new(re, im)).collect()
}

fn product(a: &Sparse, x: &[Complex64]) -> Vec<Complex64> {
    let rows = a.outer_iterator();
    rows.map(|row| row.iter().map(|(j, a)| a * x[j]).sum())
        .collect()
}

fn distance(x: &[Complex64], y: &[Complex64]) -> f64 {
    let squares: f64 = x.iter().zip(y).map(|(x, y)| (x - y).norm_sqr()).sum();
    (squares / y.iter().map(|y| y.norm_sqr()).sum::<f64>()).sqrt()
}

#[test]
fn each_kind_is_solved_and_its_true_residual_reported() {
    let symmetric = helmholtz(12, Complex64::new(0.27, 0.02));
    let (any, least) = (
        [Method::Auto, Method::Direct, Method::Gmres],
        Method::Minres,
    );
    let cases = [
        (hermitian(12), &[Method::Cg, least][..]),
        (symmetric, &[least]),
        (helmholtz(12, -0.05 * I), &[least]),
        (general(12), &[Method::Bicgstab]),
        (laplacian(12, |_, _, a| a * I), &[least]),
    ];
    for (case, (a, own)) in cases.iter().enumerate() {
        let known = random(144);
        let b = product(a, &known);
        for &method in any.iter().chain(*own) {
            let options = using(method, Preconditioner::Auto);
            let solution = solve(&a.to_csc(), &b, &options).unwrap();
            let (report, residual) = (solution.report, distance(&product(a, &solution.x), &b));
            assert_eq!(report.status, Status::Converged, "{case} by {method}");
            assert!(residual <= 1e-8 && (report.residual - residual).abs() <= 1e-6 * residual);
            assert!(distance(&solution.x, &known) < 1e-5, "{case} by {method}");
        }
    }
}

#[test]
fn a_factorisation_tells_of_the_complex_matrix() {
    let mut options = using(Method::Direct, Preconditioner::Auto);
    options.hardware.precision = krylith::Precision::F64;
    let report = |values: [Complex64; 4]| {
        let a = Matrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &values).unwrap();
        solve(a, &[I, I], &options).unwrap().report
    };
    let one = Complex64::ONE;
    // The eigenvalues are 3 and −1.
    let indefinite = report([one, 2.0 * I, -2.0 * I, one]);
    assert_eq!(indefinite.inertia, Some([1, 1, 0]));
    assert!((indefinite.log_determinant.unwrap() - 3_f64.ln()).abs() < 1e-12);
    let symmetric = report([one, 2.0 * I, 2.0 * I, one]);
    assert_eq!(
        (symmetric.preconditioner, symmetric.inertia),
        (Preconditioner::Ldlt, None)
    );
    assert!((symmetric.log_determinant.unwrap() - 5_f64.ln()).abs() < 1e-12);
}

#[test]
fn a_hermitian_matrix_takes_the_iterations_of_a_real_one_with_its_spectrum() {
    let (options, b) = (using(Method::Cg, Preconditioner::Jacobi), random(900));
    let real = Family::Poisson2d.matrix(30, 0).unwrap();
    let expected = krylith::solve(&real, &vector(900, 1), &options)
        .unwrap()
        .report
        .iterations;
    let found = solve(&hermitian(30), &b, &options)
        .unwrap()
        .report
        .iterations;
    assert!(
        found.abs_diff(expected) <= expected / 10,
        "{found} for {expected}"
    );

    let diagnosis = diagnose(&hermitian(30), &Options::default()).unwrap();
    assert!(diagnosis.symmetric && diagnosis.dominant_rows == 900);
    assert_eq!(diagnosis.definiteness, Definiteness::Positive);
    assert!((diagnosis.condition / 388.8 - 1.0).abs() < 0.01);
    let symmetric = diagnose(&helmholtz(6, I), &Options::default()).unwrap();
    assert!(!symmetric.symmetric && symmetric.eigenvalues.is_none());
}

#[test]
fn a_real_matrix_is_not_doubled() {
    let (real, b) = (Family::Poisson2d.matrix(12, 0).unwrap(), random(144));
    let (complex, direct) = (
        helmholtz(12, Complex64::ZERO),
        using(Method::Direct, Preconditioner::Auto),
    );
    let entries = krylith::solve(&real, &[1.0; 144], &direct)
        .unwrap()
        .report
        .factor_entries;
    for a in [Matrix::from(&real), Matrix::from(&complex)] {
        let solution = solve(a, &b, &direct).unwrap();
        assert_eq!(solution.report.factor_entries, entries);
        assert!(distance(&product(&complex, &solution.x), &b) <= 1e-8);
    }

    // The absolute tolerance is on the whole residual, and the count runs on through both parts.
    let mut options = using(Method::Cg, Preconditioner::None);
    (options.rtol, options.atol) = (0.0, 1e-3);
    let (mut x, mut seen) = (vec![Complex64::ZERO; 144], Vec::new());
    let mut solver = Solver::new(&real, &options).unwrap();
    let report = solver.solve_traced(&b, &mut x, |progress, x| {
        seen.push((progress.iteration, x.to_vec()));
        ControlFlow::Continue(())
    });
    let report = report.unwrap();
    assert_eq!(report.status, Status::Converged);
    assert!(seen.iter().map(|seen| seen.0).eq(1..=report.iterations));
    assert!(distance(&seen[seen.len() - 1].1, &x) < 1e-12);

    // A failure in the real part alone is a failure.
    options.max_iterations = Some(2);
    let b: Vec<_> = b.iter().map(|b| b.re.into()).collect();
    assert_eq!(
        solve(&real, &b, &options).unwrap().report.status,
        Status::MaxIterations
    );
}

#[test]
fn updates_may_change_the_kind_of_matrix_but_not_its_pattern() {
    let b = random(100);
    let mut solver = Solver::new(&helmholtz(10, Complex64::ZERO), &Options::default()).unwrap();
    for a in [
        helmholtz(10, 0.1 * I),
        helmholtz(10, 0.5 + 0.2 * I),
        hermitian(10),
        general(10),
    ] {
        solver.update(&a).unwrap();
        assert!(distance(&product(&a, &solver.solve(&b).unwrap().x), &b) <= 1e-8);
    }
    let refusal = solver.update(&Sparse::eye(100)).unwrap_err();
    assert!(refusal.to_string().contains("another pattern"));
    assert!(distance(&product(&general(10), &solver.solve(&b).unwrap().x), &b) <= 1e-8);
}

#[test]
fn closures_and_hints_count_complex_unknowns() {
    let (a, b) = (hermitian(16), random(256));
    let closure = Matrix::from_fn(256, |x, y| y.copy_from_slice(&product(&a, x)));
    let closure = closure
        .with_preconditioner(|r, z| z.copy_from_slice(r))
        .unwrap();
    let solution = solve(closure, &b, &Options::default()).unwrap();
    assert_eq!(
        (solution.report.method, solution.report.preconditioner),
        (Method::Cg, Preconditioner::Given)
    );
    assert!(distance(&product(&a, &solution.x), &b) <= 1e-8);

    let mut options = using(Method::Cg, Preconditioner::Amg);
    options.near_null = vec![vec![1.0; 256]];
    assert!(distance(&product(&a, &solve(&a, &b, &options).unwrap().x), &b) <= 1e-8);
}

#[test]
fn refusals_name_complex_entries() {
    let refusal = |a: &Sparse, b: &[Complex64], method| {
        solve(a, b, &using(method, Preconditioner::Auto))
            .unwrap_err()
            .to_string()
    };
    let (b, nan) = (random(9), Complex64::new(1.0, f64::NAN));
    let spoiled = laplacian(3, |i, j, a| if (i, j) == (4, 5) { nan } else { a.into() });
    let causes = [
        (refusal(&spoiled, &b, Method::Auto), "entry (5, 6)"),
        (
            refusal(&general(3), &b[..8], Method::Auto),
            "8 entries, but the matrix needs 9",
        ),
        (
            refusal(&general(3), &[nan; 9], Method::Auto),
            "entry 1 of the right-hand side is NaN",
        ),
        (
            refusal(&helmholtz(3, I), &b, Method::Cg),
            "cg needs a Hermitian matrix, but entry (1, 1)",
        ),
        (
            refusal(&general(3), &b, Method::Minres),
            "Hermitian or symmetric",
        ),
        (refusal(&Sparse::zero((2, 3)), &b, Method::Auto), "2 × 3"),
    ];
    for (message, cause) in causes {
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_system_with_no_solution_is_no_success() {
    let one = Complex64::ONE;
    let singular = Matrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[one, I, -I, one]).unwrap();
    let status = |b| {
        solve(singular.clone(), b, &Options::default())
            .unwrap()
            .report
            .status
    };
    let (inside, outside) = ([one, -I], [one, I]);
    assert_eq!(status(&inside), Status::Converged);
    assert!(!status(&outside).is_success());
}
