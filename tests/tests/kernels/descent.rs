//! The minimisers' operations.

use krylith_core::pace::{AGE, ALIGNMENT, COUNT, CURVATURE, LENGTH, MOMENTUM, STEP};
use krylith_core::{
    Bounds, Descent, Factor, Loss, Misfit, Motion, Pace, PaceRule, Prox, Random, Real,
};

use crate::subject::{Subject, Sum};

const LOSSES: [Loss; 3] = [Loss::Squared, Loss::Logistic, Loss::Huber(0.5)];

fn lengths<B: Descent>(subject: &Subject<B>) -> [usize; 3] {
    [1, 301, subject.pick(40_001, 700)]
}

/// A value whose rounding is that of numbers of this size.
fn near(value: f64, size: f64) -> Sum {
    Sum::of([value, size, -size])
}

/// ℓ and its two derivatives, by the standard library.
fn reference(loss: Loss, z: f64, b: f64) -> [f64; 3] {
    match loss {
        Loss::Logistic => {
            let wrong = 1.0 / (1.0 + (b * z).exp());
            [(-b * z).exp().ln_1p(), -b * wrong, wrong * (1.0 - wrong)]
        }
        Loss::Huber(delta) if (z - b).abs() > delta => [
            delta * ((z - b).abs() - delta / 2.0),
            delta.copysign(z - b),
            0.0,
        ],
        _ => [(z - b).powi(2) / 2.0, z - b, 1.0],
    }
}

/// With its targets, and its weights times its scale.
fn misfit<B: Descent>(
    subject: &Subject<B>,
    random: &mut Random,
    loss: Loss,
    len: usize,
) -> (Misfit<B::Vector>, Vec<f64>, Vec<f64>) {
    let b: Vec<f64> = random.vector(len).iter().map(|b| b.signum()).collect();
    let w: Vec<f64> = (0..len)
        .map(|_| {
            if len > 301 {
                1.0
            } else {
                random.below(4) as f64
            }
        })
        .collect();
    let weights = (len <= 301).then(|| subject.backend.vector(&w));
    let misfit = Misfit {
        loss,
        targets: subject.backend.vector(&b),
        weights,
        scale: 0.5,
    };
    (misfit, b, w.iter().map(|w| 0.5 * w).collect())
}

fn pace<B: Descent>(backend: &B, given: &[(usize, f64)]) -> Pace<B> {
    let mut values = [1.0; COUNT];
    given
        .iter()
        .for_each(|&(place, value)| values[place] = value);
    values.map(|value| backend.scalar(value))
}

pub fn batches_match<B: Descent>(subject: &Subject<B>) {
    let (backend, random) = (&subject.backend, &mut Random::new(1));
    for (len, count) in lengths(subject).into_iter().zip([1, 11, 6]) {
        let all: Vec<_> = (0..=count).map(|_| subject.random(random, len)).collect();
        let mut results: Vec<_> = (0..count).map(|_| backend.scalar(f64::NAN)).collect();
        backend.dots(&|k| (&all[k].1, &all[count].1), &mut results);
        for (k, result) in results.iter().enumerate() {
            subject.expect_scalar(
                "dots",
                result,
                Sum::of((0..len).map(|i| all[k].0[i] * all[count].0[i])),
            );
        }
        let mut y = subject.nans(len);
        backend.combine(count, &|k| (k as f64 - 2.5, &all[k].1), &mut y);
        subject.expect("combine", &y, len, |i| {
            Sum::of((0..count).map(|k| (k as f64 - 2.5) * all[k].0[i]))
        });
    }
}

pub fn misfits_match<B: Descent>(subject: &Subject<B>) {
    let (backend, random) = (&subject.backend, &mut Random::new(2));
    for (loss, len) in LOSSES
        .into_iter()
        .flat_map(|loss| lengths(subject).map(|len| (loss, len)))
    {
        let (misfit, b, w) = misfit(subject, random, loss, len);
        let ((u, on_u), (q, on_q)) = (subject.random(random, len), subject.random(random, len));
        let (mut y, mut sums) = (
            subject.nans(len),
            [8.0, 2.0].map(|value| backend.scalar(value)),
        );
        let [above, below] = [64.0, 2.0].map(|value| backend.scalar(value));
        backend.misfit(
            &misfit,
            &on_u,
            Some((Factor::ratio(&above, &below), &on_q)),
            &mut y,
            Some(&mut sums),
        );
        let at = |i: usize| {
            reference(loss, subject.round(u[i] + 32.0 * q[i]), b[i]).map(|term| w[i] * term)
        };
        subject.expect("gradient", &y, len, |i| near(at(i)[1], 0.0));
        subject.expect_scalar("value", &sums[0], Sum::of((0..len).map(|i| at(i)[0])));
        subject.expect_scalar(
            "slope",
            &sums[1],
            Sum::of((0..len).map(|i| at(i)[1] * q[i])),
        );

        backend.misfit(&misfit, &on_u, None, &mut y, None);
        subject.expect("gradient at u", &y, len, |i| {
            near(w[i] * reference(loss, u[i], b[i])[1], 0.0)
        });
        backend.curvature(&misfit, &on_u, &mut y);
        subject.expect("curvature", &y, len, |i| {
            near(w[i] * reference(loss, u[i], b[i])[2], 0.0)
        });
    }
}

