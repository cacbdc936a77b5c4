//! Every factorisation against dense references, on seeded matrices.

mod dense;
mod matrices;

use std::ops::ControlFlow;
use std::sync::Mutex;

use dense::{Dense, distance, dot, product, sparse};
use krylith_core::{Csr, CsrView, Random};
use krylith_cpu::multivector::WIDTH;
use krylith_direct::{Analysis, Factor, Failure, Kind, UNMONITORED};
use krylith_sparse::{map_values, transpose};
use matrices::grids;

type Family = fn(&mut Random, usize, usize) -> Dense;

const FAMILIES: [(Kind, Family); 5] = [
    (Kind::Cholesky, matrices::definite),
    (Kind::Ldlt, matrices::indefinite),
    (Kind::Ldlt, matrices::saddle_point),
    (Kind::Lu, matrices::unsymmetric),
    (Kind::Lu, matrices::indefinite),
];

/// Each kind, with the shift and the skew of a grid that calls for it.
const GRIDS: [(Kind, f64, f64); 3] = [
    (Kind::Cholesky, 0.1, 0.0),
    (Kind::Ldlt, -4.0, 0.0),
    (Kind::Lu, -2.0, 3.0),
];

fn factor(a: CsrView<'_>, kind: Kind, is_single: bool) -> Result<Factor, Failure> {
    Analysis::new(a, kind, UNMONITORED)?.factor(a, is_single, UNMONITORED)
}

/// A solve and `steps` of refinement.
fn refine(a: CsrView<'_>, factor: &mut Factor, b: &[f64], steps: usize) -> Vec<f64> {
    let mut x = vec![0.0; b.len()];
    for _ in 0..=steps {
        let mut r: Vec<f64> = b.iter().zip(product(a, &x)).map(|(b, ax)| b - ax).collect();
        factor.solve(&mut r);
        x.iter_mut().zip(r).for_each(|(x, r)| *x += r);
    }
    x
}

/// `steps` of CG, preconditioned by the factors.
fn conjugate_gradients(a: CsrView<'_>, factor: &mut Factor, b: &[f64], steps: usize) -> Vec<f64> {
    let (mut x, mut p, mut r, mut rho) = (vec![0.0; b.len()], vec![0.0; b.len()], b.to_vec(), 1.0);
    for _ in 0..steps {
        let mut z = r.clone();
        factor.solve(&mut z);
        let before = std::mem::replace(&mut rho, dot(&r, &z));
        p.iter_mut()
            .zip(z)
            .for_each(|(p, z)| *p = z + rho / before * *p);
        let q = product(a, &p);
        let alpha = rho / dot(&p, &q);
        x.iter_mut().zip(&p).for_each(|(x, p)| *x += alpha * p);
        r.iter_mut().zip(q).for_each(|(r, q)| *r -= alpha * q);
    }
    x
}

#[test]
fn solutions_inertia_and_determinants_are_those_of_dense_factorisations() {
    let shapes = (3..70).map(|size| (size, size % 5)).chain([
        (150, 2),
        (151, 40),
        (302, 1),
        (303, 6),
        (700, 300),
    ]);
    for (size, degree) in shapes {
        for (family, (kind, matrix)) in FAMILIES.into_iter().enumerate() {
            let case = format!("family {family}, size {size}");
            let mut random = Random::new(size as u64);
            let (dense, b) = (matrix(&mut random, size, degree), random.vector(size));
            let (a, (x, log_determinant)) = (sparse(&dense), dense::solve(dense.clone(), &b));
            let mut double = factor(a.view(), kind, false).expect(&case);
            assert!(
                distance(&refine(a.view(), &mut double, &b, 0), &x) < 1e-8,
                "{case}"
            );
            assert!(
                (double.log_determinant().expect(&case) - log_determinant).abs() < 1e-8,
                "{case}"
            );
            let negative = (kind != Kind::Lu).then(|| dense::negative_eigenvalues(dense));
            assert_eq!(
                double.inertia(),
                negative.map(|negative| [size - negative, negative, 0]),
                "{case}"
            );

            let mut single = factor(a.view(), kind, true).expect(&case);
            assert!(
                distance(&refine(a.view(), &mut single, &b, 8), &x) < 1e-9,
                "{case}"
            );
            assert_eq!((single.inertia(), single.log_determinant()), (None, None));
        }
    }
}

