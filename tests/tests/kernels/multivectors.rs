//! The operations that take multivectors, on backends that have them.

use krylith_core::{Backend, CsrView, LinearOperator, Random};

use crate::subject::{Subject, Sum};

/// Checks each of them with `a`, which stores `view`.
pub fn check<B: Backend>(
    subject: &Subject<B>,
    view: CsrView<'_>,
    a: &B::Matrix,
    random: &mut Random,
) {
    let (backend, width, (rows, cols)) = (&subject.backend, B::WIDTH, a.shape());
    let (len, count) = (width * rows, 1 + random.below(width));
    let (x0, columns): (Vec<_>, Vec<_>) = (0..count).map(|_| subject.random(random, cols)).unzip();
    let mut x = subject.nans(width * cols);
    backend.interleave(columns.iter(), &mut x);
    let mut copies: Vec<_> = (0..count).map(|_| subject.nans(cols)).collect();
    backend.deinterleave(&x, copies.iter_mut());
    assert!((copies.iter().zip(&x0)).all(|(copy, x0)| subject.fetch(copy, cols) == *x0));

    let entry = |i: usize, column: usize| x0.get(column).map_or(0.0, |x0| x0[i]);
    let row_sum = |k| {
        Sum::of(
            view.entries(k / width)
                .map(|(j, a)| a * entry(j, k % width)),
        )
    };
    let ax: Vec<_> = (0..len).map(row_sum).collect();
    let [(b0, b), (d0, d)] = [len, rows].map(|len| subject.random(random, len));
    let residual = |k: usize| ax[k].times(-1.0).plus(b0[k]);

    let mut y = subject.nans(len);
    a.apply(backend, &x, &mut y);
    subject.expect("apply", &y, len, |k| ax[k]);

    let mut y = backend.vector(&b0);
    backend.add_product(a, &x, &mut y);
    subject.expect("add_product", &y, len, |k| ax[k].plus(b0[k]));

    let mut y = subject.nans(len);
    backend.residual(a, &b, &x, &mut y);
    subject.expect("residual", &y, len, residual);

    let (mut y, weighted) = (subject.nans(len), |k: usize| {
        Sum::of([d0[k / width] * b0[k]])
    });
    backend.multiply(2.0, &d, &b, 0.0.into(), &mut y);
    backend.multiply(0.5, &d, &b, 3.0.into(), &mut y);
    subject.expect("multiply", &y, len, |k| weighted(k).times(6.5));

    if rows == cols {
        let mut y = subject.nans(len);
        backend.relax(a, (0.75, &d), &b, &x, &mut y);
        subject.expect("relax", &y, len, |k| {
            let correction = residual(k).times(0.75 * d0[k / width]);
            correction.plus(entry(k / width, k % width))
        });
    }
}
