//! Proximal methods for misfit(Ax) + h(x), where h has a cheap proximal map.
//!
//! They differ only in their step lengths and momentum, so one loop serves them all. An iteration costs
//! one product with A, one with Aᵀ and three passes over vectors, a rejected step included.
//!
//! Beck and Teboulle, SIAM J. Imaging Sci. 2 (2009).

mod barzilai_borwein;
mod lipschitz;

use krylith_core::pace::{LENGTH, MOMENTUM, ONE, STEP};
use krylith_core::{
    Descent, DeviceError, Factor, Misfit, Motion, Pace, PaceRule, Prox, Transpose, pace,
};

use self::barzilai_borwein::Spectral;
pub use self::lipschitz::squared_norm;

/// misfit(Ax) + h(x).
#[expect(missing_docs)]
pub struct Composite<'a, B: Descent> {
    pub a: &'a dyn Transpose<B>,
    pub misfit: &'a Misfit<B::Vector>,
    pub prox: &'a Prox<B::Vector>,
}

/// How the step length and the momentum are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// By a rule that the device applies, so that iterations need no synchronisation.
    Paced(PaceRule),
    /// By the curvature of the last step, under a nonmonotone test. Each iteration synchronises once.
    BarzilaiBorwein,
}

impl Scheme {
    const FULL: PaceRule = PaceRule {
        accelerates: true,
        restarts: true,
        backtracks: true,
        growth: 1.3,
    };
    /// FISTA, with backtracking and adaptive restart.
    pub const FISTA: Self = Self::Paced(Self::FULL);
    /// Proximal gradient, with backtracking.
    pub const ISTA: Self = Self::Paced(PaceRule {
        accelerates: false,
        ..Self::FULL
    });
}

/// A proximal method under way.
pub struct Proximal<B: Descent> {
    scheme: Scheme,
    x: Motion<B::Vector>,
    /// Ax.
    u: Motion<B::Vector>,
    gradient: B::Vector,
    /// The misfit's gradient, and then A times the velocity.
    image: B::Vector,
    pace: Pace<B>,
    /// The scalars of `pace` as the host last read them.
    seen: [f64; pace::COUNT],
    spectral: Spectral,
}

impl<B: Descent> Proximal<B> {
    /// Starts from `x` with this step length, for which 1/L is safe.
    pub fn new(backend: &B, a: &dyn Transpose<B>, scheme: Scheme, x: B::Vector, step: f64) -> Self {
        let (rows, cols) = a.shape();
        let at_rest = |position, len| Motion {
            position,
            velocity: backend.zeros(len),
        };
        let mut u = backend.zeros(rows);
        a.apply(backend, &x, &mut u);
        let mut seen = [1.0; pace::COUNT];
        (seen[STEP], seen[MOMENTUM]) = (step, 0.0);
        Self {
            scheme,
            x: at_rest(x, cols),
            u: at_rest(u, rows),
            gradient: backend.zeros(cols),
            image: backend.zeros(rows),
            pace: seen.map(|value| backend.scalar(value)),
            seen,
            spectral: Spectral::default(),
        }
    }

    /// Iterates, and gives the last step's length over τ, which vanishes only at a minimum.
    ///
    /// It is `None` where that step is to be taken back.
    pub fn advance(
        &mut self,
        backend: &B,
        problem: &Composite<'_, B>,
        iterations: usize,
    ) -> Result<Option<f64>, DeviceError> {
        let Self {
            x,
            u,
            gradient,
            image,
            pace,
            seen,
            ..
        } = self;
        let Composite { a, misfit, prox } = problem;
        let mut step = seen[STEP];
        for _ in 0..iterations {
            let beta = Factor::ratio(&pace[MOMENTUM], &pace[ONE]);
            backend.misfit(misfit, &u.position, Some((beta, &u.velocity)), image, None);
            a.apply_transpose(backend, image, gradient);
            backend.proximal_step(prox, gradient, x, pace);
            a.apply(backend, &x.velocity, image);
            backend.follow(misfit, image, u, pace);
            match self.scheme {
                Scheme::Paced(rule) => backend.adapt(rule, pace),
                Scheme::BarzilaiBorwein => {
                    backend.read(pace, seen)?;
                    step = seen[STEP];
                    self.spectral.adapt(seen);
                    [pace[STEP], pace[MOMENTUM]] =
                        [STEP, MOMENTUM].map(|place| backend.scalar(seen[place]));
                }
            }
        }
        if self.scheme != Scheme::BarzilaiBorwein {
            backend.read(pace, seen)?;
            step = seen[STEP];
        }
        Ok((seen[MOMENTUM] >= 0.0).then(|| seen[LENGTH].sqrt() / step))
    }

    /// The next step's length.
    pub fn step(&self) -> f64 {
        self.seen[STEP]
    }

    /// Copies the last accepted iterate to the host.
    pub fn download(&mut self, backend: &B, x: &mut [f64]) -> Result<(), DeviceError> {
        backend.copy(&self.x.position, &mut self.gradient);
        backend.axpy(
            self.seen[MOMENTUM].min(0.0),
            &self.x.velocity,
            &mut self.gradient,
        );
        backend.download(&self.gradient, x)
    }
}
