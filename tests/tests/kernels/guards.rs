//! Guards, which must leave the same state whether the host breaks or the device halts.

use krylith_core::{Backend, Csr, Factor, LOOKAHEAD_LIMIT, LinearOperator, Step, Structure};

use crate::subject::{Subject, fetch};

/// Runs `work`, which returns `None` to break at a guard, and gives the settled trail.
fn trail_of<B: Backend>(backend: &B, work: impl FnOnce(&mut Vec<f64>) -> Option<()>) -> Vec<f64> {
    let mut trail = Vec::new();
    work(&mut trail);
    backend.settle(&mut trail).unwrap();
    trail
}

fn guard<B: Backend>(backend: &B, value: f64, floor: f64, trail: &mut Vec<f64>) -> Option<()> {
    (backend.guard(&backend.scalar(value), floor, trail)).then_some(())
}

pub fn passed_guards_leave_their_values<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    assert!((1..=LOOKAHEAD_LIMIT).contains(&backend.lookahead()));
    for count in [0, 1, 5, 4 * LOOKAHEAD_LIMIT] {
        let values: Vec<_> = (1..=count).map(|k| k as f64).collect();
        let mut trail = vec![-1.0];
        for &value in &values {
            assert_eq!(guard(backend, value, 0.5, &mut trail), Some(()));
        }
        backend.settle(&mut trail).unwrap();
        assert_eq!(trail, [&[-1.0], &values[..]].concat());
    }
}

pub fn a_guard_passes_only_finite_values_above_the_floor<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    let infinity = f64::INFINITY;
    for (value, floor, passes) in [
        (1.0, 0.0, true),
        (0.0, 0.0, false),
        (-1.0, 0.0, false),
        (-1.0, -2.0, true),
        (-1.0, -infinity, true),
        (f32::MAX.into(), 0.0, true),
        (1.0, 1.0, false),
        (1.0, 1.0 - 1e-12, true),
        (1.0, 1.0 + 1e-12, false),
        (f32::MIN_POSITIVE.into(), 1e-300, true),
        (1.0, 1e300, false),
        (infinity, 0.0, false),
        (-infinity, -infinity, false),
        (f64::NAN, -infinity, false),
    ] {
        let trail = trail_of(backend, |trail| {
            guard(backend, value, floor, trail)?;
            guard(backend, 7.0, 0.0, trail)
        });
        assert_eq!(trail.len() == 2, passes, "{value} against {floor}");
        assert!(trail[0] == value || (trail[0].is_nan() && value.is_nan()));
    }
}

pub fn a_failed_guard_stops_every_kernel<B: Backend>(subject: &Subject<B>) {
    let (backend, single, n) = (&subject.backend, subject.backend.single(), 4_500);
    let n = subject.pick(n, n / 10);
    let row = |i| (if i == 0 { 0..n } else { i..i + 1 }).map(|j| (j, 2.0));
    let a = backend.matrix(
        Csr::from_rows(n, (0..n).map(row)).view(),
        Structure::GENERAL,
    );
    let ones = vec![1.0; n];
    let [x, mut y, mut z] = [(); 3].map(|()| backend.vector(&ones));
    let mut narrow = single.vector(&vec![3.0; n]);
    let mut sums = [5.0, 6.0].map(|value| backend.scalar(value));

    let trail = trail_of(backend, |trail| {
        guard(backend, 2.0, 0.0, trail)?;
        guard(backend, -3.0, 0.0, trail)?;
        let [first, second] = &mut sums;
        backend.widen(&narrow, &mut y);
        backend.narrow(&x, &mut narrow);
        backend.scale(0.0, &mut y);
        backend.axpy(2.0, &x, &mut y);
        backend.multiply(2.0, &x, &x, 0.0.into(), &mut y);
        backend.dot(&x, &x, first);
        a.apply(backend, &x, &mut y);
        a.apply_dot(backend, &x, &mut y, first);
        backend.add_product(&a, &x, &mut y);
        backend.residual(&a, &x, &x, &mut y);
        backend.relax(&a, (0.5, &x), &x, &x, &mut y);
        backend.residual_from_zero(&a, (0.5, &x), &x, &mut z, &mut y);
        backend.relax_from_zero(&a, ([0.5; 2], &x), &x, &mut z, &mut y);
        backend.step(Step {
            alpha: 2.0.into(),
            p: &x,
            q: &x,
            x: &mut y,
            r: &mut z,
            rr: first,
            weighted: Some((&x, second)),
        });
        guard(backend, 4.0, 0.0, trail)
    });
    assert_eq!(trail, [2.0, -3.0]);
    assert!(subject.fetch(&y, n) == ones && subject.fetch(&z, n) == ones);
    assert!(fetch(&single, &narrow, n) == vec![3.0; n]);
    assert_eq!(sums.map(|sum| backend.value(&sum)), [Ok(5.0), Ok(6.0)]);

    backend.scale(2.0, &mut y);
    assert!(subject.fetch(&y, n) == vec![2.0; n], "settling resumes");
}

