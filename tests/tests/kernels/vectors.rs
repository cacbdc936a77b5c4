//! Transfers, updates and reductions.

use krylith_core::{Backend, Factor, Random, Step};

use crate::subject::{Subject, Sum, fetch, for_all};

/// Lengths at the edges of SIMD vectors, workgroups and shards, a large one, and random ones.
fn for_all_lengths<B: Backend>(subject: &Subject<B>, test: impl Fn(usize, &mut Random)) {
    let large = subject.pick(300_007, 2_049);
    for len in [0, 1, 7, 16, 17, 127, 128, 129, 255, 256, 257, 2_048, large] {
        test(len, &mut Random::new(len as u64));
    }
    for_all(8, 0..subject.pick(10_000, 1_000usize), test);
}

pub fn transfers_round_trip<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    for_all_lengths(subject, |len, random| {
        let mut x = backend.zeros(len);
        assert_eq!(subject.fetch(&x, len), vec![0.0; len]);

        let host = random.vector(len);
        let rounded: Vec<_> = host.iter().map(|&v| subject.round(v)).collect();
        backend.upload(&host, &mut x);
        assert_eq!(subject.fetch(&x, len), rounded);

        let mut y = subject.nans(len / 2);
        backend.on_host(&x, &mut y, |x, y| y.copy_from_slice(&x[len - len / 2..]));
        assert_eq!(subject.fetch(&y, len / 2), rounded[len - len / 2..]);
    });
}

pub fn scalars_are_read_together<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    let ones = backend.vector(&[1.0; 5]);
    let mut scalars: Vec<_> = (0..300).map(|k| backend.scalar(k.into())).collect();
    scalars.reverse();
    let mut expected: Vec<_> = (0..300).rev().map(f64::from).collect();
    for k in (0..300).step_by(2) {
        backend.dot(&ones, &backend.vector(&[k as f64; 5]), &mut scalars[k]);
        expected[k] = 5.0 * k as f64;
    }
    let mut values = vec![f64::NAN; 300];
    backend.read(&scalars, &mut values).unwrap();
    assert_eq!(values, expected);
    backend.read(&[], &mut []).unwrap();
}

pub fn updates_match<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    let (three, eight) = (backend.scalar(3.0), backend.scalar(8.0));
    let factors = [
        (Factor::from(1.0), 1.0),
        (Factor::from(-0.3), -0.3),
        (Factor::ratio(&three, &eight), 0.375),
        (-Factor::ratio(&eight, &three), -8.0 / 3.0),
    ];
    for_all_lengths(subject, |len, random| {
        let [(x0, x), (d0, d), (y0, _)] = [(); 3].map(|()| subject.random(random, len));
        let check = |what, update: &dyn Fn(&mut B::Vector), terms: &dyn Fn(usize) -> [f64; 2]| {
            let mut y = backend.vector(&y0);
            update(&mut y);
            subject.expect(what, &y, len, |i| Sum::of(terms(i)));
        };
        for (k, (b, b0)) in factors.into_iter().enumerate() {
            let (a, a0) = factors[(k + 1) % factors.len()];
            check("axpby", &|y| backend.axpby(a, &x, b, y), &|i| {
                [a0 * x0[i], b0 * y0[i]]
            });
            check("multiply", &|y| backend.multiply(a0, &d, &x, b, y), &|i| {
                [a0 * d0[i] * x0[i], b0 * y0[i]]
            });
        }
        check("scale", &|y| backend.scale(0.7, y), &|i| [0.7 * y0[i], 0.0]);
        check("copy", &|y| backend.copy(&x, y), &|i| [x0[i], 0.0]);
        check("axpy", &|y| backend.axpy(0.7, &x, y), &|i| {
            [0.7 * x0[i], y0[i]]
        });
    });
}

