//! Whole solves on the GPU.

use std::ops::ControlFlow;

use krylith::gallery::{Family, vector};
use krylith::wgpu;
use krylith::{Backend, ErrorKind, Method, Options, Precision, Preconditioner, Solver, Status};
use krylith_tests::*;

fn jacobi_cg(precision: Precision) -> Options {
    on(
        Backend::Gpu,
        precision,
        using(Method::Cg, Preconditioner::Jacobi),
    )
}

/// A device of the test's own, with WebGPU's default limits and no optional feature.
fn with_own_device(mut options: Options, binding_limit: Option<u64>) -> Options {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let mut descriptor = wgpu::DeviceDescriptor::default();
    if let Some(limit) = binding_limit {
        descriptor.required_limits.max_storage_buffer_binding_size = limit;
    }
    options.hardware.gpu = Some(pollster::block_on(adapter.request_device(&descriptor)).unwrap());
    options
}

#[test]
fn the_gpu_takes_about_as_many_iterations_as_the_cpu() {
    let a = Family::Poisson3d.matrix(30, 0).unwrap();
    let b = vector(a.rows(), 1);
    for preconditioner in [
        Preconditioner::Jacobi,
        Preconditioner::BlockJacobi,
        Preconditioner::Chebyshev,
        Preconditioner::Amg,
    ] {
        let options =
            |backend, precision| on(backend, precision, using(Method::Cg, preconditioner));
        let cpu = solved(&a, &b, &options(Backend::Cpu, Precision::F64))
            .report
            .iterations;
        let mixed = options(Backend::Gpu, Precision::Mixed);
        for options in [
            options(Backend::Gpu, Precision::F64),
            options(Backend::Gpu, Precision::Auto),
            mixed.clone(),
            with_own_device(mixed, None),
        ] {
            let report = solved(&a, &b, &options).report;
            assert!(
                report.iterations as f64 <= 1.6 * cpu as f64 + 8.0,
                "{cpu} on the CPU: {report:#?}"
            );
            assert_eq!(
                (
                    report.execution.gpu.unwrap().iterations,
                    report.warnings.len()
                ),
                (report.iterations, 0)
            );
        }
    }
}

#[test]
fn mixed_precision_reaches_1e_13_at_any_scale() {
    let a = Family::Poisson3d.matrix(24, 0).unwrap();
    for scale in [1.0, 1e60] {
        for preconditioner in [
            Preconditioner::Jacobi,
            Preconditioner::Chebyshev,
            Preconditioner::Amg,
        ] {
            let mut options = on(
                Backend::Gpu,
                Precision::Mixed,
                using(Method::Cg, preconditioner),
            );
            options.rtol = 1e-13;
            for options in [options.clone(), with_own_device(options, None)] {
                let report = solved(&a.map(|a| scale * a), &vector(a.rows(), 1), &options).report;
                assert_eq!(
                    (
                        report.execution.precision,
                        report.execution.gpu.unwrap().iterations
                    ),
                    (Precision::Mixed, report.iterations)
                );
            }
        }
    }
}

#[test]
fn jacobi_cg_makes_few_dispatches_and_read_backs_and_one_upload() {
    let a = Family::Jump3d.matrix(24, 0).unwrap();
    let mut solver = Solver::new(&a, &jacobi_cg(Precision::F64)).unwrap();
    let [first, second] = [1, 2].map(|seed| {
        solver
            .solve(&vector(a.rows(), seed))
            .unwrap()
            .report
            .execution
            .gpu
            .unwrap()
    });
    for usage in [first, second] {
        assert!(
            usage.dispatches <= 6 * usage.iterations as u64
                && 8 * usage.readbacks <= usage.iterations as u64,
            "{usage:?}"
        );
    }
    let (matrix, vector) = (12 * a.nnz() as u64, 8 * a.rows() as u64);
    assert!(
        first.uploaded_bytes <= matrix + 4 * vector && second.uploaded_bytes <= 2 * vector,
        "{first:?}, then {second:?}"
    );
}

#[test]
fn a_row_of_300_000_entries_is_summed_whole() {
    let size = 300_000;
    let spokes = (1..size).flat_map(|i| [(i, i, 2.0), (0, i, -1.0), (i, 0, -1.0)]);
    let a = from_triplets(size, spokes.chain([(0, 0, size as f64)]));
    for precision in [Precision::F64, Precision::Mixed] {
        assert!(
            solved(&a, &product(&a, &vec![1.0; size]), &jacobi_cg(precision))
                .x
                .iter()
                .all(|x| (x - 1.0).abs() < 1e-5)
        );
    }
}

