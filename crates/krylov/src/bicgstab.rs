//! BiCGSTAB with M on the right, for any square A.
//!
//! Choose it for large unsymmetric systems: unlike GMRES it keeps five vectors and never restarts,
//! but its residual is erratic. An iteration costs two products with A and two applications of M.

use krylith_core::{Backend, Status};

use crate::method::{Advance, Batch, Dots, Method, Needs, Properties, System};

/// The workspace of BiCGSTAB.
pub struct BiCgStab<B: Backend> {
    shadow: B::Vector,
    p: B::Vector,
    v: B::Vector,
    t: B::Vector,
    z: B::Vector,
    rho: f64,
    alpha: f64,
    omega: f64,
    dots: Dots<B>,
}

impl<B: Backend> BiCgStab<B> {
    /// When it applies, and what it costs.
    pub const PROPERTIES: Properties = Properties {
        needs: Needs::Nothing,
        products: 2,
        passes: 24,
        vectors: 6,
        restarts: false,
    };

    /// For `size` unknowns.
    pub fn new(backend: &B, size: usize) -> Self {
        Self {
            shadow: backend.zeros(size),
            p: backend.zeros(size),
            v: backend.zeros(size),
            t: backend.zeros(size),
            z: backend.zeros(size),
            rho: 1.0,
            alpha: 0.0,
            omega: 1.0,
            dots: Dots::new(backend),
        }
    }
}

impl<B: Backend> Method<B> for BiCgStab<B> {
    fn start(&mut self, system: &mut System<'_, B>, _: Option<f64>) {
        system.backend.copy(system.r, &mut self.shadow);
        system.backend.scale(0.0, &mut self.v);
        system.backend.scale(0.0, &mut self.p);
        (self.rho, self.alpha, self.omega) = (1.0, 0.0, 1.0);
    }

    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        let Self {
            shadow,
            p,
            v,
            t,
            z,
            rho,
            alpha,
            omega,
            dots,
        } = self;
        let System {
            backend,
            a,
            m,
            x,
            r,
        } = system;

        let [rho_new] = dots.of(backend, [(shadow, r)])?;
        let beta = rho_new / *rho * (*alpha / *omega);
        backend.axpy(-*omega, v, p);
        backend.axpby(1.0.into(), r, beta.into(), p);
        m.apply(backend, p, z);
        a.apply(backend, z, v);
        (*rho, *alpha) = (rho_new, rho_new / dots.of(backend, [(shadow, v)])?[0]);
        if !alpha.is_normal() {
            return Ok(Some(Status::Breakdown));
        }
        backend.axpy(*alpha, z, x);
        backend.axpy(-*alpha, v, r);
        let halfway = dots.norm(backend, r)?;
        if halfway <= batch.target {
            batch.norms.push(halfway);
            return Ok(None);
        }

        m.apply(backend, r, z);
        a.apply(backend, z, t);
        let [tr, tt] = dots.of(backend, [(t, r), (t, t)])?;
        // A tiny ω ruins the next ρ, so it is kept away from zero (Sleijpen and van der Vorst).
        *omega = (tr / tt).abs().max(0.1 * halfway / tt.sqrt()).copysign(tr);
        if !omega.is_normal() {
            return Ok(Some(Status::Breakdown));
        }
        backend.axpy(*omega, z, x);
        backend.axpy(-*omega, t, r);
        batch.norms.push(dots.norm(backend, r)?);
        Ok(None)
    }
}
