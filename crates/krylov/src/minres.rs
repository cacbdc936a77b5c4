//! MINRES, for symmetric A, definite or not, and symmetric positive definite M.
//!
//! Choose it for saddle points and shifted operators. An iteration costs one product with A, one
//! application of M and about ten passes over vectors.

use std::mem::swap;

use krylith_core::{Backend, Real, Status};

use crate::lanczos::Lanczos;
use crate::method::{Advance, Batch, Dots, Method, Needs, Properties, System, not_positive};

/// The workspace of MINRES.
pub struct Minres<B: Backend> {
    lanczos: Lanczos<B>,
    /// The last two search directions.
    w: B::Vector,
    w_old: B::Vector,
    /// `None` before the first iteration of a run.
    qr: Option<Rotations>,
    dots: Dots<B>,
}

/// The running QR factorisation of the Lanczos matrix, in Paige and Saunders's names.
struct Rotations {
    c: f64,
    s: f64,
    delta_bar: f64,
    epsilon: f64,
    phi_bar: f64,
    norm: f64,
}

impl<B: Backend> Minres<B> {
    /// When it applies, and what it costs.
    pub const PROPERTIES: Properties = Properties {
        needs: Needs::Symmetry,
        products: 1,
        passes: 24,
        vectors: 6,
        restarts: false,
    };

    /// For `size` unknowns.
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            lanczos: Lanczos::new(backend, size),
            w: backend.zeros(size),
            w_old: backend.zeros(size),
            qr: None,
            dots: Dots::new(backend),
        }
    }
}

impl<B: Backend> Method<B> for Minres<B> {
    fn start(&mut self, system: &mut System<'_, B>, _: Option<f64>) {
        system.backend.scale(0.0, &mut self.w);
        system.backend.scale(0.0, &mut self.w_old);
        self.qr = None;
    }

    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        let Self {
            lanczos,
            w,
            w_old,
            qr,
            dots,
        } = self;
        let System {
            backend,
            a,
            m,
            x,
            r,
        } = system;
        let qr = match qr {
            Some(qr) => qr,
            None => qr.insert(Rotations {
                c: -1.0,
                s: 0.0,
                delta_bar: 0.0,
                epsilon: 0.0,
                phi_bar: lanczos.start(backend, *m, r)?,
                norm: 0.0,
            }),
        };
        let (alpha, beta) = lanczos.step(backend, *a, *m)?;
        if beta.is_nan() {
            return Ok(Some(not_positive(alpha)));
        }

        let delta = qr.c * qr.delta_bar + qr.s * alpha;
        let gamma_bar = qr.s * qr.delta_bar - qr.c * alpha;
        let gamma = gamma_bar.hypot(beta);
        let epsilon = std::mem::replace(&mut qr.epsilon, qr.s * beta);
        qr.delta_bar = -qr.c * beta;
        qr.norm = qr.norm.max(alpha.hypot(beta));
        // ‖Ar‖/‖r‖: once it vanishes, x is a least-squares solution and further steps ruin it.
        if gamma_bar.hypot(qr.delta_bar) <= B::Real::EPSILON.sqrt() * qr.norm {
            return Ok(Some(Status::Stagnated));
        }
        (qr.c, qr.s) = (gamma_bar / gamma, beta / gamma);
        let phi = qr.c * qr.phi_bar;
        qr.phi_bar *= qr.s;

        backend.axpby(
            gamma.recip().into(),
            &lanczos.v,
            (-epsilon / gamma).into(),
            w_old,
        );
        backend.axpy(-delta / gamma, w, w_old);
        swap(w, w_old);
        backend.axpy(phi, w, x);
        // φ̄ measures r in M's norm. The tolerance is on the plain one, so r itself is updated.
        backend.axpby((-phi / gamma).into(), &lanczos.u, (qr.s * qr.s).into(), r);
        batch.norms.push(dots.norm(backend, r)?);
        Ok(None)
    }
}
