//! LSMR: MINRES on the normal equations, through Golub-Kahan bidiagonalisation.
//!
//! The first choice among the iterations, as the gradient that the test bounds falls at every
//! step. An iteration costs one product with A, one with Aᵀ, eight passes over vectors and one
//! synchronisation.
//!
//! Started from the gradient, the bidiagonalisation is upper. Its ρ and θ are then the very
//! numbers that Fong and Saunders get from their first rotation, so only their second is needed.
//!
//! Fong and Saunders, SIAM J. Sci. Comput. 33 (2011).

use krylith_core::{Backend, DeviceError, Factor, Transpose};

use super::iteration::Iteration;

pub struct Lsmr<'p, B: Backend> {
    backend: B,
    m: Box<dyn Transpose<B> + 'p>,
    y: B::Vector,
    /// The left vector times ρ, and the right vector.
    u: B::Vector,
    v: B::Vector,
    /// Mv and Mᵀu.
    mv: B::Vector,
    w: B::Vector,
    h: B::Vector,
    h_bar: B::Vector,
    /// ρ² and (ρθ)².
    squares: [B::Scalar; 2],
    one: B::Scalar,
    last: Recurrence,
}

/// What an iteration leaves to the next, in Fong and Saunders's names.
#[derive(Clone, Copy)]
struct Recurrence {
    rho: f64,
    theta: f64,
    rho_bar: f64,
    c_bar: f64,
    s_bar: f64,
    zeta_bar: f64,
}

const START: Recurrence = Recurrence {
    rho: 1.0,
    theta: 0.0,
    rho_bar: 1.0,
    c_bar: 1.0,
    s_bar: 0.0,
    zeta_bar: 1.0,
};

impl<'p, B: Backend> Lsmr<'p, B> {
    pub fn new(backend: &B, m: Box<dyn Transpose<B> + 'p>) -> Self {
        let (rows, cols) = m.shape();
        let [y, v, w, h, h_bar] = [cols; 5].map(|len| backend.zeros(len));
        Self {
            backend: backend.clone(),
            m,
            y,
            u: backend.zeros(rows),
            v,
            mv: backend.zeros(rows),
            w,
            h,
            h_bar,
            squares: [backend.scalar(0.0), backend.scalar(0.0)],
            one: backend.scalar(1.0),
            last: START,
        }
    }

    /// Moves u and v on, and gives the next ρ and θ.
    fn bidiagonalise(&mut self) -> Result<(f64, f64), DeviceError> {
        let (backend, [uu, ww]) = (&self.backend, &mut self.squares);
        self.m.apply(backend, &self.v, &mut self.mv);
        let keep = -self.last.theta / self.last.rho;
        backend.axpby(1.0.into(), &self.mv, keep.into(), &mut self.u);
        backend.dot(&self.u, &self.u, uu);
        self.m.apply_transpose(backend, &self.u, &mut self.w);
        let minus_rho_squared = -Factor::ratio(&*uu, &self.one);
        backend.axpby(minus_rho_squared, &self.v, 1.0.into(), &mut self.w);
        backend.dot(&self.w, &self.w, ww);

        let mut squares = [0.0; 2];
        backend.read(&self.squares, &mut squares)?;
        let [rho, length] = squares.map(f64::sqrt);
        if length > 0.0 {
            backend.axpby(length.recip().into(), &self.w, 0.0.into(), &mut self.v);
        }
        Ok((rho, length / rho))
    }
}

impl<B: Backend> Iteration for Lsmr<'_, B> {
    fn start(&mut self, g: &[f64]) {
        self.backend.upload(g, &mut self.v);
        self.backend.copy(&self.v, &mut self.h);
        self.last = START;
    }

    fn step(&mut self) -> Result<f64, DeviceError> {
        let (rho, theta) = self.bidiagonalise()?;
        let (backend, last) = (&self.backend, self.last);
        let theta_bar = last.s_bar * rho;
        let rho_bar = (last.c_bar * rho).hypot(theta);
        let (c_bar, s_bar) = (last.c_bar * rho / rho_bar, theta / rho_bar);
        let (zeta, zeta_bar) = (c_bar * last.zeta_bar, -s_bar * last.zeta_bar);

        let keep = -theta_bar * rho / (last.rho * last.rho_bar);
        backend.axpby(1.0.into(), &self.h, keep.into(), &mut self.h_bar);
        backend.axpy(zeta / (rho * rho_bar), &self.h_bar, &mut self.y);
        backend.axpby(1.0.into(), &self.v, (-theta / rho).into(), &mut self.h);
        self.last = Recurrence {
            rho,
            theta,
            rho_bar,
            c_bar,
            s_bar,
            zeta_bar,
        };
        Ok(zeta_bar.abs())
    }

    fn collect(&mut self, y: &mut [f64]) -> Result<(), DeviceError> {
        let result = self.backend.download(&self.y, y);
        self.backend.scale(0.0, &mut self.y);
        result
    }
}
