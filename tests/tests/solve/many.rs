//! Many right-hand sides in one call.

use std::ops::ControlFlow;
use std::time::Duration;

use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith::{
    Backend, ErrorKind, Matrix, Method, Options, Precision, Preconditioner, Report, Solver, Status,
};
use krylith_tests::*;

/// What a call gave.
struct Many {
    x: Vec<f64>,
    reports: Vec<Report>,
    /// The column of each iteration, in the order that they were made.
    order: Vec<usize>,
}

impl Many {
    /// Solves from zero, and checks each report against the true residual of its column.
    #[track_caller]
    fn new(a: &SparseMatrix, b: &[f64], options: &Options) -> Self {
        let (mut x, mut order) = (vec![0.0; b.len()], Vec::new());
        let observer = |column, _| {
            order.push(column);
            ControlFlow::Continue(())
        };
        let mut solver = Solver::new(a, options).unwrap();
        let reports = solver.solve_many_observed(b, &mut x, observer).unwrap();
        assert_eq!(reports.len() * a.rows(), b.len());
        for ((b, x), report) in b.chunks(a.rows()).zip(x.chunks(a.rows())).zip(&reports) {
            if b.iter().all(|&b| b == 0.0) {
                assert_eq!((x, report.iterations, report.residual), (b, 0, 0.0));
                continue;
            }
            let residual = distance(&product(a, x), b);
            assert!(
                (report.residual - residual).abs() <= 1e-6 * residual,
                "the true residual is {residual:e}: {report:#?}"
            );
            assert!(report.status != Status::Converged || residual <= options.rtol);
        }
        Self { x, reports, order }
    }

    fn statuses(&self) -> Vec<Status> {
        self.reports.iter().map(|report| report.status).collect()
    }

    #[track_caller]
    fn converged(self) -> Self {
        let expected = vec![Status::Converged; self.reports.len()];
        assert_eq!(self.statuses(), expected, "{:#?}", self.reports);
        self
    }

    /// Whether a column iterated again after a later one had.
    fn went_together(&self) -> bool {
        !self.order.is_sorted()
    }

    fn decided(&self, words: &str) -> bool {
        let mut all = self
            .reports
            .iter()
            .flat_map(|each| &each.execution.decisions);
        all.any(|decision| decision.contains(words))
    }
}

/// Right-hand sides with random solutions, so that a singular matrix admits them too.
fn columns(a: &SparseMatrix, count: u64) -> Vec<f64> {
    let column = |seed| product(a, &vector(a.rows(), seed));
    (1..=count).flat_map(column).collect()
}

fn amg() -> Options {
    using(Method::Cg, Preconditioner::Amg)
}

#[test]
fn columns_together_take_the_iterations_of_each_alone() {
    use Preconditioner::*;
    let cases = [
        (Family::Elasticity3d, 8, Amg),
        (Family::Elasticity3d, 5, Jacobi),
        (Family::Elasticity3d, 5, BlockJacobi),
        (Family::Elasticity3d, 5, Chebyshev),
        (Family::Elasticity3d, 5, Fsai),
        (Family::Elasticity3d, 5, Ic),
        (Family::QuadraticSolid, 17, Amg),
        (Family::Mesh2d, 30, Amg),
        (Family::Neumann3d, 12, Amg),
    ];
    for (family, size, preconditioner) in cases {
        let a = family.matrix(size, 0).unwrap();
        let b = columns(&a, 11);
        for precision in [Precision::Auto, Precision::F64, Precision::Mixed] {
            let options = on(Backend::Cpu, precision, using(Method::Cg, preconditioner));
            let case = format!("{family} with {preconditioner} in {precision}");
            let many = Many::new(&a, &b, &options).converged();
            assert!(many.went_together(), "{case}");
            for k in [0, 10] {
                let alone = solved(&a, &b[k * a.rows()..][..a.rows()], &options).report;
                let (alone, together) = (alone.iterations, many.reports[k].iterations);
                assert!(
                    alone.abs_diff(together) <= 1 + alone / 20,
                    "{case}: {together}, not {alone}"
                );
            }
        }
    }
}