#[test]
fn units_do_not_matter() {
    for (seed, (kind, matrix)) in (0..40).zip(FAMILIES.into_iter().cycle()) {
        let (mut random, size) = (Random::new(seed), 100 + seed as usize);
        let (a, x) = (sparse(&matrix(&mut random, size, 3)), random.vector(size));
        let mut units = || {
            (0..size)
                .map(|_| [1e-12, 1.0, 1e12][random.below(3)])
                .collect::<Vec<_>>()
        };
        let rows = units();
        let columns = if kind == Kind::Lu {
            units()
        } else {
            rows.clone()
        };
        let scaled = map_values(a.view(), |i, j, a| a * (rows[i] * columns[j]));
        let b: Vec<f64> = product(a.view(), &x)
            .iter()
            .zip(&rows)
            .map(|(b, unit)| b * unit)
            .collect();
        for (is_single, steps) in [(false, 0), (true, 8)] {
            let case = format!("seed {seed}, single {is_single}");
            let mut factor = factor(scaled.view(), kind, is_single).expect(&case);
            let y = refine(scaled.view(), &mut factor, &b, steps);
            let y: Vec<f64> = y.iter().zip(&columns).map(|(y, unit)| y * unit).collect();
            assert!(distance(&y, &x) < 1e-8, "{case}");
        }
    }
}

#[test]
fn the_bits_are_the_same_on_any_number_of_threads() {
    for (kind, shift, skew) in GRIDS {
        let dense = FAMILIES.iter().find(|family| family.0 == kind).unwrap().1;
        for a in [
            grids([18, 17, 16], 2, shift, skew),
            sparse(&dense(&mut Random::new(1), 1301, 200)),
        ] {
            let (a, b) = (a.view(), Random::new(0).vector(a.cols));
            let solve = |threads| {
                let pool = rayon::ThreadPoolBuilder::new()
                    .num_threads(threads)
                    .build()
                    .unwrap();
                pool.install(|| {
                    [false, true]
                        .map(|is_single| refine(a, &mut factor(a, kind, is_single).unwrap(), &b, 0))
                })
            };
            let x = solve(1);
            assert!(distance(&product(a, &x[0]), &b) < 1e-8, "{kind:?}");
            assert!(x == solve(2) && x == solve(7), "{kind:?}");
        }
    }
}

#[test]
fn many_right_hand_sides_have_the_solutions_of_one() {
    for (kind, shift, skew) in GRIDS {
        let a = grids([13, 12, 11], 2, shift, skew);
        let mut factor = factor(a.view(), kind, false).unwrap();
        let b = Random::new(0).vector(WIDTH * a.cols);
        let mut x = b.clone();
        factor.solve(&mut x);
        for c in 0..WIDTH {
            let [x, mut b]: [Vec<f64>; 2] =
                [&x, &b].map(|v| v[c..].iter().step_by(WIDTH).copied().collect());
            factor.solve(&mut b);
            assert!(distance(&x, &b) < 1e-10);
        }
    }
}

/// Checks the number of zero pivots, both null spaces, and the solution of a consistent system.
fn check_singular(a: CsrView<'_>, kind: Kind, nullity: usize) -> Factor {
    let mut factor = factor(a, kind, false).unwrap();
    let case = format!("{kind:?}, size {}", a.cols);
    assert_eq!(
        (factor.zero_pivots(), factor.log_determinant()),
        (nullity, None),
        "{case}"
    );
    for (a, vectors) in [
        (a, factor.null_space(9)),
        (transpose(a).view(), factor.left_null_space(9)),
    ] {
        assert_eq!(vectors.len(), nullity.min(9));
        for v in vectors {
            let image = product(a, &v);
            assert!(dot(&image, &image) < 1e-20 * dot(&v, &v), "{case}");
        }
    }
    let b = product(a, &Random::new(0).vector(a.cols));
    assert!(
        distance(&product(a, &refine(a, &mut factor, &b, 0)), &b) < 1e-9,
        "{case}"
    );
    factor
}

#[test]
fn floating_grids_have_a_zero_pivot_each() {
    for (sides, copies) in [
        ([2, 1, 1], 20_000),
        ([500, 1, 1], 7),
        ([40, 30, 1], 5),
        ([14, 13, 12], 3),
    ] {
        let a = grids(sides, copies, 0.0, 0.0);
        check_singular(a.view(), Kind::Lu, copies);
        for kind in [Kind::Cholesky, Kind::Ldlt] {
            let mut factor = check_singular(a.view(), kind, copies);
            assert_eq!(factor.inertia(), Some([a.cols - copies, 0, copies]));
            let [u, v] = [1, 2].map(|seed| Random::new(seed).vector(a.cols));
            let [gu, gv] = [&u, &v].map(|b| refine(a.view(), &mut factor, b, 0));
            assert!((dot(&u, &gv) - dot(&v, &gu)).abs() < 1e-10 * dot(&u, &gu));
        }
    }
}

