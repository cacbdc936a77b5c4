//! What `auto` chooses, and how many iterations its choices take.

use krylith::gallery::{Family, vector};
use krylith::{Definiteness, ErrorKind, Method, Options, Preconditioner, diagnose, solve};
use krylith_tests::*;

#[test]
fn every_family_is_solved_with_no_options() {
    for &family in Family::ALL {
        let size = match family {
            Family::Poisson1d | Family::Graph | Family::SmallWorld => 20_000,
            Family::Poisson3d | Family::Neumann3d | Family::Jump3d => 24,
            Family::Elasticity3d => 12,
            Family::Shell | Family::QuadraticSolid => 32,
            Family::FixedEffects => 10_000,
            _ => 70,
        };
        for size in [2, size] {
            solved_for_known(&family.matrix(size, 0).unwrap(), &Options::default());
        }
    }
}

#[test]
fn multigrid_takes_few_iterations_on_every_kind_of_mesh() {
    let limits = [
        (Family::Poisson1d, 5000, 22),
        (Family::Poisson2d, 200, 20),
        (Family::Jump3d, 36, 25),
        (Family::Aniso2d, 200, 22),
        (Family::Rotated2d, 150, 80),
        (Family::Mesh2d, 130, 30),
        (Family::Elasticity2d, 100, 40),
        (Family::Elasticity3d, 16, 35),
    ];
    for (family, size, limit) in limits {
        let a = family.matrix(size, 0).unwrap();
        let report = solved(
            &a,
            &vector(a.rows(), 1),
            &using(Method::Auto, Preconditioner::Amg),
        )
        .report;
        assert!(report.iterations <= limit, "{family}: {report:#?}");
    }
}

#[test]
fn multigrid_iterations_hardly_grow_with_the_size() {
    let iterations = |side| {
        solved_for_known(
            &Family::Poisson3d.matrix(side, 0).unwrap(),
            &using(Method::Auto, Preconditioner::Amg),
        )
        .0
        .report
        .iterations
    };
    assert!(2 * iterations(80) <= 3 * iterations(20));
}

#[test]
fn the_first_choice_follows_the_matrix() {
    let first = |a| diagnose(&a, &Options::default()).unwrap().plan.unwrap().1;
    let poisson = Family::Poisson2d.matrix(330, 0).unwrap();
    // Implicit time steps, from short to long.
    for (shift, expected) in [
        (4.0, Preconditioner::Jacobi),
        (0.2, Preconditioner::Jacobi),
        (0.02, Preconditioner::Amg),
    ] {
        let step = mapped(&poisson, |i, j, a| if i == j { a + shift } else { a });
        assert_eq!(first(step), expected, "{shift}");
    }
    assert_eq!(first(poisson), Preconditioner::Amg);
    assert_eq!(
        first(Family::Graph.matrix(20_000, 0).unwrap()),
        Preconditioner::Graph
    );
    assert_eq!(
        first(Family::Elasticity2d.matrix(20, 0).unwrap()),
        Preconditioner::Cholesky
    );
    assert_eq!(
        first(Family::Convection2d.matrix(80, 0).unwrap()),
        Preconditioner::Ilu
    );
}

#[test]
fn a_plane_diffusion_with_rough_coefficients_is_factorised_at_once() {
    let poisson = Family::Poisson2d.matrix(330, 0).unwrap();
    let noise = vector(2 * poisson.rows(), 3);
    let conductance = |i: usize, j: usize| (8.0 * noise[i + j]).exp();
    let rough = mapped(&poisson, |i, j, _| {
        let row = poisson.outer_view(i).unwrap();
        match i == j {
            true => {
                row.iter().map(|(k, _)| conductance(i, k)).sum::<f64>() - 0.999 * conductance(i, i)
            }
            false => -conductance(i, j),
        }
    });
    let first = diagnose(&rough, &Options::default())
        .unwrap()
        .plan
        .unwrap()
        .1;
    assert_eq!(first, Preconditioner::Cholesky);
}

#[test]
fn a_disappointing_choice_is_left_for_a_stronger_one() {
    let a = Family::Aniso2d.matrix(250, 0).unwrap();
    let report = solved(&a, &vector(a.rows(), 1), &Options::default()).report;
    assert!(
        report
            .execution
            .decisions
            .iter()
            .any(|decision| decision.contains("jacobi would need")),
        "{report:#?}"
    );
    assert!(report.iterations < 100);
}

#[test]
fn the_graph_preconditioner_eliminates_where_a_tree_is_not_enough() {
    let a = Family::SmallWorld.matrix(40_000, 0).unwrap();
    let grid = Family::Poisson2d.matrix(400, 0).unwrap();
    for a in [a, grid] {
        let report = solved(
            &a,
            &vector(a.rows(), 1),
            &using(Method::Auto, Preconditioner::Graph),
        )
        .report;
        assert!(report.iterations < 400, "{report:#?}");
    }
}

