//! The Lanczos process for M⁻¹A, with A symmetric and M symmetric positive definite.
//!
//! It underlies MINRES, and estimates extreme eigenvalues. A step costs one product with A and
//! one application of M.

use std::mem::swap;

use krylith_core::{Backend, DeviceError, LinearOperator, Preconditioner, Random, Real};

use crate::method::Dots;

pub(crate) struct Lanczos<B: Backend> {
    /// The basis vector of the last step.
    pub v: B::Vector,
    /// β times M times the next basis vector.
    pub u: B::Vector,
    u_old: B::Vector,
    /// M⁻¹u.
    z: B::Vector,
    beta: f64,
    beta_old: f64,
    dots: Dots<B>,
}

impl<B: Backend> Lanczos<B> {
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            v: backend.zeros(size),
            u: backend.zeros(size),
            u_old: backend.zeros(size),
            z: backend.zeros(size),
            beta: 0.0,
            beta_old: f64::INFINITY,
            dots: Dots::new(backend),
        }
    }

    /// Starts from `r`, and gives its norm under M⁻¹.
    pub fn start(
        &mut self,
        backend: &B,
        m: &mut dyn Preconditioner<B>,
        r: &B::Vector,
    ) -> Result<f64, DeviceError> {
        backend.copy(r, &mut self.u);
        self.beta = f64::INFINITY;
        self.normalise(backend, m)
    }

    /// The next diagonal and off-diagonal entries. The latter is NaN where M is not definite.
    pub fn step(
        &mut self,
        backend: &B,
        a: &dyn LinearOperator<B>,
        m: &mut dyn Preconditioner<B>,
    ) -> Result<(f64, f64), DeviceError> {
        let Self {
            v,
            u,
            u_old,
            z,
            beta,
            beta_old,
            dots,
        } = self;
        backend.axpby(beta.recip().into(), z, 0.0.into(), v);
        a.apply(backend, v, z);
        backend.axpby(1.0.into(), z, (-*beta / *beta_old).into(), u_old);
        let [alpha] = dots.of(backend, [(v, u_old)])?;
        backend.axpy(-alpha / *beta, u, u_old);
        swap(u, u_old);
        Ok((alpha, self.normalise(backend, m)?))
    }

    fn normalise(
        &mut self,
        backend: &B,
        m: &mut dyn Preconditioner<B>,
    ) -> Result<f64, DeviceError> {
        m.apply(backend, &self.u, &mut self.z);
        let [square] = self.dots.of(backend, [(&self.u, &self.z)])?;
        (self.beta_old, self.beta) = (self.beta, square.sqrt());
        Ok(self.beta)
    }
}

/// Estimates of the two ends of a spectrum. Both lie inside it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spectrum {
    /// At least the smallest eigenvalue.
    pub smallest: f64,
    /// At most the largest eigenvalue.
    pub largest: f64,
    /// Whether both had stopped moving.
    pub settled: bool,
}

/// The extreme eigenvalues of M⁻¹A, by at most `steps` Lanczos steps from a seeded vector.
pub fn extreme_eigenvalues<B: Backend>(
    backend: &B,
    a: &dyn LinearOperator<B>,
    m: &mut dyn Preconditioner<B>,
    steps: usize,
) -> Result<Spectrum, DeviceError> {
    const STRIDE: usize = 25;
    let size = a.shape().0;
    let mut lanczos = Lanczos::new(backend, size);
    lanczos.start(backend, m, &backend.vector(&Random::new(1).vector(size)))?;
    let mut entries = Vec::new();
    let mut spectrum = Spectrum {
        smallest: f64::NAN,
        largest: f64::NAN,
        settled: false,
    };
    let mut norm = 0.0_f64;
    while entries.len() < steps && !spectrum.settled {
        let (alpha, beta) = lanczos.step(backend, a, m)?;
        entries.push((alpha, beta));
        norm = norm.max(alpha.abs());
        let exhausted = beta.is_nan() || beta <= 100.0 * B::Real::EPSILON * norm;
        if exhausted || entries.len() == steps || entries.len() % STRIDE == 0 {
            let (smallest, largest) = (
                eigenvalue(&entries, 0),
                eigenvalue(&entries, entries.len() - 1),
            );
            let still = |new: f64, old: f64| (new - old).abs() <= 1e-4 * new.abs();
            let settled = exhausted
                || (still(smallest, spectrum.smallest) && still(largest, spectrum.largest));
            spectrum = Spectrum {
                smallest,
                largest,
                settled,
            };
        }
    }
    Ok(spectrum)
}

/// The eigenvalue of a tridiagonal matrix that has `rank` others below it, by Sturm bisection.
fn eigenvalue(entries: &[(f64, f64)], rank: usize) -> f64 {
    let count_below = |shift: f64| {
        let (mut count, mut carried) = (0, 0.0);
        for &(alpha, beta) in entries {
            let pivot = alpha - shift - carried;
            count += usize::from(pivot < 0.0);
            carried = beta * (beta / pivot);
        }
        count
    };
    let largest = entries.iter().fold(0.0, |bound: f64, (alpha, beta)| {
        bound.max(alpha.abs()).max(*beta)
    });
    let (mut low, mut high) = (-3.0 * largest, 3.0 * largest);
    for _ in 0..64 {
        let middle = low.midpoint(high);
        *(if count_below(middle) > rank {
            &mut high
        } else {
            &mut low
        }) = middle;
    }
    low.midpoint(high)
}