pub fn a_zero_factor_ignores_what_y_held<B: Backend>(subject: &Subject<B>) {
    let (backend, len) = (&subject.backend, 301);
    let x = backend.vector(&vec![3.0; len]);
    let [mut scaled, mut summed, mut multiplied] = [(); 3].map(|()| subject.nans(len));
    backend.scale(0.0, &mut scaled);
    backend.axpby(2.0.into(), &x, 0.0.into(), &mut summed);
    backend.multiply(2.0, &x, &x, 0.0.into(), &mut multiplied);
    assert_eq!(subject.fetch(&scaled, len), vec![0.0; len]);
    assert_eq!(subject.fetch(&summed, len), vec![6.0; len]);
    assert_eq!(subject.fetch(&multiplied, len), vec![18.0; len]);
}

pub fn precisions_convert<B: Backend>(subject: &Subject<B>) {
    let (backend, single) = (&subject.backend, subject.backend.single());
    for_all_lengths(subject, |len, random| {
        let (x0, x) = subject.random(random, len);
        let rounded: Vec<_> = x0.iter().map(|&v| f64::from(v as f32)).collect();
        let mut narrow = single.vector(&vec![f64::NAN; len]);
        backend.narrow(&x, &mut narrow);
        assert_eq!(fetch(&single, &narrow, len), rounded);

        let mut wide = subject.nans(len);
        backend.widen(&narrow, &mut wide);
        assert_eq!(subject.fetch(&wide, len), rounded);
    });
}

pub fn dots_match<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    for_all_lengths(subject, |len, random| {
        let [(x0, x), (y0, y)] = [(); 2].map(|()| subject.random(random, len));
        let mut result = backend.scalar(f64::NAN);
        backend.dot(&x, &y, &mut result);
        subject.expect_scalar("x·y", &result, Sum::of((0..len).map(|i| x0[i] * y0[i])));

        // Exact in any order, so that no entry can go missing within the tolerance.
        let ones = backend.vector(&vec![1.0; len]);
        backend.dot(&ones, &ones, &mut result);
        assert_eq!(backend.value(&result), Ok(len as f64));
    });
}

pub fn steps_match<B: Backend>(subject: &Subject<B>) {
    let backend = &subject.backend;
    let (three, eight) = (backend.scalar(3.0), backend.scalar(8.0));
    for_all_lengths(subject, |len, random| {
        for is_weighted in [false, true] {
            let [(p0, p), (q0, q), (d0, d), (x0, mut x), (r0, mut r)] =
                [(); 5].map(|()| subject.random(random, len));
            let [mut rr, mut rdr] = [f64::NAN; 2].map(|value| backend.scalar(value));
            backend.step(Step {
                alpha: Factor::ratio(&three, &eight),
                p: &p,
                q: &q,
                x: &mut x,
                r: &mut r,
                rr: &mut rr,
                weighted: is_weighted.then_some((&d, &mut rdr)),
            });
            subject.expect("x", &x, len, |i| Sum::of([x0[i], 0.375 * p0[i]]));
            subject.expect("r", &r, len, |i| Sum::of([r0[i], -0.375 * q0[i]]));
            let r = subject.fetch(&r, len);
            subject.expect_scalar("r·r", &rr, Sum::of(r.iter().map(|r| r * r)));
            if is_weighted {
                let terms = r.iter().zip(&d0).map(|(r, d)| r * d * r);
                subject.expect_scalar("r·(d∘r)", &rdr, Sum::of(terms));
            }
        }
    });
}

pub fn operations_run_in_order<B: Backend>(subject: &Subject<B>) {
    let (backend, len) = (&subject.backend, 130);
    let (mut x, mut total) = (backend.zeros(len), backend.zeros(len));
    for value in [1.0, 1000.0] {
        backend.upload(&vec![value; len], &mut x);
        for _ in 0..300 {
            backend.axpy(1.0, &x, &mut total);
        }
    }
    // Each scalar is dropped while the work that reads it may still be queued.
    for numerator in [1.0, 2.0, 3.0] {
        let (above, below) = (backend.scalar(numerator), backend.scalar(1000.0 / 8.0));
        let one = backend.vector(&vec![1000.0; len]);
        backend.axpby(Factor::ratio(&above, &below), &one, 1.0.into(), &mut total);
        drop((above, below));
        drop([backend.scalar(f64::NAN), backend.scalar(f64::NAN)]);
    }
    subject.expect("the total", &total, len, |_| Sum::of([300_300.0, 48.0]));
}
