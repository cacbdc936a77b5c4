//! Which layout a matrix gets, and that every kernel is exact on each.

use krylith_core::{Backend, Csr, LinearOperator, Random, Structure};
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
    let with = |value, mut a: Csr<'static>| {
        a.values.to_mut()[0] = value;
        a
    };
    for (host, bytes_per_entry) in [
        (band(20_000, 7), 2 + 2),
        (with(4_097.0, band(20_000, 7)), 4 + 2),
        // It has few digits, but is too far below the others for the range of 16 bits.
        (with(2_f64.powi(-30), band(20_000, 7)), 4 + 2),
        (with(0.1, band(20_000, 7)), 8 + 2),
        (band(512, 512), 2),
        (with(4_097.0, band(512, 512)), 4),
        (with(0.1, band(512, 512)), 8),
    ] {
        let needed = (bytes_per_entry * host.view().nonzeros()) as f64;
        let overhead = store(&gpu, &host).bytes() as f64 / needed;
        assert!((1.0..1.05).contains(&overhead), "{overhead}");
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

#[test]
fn a_full_block_has_one_index() {
    let gpu = open::<f32>();
    let nodes = band(3_000, 7);
    let row = |i: usize| {
        let columns = nodes
            .view()
            .entries(i / 3)
            .flat_map(|(j, _)| 3 * j..3 * j + 3);
        columns.map(|j| (j, 0.1))
    };
    let host = Csr::from_rows(9_000, (0..9_000).map(row));
    let in_blocks = |block| {
        gpu.matrix(
            host.view(),
            Structure {
                symmetric: false,
                block,
            },
        )
    };
    let a = in_blocks((3, 3));
    assert_eq!(a.layout(), "blocks");
    let bytes = a.bytes() as f64 / host.view().nonzeros() as f64;
    assert!((4.22..4.28).contains(&bytes), "{bytes}");
    // The matrix has no such blocks.
    assert_eq!(in_blocks((2, 2)).layout(), "lanes");
}

#[test]
fn rounding_to_half_takes_the_nearest_value_at_any_scale() {
    let (gpu, n, random) = (open::<f32>(), 40_000, &mut Random::new(1));
    for scale in [1.0, 2_f64.powi(60), 2_f64.powi(-60)] {
        let mut values: Vec<_> = (0..n)
            .map(|i| scale * random.between(-1.0, 1.0) * 0.5_f64.powi(i as i32 % 40))
            .map(|value| f64::from(value as f32))
            .collect();
        values[..2].copy_from_slice(&[0.0, scale * (1.0 - 2_f64.powi(-20))]);
        let mut a = store(&gpu, &Csr::from_rows(n, (0..n).map(|i| [(i, values[i])])));
        let before = a.bytes();
        gpu.round_to_half(&mut a);
        assert_eq!(before - a.bytes(), 2 * n as u64);

        let mut y = gpu.zeros(n);
        a.apply(&gpu, &gpu.vector(&vec![1.0; n]), &mut y);
        for (rounded, value) in fetch(&gpu, &y).into_iter().zip(values) {
            let is_flushed = rounded == 0.0 && value.abs() < scale * 2_f64.powi(-28);
            let is_nearest = (rounded - value).abs() <= value.abs() * 2_f64.powi(-11);
            assert!(is_flushed || is_nearest, "{value} became {rounded}");
        }
    }
}