#[test]
fn rigid_motions_from_coordinates_or_from_the_caller_speed_elasticity_up() {
    let side = 100;
    let jittered = Family::Elasticity2d.matrix(side, 0).unwrap();
    let b = vector(jittered.rows(), 1);
    let iterations = |options: &Options| solved(&jittered, &b, options).report.iterations;
    let mut options = using(Method::Auto, Preconditioner::Amg);
    let without = iterations(&options);
    let axis = |stride: usize| {
        (0..side * side)
            .map(|node| (node / stride % side) as f64)
            .collect::<Vec<_>>()
    };
    options.coordinates = vec![axis(1), axis(side)];
    assert!(iterations(&options) < without);

    let [x, y] = [axis(1), axis(side)];
    let rotation = x.iter().zip(&y).flat_map(|(x, y)| [-y, *x]).collect();
    options.coordinates.clear();
    options.near_null = vec![
        [1.0, 0.0].repeat(x.len()),
        [0.0, 1.0].repeat(x.len()),
        rotation,
    ];
    assert!(iterations(&options) < without);
}

#[test]
fn a_set_up_that_would_not_fit_is_avoided_or_refused_beforehand() {
    let a = Family::Poisson3d.matrix(50, 0).unwrap();
    let limited = |mut options: Options| {
        options.hardware.memory_limit = Some(36_000_000);
        options
    };
    assert_eq!(
        solved_for_known(&a, &limited(Options::default()))
            .0
            .report
            .preconditioner,
        Preconditioner::Jacobi
    );
    let error = solve(
        &a,
        &vector(a.rows(), 1),
        &limited(using(Method::Auto, Preconditioner::Amg)),
    )
    .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::System);
    assert!(error.to_string().contains("memory limit"), "{error}");
}

#[test]
fn a_diagnosis_tells_definiteness_and_conditioning() {
    let poisson = Family::Poisson1d.matrix(100, 0).unwrap();
    let found = diagnose(&poisson, &Options::default()).unwrap();
    let eigenvalue = |k: f64| 2.0 - 2.0 * (k * std::f64::consts::PI / 101.0).cos();
    let (smallest, largest) = found.eigenvalues.unwrap();
    assert!(
        distance(&[smallest], &[eigenvalue(1.0)]) < 1e-3
            && distance(&[largest], &[eigenvalue(100.0)]) < 1e-3
    );
    assert_eq!((found.symmetric, found.dominant_rows), (true, 100));

    let kinds = [
        (poisson.map(|a| -a), Definiteness::Negative),
        (poisson, Definiteness::Positive),
        (
            Family::Neumann3d.matrix(5, 0).unwrap(),
            Definiteness::Semidefinite,
        ),
        (
            Family::Helmholtz2d.matrix(20, 0).unwrap(),
            Definiteness::Indefinite,
        ),
        (
            Family::Convection2d.matrix(5, 0).unwrap(),
            Definiteness::Unknown,
        ),
    ];
    for (a, expected) in kinds {
        assert_eq!(
            diagnose(&a, &Options::default()).unwrap().definiteness,
            expected
        );
    }
    let indefinite = diagnose(
        dense([[-8.0, 0.0, 0.0], [0.0, 0.5, 0.0], [0.0, 0.0, 4.0]]),
        &Options::default(),
    )
    .unwrap();
    assert!(distance(&[indefinite.condition], &[16.0]) < 1e-6);
}

#[test]
fn dense_blocks_of_a_scalar_problem_are_not_taken_for_a_system() {
    let nodes = Family::Poisson2d.matrix(30, 0).unwrap();
    let pairs = || (0..9).map(|k| (k / 3, k % 3));
    let coupled = triplets(&nodes)
        .filter(|(i, j, _)| i != j)
        .flat_map(|(i, j, _)| pairs().map(move |(u, v)| (3 * i + u, 3 * j + v)));
    let own = (0..nodes.rows()).flat_map(|i| {
        pairs()
            .filter(|(u, v)| u != v)
            .map(move |(u, v)| (3 * i + u, 3 * i + v))
    });
    let a = from_triplets(
        3 * nodes.rows(),
        coupled
            .chain(own)
            .flat_map(|(i, j)| [(i, j, -1.0), (i, i, 1.001)]),
    );
    let has_blocks = |a| {
        diagnose(&a, &Options::default())
            .unwrap()
            .decisions
            .iter()
            .any(|decision| decision.contains("to a node"))
    };
    assert!(!has_blocks(a) && has_blocks(Family::Elasticity3d.matrix(8, 0).unwrap()));
}

#[test]
fn minres_by_name_solves_a_shifted_laplacian_that_looks_definite() {
    for side in [60, 150] {
        let a = Family::Poisson2d.matrix(side, 0).unwrap();
        let a = mapped(&a, |i, j, value| if i == j { value - 0.3 } else { value });
        let (solution, _) = solved_for_known(&a, &using(Method::Minres, Preconditioner::Auto));
        assert_eq!(solution.report.method, Method::Minres);
    }
}
