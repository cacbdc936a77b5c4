//! Runs every operation of a backend on fixed numbers, and collects what each gives.

use krylith_core::{
    Backend, Bounds, Csr, Descent, DeviceError, Factor, LinearOperator, Loss, Misfit, Motion, Pace,
    PaceRule, Prox, Random, Step, Structure,
};
use krylith_runtime::Precision;

/// Several workgroups, of which the last is not full.
const LEN: usize = 4_500;

/// A group of kernels.
#[derive(Clone, Copy)]
pub enum Kernels {
    Vectors,
    Guards,
    Layouts,
    Smoothing,
    Multivectors,
    Fusion,
    Half,
    Losses,
    Proximal,
}

impl Kernels {
    pub const ALL: &[(&str, Self)] = &[
        ("updates and sums", Self::Vectors),
        ("guards", Self::Guards),
        ("products in each layout", Self::Layouts),
        ("residuals and smoothing", Self::Smoothing),
        ("blocks of vectors", Self::Multivectors),
        ("fused levels", Self::Fusion),
        ("16-bit values, long sums", Self::Half),
        ("losses", Self::Losses),
        ("bounds, proximal steps", Self::Proximal),
    ];

    /// Some hundreds of roundings, or two of 16 bits.
    pub fn allowed(self, precision: Precision) -> f64 {
        match (self, precision) {
            (_, Precision::F64) => 1e-12,
            (Self::Half, _) => 1e-3,
            _ => 1e-4,
        }
    }

    pub fn run<B: Descent>(self, backend: &B) -> Result<Vec<Vec<f64>>, DeviceError> {
        let mut trial = Trial {
            backend,
            random: Random::new(1),
            results: Vec::new(),
        };
        match self {
            Self::Vectors => trial.vectors(),
            Self::Guards => trial.guards(),
            Self::Layouts => trial.layouts(),
            Self::Smoothing => trial.smoothing(),
            Self::Multivectors => trial.multivectors(),
            Self::Fusion => trial.fusion(),
            Self::Half => trial.half(),
            Self::Losses => trial.losses(),
            Self::Proximal => trial.proximal(),
        }?;
        Ok(trial.results)
    }
}

type Ran = Result<(), DeviceError>;

struct Trial<'b, B> {
    backend: &'b B,
    random: Random,
    results: Vec<Vec<f64>>,
}