#[test]
fn dependent_and_empty_rows_give_zero_pivots() {
    for (seed, (kind, matrix)) in (0..60).zip(FAMILIES.into_iter().cycle()) {
        let (mut random, size) = (Random::new(seed), 30 + 3 * seed as usize);
        let mut a = matrix(&mut random, size, 4);
        // Row 0 becomes a combination of rows 5 and 9, and row 1 becomes empty.
        a[0] = a[5]
            .iter()
            .zip(&a[9])
            .map(|(x, y)| 0.3 * x - 0.7 * y)
            .collect();
        a[1].fill(0.0);
        if kind != Kind::Lu {
            a.iter_mut()
                .for_each(|row| (row[0], row[1]) = (0.3 * row[5] - 0.7 * row[9], 0.0));
        }
        check_singular(sparse(&a).view(), kind, 2);
    }
}

#[test]
fn an_ill_conditioned_beam_is_not_singular() {
    // Fourth differences with one end clamped: the condition number is 10¹³.
    let size = 2000;
    let differences = (0..size).map(|i: usize| {
        let entries = [1.0, -2.0, 1.0].into_iter().enumerate();
        entries.filter_map(move |(k, x)| Some(((i + k).checked_sub(2)?, x)))
    });
    let d = Csr::from_rows(size, differences);
    let d = d.view();
    let row = |i: usize| {
        let entry = move |j| {
            (i..size.min(i + 3))
                .map(|k| d.get(k, i) * d.get(k, j))
                .sum::<f64>()
        };
        (i.saturating_sub(2)..size.min(i + 3)).map(move |j| (j, entry(j)))
    };
    let a = Csr::from_rows(size, (0..size).map(row));
    for kind in [Kind::Cholesky, Kind::Ldlt, Kind::Lu] {
        let factor = factor(a.view(), kind, false).unwrap();
        assert!(factor.log_determinant().unwrap().abs() < 1e-2, "{kind:?}");
    }
}

#[test]
fn cholesky_refuses_indefinite_matrices_and_its_analysis_serves_ldlt() {
    for shift in [-1e-8, -0.1, -10.0] {
        let a = grids([9, 8, 7], 1, shift, 0.0);
        let analysis = Analysis::new(a.view(), Kind::Cholesky, UNMONITORED).unwrap();
        assert_eq!(
            analysis.factor(a.view(), false, UNMONITORED).err(),
            Some(Failure::Indefinite)
        );
        let ldlt = analysis
            .factor_as(Kind::Ldlt, a.view(), false, UNMONITORED)
            .unwrap();
        assert!(ldlt.inertia().unwrap()[1] > 0);
    }
    let hollow = sparse(&vec![vec![0.0, 1e-30], vec![1e-30, 1.0]]);
    assert_eq!(
        factor(hollow.view(), Kind::Cholesky, false).err(),
        Some(Failure::Indefinite)
    );
}

#[test]
fn single_precision_says_when_it_loses_a_pivot() {
    let a = sparse(&vec![vec![1.0, 1.0], vec![1.0, 1.0 + 1e-10]]);
    for kind in [Kind::Cholesky, Kind::Ldlt, Kind::Lu] {
        assert_eq!(
            factor(a.view(), kind, true).err(),
            Some(Failure::NeedsDouble)
        );
        assert_eq!(factor(a.view(), kind, false).unwrap().zero_pivots(), 0);
    }
}

#[test]
fn a_long_cholesky_in_single_precision_replaces_a_few_lost_pivots_but_not_many() {
    // A grid, and then pairs of rows that are equal in `f32`.
    let grid = grids([24, 24, 24], 1, 0.1, 0.0);
    let with_pairs = |pairs: usize| {
        let size = grid.cols + 2 * pairs;
        let row = |i: usize| match i < grid.cols {
            true => grid.view().entries(i).collect(),
            false => [i & !1, i | 1]
                .map(|j| (j, if i == j { 1.0 + 1e-8 } else { 1.0 }))
                .to_vec(),
        };
        Csr::from_rows(size, (0..size).map(row))
    };
    assert_eq!(
        factor(with_pairs(9).view(), Kind::Cholesky, true).err(),
        Some(Failure::NeedsDouble)
    );

    let a = with_pairs(8);
    let (a, b) = (a.view(), Random::new(0).vector(a.cols));
    let x = conjugate_gradients(a, &mut factor(a, Kind::Cholesky, true).unwrap(), &b, 8);
    assert!(distance(&product(a, &x), &b) < 1e-8);
}

