//! The vector operations of the minimisers, each fused into one pass over memory.

use krylith_core::pace::{AGE, ALIGNMENT, CURVATURE, LENGTH, MOMENTUM, STEP};
use krylith_core::{
    BATCH_LIMIT, Bounds, Descent, Factor, Loss, Misfit, Motion, Pace, PaceRule, Prox, Real,
};

use crate::backend::{Cpu, evaluate};
use crate::lanes::dot;

/// Kernels that compute values and then sum them buffer this many at a time on the stack.
const RUN: usize = 256;
static ONES: [f64; RUN] = [1.0; RUN];

/// Expands `$body` once for each loss, so that its inner loops do not branch on the loss.
macro_rules! for_loss {
    ($chosen:expr, $loss:ident => $body:expr) => {
        match $chosen {
            Loss::Squared => {
                let $loss = Loss::Squared;
                $body
            }
            Loss::Logistic => {
                let $loss = Loss::Logistic;
                $body
            }
            Loss::Huber(delta) => {
                let $loss = Loss::Huber(delta);
                $body
            }
        }
    };
}

/// The sample weights of a range of rows, times the loss's overall scale.
#[inline(always)]
fn weights_from<T: Real>(misfit: &Misfit<Vec<T>>, start: usize) -> [f64; RUN] {
    let mut run = [misfit.scale; RUN];
    if let Some(weights) = &misfit.weights {
        for (scale, weight) in run.iter_mut().zip(&weights[start..]) {
            *scale *= weight.wide();
        }
    }
    run
}

#[inline(always)]
fn clamp<T: Real>(x: T, lower: T, upper: T) -> T {
    let raised = if x < lower { lower } else { x };
    if raised > upper { upper } else { raised }
}

/// A proximal step under [`Prox::Grouped`]. It gives d·d and d·velocity, for the step d.
///
/// With a = −kink and ρ = ‖a‖ + τλ, the point to shrink is v = ρe + t, for the gradient step t. Taking
/// ‖v‖ − ρ as (‖v‖² − ρ²)/(‖v‖ + ρ) avoids the cancellation where t is small beside a.
fn step_groups<T: Real>(
    [threshold, kink, slope, ridge]: [&Vec<T>; 4],
    is_one_sided: bool,
    gradient: &[T],
    Motion { position, velocity }: &mut Motion<Vec<T>>,
    [step, beta]: [f64; 2],
) -> [f64; 2] {
    let (mut sums, mut end) = ([0.0; 2], 0);
    for members in threshold.chunk_by(|_, &next| next < T::ZERO) {
        let group = end..end + members.len();
        end = group.end;
        let shrink = 1.0 / (1.0 + step * ridge[group.start].wide());
        let reach = step * shrink * members[0].wide();
        let squares = group.clone().map(|i| kink[i].wide().powi(2));
        let size = squares.sum::<f64>().sqrt();
        let (rho, to_unit) = match size > 0.0 {
            true => (size + reach, -1.0 / size),
            false => (0.0, 0.0),
        };
        // Entry i of e and of t, and whether it is held at the kink.
        let entry = |i: usize, z: f64| {
            let e = to_unit * kink[i].wide();
            let t = (z - step * (gradient[i].wide() + slope[i].wide())) * shrink;
            let is_held = is_one_sided && t < -rho * e;
            (e, if is_held { -rho * e } else { t }, is_held)
        };
        let (mut growth, mut square) = (0.0, 0.0);
        for i in group.clone() {
            let (e, t, _) = entry(i, position[i].wide() + beta * velocity[i].wide());
            growth += (2.0 * rho * e + t) * t;
            square += (rho * e + t).powi(2);
        }
        let norm = square.sqrt();
        for i in group {
            let (x, v) = (position[i].wide(), velocity[i].wide());
            let z = x + beta * v;
            position[i] = match entry(i, z) {
                (e, t, false) if norm > reach => {
                    T::of(t - reach / norm * (t - growth / (norm + rho) * e))
                }
                _ => kink[i],
            };
            let next = position[i].wide();
            velocity[i] = T::of(next - (x + beta.min(0.0) * v));
            sums[0] += (next - z) * (next - z);
            sums[1] += (next - z) * velocity[i].wide();
        }
    }
    sums
}

impl<T: Real> Cpu<T> {
    fn batched_dots<'v, const MOST: usize>(
        &self,
        pair: &(dyn Fn(usize) -> (&'v Vec<T>, &'v Vec<T>) + Sync),
        results: &mut [f64],
    ) {
        let (count, len) = (results.len(), pair(0).0.len());
        assert!(
            (0..count)
                .map(pair)
                .all(|(x, y)| [x.len(), y.len()] == [len; 2])
        );
        let sums = self.sweep_costing::<T, 0, MOST>(
            (len, count),
            [],
            #[inline(always)]
            |range, []| {
                let mut sums = [0.0; MOST];
                for (k, sum) in sums[..count].iter_mut().enumerate() {
                    let (x, y) = pair(k);
                    *sum = dot(&x[range.clone()], &y[range.clone()]);
                }
                sums
            },
        );
        results.copy_from_slice(&sums[..count]);
    }
}