impl<B: Descent> Trial<'_, B> {
    /// Entries from ½ to 1½, so that sums do not cancel.
    fn vector(&mut self, len: usize) -> B::Vector {
        let entries: Vec<_> = (0..len).map(|_| self.random.between(0.5, 1.5)).collect();
        self.backend.vector(&entries)
    }

    /// A square matrix of `nodes` by `nodes` full blocks of this side, with `len(i)` in row i.
    fn matrix(&self, nodes: usize, side: usize, len: impl Fn(usize) -> usize) -> B::Matrix {
        let row = |i: usize| {
            let (node, len) = (i / side, len(i / side));
            let first = node.min(nodes - len);
            (side * first..side * (first + len))
                .map(move |j| (j, (0.3 + ((i + j) % 7) as f64) / len as f64))
        };
        let a = Csr::from_rows(side * nodes, (0..side * nodes).map(row));
        self.backend.matrix(
            a.view(),
            Structure {
                symmetric: false,
                block: (side, side),
            },
        )
    }

    /// Its rows are sorted by length, and the first is split among workgroups.
    fn uneven_matrix(&self) -> B::Matrix {
        self.matrix(LEN, 1, |i| LEN.div_ceil(i + 1))
    }

    fn keep(&mut self, x: &B::Vector, len: usize) -> Ran {
        let mut entries = vec![0.0; len];
        self.backend.download(x, &mut entries)?;
        self.results.push(entries);
        Ok(())
    }

    fn keep_scalars(&mut self, scalars: &[B::Scalar]) -> Ran {
        let mut values = vec![0.0; scalars.len()];
        self.backend.read(scalars, &mut values)?;
        self.results
            .extend(values.into_iter().map(|value| vec![value]));
        Ok(())
    }

    /// Ax and x·Ax.
    fn keep_products(&mut self, a: &B::Matrix) -> Ran {
        let (backend, (len, _)) = (self.backend, a.shape());
        let (x, mut y, mut xy) = (self.vector(len), backend.zeros(len), backend.scalar(0.0));
        a.apply_dot(backend, &x, &mut y, &mut xy);
        self.keep(&y, len)?;
        self.keep_scalars(&[xy])
    }

    fn vectors(&mut self) -> Ran {
        let (backend, [d, q, mut p, mut x, mut r]) =
            (self.backend, [LEN; 5].map(|len| self.vector(len)));
        let mut sums = [0.0; 5].map(|value| backend.scalar(value));
        let [dq, rr, rdr, batch @ ..] = &mut sums;
        backend.dot(&d, &q, dq);
        backend.dots(&|k| [(&d, &d), (&x, &r)][k], batch);
        backend.combine(3, &|k| (1.0 + k as f64, [&d, &q, &x][k]), &mut p);
        backend.scale(0.3, &mut p);
        backend.axpby(Factor::ratio(dq, &batch[0]), &d, 0.5.into(), &mut p);
        backend.multiply(0.7, &d, &q, 2.0.into(), &mut p);
        let (alpha, weighted) = (0.1.into(), Some((&d, rdr)));
        backend.step(Step {
            alpha,
            p: &p,
            q: &q,
            x: &mut x,
            r: &mut r,
            rr,
            weighted,
        });
        // Whole numbers are the same in either precision.
        let whole: Vec<_> = (0..LEN).map(|i| i as f64).collect();
        let mut narrow = backend.single().zeros(LEN);
        backend.narrow(&backend.vector(&whole), &mut narrow);
        backend.widen(&narrow, &mut p);
        [p, x, r].iter().try_for_each(|each| self.keep(each, LEN))?;
        self.keep_scalars(&sums)
    }

    /// Halves x until x·x is below a floor, which the sixth pass of ten reaches.
    fn guards(&mut self) -> Ran {
        let (backend, mut x) = (self.backend, self.vector(LEN));
        let (mut xx, mut trail) = (backend.scalar(0.0), Vec::new());
        for _ in 0..10 {
            backend.scale(0.5, &mut x);
            backend.dot(&x, &x, &mut xx);
            if !backend.guard(&xx, 2.0, &mut trail) {
                break;
            }
        }
        backend.settle(&mut trail)?;
        self.results.push(trail);
        self.keep(&x, LEN)
    }

    fn layouts(&mut self) -> Ran {
        const WIDE: usize = 70_000;
        let far_apart = Csr::from_rows(
            WIDE,
            (0..WIDE).map(|i| [(i % 9, 0.5), (WIDE - 1 - i % 5, 3.0)]),
        );
        let matrices = [
            self.matrix(LEN, 1, |_| 5),
            self.matrix(500, 1, |_| 60),
            self.uneven_matrix(),
            self.matrix(500, 3, |_| 5),
            self.matrix(100, 1, |_| 100),
            self.backend.matrix(far_apart.view(), Structure::GENERAL),
        ];
        matrices.iter().try_for_each(|a| self.keep_products(a))
    }

    fn smoothing(&mut self) -> Ran {
        let (backend, a) = (self.backend, self.uneven_matrix());
        let [b, d, mut x, mut y, mut spare] = [LEN; 5].map(|len| self.vector(len));
        backend.add_product(&a, &x, &mut y);
        self.keep(&y, LEN)?;
        backend.residual(&a, &b, &x, &mut y);
        self.keep(&y, LEN)?;
        backend.relax(&a, (0.7, &d), &b, &x, &mut y);
        self.keep(&y, LEN)?;
        backend.relax_from_zero(&a, ([0.4, 0.7], &d), &b, &mut spare, &mut y);
        self.keep(&y, LEN)?;
        backend.residual_from_zero(&a, (0.4, &d), &b, &mut x, &mut y);
        self.keep(&x, LEN)?;
        self.keep(&y, LEN)
    }

    fn multivectors(&mut self) -> Ran {
        let (backend, a, d) = (self.backend, self.matrix(LEN, 1, |_| 5), self.vector(LEN));
        let mut columns = [LEN; 7].map(|len| self.vector(len));
        let [mut x, mut y] = [B::WIDTH * LEN; 2].map(|len| backend.zeros(len));
        for block in columns.chunks_mut(B::WIDTH) {
            backend.interleave(block.iter(), &mut x);
            a.apply(backend, &x, &mut y);
            backend.multiply(0.5, &d, &x, 1.0.into(), &mut y);
            backend.deinterleave(&y, block.iter_mut());
        }
        columns.iter().try_for_each(|column| self.keep(column, LEN))
    }

    fn fusion(&mut self) -> Ran {
        const SMALL: usize = 300;
        let (backend, a) = (self.backend, self.matrix(SMALL, 1, |_| 40));
        let [b, d, mut x, mut r, mut y] = [SMALL; 5].map(|len| self.vector(len));
        let mut cycle = |backend: &B, b: &B::Vector, y: &mut B::Vector| {
            backend.residual_from_zero(&a, (0.1, &d), b, &mut x, &mut r);
            backend.add_product(&a, &r, &mut x);
            backend.relax(&a, (0.1, &d), b, &x, y);
        };
        match backend.fuse(SMALL, &mut cycle) {
            Some(mut fused) => fused.apply(backend, &b, &mut y),
            None => cycle(backend, &b, &mut y),
        }
        self.keep(&y, SMALL)
    }

    /// So many rows leave partial sums that take two stages to add up.
    fn half(&mut self) -> Ran {
        let mut a = self.matrix(2_100_000, 1, |_| 1);
        self.backend.round_to_half(&mut a);
        self.keep_products(&a)
    }

    fn misfit(&mut self, loss: Loss) -> Misfit<B::Vector> {
        let signs: Vec<_> = (0..LEN)
            .map(|i| if i % 5 == 0 { 1.0 } else { -1.0 })
            .collect();
        Misfit {
            loss,
            targets: self.backend.vector(&signs),
            weights: Some(self.vector(LEN)),
            scale: 0.5,
        }
    }

    /// A step of ½ with a momentum of ¼.
    fn pace(&self) -> Pace<B> {
        [0.5, 0.25, 2.0, 0.0, 0.0, 0.0, 1.0].map(|value| self.backend.scalar(value))
    }

    fn motion(&mut self) -> Motion<B::Vector> {
        Motion {
            position: self.vector(LEN),
            velocity: self.vector(LEN),
        }
    }

    fn losses(&mut self) -> Ran {
        let (backend, [q, mut y]) = (self.backend, [LEN; 2].map(|len| self.vector(len)));
        for loss in [Loss::Squared, Loss::Logistic, Loss::Huber(1.0)] {
            let (misfit, mut u, mut pace) = (self.misfit(loss), self.motion(), self.pace());
            let mut sums = [0.0; 2].map(|value| backend.scalar(value));
            backend.misfit(
                &misfit,
                &u.position,
                Some((0.5.into(), &q)),
                &mut y,
                Some(&mut sums),
            );
            self.keep(&y, LEN)?;
            self.keep_scalars(&sums)?;
            backend.curvature(&misfit, &u.position, &mut y);
            self.keep(&y, LEN)?;
            backend.follow(&misfit, &q, &mut u, &mut pace);
            self.keep(&u.position, LEN)?;
            self.keep_scalars(&pace)?;
        }
        Ok(())
    }

    fn proximal(&mut self) -> Ran {
        let (backend, [gradient, mut x, mut mask]) =
            (self.backend, [LEN; 3].map(|len| self.vector(len)));
        let all = |value: f64| backend.vector(&[value; LEN]);
        let bounds = Bounds {
            lower: all(0.75),
            upper: all(1.25),
        };
        backend.project(&bounds, &mut x);
        backend.mark_free(&bounds, &x, &gradient, &mut mask);
        self.keep(&x, LEN)?;
        self.keep(&mask, LEN)?;
        let kinked = Prox::Kinked {
            kink: all(0.5),
            below: all(-0.25),
            above: all(0.25),
            ridge: all(0.1),
        };
        let rule = PaceRule {
            accelerates: true,
            restarts: true,
            backtracks: true,
            growth: 1.25,
        };
        for prox in [Prox::Box(bounds), kinked] {
            let (mut x, mut pace) = (self.motion(), self.pace());
            backend.proximal_step(&prox, &gradient, &mut x, &mut pace);
            backend.adapt(rule, &mut pace);
            self.keep(&x.position, LEN)?;
            self.keep(&x.velocity, LEN)?;
            self.keep_scalars(&pace)?;
        }
        Ok(())
    }
}
