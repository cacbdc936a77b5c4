//! Products with stored matrices, plain and fused.

use krylith_core::{Backend, Csr, LinearOperator, Random, Structure};
use proptest::prelude::*;

use crate::matrices::{Case, Pattern, Values, any_values};
use crate::multivectors;
use crate::subject::{Subject, Sum, for_all};

/// Checks every operation that takes a matrix.
fn check<B: Backend>(subject: &Subject<B>, case: &Case, random: &mut Random) {
    let (backend, view) = (&subject.backend, case.matrix.view());
    let (rows, cols) = (view.rows(), view.cols);
    let a = backend.matrix(view, case.structure);
    assert_eq!(a.shape(), (rows, cols));
    let (x0, x) = subject.random(random, cols);
    let [(b0, b), (d0, d)] = [(); 2].map(|()| subject.random(random, rows));
    let row_sum = |i| Sum::of(view.entries(i).map(|(j, a)| a * x0[j]));
    let ax: Vec<_> = (0..rows).map(row_sum).collect();
    let residual = |i: usize| ax[i].times(-1.0).plus(b0[i]);

    let mut y = subject.nans(rows);
    a.apply(backend, &x, &mut y);
    subject.expect("apply", &y, rows, |i| ax[i]);

    let mut y = backend.vector(&b0);
    backend.add_product(&a, &x, &mut y);
    subject.expect("add_product", &y, rows, |i| ax[i].plus(b0[i]));

    let mut y = subject.nans(rows);
    backend.residual(&a, &b, &x, &mut y);
    subject.expect("residual", &y, rows, residual);

    if rows == cols {
        let mut y = subject.nans(rows);
        backend.relax(&a, (0.75, &d), &b, &x, &mut y);
        let relaxed = |i| residual(i).times(0.75 * d0[i]).plus(x0[i]);
        subject.expect("relax", &y, rows, relaxed);

        let (mut y, mut xy) = (subject.nans(rows), backend.scalar(f64::NAN));
        a.apply_dot(backend, &x, &mut y, &mut xy);
        subject.expect("apply_dot", &y, rows, |i| ax[i]);
        let terms = x0.iter().zip(subject.fetch(&y, rows)).map(|(x, y)| x * y);
        subject.expect_scalar("x·Ax", &xy, Sum::of(terms));
    }
    // A device would compile five more kernels for each layout, so `widths` gives it fewer matrices.
    if B::WIDTH > 1 && backend.lookahead() == 1 {
        multivectors::check(subject, view, &a, random);
    }
}

fn check_general<B: Backend>(subject: &Subject<B>, pattern: Pattern, random: &mut Random) {
    check(subject, &pattern.fill(Values::Any, false, random), random);
}

pub fn degenerate_shapes<B: Backend>(subject: &Subject<B>) {
    let random = &mut Random::new(1);
    let shapes: [(usize, &[usize]); 9] = [
        (0, &[]),
        (5, &[]),
        (0, &[0; 5]),
        (1, &[1]),
        (1, &[0]),
        (600, &[0; 600]),
        (700, &[450]),
        (1, &[1; 700]),
        (601, &[&[0; 300][..], &[77], &[0; 300]].concat()),
    ];
    for (cols, lengths) in shapes {
        check_general(subject, Pattern::scattered(cols, lengths, random), random);
    }
}

pub fn random_rows<B: Backend>(subject: &Subject<B>) {
    let lengths = prop::collection::vec(prop_oneof![Just(0), 0..12usize, 0..70usize], 1..400);
    let inputs = (
        lengths,
        prop::option::of(1..400usize),
        any_values(),
        any::<bool>(),
    );
    for_all(12, inputs, |(lengths, cols, values, sorted), random| {
        let pattern = Pattern::scattered(cols.unwrap_or(lengths.len()), &lengths, random);
        let case = pattern.sorted_if(sorted).fill(values, false, random);
        check(subject, &case, random);
    });
    for_all(4, 1..400usize, |n, random| {
        let lengths: Vec<_> = (0..n).map(|_| random.below(9)).collect();
        check_general(subject, Pattern::scattered(n, &lengths, random), random);
    });
}

pub fn even_rows<B: Backend>(subject: &Subject<B>) {
    let random = &mut Random::new(2);
    for len in [1, 2, 31, 32, 33, 64, 100, 250, 500, 1000, 2000, 4096] {
        let rows = subject.pick(37, 3);
        check_general(
            subject,
            Pattern::scattered(len + 9, &vec![len; rows], random),
            random,
        );
    }
    check_general(subject, Pattern::scattered(131, &[60; 131], random), random);
}

pub fn power_law_rows<B: Backend>(subject: &Subject<B>) {
    let sizes = subject.pick(4_000..12_000usize, 200..600);
    for_all(3, (sizes, any_values()), |(n, values), random| {
        let case = Pattern::power_law(n, random).fill(values, false, random);
        check(subject, &case, random);
    });
}