#[test]
fn zero_repeated_and_wildly_scaled_columns_do_not_disturb_each_other() {
    let a = Family::Elasticity3d.matrix(7, 0).unwrap();
    let (size, load) = (a.rows(), vector(a.rows(), 1));
    let huge = 2f64.powi(800);
    let scales = [
        0.0,
        1.0,
        1.0,
        huge,
        huge.recip(),
        -1.0,
        0.0,
        1e-30,
        1e30,
        1.0,
        0.0,
    ];
    let b: Vec<_> = (scales.iter().flat_map(|s| load.iter().map(move |b| s * b))).collect();
    for options in [amg(), using(Method::Direct, Preconditioner::Auto)] {
        for precision in [Precision::Auto, Precision::F64, Precision::Mixed] {
            let options = on(Backend::Cpu, precision, options.clone());
            let many = Many::new(&a, &b, &options).converged();
            let x: Vec<_> = many.x.chunks(size).collect();
            for (k, scale) in scales.into_iter().enumerate() {
                let expected: Vec<_> = x[1].iter().map(|x| scale * x).collect();
                match k {
                    // In one block, a power of two changes no digit.
                    ..7 | 10 => assert_eq!(x[k], expected),
                    _ => assert!(distance(x[k], &expected) < 1e-6),
                }
            }
        }
    }
}

#[test]
fn every_factorisation_serves_a_block() {
    let cases = [
        (Family::Elasticity2d, Preconditioner::Cholesky),
        (Family::Poisson2d, Preconditioner::Cholesky),
        (Family::Helmholtz2d, Preconditioner::Ldlt),
        (Family::Stokes2d, Preconditioner::Ldlt),
        (Family::Convection2d, Preconditioner::Lu),
    ];
    for (family, kind) in cases {
        let a = family.matrix(20, 0).unwrap();
        for precision in [Precision::F64, Precision::Mixed] {
            let options = on(Backend::Cpu, precision, using(Method::Direct, kind));
            let many = Many::new(&a, &columns(&a, 12), &options).converged();
            // In `f64` one iteration is enough, which shows no order.
            assert_eq!(
                many.went_together(),
                precision == Precision::Mixed,
                "{family}"
            );
            let [first, .., last] = &many.reports[..8] else {
                unreachable!()
            };
            assert_eq!(first.execution.solve_time, last.execution.solve_time);
            assert_eq!(last.execution.setup_time, Duration::ZERO);
            assert!(last.factor_entries.is_some() && last.iterations <= 8);
        }
    }
}

#[test]
fn methods_without_blocks_take_the_columns_in_turn() {
    let a = Family::Poisson2d.matrix(12, 0).unwrap();
    let b = columns(&a, 4);
    let gmres = using(Method::Gmres, Preconditioner::Ilu);
    Many::new(&a, &b, &gmres).converged();
    let closure = Matrix::from_fn(a.rows(), |x, y| y.copy_from_slice(&product(&a, x)));
    let (mut solver, mut x) = (
        Solver::new(closure, &Options::default()).unwrap(),
        vec![0.0; b.len()],
    );
    solver.solve_many(&b, &mut x).unwrap();
    for (b, x) in b.chunks(a.rows()).zip(x.chunks(a.rows())) {
        assert!(distance(&product(&a, x), b) <= 1e-8);
    }
}

#[test]
fn a_gpu_takes_columns_together() {
    for (family, size, precision) in [
        (Family::Elasticity3d, 6, Precision::Mixed),
        (Family::Poisson3d, 18, Precision::Auto),
    ] {
        let a = family.matrix(size, 0).unwrap();
        let (b, options) = (columns(&a, 5), on(Backend::Gpu, precision, amg()));
        let many = Many::new(&a, &b, &options).converged();
        let alone = solved(&a, &b[..a.rows()], &options).report;
        assert!(many.went_together(), "{family}");
        assert!(many.reports.iter().all(|each| each.warnings.is_empty()));
        assert!(
            many.reports[0].iterations.abs_diff(alone.iterations) <= 2,
            "{family}"
        );
    }
}

