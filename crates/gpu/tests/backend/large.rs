//! Sizes past WebGPU's default limits on a binding and on a dispatch.

use krylith_core::{Backend, Csr, Factor, LinearOperator, Step};
use krylith_gpu::GpuReal;

use crate::{fetch, open_with, store};

/// One step of steepest descent solves 2Ix = 1.
fn twice_the_identity<T: GpuReal>() {
    let (gpu, n) = (open_with::<T>(true, None), 17_000_000);
    let (offsets, columns) = ((0..=n).collect(), (0..n as u32).collect());
    let a = store(&gpu, &Csr::new(n, offsets, columns, vec![2.0; n]));
    let p = gpu.vector(&vec![1.0; n]);
    let [mut q, mut x, mut r] = [(); 3].map(|()| gpu.zeros(n));
    let [mut pp, mut pq, mut rr] = [f64::NAN; 3].map(|value| gpu.scalar(value));
    gpu.copy(&p, &mut r);
    gpu.dot(&p, &p, &mut pp);
    a.apply_dot(&gpu, &p, &mut q, &mut pq);
    gpu.step(Step {
        alpha: Factor::ratio(&pp, &pq),
        p: &p,
        q: &q,
        x: &mut x,
        r: &mut r,
        rr: &mut rr,
        weighted: None,
    });
    let mut sums = [0.0; 3];
    gpu.read(&[pp, pq, rr], &mut sums).unwrap();
    assert_eq!(sums, [17e6, 34e6, 0.0]);
    assert!(fetch(&gpu, &x).iter().all(|&x| x == 0.5));
}

#[test]
fn rows_past_a_dispatch() {
    twice_the_identity::<f32>();
}

#[test]
fn vectors_past_a_binding() {
    twice_the_identity::<f64>();
}

#[test]
fn values_past_a_binding() {
    let (gpu, n, width) = (open_with::<f64>(true, None), 900_000, 20);
    // Too many digits for `f32`, and few enough that the sums are exact.
    let value = |i: usize, k: usize| (1u64 << 30) as f64 + ((i + 7 * k) % 101) as f64;
    let row = |i| (0..width).map(move |k| ((i + 3 * k) % n, value(i, k)));
    let host = Csr::from_rows(n, (0..n).map(row));
    assert!(size_of_val(&*host.values) > 128 << 20);

    let x: Vec<_> = (0..n).map(|j| (j % 13) as f64).collect();
    let mut y = gpu.zeros(n);
    store(&gpu, &host).apply(&gpu, &gpu.vector(&x), &mut y);
    let expected = (0..n).map(|i| host.view().row_dot(i, &x));
    assert!(expected.eq(fetch(&gpu, &y)));
}
