//! A change of the units of equations or unknowns never turns a right answer into a wrong success.

use krylith::gallery::{Family, vector};
use krylith::io::SparseMatrix;
use krylith::{Backend, Method, Options, Precision, Preconditioner, solve};
use krylith_core::Random;
use krylith_tests::*;

/// Solves RAC·y = R·Ax for diagonal R and C. Gives the largest error of Cy in a field, if that is a success.
fn error_in_other_units(
    a: &SparseMatrix,
    x: &[f64],
    field: &dyn Fn(usize) -> usize,
    (of_rows, of_columns): (&[f64], &[f64]),
    options: &Options,
) -> Option<f64> {
    let scaled = mapped(a, |i, j, a| a * (of_rows[field(i)] * of_columns[field(j)]));
    let b: Vec<_> = (product(a, x).iter().enumerate())
        .map(|(i, b)| b * of_rows[field(i)])
        .collect();
    let solution = solve(&scaled, &b, options).unwrap();
    let error = |k: usize| {
        let members = (0..x.len()).filter(|&i| field(i) == k);
        let (found, known): (Vec<_>, Vec<_>) = members
            .map(|i| (solution.x[i] * of_columns[k], x[i]))
            .unzip();
        distance(&found, &known)
    };
    (solution.report.status.is_success()).then(|| (0..of_rows.len()).map(error).fold(0.0, f64::max))
}

/// A short time step of diffusion, and the same with a drift and with a constraint on every third pair.
fn well_conditioned(kind: usize, side: usize) -> SparseMatrix {
    let grid = Family::Poisson3d.matrix(side, 0).unwrap();
    let step = mapped(&grid, |i, j, a| if i == j { a + 1.0 } else { a });
    let (size, constraints) = (step.rows(), step.rows() / 3);
    let pairs =
        (0..constraints).flat_map(|k| [(size + k, 3 * k, 3.0), (size + k, 3 * k + 1, -3.0)]);
    match kind {
        0 => step,
        1 => mapped(&step, |i, j, a| if j > i { 0.5 * a } else { a }),
        _ => from_triplets(
            size + constraints,
            triplets(&step).chain(pairs.flat_map(|(i, j, a)| [(i, j, a), (j, i, a)])),
        ),
    }
}

#[test]
fn every_field_of_a_success_is_right_whatever_its_units() {
    const CASES: usize = 144;
    let (mut random, mut successes) = (Random::new(15), 0);
    for case in 0..CASES {
        let (kind, side) = (case % 3, [5, 12, 20][case / 3 % 3]);
        let (a, count) = (well_conditioned(kind, side), 2 + random.below(3));
        let (size, is_interleaved) = (a.rows(), case / 9 % 2 == 0);
        let field = |i: usize| {
            if is_interleaved {
                i % count
            } else {
                i * count / size
            }
        };
        let mut units = || {
            random
                .vector(count)
                .iter()
                .map(|power| 10_f64.powf(12.0 * power))
                .collect::<Vec<_>>()
        };
        let of_rows = units();
        let of_columns = if case / 18 % 2 == 0 {
            of_rows.clone()
        } else {
            units()
        };
        let x = vector(size, case as u64);
        if let Some(error) =
            error_in_other_units(&a, &x, &field, (&of_rows, &of_columns), &Options::default())
        {
            assert!(
                error <= 1e-5,
                "case {case}, {of_rows:?} and {of_columns:?}: {error:e}"
            );
            successes += 1;
        }
    }
    assert!(100 * successes >= 95 * CASES, "{successes} of {CASES}");
}