pub fn very_long_rows<B: Backend>(subject: &Subject<B>) {
    let (backend, random) = (&subject.backend, &mut Random::new(3));
    let n = subject.pick(300_000, 3_000);
    let lengths = [3, n, 0, 4_097, n / 3, 1];
    check_general(subject, Pattern::scattered(n + 1, &lengths, random), random);

    // A hub tied to every node, with sums that are exact in any order.
    let row = |i| (if i == 5 { 0..n } else { i..i + 1 }).map(|j| (j, 1.0));
    let a = backend.matrix(
        Csr::from_rows(n, (0..n).map(row)).view(),
        Structure::GENERAL,
    );
    let (mut y, mut xy) = (subject.nans(n), backend.scalar(f64::NAN));
    a.apply_dot(backend, &backend.vector(&vec![1.0; n]), &mut y, &mut xy);
    assert_eq!(subject.fetch(&y, n)[4..7], [1.0, n as f64, 1.0]);
    assert_eq!(backend.value(&xy), Ok((2 * n - 1) as f64));
}

pub fn banded_matrices<B: Backend>(subject: &Subject<B>) {
    let sizes = 1..subject.pick(3_000, 300usize);
    let inputs = (
        sizes,
        0..20usize,
        prop::option::of(0..20usize),
        any_values(),
    );
    for_all(10, inputs, |(n, below, above, values), random| {
        let pattern = Pattern::banded(n, below, above.unwrap_or(below));
        check(subject, &pattern.fill(values, false, random), random);
        let pattern = Pattern::banded(n, below, below);
        check(subject, &pattern.fill(values, true, random), random);
    });
}

pub fn stencils<B: Backend>(subject: &Subject<B>) {
    let grids = prop::array::uniform3(1..subject.pick(24, 9usize));
    for_all(8, (grids, any_values()), |(grid, values), random| {
        for symmetric in [false, true] {
            let case = Pattern::stencil(grid).fill(values, symmetric, random);
            check(subject, &case, random);
        }
    });
}

pub fn full_blocks<B: Backend>(subject: &Subject<B>) {
    // A software driver takes seconds to compile the kernels of each case.
    let is_device = subject.backend.lookahead() > 1;
    let cases = if is_device { 1 } else { 3 };
    for block in [
        (2, 2),
        (3, 3),
        (3, 6),
        (6, 3),
        (6, 6),
        (2, 3),
        (4, 4),
        (5, 5),
    ] {
        let inputs = (1..subject.pick(300, 40usize), any_values(), any::<bool>());
        for_all(cases, inputs, |(n, values, sorted), random| {
            let lengths: Vec<_> = (0..n).map(|_| random.below(12)).collect();
            let pattern = Pattern::scattered(n, &lengths, random).sorted_if(sorted);
            let case = pattern.in_blocks(block).fill(values, false, random);
            check(subject, &case, random);
        });
        if block.0 == block.1 {
            let random = &mut Random::new(4);
            let pattern = Pattern::stencil(subject.pick([9, 7, 5], [3, 4, 3])).in_blocks(block);
            check(subject, &pattern.fill(Values::Any, true, random), random);
        }
    }
}

pub fn full_matrices<B: Backend>(subject: &Subject<B>) {
    let random = &mut Random::new(5);
    for (rows, cols) in [(3, 3), (700, 5), (45, 45), (150, 150), (3, 9_001)] {
        for (values, sorted) in [(Values::Any, false), (Values::Single, true)] {
            let pattern = Pattern::scattered(cols, &vec![cols; rows], random).sorted_if(sorted);
            check(
                subject,
                &pattern.fill(values, sorted && rows == cols, random),
                random,
            );
        }
    }
}

pub fn wide_matrices<B: Backend>(subject: &Subject<B>) {
    let rows = subject.pick(333, 5);
    for_all(
        1,
        65_537..subject.pick(200_000, 70_000usize),
        |cols, random| {
            let uneven = (0..rows).map(|_| random.below(40)).collect();
            for lengths in [vec![6; rows], vec![90; rows], uneven] {
                check_general(subject, Pattern::scattered(cols, &lengths, random), random);
            }
        },
    );
    // On either side of the furthest that a 16-bit offset can reach.
    for last in [65_534, 65_535, 65_536] {
        let case = Case {
            matrix: Csr::from_rows(last + 1, [[(0, 0.1), (last, 0.2)]]),
            structure: Structure::GENERAL,
        };
        check(subject, &case, &mut Random::new(6));
    }
}

/// Large enough for every backend to share out among threads.
pub fn large_matrices<B: Backend>(subject: &Subject<B>) {
    let random = &mut Random::new(7);
    let stencil = Pattern::stencil(subject.pick([53, 47, 41], [13, 11, 7]));
    let blocks = Pattern::stencil(subject.pick([21, 19, 17], [5, 5, 5])).in_blocks((3, 3));
    let graph = Pattern::power_law(subject.pick(70_001, 901), random);
    for (pattern, values, symmetric) in [
        (&stencil, Values::Any, false),
        (&stencil, Values::Single, true),
        (&stencil, Values::ByDiagonal, true),
        (&blocks, Values::Any, true),
        (&graph, Values::Any, false),
    ] {
        check(subject, &pattern.fill(values, symmetric, random), random);
    }
}

pub fn results_repeat_exactly<B: Backend>(subject: &Subject<B>) {
    let (backend, random) = (&subject.backend, &mut Random::new(9));
    let n = subject.pick(30_000, 500);
    let case = Pattern::power_law(n, random).fill(Values::Any, false, random);
    let (_, x) = subject.random(random, n);
    let run = || {
        let a = backend.matrix(case.matrix.view(), case.structure);
        let (mut y, mut xy) = (backend.zeros(n), backend.scalar(0.0));
        a.apply_dot(backend, &x, &mut y, &mut xy);
        (subject.fetch(&y, n), backend.value(&xy).unwrap())
    };
    assert!(run() == run());
}
