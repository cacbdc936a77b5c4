//! The GPU's implementation of [`Descent`]: one kernel launch for each shard of a vector.

use krylith_core::pace::{AGE, ALIGNMENT, CURVATURE, LENGTH, MOMENTUM, ONE, STEP};
use krylith_core::{
    Backend, Bounds, Descent, DeviceError, Factor, Loss, Misfit, Motion, Pace, PaceRule, Prox,
};

use crate::backend::{Gpu, Pass};
use crate::kernel::{Kernel, LossKind, MisfitTask};
use crate::params::Adapt;
use crate::precision::{GpuReal, Precision};
use crate::reduction::Reduction;
use crate::state::Scalar;
use crate::stream::Launch;
use crate::vector::Vector;

/// The kind of loss, and the scalar factors that its kernels take.
fn describe<'a, T: GpuReal>(
    misfit: &Misfit<Vector<T>>,
    first: Factor<'a, Scalar<T>>,
) -> (LossKind, [Factor<'a, Scalar<T>>; 3]) {
    let (kind, delta) = match misfit.loss {
        Loss::Squared => (LossKind::Squared, 0.0),
        Loss::Logistic => (LossKind::Logistic, 0.0),
        Loss::Huber(delta) => (LossKind::Huber, delta.min(T::LARGEST)),
    };
    (kind, [first, misfit.scale.into(), delta.into()])
}

fn sums_into<T: GpuReal>(first: &Scalar<T>, second: Option<&Scalar<T>>) -> Option<Reduction> {
    let second = second.map(|scalar| scalar.index);
    Some(Reduction::new(Precision::of::<T>(), first.index, second))
}

impl<T: GpuReal> Gpu<T> {
    /// A placeholder buffer is bound in place of each absent vector.
    fn pass<const N: usize>(
        &self,
        (kernel, flags): (Kernel, u32),
        factors: &[Factor<'_, Scalar<T>>],
        vectors: [Option<&Vector<T>>; N],
        reduction: Option<Reduction>,
    ) {
        let mut lengths = vectors.iter().flatten().map(|vector| vector.len());
        let len = lengths.next();
        assert!(
            lengths.all(|other| Some(other) == len),
            "the lengths differ"
        );
        let vectors = vectors.map(|vector| vector.map_or(&[][..], |vector| &vector.shards));
        self.sweep(
            Pass {
                kernel,
                factors,
                flags,
                vectors,
            },
            reduction,
        );
    }

    fn on_misfit(
        &self,
        (task, misfit): (MisfitTask, &Misfit<Vector<T>>),
        u: &Vector<T>,
        along: Option<(Factor<'_, Scalar<T>>, &Vector<T>)>,
        result: &Vector<T>,
        reduction: Option<Reduction>,
    ) {
        let (t, q) = along.unzip();
        let (loss, factors) = describe(misfit, t.unwrap_or(0.0.into()));
        let weights = misfit.weights.as_ref();
        let flags = u32::from(weights.is_some()) | u32::from(q.is_some()) << 1;
        let vectors = [Some(result), Some(u), q, Some(&misfit.targets), weights];
        self.pass(
            (Kernel::Misfit(loss, task), flags),
            &factors,
            vectors,
            reduction,
        );
    }
}

impl<T: GpuReal> Descent for Gpu<T> {
    fn dots<'v>(
        &self,
        pair: &(dyn Fn(usize) -> (&'v Vector<T>, &'v Vector<T>) + Sync),
        results: &mut [Scalar<T>],
    ) {
        for (k, results) in (0..).step_by(2).zip(results.chunks_mut(2)) {
            let (p, q) = pair(k);
            if let [first, second] = results {
                let (r, s) = pair(k + 1);
                self.pass(
                    (Kernel::Dots, 0),
                    &[],
                    [p, q, r, s].map(Some),
                    sums_into(first, Some(second)),
                );
            } else {
                self.dot(p, q, &mut results[0]);
            }
        }
    }

    fn combine<'v>(
        &self,
        count: usize,
        term: &(dyn Fn(usize) -> (f64, &'v Vector<T>) + Sync),
        y: &mut Vector<T>,
    ) {
        for first in (0..count).step_by(4) {
            let terms = [0, 1, 2, 3].map(|k| (first + k < count).then(|| term(first + k)));
            let factors = terms.map(|term| term.map_or(0.0, |(a, _)| a).into());
            let [p, q, r, s] = terms.map(|term| term.map(|(_, x)| x));
            let flags = (count - first).min(4) as u32 | u32::from(first > 0) << 3;
            self.pass(
                (Kernel::Combine, flags),
                &factors,
                [Some(y), p, q, r, s],
                None,
            );
        }
    }

    fn misfit(
        &self,
        misfit: &Misfit<Vector<T>>,
        u: &Vector<T>,
        along: Option<(Factor<'_, Scalar<T>>, &Vector<T>)>,
        gradient: &mut Vector<T>,
        sums: Option<&mut [Scalar<T>; 2]>,
    ) {
        let reduction = sums.and_then(|[value, slope]| sums_into(value, Some(slope)));
        self.on_misfit(
            (MisfitTask::Gradient, misfit),
            u,
            along,
            gradient,
            reduction,
        );
    }

    fn curvature(&self, misfit: &Misfit<Vector<T>>, u: &Vector<T>, diagonal: &mut Vector<T>) {
        self.on_misfit((MisfitTask::Curvature, misfit), u, None, diagonal, None);
    }

    fn project(&self, Bounds { lower, upper }: &Bounds<Vector<T>>, x: &mut Vector<T>) {
        self.pass(
            (Kernel::Bounds, 0),
            &[],
            [Some(x), Some(lower), Some(upper), None, None],
            None,
        );
    }

    fn mark_free(
        &self,
        Bounds { lower, upper }: &Bounds<Vector<T>>,
        x: &Vector<T>,
        gradient: &Vector<T>,
        mask: &mut Vector<T>,
    ) {
        self.pass(
            (Kernel::Bounds, 1),
            &[],
            [mask, lower, upper, x, gradient].map(Some),
            None,
        );
    }

    fn proximal_step(
        &self,
        prox: &Prox<Vector<T>>,
        gradient: &Vector<T>,
        x: &mut Motion<Vector<T>>,
        pace: &mut Pace<Self>,
    ) {
        // The flags are those of proximal.wgsl.
        let (flags, below, above, kink, ridge) = match prox {
            Prox::Box(Bounds { lower, upper }) => (0, lower, upper, None, None),
            Prox::Kinked {
                kink,
                below,
                above,
                ridge,
            } => (1, below, above, Some(kink), Some(ridge)),
            Prox::Grouped {
                threshold,
                kink,
                slope,
                ridge,
                is_one_sided,
            } => {
                if threshold.shards.len() > 1 {
                    let reason = "the groups' coefficients do not fit one buffer".into();
                    self.device().0.link.fail(DeviceError::OutOfMemory(reason));
                }
                (
                    2 + u32::from(*is_one_sided),
                    threshold,
                    slope,
                    Some(kink),
                    Some(ridge),
                )
            }
        };
        let [x, v, g, below, above] = [&x.position, &x.velocity, gradient, below, above].map(Some);
        self.pass(
            (Kernel::Proximal, flags),
            &[STEP, MOMENTUM].map(|place| Factor::ratio(&pace[place], &pace[ONE])),
            [x, v, g, below, above, kink, ridge],
            sums_into(&pace[LENGTH], Some(&pace[ALIGNMENT])),
        );
    }

    fn follow(
        &self,
        misfit: &Misfit<Vector<T>>,
        velocity: &Vector<T>,
        u: &mut Motion<Vector<T>>,
        pace: &mut Pace<Self>,
    ) {
        let (loss, factors) = describe(misfit, Factor::ratio(&pace[MOMENTUM], &pace[ONE]));
        let [u, v, fresh, b] = [&u.position, &u.velocity, velocity, &misfit.targets].map(Some);
        let weights = misfit.weights.as_ref();
        self.pass(
            (Kernel::Follow(loss), weights.is_some().into()),
            &factors,
            [u, v, fresh, b, weights],
            sums_into(&pace[CURVATURE], None),
        );
    }

    fn adapt(&self, rule: PaceRule, pace: &mut Pace<Self>) {
        let real = Precision::of::<T>();
        let params = Adapt {
            growth: real.encode(rule.growth),
            switches: [rule.accelerates, rule.restarts, rule.backtracks].map(u32::from),
            scalars: [STEP, MOMENTUM, AGE, LENGTH, ALIGNMENT, CURVATURE]
                .map(|place| pace[place].index),
        };
        self.device().stream().launch(Launch {
            kernel: Kernel::Adapt,
            real,
            params,
            operands: &[],
            groups: 1,
        });
    }
}
