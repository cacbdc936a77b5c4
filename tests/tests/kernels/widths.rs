//! Multivectors, and the steps from zero, which take them too.

use krylith_core::{Backend, LinearOperator, Random};

use crate::matrices::{Case, Pattern, Values};
use crate::subject::{Subject, Sum};

pub fn columns_go_in_and_out<B: Backend>(subject: &Subject<B>) {
    let (backend, random, width) = (&subject.backend, &mut Random::new(1), B::WIDTH);
    for (rows, count) in [
        (0, 1),
        (1, width),
        (333, width.div_ceil(2) + 1),
        (2_500, 1),
        (2_500, width),
    ] {
        let count = count.min(width);
        let (hosts, columns): (Vec<_>, Vec<_>) =
            (0..count).map(|_| subject.random(random, rows)).unzip();
        let mut multivector = subject.nans(width * rows);
        backend.interleave(columns.iter(), &mut multivector);
        let entry = |k: usize| hosts.get(k % width).map_or(0.0, |host| host[k / width]);
        assert!(
            (0..width * rows)
                .map(entry)
                .eq(subject.fetch(&multivector, width * rows))
        );

        let mut copies: Vec<_> = (0..count).map(|_| subject.nans(rows)).collect();
        backend.deinterleave(&multivector, copies.iter_mut());
        assert!(
            copies
                .iter()
                .map(|copy| subject.fetch(copy, rows))
                .eq(hosts)
        );
    }
}

pub fn products_take_every_width<B: Backend>(subject: &Subject<B>) {
    let (random, n) = (&mut Random::new(2), subject.pick(4_200, 140));
    for (pattern, values) in [
        (Pattern::banded(n / 7, 2, 3), Values::Half),
        (Pattern::power_law(n, random), Values::Any),
        (
            Pattern::stencil(subject.pick([5, 4, 3], [2, 2, 2])).in_blocks((3, 3)),
            Values::Single,
        ),
        (
            Pattern::scattered(50, &[40; 5], random).in_blocks((2, 3)),
            Values::Any,
        ),
    ] {
        let case = pattern.fill(values, false, random);
        for width in [1, B::WIDTH] {
            check(subject, &case, width, random);
        }
    }
}

fn check<B: Backend>(subject: &Subject<B>, case: &Case, width: usize, random: &mut Random) {
    let (backend, view) = (&subject.backend, case.matrix.view());
    let (a, len) = (backend.matrix(view, case.structure), width * view.rows());
    let (x0, x) = subject.random(random, width * view.cols);
    let ((b0, b), (d0, d)) = (
        subject.random(random, len),
        subject.random(random, view.rows()),
    );
    let product = |x: &[f64], k: usize| {
        Sum::of(
            view.entries(k / width)
                .map(|(j, a)| a * x[j * width + k % width]),
        )
    };
    let residual = |x: &[f64], k: usize| product(x, k).times(-1.0).plus(b0[k]);
    let relaxed = |x: &[f64], k: usize| residual(x, k).times(0.75 * d0[k / width]).plus(x[k]);

    let mut y = subject.nans(len);
    a.apply(backend, &x, &mut y);
    subject.expect("apply", &y, len, |k| product(&x0, k));
    backend.copy(&b, &mut y);
    backend.add_product(&a, &x, &mut y);
    subject.expect("add_product", &y, len, |k| product(&x0, k).plus(b0[k]));
    backend.residual(&a, &b, &x, &mut y);
    subject.expect("residual", &y, len, |k| residual(&x0, k));
    if view.rows() != view.cols {
        return;
    }
    backend.relax(&a, (0.75, &d), &b, &x, &mut y);
    subject.expect("relax", &y, len, |k| relaxed(&x0, k));

    let first: Vec<f64> = (0..len).map(|k| 0.5 * d0[k / width] * b0[k]).collect();
    backend.copy(&x, &mut y);
    backend.multiply(0.5, &d, &b, 2.0.into(), &mut y);
    subject.expect("multiply", &y, len, |k| Sum::of([first[k], 2.0 * x0[k]]));

    let [mut x, mut y] = [len; 2].map(|len| subject.nans(len));
    backend.residual_from_zero(&a, (0.5, &d), &b, &mut x, &mut y);
    subject.expect("the step from zero", &x, len, |k| Sum::of([first[k]]));
    subject.expect("residual_from_zero", &y, len, |k| residual(&first, k));
    let [mut spare, mut y] = [len; 2].map(|len| subject.nans(len));
    backend.relax_from_zero(&a, ([0.5, 0.75], &d), &b, &mut spare, &mut y);
    subject.expect("relax_from_zero", &y, len, |k| relaxed(&first, k));
}