pub fn bounds_hold<B: Descent>(subject: &Subject<B>) {
    let (backend, none) = (&subject.backend, B::Real::LARGEST);
    let bounds = Bounds {
        lower: backend.vector(&[0.0, 0.0, -none, -1.0, 2.0]),
        upper: backend.vector(&[1.0, none, 1.0, 1.0, 2.0]),
    };
    let (mut x, mut mask) = (
        backend.vector(&[-3.0, -3.0, 7.0, 0.5, 0.0]),
        subject.nans(5),
    );
    backend.project(&bounds, &mut x);
    assert_eq!(subject.fetch(&x, 5), [0.0, 0.0, 1.0, 0.5, 2.0]);
    backend.mark_free(
        &bounds,
        &x,
        &backend.vector(&[1.0, -1.0, -1.0, 1.0, 1.0]),
        &mut mask,
    );
    assert_eq!(subject.fetch(&mask, 5), [0.0, 1.0, 0.0, 1.0, 0.0]);
}

/// Groups of three, at 0 and away from it, against the textbook's shrinkage about the kink.
fn group_steps_match<B: Descent>(subject: &Subject<B>, is_one_sided: bool) {
    let (backend, random, len) = (&subject.backend, &mut Random::new(5), 60);
    let [(x, position), (v, velocity), (g, gradient), (slope, slopes)] =
        [(); 4].map(|()| subject.random(random, len));
    let each =
        |entry: &dyn Fn(usize) -> f64| backend.vector(&(0..len).map(entry).collect::<Vec<_>>());
    let kink = |i: usize| -((i / 3 % 2 * (i % 5)) as f64) / 4.0;
    let threshold = |i: usize| (i / 3) as f64 / 4.0;
    let prox = Prox::Grouped {
        threshold: each(&|i| if i % 3 == 0 { threshold(i) } else { -1.0 }),
        kink: each(&kink),
        slope: slopes,
        ridge: each(&|_| 2.0),
        is_one_sided,
    };
    let mut motion = Motion { position, velocity };
    let mut pace = pace(backend, &[(STEP, 0.5), (MOMENTUM, 0.75)]);
    backend.proximal_step(&prox, &gradient, &mut motion, &mut pace);
    let norm = |i: usize, entry: &dyn Fn(usize) -> f64| {
        (i / 3 * 3..).take(3).map(entry).fold(0.0, f64::hypot)
    };
    let from_kink = |i: usize| {
        let linear = g[i] + slope[i] + threshold(i) * kink(i) / norm(i, &kink).max(1e-9);
        let point = (x[i] + 0.75 * v[i] - 0.5 * linear) / 2.0 - kink(i);
        if is_one_sided { point.max(0.0) } else { point }
    };
    let next = |i: usize| {
        kink(i) + from_kink(i) * (1.0 - threshold(i) / 4.0 / norm(i, &from_kink)).max(0.0)
    };
    subject.expect("position", &motion.position, len, |i| near(next(i), 4.0));
    let squares = (0..len).map(|i| (next(i) - x[i] - 0.75 * v[i]).powi(2));
    subject.expect_scalar(
        "length",
        &pace[LENGTH],
        Sum::of(squares).plus(16.0).plus(-16.0),
    );
}

