//! Every preconditioner for CG is symmetric and positive, on random definite matrices.

use std::sync::Arc;

use krylith::gallery::Family;
use krylith::io::SparseMatrix;
use krylith_core::{Backend, CsrView, Preconditioner, Random, Structure};
use krylith_cpu::Cpu;
use krylith_direct::CholeskyAnalysis as SymmetricAnalysis;
use krylith_precond::amg::{Candidates, Coarsening, Cycle, Hierarchy};
use krylith_precond::graph::{approximate_cholesky, spanning_tree};
use krylith_precond::{
    BlockJacobi, Chebyshev, InSingle, Jacobi, OnHost, absolute_inverse_diagonal,
    incomplete_cholesky,
};
use krylith_sparse::{diagonal, fill_blocks};
use krylith_tests::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// A matrix from the gallery, or a random one with entries of both signs, with its block size.
fn definite(kind: usize, size: usize, seed: u64) -> (SparseMatrix, usize) {
    let from = |family: Family, size| family.matrix(size, seed).unwrap();
    match kind {
        0 => (from(Family::Jump3d, 2 + size / 3), 1),
        1 => (from(Family::Rotated2d, size), 1),
        2 => (from(Family::Mesh2d, 2 + size / 2), 1),
        3 => (from(Family::Graph, 30 * size), 1),
        4 => (from(Family::Elasticity2d, size), 2),
        5 => (from(Family::Elasticity3d, 2 + size / 5), 3),
        _ => {
            let (rows, mut random) = (20 * size, Random::new(seed));
            let mut entries: Vec<_> = (0..rows).map(|i| (i, i, 1e-2)).collect();
            for _ in 0..2 * rows {
                let v = [(); 3].map(|()| (random.below(rows), random.between(-1.0, 1.0)));
                entries.extend(v.iter().flat_map(|&(i, x)| v.map(|(j, y)| (i, j, x * y))));
            }
            let a = from_triplets(rows, entries);
            (
                mapped(&a, |i, j, _| a.get(i.min(j), i.max(j)).copied().unwrap()),
                1,
            )
        }
    }
}

/// Each with the rounding that it may show.
fn preconditioners(
    a: CsrView<'_>,
    block: usize,
) -> Vec<(&'static str, f64, Box<dyn Preconditioner<Cpu>>)> {
    let (cpu, d) = (Cpu::default(), absolute_inverse_diagonal(a, &diagonal(a)));
    let stored = Arc::new(cpu.matrix(a, Structure::GENERAL));
    let filled = fill_blocks(a, block);
    let hierarchy = |coarsening| Hierarchy::new(filled.view(), coarsening);
    let cycle = |coarsening| Box::new(Cycle::new(&cpu, hierarchy(coarsening), None));
    let translations = Candidates::translations(a.rows(), block);
    let aggregation = |candidates| Coarsening::Aggregation { block, candidates };
    let adapted = translations.adapted(a, &mut *cycle(aggregation(translations.clone())), 3);
    let single = Cycle::new(
        &cpu.single(),
        hierarchy(Coarsening::Classical { aggressive: true }),
        None,
    );
    vec![
        ("jacobi", 1e-12, Box::new(Jacobi::new(&cpu, &d))),
        (
            "block jacobi",
            1e-9,
            Box::new(BlockJacobi::new(&cpu, a, 4, true, &d)),
        ),
        (
            "chebyshev",
            1e-9,
            Box::new(Chebyshev::new(&cpu, stored, a, &d)),
        ),
        (
            "ic",
            1e-9,
            Box::new(OnHost::new(incomplete_cholesky(a, &d).0)),
        ),
        ("tree", 1e-9, Box::new(OnHost::new(spanning_tree(a, &d)))),
        (
            "elimination",
            1e-9,
            Box::new(OnHost::new(approximate_cholesky(a, &d))),
        ),
        (
            "cholesky",
            1e-9,
            Box::new(OnHost::new(
                SymmetricAnalysis::new(a).unwrap().cholesky(a).unwrap(),
            )),
        ),
        (
            "classical",
            1e-9,
            cycle(Coarsening::Classical { aggressive: false }),
        ),
        (
            "aggressive",
            1e-9,
            cycle(Coarsening::Classical { aggressive: true }),
        ),
        ("aggregation", 1e-9, cycle(aggregation(translations))),
        ("adaptive", 1e-9, cycle(aggregation(adapted))),
        (
            "aggressive in f32",
            1e-3,
            Box::new(InSingle::new(&cpu, a.rows(), single)),
        ),
    ]
}

proptest! {
    #![proptest_config(Config { cases: 56, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 16, ..Config::default() })]

    #[test]
    fn every_preconditioner_is_symmetric_and_positive(kind in 0..7_usize, size in 2..40_usize, seed: u64) {
        let (matrix, block) = definite(kind, size, seed);
        let offsets = matrix.proper_indptr();
        let a = CsrView { cols: matrix.cols(), offsets: &offsets, columns: matrix.indices(), values: matrix.data() };
        let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
        for (name, rounding, mut m) in preconditioners(a, block) {
            let mut solve = |r: &Vec<f64>| {
                let mut z = vec![f64::NAN; r.len()];
                m.apply(&Cpu::default(), r, &mut z);
                z
            };
            let [x, y] = [1, 2].map(|k| Random::new(seed ^ k).vector(a.rows()));
            let (mx, my) = (solve(&x), solve(&y));
            let scale = (dot(&x, &mx) * dot(&y, &my)).sqrt();
            prop_assert!((dot(&y, &mx) - dot(&x, &my)).abs() <= rounding * scale, "{name} is not symmetric");

            // CG's residuals seek out the ends of the spectrum, where a negative form would be.
            let (mut r, mut p, mut rho) = (x, vec![0.0; a.rows()], 1.0);
            let floor = 1e-9 * scale;
            for _ in 0..20 {
                let z = solve(&r);
                let rho_old = std::mem::replace(&mut rho, dot(&r, &z));
                prop_assert!(rho >= 0.0, "{name} is not positive");
                if rho < floor {
                    break;
                }
                p.iter_mut().zip(&z).for_each(|(p, z)| *p = z + rho / rho_old * *p);
                let q = product(&matrix, &p);
                let alpha = rho / dot(&p, &q);
                r.iter_mut().zip(&q).for_each(|(r, q)| *r -= alpha * q);
            }
        }
    }
}