#[test]
fn a_named_method_does_not_hide_a_field_either() {
    let mut random = Random::new(16);
    let named = [
        (0, Method::Cg, Preconditioner::Jacobi),
        (0, Method::Cg, Preconditioner::Amg),
        (1, Method::Bicgstab, Preconditioner::Ilu),
        (1, Method::Gmres, Preconditioner::Jacobi),
        (2, Method::Minres, Preconditioner::Jacobi),
        (2, Method::Direct, Preconditioner::Auto),
    ];
    for (kind, method, preconditioner) in named {
        let a = well_conditioned(kind, 12);
        let (x, field) = (vector(a.rows(), 1), |i: usize| i * 3 / a.rows());
        let errors = (0..6).filter_map(|_| {
            let units: Vec<_> = random
                .vector(3)
                .iter()
                .map(|power| 10_f64.powf(12.0 * power))
                .collect();
            error_in_other_units(
                &a,
                &x,
                &field,
                (&units, &units),
                &using(method, preconditioner),
            )
        });
        let errors: Vec<_> = errors.collect();
        assert!(
            errors.len() >= 4 && errors.iter().all(|&error| error <= 1e-5),
            "{method} with {preconditioner}: {errors:?}"
        );
    }
}

/// The first field converges in a few iterations, and makes all of ‖b‖.
#[test]
fn a_small_field_is_solved_after_a_large_one_has_converged() {
    let grid = Family::Poisson2d.matrix(100, 0).unwrap();
    let n = grid.rows();
    let stiff = triplets(&grid).map(|(i, j, a)| (i, j, 1e9 * if i == j { a + 100.0 } else { a }));
    let soft = triplets(&grid).map(|(i, j, a)| (n + i, n + j, a));
    let a = from_triplets(
        2 * n,
        stiff
            .chain(soft)
            .chain((0..n).flat_map(|i| [(i, n + i, -1e-4), (n + i, i, -1e-4)])),
    );
    let b = [vec![1e11; n], vec![1e-4; n]].concat();
    // The second field acts on the first only at rounding level, so they can be solved in turn.
    let mut tight = using(Method::Direct, Preconditioner::Auto);
    tight.rtol = 1e-11;
    let first = solved(
        &mapped(&grid, |i, j, a| if i == j { a + 100.0 } else { a }),
        &vec![100.0; n],
        &tight,
    )
    .x;
    let second = solved(
        &grid,
        &first.iter().map(|u| 1e-4 * (1.0 + u)).collect::<Vec<_>>(),
        &tight,
    )
    .x;
    for (backend, precision) in [
        (Backend::Cpu, Precision::Auto),
        (Backend::Gpu, Precision::Auto),
        (Backend::Gpu, Precision::Mixed),
    ] {
        let x = solved(&a, &b, &on(backend, precision, Options::default())).x;
        assert!(
            distance(&x[..n], &first) < 1e-5 && distance(&x[n..], &second) < 1e-5,
            "{backend}, {precision}"
        );
    }
}

/// A viscosity of 1e21 Pa·s and cells of 10 km, as in the Earth's mantle.
#[test]
fn slow_flow_in_si_units_has_the_right_velocities() {
    let a = Family::Stokes2d.matrix(40, 0).unwrap();
    let is_pressure: Vec<_> = (0..a.rows())
        .map(|i| a.get(i, i).is_none_or(|&d| d <= 0.0))
        .collect();
    let units = [1e21_f64.sqrt(), 1e4 / 1e21_f64.sqrt()];
    let velocities = |x: &[f64], unit: f64| {
        (0..x.len())
            .filter(|&i| !is_pressure[i])
            .map(|i| unit * x[i])
            .collect::<Vec<_>>()
    };
    let unit = |i: usize| units[usize::from(is_pressure[i])];
    let force: Vec<_> = (vector(a.rows(), 1).iter().zip(&is_pressure))
        .map(|(&f, &is_pressure)| if is_pressure { 0.0 } else { f })
        .collect();
    let expected = velocities(
        &solved(&a, &force, &using(Method::Direct, Preconditioner::Auto)).x,
        1.0,
    );
    let b: Vec<_> = force.iter().map(|f| units[0] * f).collect();
    for backend in [Backend::Cpu, Backend::Gpu] {
        let options = on(backend, Precision::Auto, Options::default());
        let x = solved(&mapped(&a, |i, j, a| unit(i) * unit(j) * a), &b, &options).x;
        assert!(
            distance(&velocities(&x, units[0]), &expected) < 1e-5,
            "{backend}"
        );
    }
}
