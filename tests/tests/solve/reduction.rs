//! Systems that `auto` reduces exactly before it solves them.

use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith::{Backend, Method, Options, Precision, Preconditioner, Report, Solver, Status, solve};
use krylith_core::Random;
use krylith_tests::*;

const WORKERS: usize = 30_000;
const FIRMS: usize = 1500;

/// The normal equations of worker and firm effects over three years, plus a ridge.
fn effects(ridge: f64) -> SparseMatrix {
    let mut random = Random::new(1);
    let mut entries: Vec<_> = (0..WORKERS + FIRMS).map(|i| (i, i, ridge)).collect();
    for worker in 0..WORKERS {
        let mut firm = WORKERS + random.below(FIRMS);
        for _ in 0..3 {
            entries.extend([
                (worker, worker, 1.0),
                (worker, firm, 1.0),
                (firm, worker, 1.0),
                (firm, firm, 1.0),
            ]);
            if random.below(10) == 0 {
                firm = WORKERS + random.below(FIRMS);
            }
        }
    }
    from_triplets(WORKERS + FIRMS, entries)
}

fn decided(report: &Report, words: &str) -> bool {
    report
        .execution
        .decisions
        .iter()
        .any(|decision| decision.contains(words))
}

#[test]
fn workers_are_eliminated_from_fixed_effects() {
    for ridge in [1e-3, 0.0] {
        let report = solved_for_known(&effects(ridge), &Options::default())
            .0
            .report;
        assert!(
            decided(&report, "eliminated exactly") && !decided(&report, "whole system"),
            "{report:#?}"
        );
    }
    let report = solve(
        effects(0.0),
        &vector(WORKERS + FIRMS, 1),
        &Options::default(),
    )
    .unwrap()
    .report;
    assert_eq!(report.status, Status::Inconsistent, "{report:#?}");
}

#[test]
fn a_reduced_solver_takes_new_values_and_reports_on_the_whole_matrix() {
    let (a, b) = (effects(0.5), vector(WORKERS + FIRMS, 1));
    let exact = |preconditioner| {
        on(
            Backend::Cpu,
            Precision::F64,
            using(Method::Direct, preconditioner),
        )
    };
    let mut solver = Solver::new(effects(2.0), &exact(Preconditioner::Auto)).unwrap();
    solver.update(&a).unwrap();
    let (reduced, whole) = (
        solver.solve(&b).unwrap(),
        solved(&a, &b, &exact(Preconditioner::Cholesky)),
    );
    assert!(
        decided(&reduced.report, "eliminated exactly")
            && !decided(&whole.report, "eliminated exactly")
    );
    assert!(distance(&reduced.x, &whole.x) < 1e-10);
    assert_eq!(reduced.report.inertia, Some([WORKERS + FIRMS, 0, 0]));
    assert!(
        distance(
            &[reduced.report.log_determinant.unwrap()],
            &[whole.report.log_determinant.unwrap()]
        ) < 1e-12
    );
}

#[test]
fn flipped_signs_cost_a_laplacian_no_iterations() {
    let a = Family::Poisson3d.matrix(50, 0).unwrap();
    let (b, signs) = (vector(a.rows(), 1), vector(a.rows(), 2));
    let flipped = mapped(&a, |i, j, a| (signs[i] * signs[j]).signum() * a);
    let [plain, found] = [a, flipped].map(|a| solved(&a, &b, &Options::default()).report);
    assert!(
        found.preconditioner == plain.preconditioner
            && 10 * found.iterations <= 12 * plain.iterations,
        "{found:#?}"
    );
}