#[test]
fn seventeen_million_rows_are_solved() {
    let size = 17_000_000;
    let a = krylith::io::SparseMatrix::eye(size).map(|one| 2.0 * one);
    let solution = krylith::solve(&a, &vec![1.0; size], &jacobi_cg(Precision::F64)).unwrap();
    assert_eq!(
        (solution.report.status, solution.report.execution.backend),
        (Status::Converged, Backend::Gpu)
    );
    assert!(solution.x.iter().all(|&x| x == 0.5));
}

#[test]
fn a_system_past_one_binding_is_solved_with_multigrid() {
    // Its vectors take 2.3 MB in f32, and the backend's own state needs 1.5 MiB in one piece.
    let a = Family::Poisson2d.matrix(760, 0).unwrap();
    let options = on(
        Backend::Gpu,
        Precision::Mixed,
        using(Method::Cg, Preconditioner::Amg),
    );
    assert!(
        solved_for_known(&a, &with_own_device(options, Some(2 << 20)))
            .0
            .report
            .warnings
            .is_empty()
    );
}

#[test]
fn a_device_without_f64_gives_every_bit_or_refuses_f64() {
    let b = 1.0 + 2_f64.powi(-30);
    let mut options = with_own_device(jacobi_cg(Precision::Auto), None);
    options.rtol = 1e-12;
    let solution = solved(&dense([[1.0]]), &[b], &options);
    assert_eq!(
        (solution.x[0], solution.report.execution.precision),
        (b, Precision::Mixed)
    );
    options.hardware.precision = Precision::F64;
    assert_eq!(
        krylith::solve(dense([[1.0]]), &[b], &options)
            .unwrap_err()
            .kind(),
        ErrorKind::System
    );
}

#[test]
fn what_f32_cannot_reach_is_finished_in_f64_with_a_warning() {
    let a = dense([[1.0 + 1e-9, 1.0], [1.0, 1.0 + 1e-9]]);
    let mut options = jacobi_cg(Precision::Mixed);
    options.rtol = 1e-6;
    let report = solved(&a, &[1.0, 0.0], &options).report;
    assert_eq!(report.execution.precision, Precision::F64);
    assert!(report.warnings[0].contains("finished in f64"));
}

#[test]
fn a_sweep_runs_on_the_host_with_a_warning() {
    let a = Family::Poisson2d.matrix(30, 0).unwrap();
    for preconditioner in [
        Preconditioner::Ic,
        Preconditioner::Ilu,
        Preconditioner::Graph,
        Preconditioner::Cholesky,
    ] {
        let report = solved_for_known(
            &a,
            &on(
                Backend::Gpu,
                Precision::Auto,
                using(Method::Auto, preconditioner),
            ),
        )
        .0
        .report;
        assert!(report.warnings[0].contains("runs on the host"));
    }
}

#[test]
fn a_lost_device_falls_back_under_auto_and_fails_under_gpu() {
    let a = Family::Poisson2d.matrix(80, 0).unwrap();
    let b = vector(a.rows(), 1);
    let losing = |backend| {
        let options = with_own_device(
            on(
                backend,
                Precision::Auto,
                using(Method::Cg, Preconditioner::Jacobi),
            ),
            None,
        );
        let (device, mut x) = (options.hardware.gpu.clone().unwrap().0, vec![0.0; b.len()]);
        let observer = |progress: krylith::Progress| {
            if progress.iteration == 20 {
                device.destroy();
            }
            ControlFlow::Continue(())
        };
        Solver::new(&a, &options)
            .unwrap()
            .solve_observed(&b, &mut x, observer)
            .map(|report| (report, x))
    };
    let (report, x) = losing(Backend::Auto).unwrap();
    assert_eq!(
        (report.status, report.execution.backend),
        (Status::Converged, Backend::Cpu)
    );
    assert!(
        report.warnings[0].contains("finished on the CPU")
            && distance(&product(&a, &x), &b) <= 1e-8
    );
    assert_eq!(losing(Backend::Gpu).unwrap_err().kind(), ErrorKind::System);
}

#[test]
fn mixed_multigrid_takes_at_most_30_dispatches_an_iteration() {
    let a = Family::Poisson3d.matrix(30, 0).unwrap();
    let options = on(
        Backend::Gpu,
        Precision::Mixed,
        using(Method::Cg, Preconditioner::Amg),
    );
    let report = solved(&a, &vector(a.rows(), 1), &options).report;
    let usage = report.execution.gpu.unwrap();
    assert!(
        usage.dispatches <= 30 * usage.iterations as u64,
        "{report:#?}"
    );
}

#[test]
fn mixed_jacobi_cg_uploads_at_most_4_9_bytes_an_entry_of_a_solid() {
    let a = Family::Elasticity3d.matrix(12, 0).unwrap();
    let report = solved(&a, &vector(a.rows(), 1), &jacobi_cg(Precision::Mixed)).report;
    let bytes = report.execution.gpu.unwrap().uploaded_bytes as f64 / a.nnz() as f64;
    assert!(bytes <= 4.9, "{bytes}");
}