#[test]
fn each_column_has_its_own_verdict() {
    let a = Family::Neumann3d.matrix(10, 0).unwrap();
    let mut b = columns(&a, 6);
    b[2 * a.rows()] += 1.0;
    let mut expected = [Status::Converged; 6];
    expected[2] = Status::Inconsistent;
    for options in [amg(), using(Method::Direct, Preconditioner::Auto)] {
        assert_eq!(Many::new(&a, &b, &options).statuses(), expected);
    }
}

#[test]
fn a_field_that_the_norm_hides_is_solved_in_every_column() {
    let part = Family::Poisson2d.matrix(30, 0).unwrap();
    let half = part.rows();
    // Equations so small that the plain norm does not see them, and harder than the others.
    let large = triplets(&part).map(|(i, j, a)| (i, j, a + if i == j { 100.0 } else { 0.0 }));
    let small = triplets(&part).map(|(i, j, a)| (half + i, half + j, 1e-12 * a));
    let a = from_triplets(2 * half, large.chain(small));
    let many = Many::new(&a, &columns(&a, 5), &amg()).converged();
    assert!(many.went_together() && many.decided("weighed alike"));
    for (x, seed) in many.x.chunks(a.rows()).zip(1..) {
        assert!(distance(&x[half..], &vector(a.rows(), seed)[half..]) < 1e-5);
    }
}

#[test]
fn a_failed_plan_is_replaced_for_the_whole_block() {
    // Its diagonal is positive, so it passes for definite until a solve shows otherwise.
    let solid = Family::Elasticity3d.matrix(6, 0).unwrap();
    let a = mapped(&solid, |i, j, a| if i == j { 0.7 * a } else { a });
    let b = columns(&a, 10);
    let many = Many::new(&a, &b, &using(Method::Auto, Preconditioner::Jacobi)).converged();
    assert!(many.went_together() && many.decided("ended as indefinite"));
    Many::new(&a, &b, &Options::default()).converged();
    let many = Many::new(&a, &b, &using(Method::Cg, Preconditioner::Jacobi));
    assert_eq!(many.statuses(), [Status::Indefinite; 10]);
}

#[test]
fn many_columns_repay_a_stronger_set_up() {
    let a = Family::Elasticity3d.matrix(9, 0).unwrap();
    let a = mapped(&a, |i, j, a| if i == j { 1.3 * a } else { a });
    let one = Many::new(&a, &columns(&a, 1), &Options::default()).converged();
    assert_eq!(one.reports[0].preconditioner, Preconditioner::Jacobi);
    let many = Many::new(&a, &columns(&a, 200), &Options::default()).converged();
    let last = &many.reports[199];
    assert_eq!(
        (last.preconditioner, last.iterations),
        (Preconditioner::Cholesky, 1)
    );
}

#[test]
fn a_reduced_system_takes_blocks() {
    let a = Family::FixedEffects.matrix(20_000, 0).unwrap();
    let mut b = columns(&a, 5);
    b[a.rows()..2 * a.rows()].fill(0.0);
    let many = Many::new(&a, &b, &Options::default()).converged();
    assert!(many.decided("eliminated exactly") && !many.decided("whole system"));
    let times = many.reports.iter().map(|each| each.execution.solve_time);
    assert_eq!(times.clone().min(), times.max());
}

#[test]
fn budgets_hold_for_each_column() {
    let a = Family::Elasticity3d.matrix(6, 0).unwrap();
    let (b, mut options) = (columns(&a, 9), using(Method::Cg, Preconditioner::Jacobi));
    options.max_iterations = Some(4);
    let many = Many::new(&a, &b, &options);
    assert_eq!(many.statuses(), [Status::MaxIterations; 9]);
    assert!(
        many.reports
            .iter()
            .all(|each| each.iterations == 4 && each.residual < 0.5)
    );

    (options.max_iterations, options.time_limit) = (None, Some(Duration::ZERO));
    assert_eq!(
        Many::new(&a, &b, &options).statuses(),
        [Status::TimeLimit; 9]
    );
}

