//! Large sparse problems of deficient rank get their shortest solution from the normal equations.

use krylith::gallery::vector;
use krylith::io::SparseMatrix;
use krylith::lstsq::{Method, Options};
use krylith_core::Random;
use krylith_tests::{product, triplets};

use crate::support::*;

/// Weighted differences between near points, in separate chains of this length.
fn differences(points: usize, chain: usize) -> SparseMatrix {
    let (mut random, mut entries) = (Random::new(0), Vec::new());
    for j in 0..points {
        for k in [j + 1, j + 2 + random.below(18)]
            .into_iter()
            .filter(|k| k / chain == j / chain)
        {
            let (i, weight) = (entries.len() / 2, 10_f64.powf(random.between(-1.0, 1.0)));
            entries.extend([(i, j, -weight), (i, k, weight)]);
        }
    }
    matrix((entries.len() / 2, points), entries)
}

#[test]
fn differences_are_solved_up_to_a_constant_on_each_component() {
    for (points, chain) in [(20_000, 20_000), (20_000, 50)] {
        let (a, mut known) = (differences(points, chain), vector(points, 3));
        for part in known.chunks_mut(chain) {
            let mean = part.iter().sum::<f64>() / chain as f64;
            part.iter_mut().for_each(|x| *x -= mean);
        }
        let solution = fitted(&a, &product(&a, &known), &Options::default());
        let report = &solution.report;
        assert_eq!(
            (report.method, report.rank),
            (Method::Normal, Some(points - points / chain)),
            "{report:#?}"
        );
        assert_near(&solution.x, &known, 1e-9, report);
    }
}

#[test]
fn the_normal_equations_match_the_svd_whatever_the_nullity_and_the_shape() {
    let chains = differences(120, 40);
    // Copies of five columns in other units, which add to the nullity of one component.
    let copies = triplets(&chains)
        .filter(|entry| entry.1 < 5)
        .map(|(i, j, value)| (i, 120 + j, 7.0 * value));
    let tall = matrix((chains.rows(), 126), triplets(&chains).chain(copies));
    for a in [transposed(&tall), tall] {
        let b = vector(a.rows(), 3);
        let [sparse, dense] =
            [Method::Normal, Method::Svd].map(|method| fitted(&a, &b, &by(method)));
        assert_eq!(
            (sparse.report.rank, dense.report.rank),
            (Some(117), Some(117)),
            "{:#?}",
            sparse.report
        );
        assert_near(&sparse.x, &dense.x, 1e-9, &sparse.report);
    }
}

#[test]
fn a_small_singular_value_is_not_taken_for_a_null_vector() {
    let chain = differences(3000, 3000);
    let a = matrix(
        (chain.rows() + 1, 3000),
        triplets(&chain).chain([(chain.rows(), 0, 1e-7)]),
    );
    let known: Vec<f64> = vector(3000, 3).iter().map(|x| x + 5.0).collect();
    let solution = fitted(&a, &product(&a, &known), &Options::default());
    assert_near(&solution.x, &known, 1e-6, &solution.report);
}
