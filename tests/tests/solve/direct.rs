//! The direct method as a user meets it: what it reports, and patterns that defeat simpler ones.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith::{
    Backend, ErrorKind, Method, Monitor, Options, Precision, Preconditioner, Solver, Status, solve,
};
use krylith_tests::*;

fn direct() -> Options {
    using(Method::Direct, Preconditioner::Auto)
}

fn factor_entries(a: &SparseMatrix) -> usize {
    solved_for_known(a, &direct())
        .0
        .report
        .factor_entries
        .unwrap()
}

#[test]
fn the_inertia_and_the_determinant_are_those_of_the_known_spectrum() {
    let (side, options) = (12, on(Backend::Cpu, Precision::F64, direct()));
    let along =
        |k: usize| 2.0 - 2.0 * ((k + 1) as f64 * std::f64::consts::PI / (side + 1) as f64).cos();
    let grid = Family::Poisson2d.matrix(side, 0).unwrap();
    for (scale, shift) in [(1.0, 0.0), (1.0, 2.9), (-1e100, 0.0), (1e-30, 5.1)] {
        let spectrum: Vec<_> = (0..side * side)
            .map(|k| scale * (along(k / side) + along(k % side) - shift))
            .collect();
        let a = mapped(&grid, |i, j, a| scale * if i == j { a - shift } else { a });
        let report = solved_for_known(&a, &options).0.report;
        let positive = spectrum.iter().filter(|&&value| value > 0.0).count();
        assert_eq!(report.inertia, Some([positive, side * side - positive, 0]));
        let expected: f64 = spectrum.iter().map(|value| value.abs().ln()).sum();
        assert!((report.log_determinant.unwrap() - expected).abs() < 1e-7);
    }
}

#[test]
fn shuffled_equations_a_border_and_stored_zeros_add_little_fill() {
    let grid = Family::Poisson2d.matrix(60, 0).unwrap();
    let (size, plain) = (grid.rows(), factor_entries(&grid));
    let shuffled = from_triplets(
        size,
        triplets(&grid).map(|(i, j, a)| (i * 1237 % size, j, a)),
    );
    assert!(factor_entries(&shuffled) <= 3 * plain);
    let drift = triplets(&grid).map(|(i, j, a)| (i, j, if j > i { 0.5 * a } else { a }));
    let bordered = from_triplets(
        size + 1,
        drift.chain((0..size).flat_map(|i| [(i, size, 1e-3), (size, i, 1e-3)])),
    );
    assert!(factor_entries(&bordered) <= 3 * plain + 2 * size);
    let zeros = (0..size).flat_map(|i| [(i, i * 1237 % size, 0.0), (i * 1237 % size, i, 0.0)]);
    assert_eq!(
        factor_entries(&from_triplets(size, triplets(&grid).chain(zeros))),
        plain
    );
}

/// A plane truss with no supports, which can shift and turn.
fn floating_truss(side: usize) -> SparseMatrix {
    let bars = (0..side * side).flat_map(|node| [(node, 1, 0), (node, 0, 1), (node, 1, 1)]);
    let inside = bars.filter(|&(node, dx, dy)| node % side + dx < side && node / side + dy < side);
    let entries = inside.flat_map(|(node, dx, dy)| {
        let other = node + dx + side * dy;
        let (dx, dy) = (dx as f64, dy as f64);
        let stretch = [
            (2 * node, -dx),
            (2 * node + 1, -dy),
            (2 * other, dx),
            (2 * other + 1, dy),
        ];
        (0..16).map(move |k| {
            (
                stretch[k / 4].0,
                stretch[k % 4].0,
                0.7 * stretch[k / 4].1 * stretch[k % 4].1,
            )
        })
    });
    from_triplets(2 * side * side, entries)
}

#[test]
fn a_floating_structure_has_a_solution_only_for_a_load_in_balance() {
    let (side, a) = (40, floating_truss(40));
    let mut couple = vec![0.0; a.rows()];
    (couple[0], couple[2 * side]) = (1.0, -1.0);
    for options in [direct(), Options::default()] {
        solved_for_known(&a, &options);
        let solution = solve(&a, &couple, &options).unwrap();
        assert_eq!(
            solution.report.status,
            Status::Inconsistent,
            "{:#?}",
            solution.report
        );
        assert!(solution.report.iterations < 200 && solution.x.iter().all(|x| x.abs() < 1e3));
    }
}

#[test]
fn new_values_are_factorised_without_a_new_ordering() {
    let orderings = Arc::new(AtomicUsize::new(0));
    let (mut options, count) = (direct(), orderings.clone());
    options.hardware.monitor = Some(Monitor::new(move |stage, _| {
        count.fetch_add(usize::from(stage == "ordering"), Ordering::Relaxed);
        ControlFlow::Continue(())
    }));
    let a = Family::Poisson3d.matrix(14, 0).unwrap();
    let (changed, b) = (
        mapped(&a, |i, j, a| if i == j { 1.5 * a } else { a }),
        vector(a.rows(), 1),
    );
    let mut solver = Solver::new(&a, &options).unwrap();
    assert!(orderings.swap(0, Ordering::Relaxed) > 0);
    solver.update(&changed).unwrap();
    assert!(distance(&product(&changed, &solver.solve(&b).unwrap().x), &b) <= 1e-8);
    assert_eq!(orderings.load(Ordering::Relaxed), 0);
}

#[test]
fn a_factorisation_can_be_interrupted_and_is_refused_where_it_would_not_fit() {
    let a = Family::Poisson3d.matrix(30, 0).unwrap();
    let (mut options, b) = (direct(), vector(a.rows(), 1));
    options.hardware.monitor = Some(Monitor::new(|_, done| {
        if done > 0.3 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }));
    let report = solve(&a, &b, &options).unwrap().report;
    assert_eq!((report.status, report.iterations), (Status::Interrupted, 0));
    (options.hardware.monitor, options.hardware.memory_limit) = (None, Some(12_000_000));
    let error = solve(&a, &b, &options).unwrap_err();
    assert!(
        error.kind() == ErrorKind::System && error.to_string().contains("memory limit"),
        "{error}"
    );
}
