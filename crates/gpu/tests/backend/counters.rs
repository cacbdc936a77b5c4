//! What work costs, by the device's own counters.

use krylith_core::{Backend, Csr, Factor, LinearOperator, Step};
use krylith_gpu::{Counters, Gpu, GpuReal};

use crate::{band, open, star, store};

fn cost<T: GpuReal>(gpu: &Gpu<T>, work: impl FnOnce()) -> Counters {
    let before = gpu.device().counters();
    work();
    gpu.device().counters() - before
}

/// The cost of each of two runs of `lookahead` iterations of preconditioned conjugate gradients.
fn cost_of_iterations(host: &Csr<'_>) -> [Counters; 2] {
    let (gpu, n) = (open::<f64>(), host.cols);
    let a = store(&gpu, host);
    let [d, mut r] = [(); 2].map(|()| gpu.vector(&vec![1.0; n]));
    let [mut x, mut p, mut q] = [(); 3].map(|()| gpu.zeros(n));
    let [mut rho, mut last_rho, mut pq, mut rr] = [n as f64; 4].map(|value| gpu.scalar(value));
    gpu.device().wait().unwrap();
    let mut run = || {
        let mut trail = Vec::new();
        for _ in 0..gpu.lookahead() {
            gpu.multiply(1.0, &d, &r, Factor::ratio(&rho, &last_rho), &mut p);
            a.apply_dot(&gpu, &p, &mut q, &mut pq);
            gpu.guard(&rho, 0.0, &mut trail);
            gpu.guard(&pq, 0.0, &mut trail);
            gpu.step(Step {
                alpha: Factor::ratio(&rho, &pq),
                p: &p,
                q: &q,
                x: &mut x,
                r: &mut r,
                rr: &mut rr,
                weighted: Some((&d, &mut last_rho)),
            });
            gpu.guard(&rr, 0.0, &mut trail);
            std::mem::swap(&mut rho, &mut last_rho);
        }
        gpu.settle(&mut trail).unwrap();
        assert_eq!(trail.len(), 3 * gpu.lookahead(), "every iteration ran");
    };
    [(); 2].map(|()| cost(&gpu, &mut run))
}

fn sixteen_iterations_of(dispatches: u64) -> [Counters; 2] {
    [Counters {
        dispatches: 16 * dispatches,
        readbacks: 1,
        // Of 16, 32 and the rest, so that the device runs each while the host encodes the next.
        submissions: 3,
        uploaded_bytes: 0,
    }; 2]
}

#[test]
fn an_iteration_takes_five_dispatches_and_uploads_nothing() {
    assert_eq!(
        cost_of_iterations(&band(5_000, 20)),
        sixteen_iterations_of(5)
    );
}

#[test]
fn a_split_row_adds_one_dispatch() {
    assert_eq!(cost_of_iterations(&star(5_000)), sixteen_iterations_of(6));
}

#[test]
fn a_matrix_is_uploaded_once() {
    let gpu = open::<f32>();
    let a = store(&gpu, &band(10_000, 3));
    let (x, mut y) = (gpu.zeros(10_000), gpu.zeros(10_000));
    a.apply(&gpu, &x, &mut y);
    gpu.add_product(&a, &x, &mut y);
    gpu.residual(&a, &x, &x, &mut y);
    gpu.relax(&a, (1.0, &x), &x, &x, &mut y);
    gpu.device().wait().unwrap();
    let expected = Counters {
        dispatches: 4,
        readbacks: 0,
        submissions: 1,
        uploaded_bytes: a.bytes(),
    };
    assert_eq!(gpu.device().counters(), expected);
}

#[test]
fn a_hundred_dots_take_one_read_back() {
    let gpu = open::<f32>();
    let x = gpu.vector(&[2.0; 1_000]);
    let mut dots: Vec<_> = (0..100).map(|_| gpu.scalar(0.0)).collect();
    let mut values = [0.0; 100];
    let cost = cost(&gpu, || {
        dots.iter_mut().for_each(|dot| gpu.dot(&x, &x, dot));
        gpu.read(&dots, &mut values).unwrap();
    });
    assert_eq!(values, [4_000.0; 100]);
    assert_eq!((cost.readbacks, cost.submissions), (1, 4));
}

#[test]
fn submissions_are_cut_by_dispatches_and_by_traffic() {
    let gpu = open::<f32>();
    // The device skips the work, so that only its size matters.
    gpu.guard(&gpu.scalar(0.0), 0.0, &mut Vec::new());
    let submissions = |len: usize, updates: usize| {
        let (x, mut y) = (gpu.zeros(len), gpu.zeros(len));
        gpu.device().wait().unwrap();
        let cost = cost(&gpu, || {
            (0..updates).for_each(|_| gpu.axpy(1.0, &x, &mut y));
            gpu.device().wait().unwrap();
        });
        cost.submissions
    };
    assert_eq!(submissions(10, 1_000), 7);
    assert_eq!(submissions(10_000_000, 15), 2);
}

#[test]
fn large_uploads_and_submitted_work_start_without_a_wait() {
    let gpu = open::<f32>();
    let storing = cost(&gpu, || drop(store(&gpu, &band(100_000, 3))));
    assert!(
        storing.submissions >= 1 && storing.readbacks == 0,
        "{storing:?}"
    );

    let (x, mut y) = (gpu.zeros(10), gpu.zeros(10));
    assert_eq!(cost(&gpu, || gpu.axpy(1.0, &x, &mut y)).submissions, 0);
    assert_eq!(cost(&gpu, || gpu.submit()).submissions, 1);
}

#[test]
fn steps_from_zero_and_products_with_a_multivector_take_one_dispatch() {
    let (gpu, n) = (open::<f32>(), 1_000);
    let (a, d) = (store(&gpu, &band(n, 3)), gpu.zeros(n));
    for len in [n, Gpu::<f32>::WIDTH * n] {
        let [b, mut x, mut y] = [len; 3].map(|len| gpu.zeros(len));
        let cost = cost(&gpu, || {
            a.apply(&gpu, &b, &mut y);
            gpu.residual_from_zero(&a, (1.0, &d), &b, &mut x, &mut y);
            gpu.relax_from_zero(&a, ([1.0; 2], &d), &b, &mut x, &mut y);
        });
        assert_eq!(cost.dispatches, 3);
    }
}

#[test]
fn many_partial_sums_are_shared_among_workgroups() {
    let gpu = open::<f32>();
    let n = 2_200_000;
    let a = store(
        &gpu,
        &Csr::from_rows(n, (0..n).map(|i| [(i, (i % 3) as f64)])),
    );
    let (x, mut y, mut xy) = (gpu.vector(&vec![1.0; n]), gpu.zeros(n), gpu.scalar(0.0));
    let cost = cost(&gpu, || {
        a.apply_dot(&gpu, &x, &mut y, &mut xy);
        assert_eq!(gpu.value(&xy), Ok((n - 1) as f64));
    });
    assert_eq!(cost.dispatches, 3);
}
