//! Which layout a matrix gets, and that every kernel is exact on each.

use krylith_core::{Backend, Csr, LinearOperator};
use krylith_gpu::{Gpu, GpuReal};

use crate::{band, fetch, open, open_with, star, store};

/// Small integers throughout, so that sums are exact in any order.
fn samples(n: usize) -> [(&'static str, Csr<'static>); 4] {
    [
        ("sliced", band(n, 3)),
        ("lanes", band(n / 10, 40)),
        ("balanced", star(n)),
        ("dense", band(50, 50)),
    ]
}

#[test]
fn the_layout_follows_the_rows() {
    let gpu = open::<f32>();
    for (layout, host) in samples(5_000) {
        assert_eq!(store(&gpu, &host).layout(), layout);
    }
    assert_eq!(store(&gpu, &band(0, 1)).layout(), "empty");
}

#[test]
fn no_more_bytes_are_stored_than_the_entries_need() {
    let gpu = open::<f64>();
    let with_long_values = |mut a: Csr<'static>| {
        a.values.to_mut()[0] = 0.1;
        a
    };
    for (host, bytes_per_entry) in [
        (band(20_000, 7), 4 + 2),
        (with_long_values(band(20_000, 7)), 8 + 2),
        (band(512, 512), 4),
        (with_long_values(band(512, 512)), 8),
    ] {
        let needed = (bytes_per_entry * host.view().nonzeros()) as f64;
        let overhead = store(&gpu, &host).bytes() as f64 / needed;
        assert!((1.0..1.04).contains(&overhead), "{overhead}");
    }
}

#[test]
fn padding_carries_no_nan_into_other_rows() {
    let gpu = open::<f32>();
    for (layout, host) in samples(5_000) {
        let (mut x, mut y) = (vec![1.0; host.cols], gpu.zeros(host.cols));
        x[0] = f64::NAN;
        store(&gpu, &host).apply(&gpu, &gpu.vector(&x), &mut y);
        for (i, entry) in fetch(&gpu, &y).into_iter().enumerate() {
            let uses_nan = host.view().row(i).0.contains(&0);
            assert_eq!(entry.is_nan(), uses_nan, "{layout}, row {i}");
        }
    }
}

fn check_products<T: GpuReal>(gpu: Gpu<T>, n: usize) {
    let single = gpu.single();
    for (layout, host) in samples(n) {
        let (a, n) = (store(&gpu, &host), host.cols);
        let host_x: Vec<_> = (0..n).map(|j| (j % 3) as f64).collect();
        let x = gpu.vector(&host_x);
        let (mut y, mut narrow, mut xy) = (gpu.zeros(n), single.zeros(n), gpu.scalar(0.0));
        let check = |y: &_, expected: fn(f64, f64) -> f64| {
            let expected = (0..n).map(|i| expected(host_x[i], host.view().row_dot(i, &host_x)));
            assert!(expected.eq(fetch(&gpu, y)), "{layout}");
        };
        a.apply_dot(&gpu, &x, &mut y, &mut xy);
        check(&y, |_, ax| ax);
        gpu.residual(&a, &x, &x, &mut y);
        check(&y, |x, ax| x - ax);
        gpu.relax(&a, (0.5, &x), &x, &x, &mut y);
        check(&y, |x, ax| x + 0.5 * x * (x - ax));
        a.apply(&gpu, &x, &mut y);
        gpu.add_product(&a, &x, &mut y);
        gpu.narrow(&y, &mut narrow);
        gpu.widen(&narrow, &mut y);
        check(&y, |_, ax| 2.0 * ax);
    }
}

#[test]
fn products_are_exact_in_every_layout() {
    check_products(open::<f64>(), 5_000);
    check_products(open_with::<f32>(true, None), 5_000);
    check_products(open_with::<f32>(false, Some(1_024)), 600);
}