#[test]
fn degenerate_matrices_give_no_panic() {
    for kind in [Kind::Cholesky, Kind::Ldlt, Kind::Lu] {
        for size in 0..3 {
            let mut factor =
                factor(sparse(&vec![vec![0.0; size]; size]).view(), kind, false).unwrap();
            factor.solve(&mut vec![1.0; size]);
            assert_eq!(factor.zero_pivots(), size);
        }
        let grid = grids([5, 4, 3], 1, 1.0, 0.0);
        let a = map_values(grid.view(), |i, j, a| if i + j == 7 { f64::NAN } else { a });
        assert!(factor(a.view(), kind, false).is_err() && factor(a.view(), kind, true).is_err());
    }
}

#[test]
fn an_analysis_serves_new_values_but_not_new_non_zeros() {
    for (kind, shift, skew) in GRIDS {
        let a = grids([30, 20, 1], 1, shift, skew);
        let chains = map_values(a.view(), |i, j, a| if i.abs_diff(j) > 1 { 0.0 } else { a });
        let changed = map_values(
            chains.view(),
            |i, j, a| if i == j { 3e7 * a } else { 1e7 * a },
        );
        let analysis = Analysis::new(chains.view(), kind, UNMONITORED).unwrap();
        assert!(analysis.fits(changed.view()) && !analysis.fits(a.view()));
        let mut factor = analysis.factor(changed.view(), false, UNMONITORED).unwrap();
        let b = Random::new(0).vector(a.cols);
        assert!(
            distance(
                &product(changed.view(), &refine(changed.view(), &mut factor, &b, 0)),
                &b
            ) < 1e-9
        );
    }
}

#[test]
fn a_parent_may_have_very_many_children() {
    // Each leaf is coupled to all of a small dense core.
    let (size, core) = (20_000, 12);
    let row = |i: usize| {
        let columns: Vec<usize> = if i < core {
            (0..size).collect()
        } else {
            (0..core).chain([i]).collect()
        };
        let diagonal = if i < core { 1e4 } else { [1.0, -1.0][i % 2] };
        columns.into_iter().map(move |j| {
            (
                j,
                if i == j {
                    diagonal
                } else {
                    ((i + 1) as f64 * (j + 1) as f64).sin()
                },
            )
        })
    };
    let (a, b) = (
        Csr::from_rows(size, (0..size).map(row)),
        Random::new(0).vector(size),
    );
    for kind in [Kind::Ldlt, Kind::Lu] {
        let x = refine(a.view(), &mut factor(a.view(), kind, false).unwrap(), &b, 0);
        assert!(distance(&product(a.view(), &x), &b) < 1e-10);
    }
}

#[test]
fn a_dense_constraint_delays_few_pivots() {
    for (kind, skew) in [(Kind::Ldlt, 0.0), (Kind::Lu, 0.25)] {
        let grid = grids([60, 60, 1], 1, 1e-3, skew);
        let size = grid.cols;
        let row = |i: usize| match i < size {
            true => grid.view().entries(i).chain([(size, 1e-3)]).collect(),
            false => (0..size).map(|j| (j, 1e-3)).collect::<Vec<_>>(),
        };
        let a = Csr::from_rows(size + 1, (0..=size).map(row));
        let (a, b) = (a.view(), Random::new(0).vector(size + 1));
        let [plain, mut bordered] = [grid.view(), a].map(|a| factor(a, kind, false).unwrap());
        assert!(
            bordered.entries() < plain.entries() * 5 / 4 + 4 * size,
            "{kind:?}"
        );
        assert!(distance(&product(a, &refine(a, &mut bordered, &b, 0)), &b) < 1e-9);
    }
}

#[test]
fn the_monitor_sees_progress_and_can_interrupt() {
    for (kind, shift, skew) in GRIDS {
        let a = grids([18, 17, 16], 1, shift, skew);
        let stop = Analysis::new(a.view(), kind, &|_| ControlFlow::Break(()));
        assert_eq!(stop.err(), Some(Failure::Interrupted));
        let analysis = Analysis::new(a.view(), kind, UNMONITORED).unwrap();
        let run = |limit: f64| {
            let most = Mutex::new(0.0_f64);
            let monitor = |done: f64| {
                let mut most = most.lock().unwrap();
                *most = most.max(done);
                if done > limit {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            };
            (
                analysis.factor(a.view(), false, &monitor).err(),
                most.into_inner().unwrap(),
            )
        };
        assert!(matches!(run(1.0), (None, 0.99..=1.0)));
        assert!(matches!(run(0.1), (Some(Failure::Interrupted), 0.1..0.9)));
    }
}