pub fn both_precisions_share_the_guards<B: Backend>(subject: &Subject<B>) {
    let (backend, single) = (&subject.backend, &subject.backend.single());
    let mut y = backend.vector(&[1.0]);
    let trail = trail_of(backend, |trail| {
        guard(backend, 0.75, 0.0, trail)?;
        guard(single, 0.5, 0.0, trail)?;
        backend.scale(2.0, &mut y);
        guard(single, 0.25, 1.0, trail)?;
        backend.scale(2.0, &mut y);
        guard(backend, 1.0, 0.0, trail)
    });
    assert_eq!(trail, [0.75, 0.5, 0.25]);
    assert_eq!(subject.fetch(&y, 1), [2.0]);
}

pub fn transfers_leave_a_halt_alone<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    let [mut x, mut y] = [(); 2].map(|()| backend.zeros(2));
    let trail = trail_of(backend, |trail| {
        let outcome = guard(backend, -1.0, 0.0, trail);
        backend.upload(&[1.0, 2.0], &mut x);
        backend.on_host(&x, &mut y, |x, y| y.copy_from_slice(&[x[1], x[0]]));
        assert_eq!(subject.fetch(&y, 2), [2.0, 1.0]);
        assert_eq!(backend.value(&backend.scalar(8.0)), Ok(8.0));
        outcome?;
        backend.scale(0.0, &mut y);
        guard(backend, 1.0, 0.0, trail)
    });
    assert_eq!(trail, [-1.0]);
    assert_eq!(subject.fetch(&y, 2), [2.0, 1.0]);
}

/// Richardson's iteration on 2I, which halves the residual exactly each time.
pub fn queued_iterations_stop_where_a_loop_would<B: Backend>(subject: &Subject<B>) {
    let (backend, n) = (&subject.backend, 300);
    let twice = Csr::from_rows(n, (0..n).map(|i| [(i, 2.0)]));
    let a = backend.matrix(twice.view(), Structure::GENERAL);
    let [mut x, mut p, mut q] = [(); 3].map(|()| backend.zeros(n));
    let mut r = backend.vector(&vec![1.0; n]);
    let [mut rr, mut pq] = [0.0; 2].map(|value| backend.scalar(value));

    let trail = trail_of(backend, |trail| {
        (0..12).try_for_each(|_| {
            backend.copy(&r, &mut p);
            a.apply_dot(backend, &p, &mut q, &mut pq);
            backend.guard(&pq, 0.0, trail).then_some(())?;
            backend.step(Step {
                alpha: Factor::from(0.25),
                p: &p,
                q: &q,
                x: &mut x,
                r: &mut r,
                rr: &mut rr,
                weighted: None,
            });
            backend.guard(&rr, 10.0, trail).then_some(())
        })
    });
    assert_eq!(trail, [600.0, 75.0, 150.0, 18.75, 37.5, 4.6875]);
    assert_eq!(subject.fetch(&x, n), vec![0.4375; n]);
    assert_eq!(subject.fetch(&r, n), vec![0.125; n]);
}