pub fn proximal_steps_match<B: Descent>(subject: &Subject<B>) {
    group_steps_match(subject, false);
    group_steps_match(subject, true);
    let (backend, random) = (&subject.backend, &mut Random::new(3));
    for (len, beta) in lengths(subject)
        .into_iter()
        .flat_map(|len| [(len, 0.75), (len, -1.0)])
    {
        let constant = |value: f64| backend.vector(&vec![value; len]);
        let elastic = Prox::Kinked {
            kink: constant(0.0),
            below: constant(-0.25),
            above: constant(0.25),
            ridge: constant(2.0),
        };
        let boxed = Prox::Box(Bounds {
            lower: constant(-0.25),
            upper: constant(0.5),
        });
        let maps: [fn(f64) -> f64; 2] = [
            |z| (z.abs() - 0.125).max(0.0).copysign(z) / 2.0,
            |z| z.clamp(-0.25, 0.5),
        ];
        for (prox, map) in [elastic, boxed].iter().zip(maps) {
            let [(x, position), (v, velocity), (g, gradient)] =
                [(); 3].map(|()| subject.random(random, len));
            let (mut motion, mut pace) = (
                Motion { position, velocity },
                pace(backend, &[(STEP, 0.5), (MOMENTUM, beta)]),
            );
            backend.proximal_step(prox, &gradient, &mut motion, &mut pace);
            let next = |i: usize| map(x[i] + beta * v[i] - 0.5 * g[i]);
            let (d, moved) = (
                |i: usize| next(i) - x[i] - beta * v[i],
                |i: usize| next(i) - x[i] - f64::min(beta, 0.0) * v[i],
            );
            subject.expect("position", &motion.position, len, |i| near(next(i), 1.0));
            subject.expect("velocity", &motion.velocity, len, |i| near(moved(i), 1.0));
            subject.expect_scalar(
                "length",
                &pace[LENGTH],
                Sum::of((0..len).map(|i| d(i) * d(i))).plus(1.0).plus(-1.0),
            );
            subject.expect_scalar(
                "alignment",
                &pace[ALIGNMENT],
                Sum::of((0..len).map(|i| d(i) * moved(i)))
                    .plus(1.0)
                    .plus(-1.0),
            );
        }
    }
}

pub fn images_follow<B: Descent>(subject: &Subject<B>) {
    let (backend, random) = (&subject.backend, &mut Random::new(4));
    for (loss, beta) in LOSSES
        .into_iter()
        .flat_map(|loss| [(loss, 0.75), (loss, -1.0)])
    {
        let len = 301;
        let (misfit, b, w) = misfit(subject, random, loss, len);
        let [(u, position), (v, velocity), (fresh, on_fresh)] =
            [(); 3].map(|()| subject.random(random, len));
        let (mut motion, mut pace) = (
            Motion { position, velocity },
            pace(backend, &[(MOMENTUM, beta)]),
        );
        backend.follow(&misfit, &on_fresh, &mut motion, &mut pace);
        let (from, to) = (
            |i: usize| u[i] + beta * v[i],
            |i: usize| u[i] + f64::min(beta, 0.0) * v[i] + fresh[i],
        );
        let most = |i: usize| {
            let within = [0.0, b[i]]
                .into_iter()
                .filter(|z| (from(i) - z) * (to(i) - z) < 0.0);
            within
                .chain([from(i), to(i)])
                .map(|z| reference(loss, z, b[i])[2])
                .fold(0.0, f64::max)
        };
        subject.expect("position", &motion.position, len, |i| near(to(i), 1.0));
        assert_eq!(subject.fetch(&motion.velocity, len), fresh);
        let expected = Sum::of((0..len).map(|i| w[i] * (to(i) - from(i)).powi(2) * most(i)));
        subject.expect_scalar("curvature", &pace[CURVATURE], expected);
    }
}

pub fn the_pace_adapts<B: Descent>(subject: &Subject<B>) {
    let full = PaceRule {
        accelerates: true,
        restarts: true,
        backtracks: true,
        growth: 2.0,
    };
    let age = (1.0 + 17_f64.sqrt()) / 2.0;
    let onward = [1.0, 1.0 / age, age];
    let cases = [
        (full, 0.75, 1.0, onward),
        (full, 1.5, 1.0, [0.5, -1.0, 1.0]),
        (full, 0.75, -1.0, [1.0, 0.0, 1.0]),
        (full, 0.25, -1.0, [2.0, 0.0, 1.0]),
        (
            PaceRule {
                accelerates: false,
                ..full
            },
            0.25,
            1.0,
            [2.0, 0.0, 1.0],
        ),
        (
            PaceRule {
                restarts: false,
                backtracks: false,
                ..full
            },
            1.5,
            -1.0,
            onward,
        ),
    ];
    for (rule, curvature, alignment, expected) in cases {
        let mut pace = pace(
            &subject.backend,
            &[(AGE, 2.0), (CURVATURE, curvature), (ALIGNMENT, alignment)],
        );
        subject.backend.adapt(rule, &mut pace);
        for (place, expected) in [STEP, MOMENTUM, AGE].into_iter().zip(expected) {
            subject.expect_scalar("the pace", &pace[place], near(expected, 0.0));
        }
    }
}