#[test]
fn an_interruption_ends_every_column_and_guesses_resume_them() {
    let a = Family::Elasticity3d.matrix(8, 0).unwrap();
    let (b, mut solver) = (columns(&a, 20), Solver::new(&a, &amg()).unwrap());
    let (mut x, mut has_broken) = (vec![0.0; b.len()], false);
    let reports = solver.solve_many_observed(&b, &mut x, |column, progress| {
        assert!(!has_broken);
        has_broken = (column, progress.iteration) == (10, 3);
        match has_broken {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    let reports = reports.unwrap();
    assert!(
        reports[..8]
            .iter()
            .all(|each| each.status == Status::Converged)
    );
    assert!(
        reports[8..]
            .iter()
            .all(|each| each.status == Status::Interrupted)
    );
    assert!(reports[8..16].iter().all(|each| each.residual < 0.1));
    assert!(
        reports[16..]
            .iter()
            .all(|each| (each.iterations, each.residual) == (0, 1.0))
    );

    let resumed = solver.solve_many(&b, &mut x).unwrap();
    assert!(resumed.iter().all(|each| each.status == Status::Converged));
    assert!(resumed[0].iterations == 0 && resumed[8].iterations < resumed[16].iterations);
    // A block leaves the solver as it was for one column.
    let first = &b[..a.rows()];
    assert_eq!(solver.solve(first).unwrap().x, solved(&a, first, &amg()).x);
}

#[test]
fn a_block_has_the_same_bits_on_any_threads() {
    let a = Family::Elasticity3d.matrix(12, 0).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let mut options = amg();
        options.hardware.threads = Some(threads);
        Many::new(&a, &columns(&a, 8), &options).converged().x
    });
    assert!(one == three);
}

fn go_on(_: usize, _: krylith::Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

#[test]
fn a_sparse_b_has_the_solution_of_its_dense_form() {
    let a = Family::Elasticity2d.matrix(8, 0).unwrap();
    let (rows, count) = (a.rows(), 21);
    // Row i loads column i, but for the fourth, which is empty.
    let loaded: Vec<u32> = (0..count as u32).filter(|&k| k != 3).collect();
    let before = |i| loaded.partition_point(|&k| (k as usize) < i);
    let offsets: Vec<_> = (0..=rows).map(before).collect();
    let (values, mut dense) = (vector(loaded.len(), 1), vec![0.0; rows * count]);
    for (&k, &value) in loaded.iter().zip(&values) {
        dense[k as usize * (rows + 1)] = value;
    }
    let b = Matrix::from_csr(count, &offsets, &loaded, &values).unwrap();
    let (mut solver, mut x) = (Solver::new(&a, &amg()).unwrap(), Vec::new());
    solver.solve_sparse(b.clone(), &mut x, go_on).unwrap();
    assert_eq!(x, Many::new(&a, &dense, &amg()).converged().x);
    let resumed = solver.solve_sparse(b, &mut x, go_on).unwrap();
    assert!(resumed.len() == count && resumed.iter().all(|each| each.iterations == 0));
}

#[test]
fn a_sparse_b_is_checked_before_its_solution_is_allocated() {
    let (a, mut options) = (Family::Poisson2d.matrix(2, 0).unwrap(), Options::default());
    options.hardware.memory_limit = Some(1 << 20);
    let mut solver = Solver::new(&a, &options).unwrap();
    let mut refuses = |b: Result<Matrix<'_>, _>, len, kind, message: &str| {
        let mut x = vec![0.0; len];
        let error = solver.solve_sparse(b.unwrap(), &mut x, go_on).unwrap_err();
        assert_eq!((error.kind(), x.len()), (kind, len));
        assert!(error.to_string().contains(message), "{error}");
    };
    let (input, offsets) = (ErrorKind::Input, [0, 0, 1, 1, 1]);
    let b = |cols, value| Matrix::from_csr(cols, &offsets, &[2], value);
    refuses(b(3, &[f64::NAN]), 0, input, "2 of right-hand side 3 is NaN");
    refuses(b(3, &[1.0]), 4, input, "which is not 3 × 4");
    refuses(b(100_000, &[1.0]), 0, ErrorKind::System, "of memory");
    let short = Matrix::from_csr(3, &[0, 0], &[], &[]);
    refuses(short, 0, input, "are 1 × 3, which is not 4 × 3");
    refuses(Ok(Matrix::from_fn(4, |_, _| ())), 0, input, "entries");
}
