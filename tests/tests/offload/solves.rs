//! Whole solves under `auto`, with this machine's adapter standing for a described card.
//!
//! Every byte count is proportional to the problem's size. So a small problem, on a machine whose
//! speeds and memory are divided by the same factor, gets the forecasts of a large one.

use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith::lasso::{self, Design, Strength};
use krylith::{Backend, Execution, Hardware, Method, Preconditioner, Solver, Status};
use krylith_gpu::{Adapter, AdapterKind, Rates};
use krylith_runtime::{Machine, cpu_bandwidth};
use krylith_tests::using;

use crate::{BIG, INTEGRATED};

fn beside(cores: usize, (rates, gigabytes): (Rates, f64), scale: f64) -> Hardware {
    let adapter = Adapter {
        kind: AdapterKind::Discrete,
        memory_bytes: Some((1e9 * gigabytes / scale) as u64),
        ..krylith_gpu::adapters().remove(0)
    };
    let [bandwidth, upload, download] =
        [rates.bandwidth, rates.upload, rates.download].map(|rate| rate / scale);
    let mut hardware = Hardware::default();
    hardware.machine = Some(Machine {
        cpu_bandwidth: cpu_bandwidth(cores) / scale,
        cards: vec![(
            adapter,
            Rates {
                bandwidth,
                upload,
                download,
                ..rates
            },
        )],
    });
    hardware
}

fn solves(
    a: &SparseMatrix,
    preconditioner: Preconditioner,
    hardware: Hardware,
    count: u64,
) -> Vec<Execution> {
    let mut options = using(Method::Cg, preconditioner);
    options.hardware = hardware;
    let mut solver = Solver::new(a, &options).unwrap();
    let solve = |seed| {
        let report = solver.solve(&vector(a.rows(), seed)).unwrap().report;
        assert_eq!(
            (report.status, report.warnings.len()),
            (Status::Converged, 0),
            "{report:#?}"
        );
        report.execution
    };
    (0..count).map(solve).collect()
}

/// How many of so many solves of 3D Poisson with multigrid run on the CPU, before any on the card.
fn poisson_solves_on_the_cpu(unknowns: f64, cores: usize, card: (Rates, f64), count: u64) -> usize {
    let a = Family::Poisson3d.matrix(16, 0).unwrap();
    let runs = solves(
        &a,
        Preconditioner::Amg,
        beside(cores, card, unknowns / a.rows() as f64),
        count,
    );
    assert!(runs.is_sorted_by_key(|run| run.backend == Backend::Gpu));
    runs.iter()
        .filter(|run| run.backend == Backend::Cpu)
        .count()
}

#[test]
fn ten_solves_of_poisson_with_ten_million_unknowns_go_to_the_big_card_alone() {
    assert_eq!(poisson_solves_on_the_cpu(1e7, 16, (BIG, 24.0), 10), 0);
    assert_eq!(poisson_solves_on_the_cpu(1e7, 4, (INTEGRATED, 8.0), 10), 10);
    assert_eq!(poisson_solves_on_the_cpu(1e7, 16, (BIG, 1.0), 10), 10);
}

#[test]
fn a_lasso_path_on_a_billion_entries_goes_to_the_big_card_alone() {
    let (rows, features) = (200, 50);
    let (entries, y) = (vector(rows * features, 1), vector(rows, 2));
    let place = |cores, card| {
        let mut options = lasso::Options::default();
        options.strength = Strength::Path {
            count: 100,
            min_ratio: 0.1,
        };
        options.hardware = beside(cores, card, 1e9 / entries.len() as f64);
        let x = Design::from_rows(features, &entries).unwrap();
        let report = lasso::fit(x, &y, &options).unwrap().report;
        assert_eq!(
            (report.status, report.method),
            (Status::Converged, lasso::Method::Cd)
        );
        report.execution.backend
    };
    assert_eq!(place(16, (BIG, 24.0)), Backend::Gpu);
    assert_eq!(place(4, (INTEGRATED, 8.0)), Backend::Cpu);
    assert_eq!(place(16, (BIG, 1.0)), Backend::Cpu);
}

#[test]
fn a_reused_solver_moves_once_its_solves_repay_a_second_set_up() {
    let on_the_cpu = poisson_solves_on_the_cpu(1e6, 16, (BIG, 24.0), 14);
    assert!((4..14).contains(&on_the_cpu), "{on_the_cpu}");
}

#[test]
fn many_columns_go_to_the_card_at_once() {
    let (a, mut options) = (
        Family::Poisson3d.matrix(8, 0).unwrap(),
        using(Method::Cg, Preconditioner::Amg),
    );
    options.hardware = beside(16, (BIG, 24.0), 1e6 / a.rows() as f64);
    let mut solver = Solver::new(&a, &options).unwrap();
    let mut places = |count: usize| {
        let (b, mut x) = (vector(count * a.rows(), 1), vec![0.0; count * a.rows()]);
        let reports = solver.solve_many(&b, &mut x).unwrap();
        assert!(reports.iter().all(|each| each.status == Status::Converged));
        reports
            .iter()
            .map(|each| each.execution.backend)
            .collect::<Vec<_>>()
    };
    assert_eq!(places(1), [Backend::Cpu]);
    assert_eq!(places(16), [Backend::Gpu; 16]);
}

#[test]
fn the_forecast_upload_is_within_half_of_the_real_one() {
    use Preconditioner::{Amg, BlockJacobi, Fsai, Jacobi};
    let mut ratios = Vec::new();
    for (family, size) in [
        (Family::Poisson3d, 24),
        (Family::Jump3d, 24),
        (Family::Elasticity3d, 10),
    ] {
        let a = family.matrix(size, 0).unwrap();
        for preconditioner in [Jacobi, BlockJacobi, Fsai, Amg] {
            let mut options = using(Method::Cg, preconditioner);
            (options.hardware, options.max_iterations) = (beside(1, (BIG, 1e6), 1e4), Some(1));
            let run = krylith::solve(&a, &vector(a.rows(), 1), &options)
                .unwrap()
                .report
                .execution;
            let reason =
                (run.decisions.iter()).find_map(|reason| reason.strip_suffix(" MB to upload"));
            let forecast: f64 = reason.unwrap().rsplit(' ').next().unwrap().parse().unwrap();
            let real = run.gpu.unwrap().uploaded_bytes as f64 - 8.0 * a.rows() as f64;
            ratios.push((family, preconditioner, 1e6 * forecast / real));
        }
    }
    assert!(
        ratios.iter().all(|each| (1.0 / 1.5..1.5).contains(&each.2)),
        "{ratios:.2?}"
    );
}