impl<T: Real> Descent for Cpu<T> {
    fn dots<'v>(
        &self,
        pair: &(dyn Fn(usize) -> (&'v Vec<T>, &'v Vec<T>) + Sync),
        results: &mut [f64],
    ) {
        match results.len() {
            0 => {}
            1..=8 => self.batched_dots::<8>(pair, results),
            _ => self.batched_dots::<BATCH_LIMIT>(pair, results),
        }
    }

    fn combine<'v>(
        &self,
        count: usize,
        term: &(dyn Fn(usize) -> (f64, &'v Vec<T>) + Sync),
        y: &mut Vec<T>,
    ) {
        assert!((0..count).all(|k| term(k).1.len() == y.len()));
        self.sweep_costing(
            (y.len(), count),
            [y],
            #[inline(always)]
            |range, [y]| {
                let part = |k| (T::of(term(k).0), &term(k).1[range.clone()]);
                y.fill(T::ZERO);
                for k in (1..count).step_by(2) {
                    let ((a, p), (b, q)) = (part(k - 1), part(k));
                    for ((y, &p), &q) in y.iter_mut().zip(p).zip(q) {
                        *y += a * p + b * q;
                    }
                }
                if count % 2 == 1 {
                    let (a, p) = part(count - 1);
                    y.iter_mut().zip(p).for_each(|(y, &p)| *y += a * p);
                }
                []
            },
        );
    }

    fn misfit(
        &self,
        misfit: &Misfit<Vec<T>>,
        u: &Vec<T>,
        along: Option<(Factor<'_, f64>, &Vec<T>)>,
        gradient: &mut Vec<T>,
        sums: Option<&mut [f64; 2]>,
    ) {
        let (t, q) = along.map_or((T::ZERO, u), |(t, q)| (evaluate(t), q));
        assert_eq!([q.len(), misfit.targets.len()], [u.len(); 2]);
        let [value, slope] = self.sweep_costing(
            (u.len(), 4),
            [gradient],
            #[inline(always)]
            |range, [gradient]| {
                let (t, mut sums, mut values) = (t, [0.0; 2], [0.0; RUN]);
                for (gradient, start) in gradient.chunks_mut(RUN).zip(range.step_by(RUN)) {
                    let (len, w) = (gradient.len().min(RUN), weights_from(misfit, start));
                    let [u, q, b] = [u, q, &misfit.targets].map(|x| &x[start..][..len]);
                    for_loss!(misfit.loss, loss => for i in 0..len {
                        let (value, slope) = loss.evaluate((u[i] + t * q[i]).wide(), b[i].wide());
                        (values[i], gradient[i]) = (value, T::of(w[i] * slope));
                    });
                    sums[0] += dot(&w[..len], &values[..len]);
                    sums[1] += dot(gradient, q);
                }
                sums
            },
        );
        if let Some(sums) = sums {
            *sums = [value, if along.is_some() { slope } else { 0.0 }];
        }
    }

    fn curvature(&self, misfit: &Misfit<Vec<T>>, u: &Vec<T>, diagonal: &mut Vec<T>) {
        assert_eq!(misfit.targets.len(), u.len());
        self.sweep_costing(
            (u.len(), 4),
            [diagonal],
            #[inline(always)]
            |range, [diagonal]| {
                for (diagonal, start) in diagonal.chunks_mut(RUN).zip(range.step_by(RUN)) {
                    let (len, w) = (diagonal.len().min(RUN), weights_from(misfit, start));
                    let [u, b] = [u, &misfit.targets].map(|x| &x[start..][..len]);
                    for_loss!(misfit.loss, loss => for i in 0..len {
                        diagonal[i] = T::of(w[i] * loss.curvature(u[i].wide(), b[i].wide()));
                    });
                }
                []
            },
        );
    }

    fn project(&self, bounds: &Bounds<Vec<T>>, x: &mut Vec<T>) {
        self.map2(&bounds.lower, &bounds.upper, x, |lower, upper, x| {
            clamp(x, lower, upper)
        });
    }

    fn mark_free(&self, bounds: &Bounds<Vec<T>>, x: &Vec<T>, gradient: &Vec<T>, mask: &mut Vec<T>) {
        let inputs = [&bounds.lower, &bounds.upper, x, gradient];
        assert_eq!(inputs.map(Vec::len), [x.len(); 4]);
        self.sweep(
            x.len(),
            [mask],
            #[inline(always)]
            |range, [mask]| {
                let [lower, upper, x, g] = inputs.map(|x| &x[range.start..][..mask.len()]);
                for i in 0..mask.len() {
                    let is_held = (x[i] <= lower[i]) & (g[i] > T::ZERO)
                        | (x[i] >= upper[i]) & (g[i] < T::ZERO);
                    mask[i] = T::of(f64::from(!is_held));
                }
                []
            },
        );
    }

    fn proximal_step(
        &self,
        prox: &Prox<Vec<T>>,
        gradient: &Vec<T>,
        x: &mut Motion<Vec<T>>,
        pace: &mut Pace<Self>,
    ) {
        if let Prox::Grouped {
            threshold,
            kink,
            slope,
            ridge,
            is_one_sided,
        } = prox
        {
            let (terms, factors) = (
                [threshold, kink, slope, ridge],
                [pace[STEP], pace[MOMENTUM]],
            );
            [pace[LENGTH], pace[ALIGNMENT]] =
                step_groups(terms, *is_one_sided, gradient, x, factors);
            return;
        }
        let constants = [pace[STEP], pace[MOMENTUM], pace[MOMENTUM].min(0.0), 1.0].map(T::of);
        [pace[LENGTH], pace[ALIGNMENT]] = self.sweep_costing(
            (gradient.len(), 4),
            [&mut x.position, &mut x.velocity],
            #[inline(always)]
            |range, [x, v]| {
                let ([tau, beta, retreat, one], mut sums) = (constants, [0.0; 2]);
                let (mut next, mut d) = ([T::ZERO; RUN], [T::ZERO; RUN]);
                for ((x, v), start) in x
                    .chunks_mut(RUN)
                    .zip(v.chunks_mut(RUN))
                    .zip(range.step_by(RUN))
                {
                    let len = x.len().min(RUN);
                    let (v, g) = (&mut v[..len], &gradient[start..][..len]);
                    match prox {
                        Prox::Kinked {
                            kink,
                            below,
                            above,
                            ridge,
                        } => {
                            let [kink, below, above, ridge] =
                                [kink, below, above, ridge].map(|x| &x[start..][..len]);
                            for i in 0..len {
                                let (z, shrink) =
                                    (x[i] + beta * v[i], one / (one + tau * ridge[i]));
                                let under = |slope: T| (z - tau * (g[i] + slope)) * shrink;
                                next[i] = clamp(kink[i], under(above[i]), under(below[i]));
                            }
                        }
                        Prox::Grouped { .. } => unreachable!("groups have their own pass"),
                        Prox::Box(Bounds { lower, upper }) => {
                            let [lower, upper] = [lower, upper].map(|x| &x[start..][..len]);
                            for i in 0..len {
                                next[i] =
                                    clamp(x[i] + beta * v[i] - tau * g[i], lower[i], upper[i]);
                            }
                        }
                    }
                    for i in 0..len {
                        d[i] = next[i] - (x[i] + beta * v[i]);
                        v[i] = next[i] - (x[i] + retreat * v[i]);
                        x[i] = next[i];
                    }
                    sums[0] += dot(&d[..len], &d[..len]);
                    sums[1] += dot(&d[..len], v);
                }
                sums
            },
        );
    }

    fn follow(
        &self,
        misfit: &Misfit<Vec<T>>,
        velocity: &Vec<T>,
        u: &mut Motion<Vec<T>>,
        pace: &mut Pace<Self>,
    ) {
        let constants = [pace[MOMENTUM].max(0.0), pace[MOMENTUM].min(0.0)].map(T::of);
        [pace[CURVATURE]] = self.sweep_costing(
            (velocity.len(), 4),
            [&mut u.position, &mut u.velocity],
            #[inline(always)]
            |range, [u, v]| {
                let ([advance, retreat], mut sum, mut terms) = (constants, 0.0, [0.0; RUN]);
                for ((u, v), start) in u
                    .chunks_mut(RUN)
                    .zip(v.chunks_mut(RUN))
                    .zip(range.step_by(RUN))
                {
                    let (len, w) = (u.len().min(RUN), weights_from(misfit, start));
                    let [fresh, b] = [velocity, &misfit.targets].map(|x| &x[start..][..len]);
                    let v = &mut v[..len];
                    for_loss!(misfit.loss, loss => for i in 0..len {
                        let q = (fresh[i] - advance * v[i]).wide();
                        (u[i], v[i]) = (u[i] + retreat * v[i] + fresh[i], fresh[i]);
                        let to = u[i].wide();
                        terms[i] = w[i] * q * q * loss.curvature_between(to - q, to, b[i].wide());
                    });
                    sum += dot(&terms[..len], &ONES[..len]);
                }
                [sum]
            },
        );
    }

    fn adapt(&self, rule: PaceRule, pace: &mut Pace<Self>) {
        let (step, age) = (pace[STEP], pace[AGE]);
        [pace[STEP], pace[MOMENTUM], pace[AGE]] =
            if rule.backtracks && step * pace[CURVATURE] > pace[LENGTH] {
                [0.5 * step, -1.0, 1.0]
            } else if !rule.accelerates || rule.restarts && pace[ALIGNMENT] < 0.0 {
                let has_room = rule.growth * step * pace[CURVATURE] < pace[LENGTH];
                [if has_room { rule.growth * step } else { step }, 0.0, 1.0]
            } else {
                let next = 0.5 + (0.25 + age * age).sqrt();
                [step, (age - 1.0) / next, next]
            };
    }
}
