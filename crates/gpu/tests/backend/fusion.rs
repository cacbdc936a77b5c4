//! Small products fused into one kernel.

use krylith_core::{Backend, Csr, LinearOperator};
use krylith_gpu::{Gpu, GpuReal, Vector};

use crate::{band, fetch, open, open_with, store};

/// A two-level cycle with every kind of stage, in whole numbers, so that sums are exact in any order.
fn check_a_cycle<T: GpuReal>(gpu: Gpu<T>) {
    const WIDTH: usize = Gpu::<f32>::WIDTH;
    let (n, coarse) = (700, 35);
    let a = store(&gpu, &band(n, 2));
    let restrict = store(
        &gpu,
        &Csr::from_rows(
            n,
            (0..coarse).map(|i| (20 * i..20 * i + 20).map(|j| (j, 1.0))),
        ),
    );
    let prolong = store(
        &gpu,
        &Csr::from_rows(coarse, (0..n).map(|i| [(i / 20, -1.0)])),
    );
    let whole =
        |len: usize, period: usize| (0..len).map(|i| (i % period) as f64).collect::<Vec<_>>();
    let d = gpu.vector(&whole(n, 2));
    let (mut spare, mut small) = (gpu.zeros(n), gpu.zeros(coarse));
    let mut cycle = |gpu: &Gpu<T>, b: &Vector<T>, x: &mut Vector<T>| {
        gpu.residual_from_zero(&a, (2.0, &d), b, x, &mut spare);
        restrict.apply(gpu, &spare, &mut small);
        gpu.add_product(&prolong, &small, x);
        gpu.relax(&a, (3.0, &d), b, x, &mut spare);
        std::mem::swap(x, &mut spare);
    };
    let mut fused = gpu.fuse(n, &mut cycle).unwrap();

    let columns: Vec<_> = (0..WIDTH).map(|k| gpu.vector(&whole(n, 3 + k))).collect();
    let (mut b, mut x) = (gpu.zeros(WIDTH * n), gpu.zeros(WIDTH * n));
    let (mut expected, mut actual) = (gpu.zeros(n), gpu.zeros(n));
    gpu.interleave(columns.iter(), &mut b);
    assert!(fused.set_width(&gpu, WIDTH));
    fused.apply(&gpu, &b, &mut x);
    let together = fetch(&gpu, &x);
    fused.set_width(&gpu, 1);
    for (k, b) in columns.iter().enumerate() {
        cycle(&gpu, b, &mut expected);
        let (expected, before) = (fetch(&gpu, &expected), gpu.device().counters());
        fused.apply(&gpu, b, &mut actual);
        assert_eq!(fetch(&gpu, &actual), expected);
        assert_eq!((gpu.device().counters() - before).dispatches, 1);
        assert!(together.iter().skip(k).step_by(WIDTH).eq(&expected));
    }

    let before = fetch(&gpu, &actual);
    gpu.guard(&gpu.scalar(0.0), 0.0, &mut Vec::new());
    fused.apply(&gpu, &columns[0], &mut actual);
    assert_eq!(fetch(&gpu, &actual), before, "a failed guard stops it");
}

#[test]
fn a_fused_cycle_gives_the_same_in_one_dispatch() {
    check_a_cycle(open::<f64>());
    check_a_cycle(open::<f32>());
    check_a_cycle(open_with::<f32>(true, None));
}

#[test]
fn large_products_and_other_operations_are_not_fused() {
    type Last<'a> = dyn Fn(&Gpu<f32>, &Vector<f32>, &mut Vector<f32>) + 'a;
    let (gpu, n) = (open::<f32>(), 1_000);
    let (small, large) = (store(&gpu, &band(n, 1)), store(&gpu, &band(n, 30)));
    let (mut spare, outside) = (gpu.zeros(n), gpu.zeros(n));
    let mut is_fused = |last: &Last<'_>| {
        let map = &mut |gpu: &Gpu<f32>, x: &_, y: &mut _| {
            small.apply(gpu, x, &mut spare);
            small.apply(gpu, &spare, y);
            last(gpu, x, y);
        };
        gpu.fuse(n, map).is_some()
    };
    assert!(is_fused(&|gpu, x, y| gpu.add_product(&small, x, y)));
    assert!(!is_fused(&|gpu, x, y| gpu.add_product(&large, x, y)));
    assert!(!is_fused(&|gpu, _, y| gpu.add_product(&small, &outside, y)));
    assert!(!is_fused(&|gpu, x, y| gpu.axpy(1.0, x, y)));
    assert!(!is_fused(&|gpu, x, y| gpu.on_host(x, y, |_, _| ())));
}
