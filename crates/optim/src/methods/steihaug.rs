//! Steihaug's CG on Bp = −∇f, which stops at the radius or at negative curvature.
//!
//! Its trust region is the matrix-free method for functions with saddles. Each step of CG costs one
//! product with B.
//!
//! Steihaug, SIAM J. Numer. Anal. 20 (1983).

use krylith_core::Descent;

use super::minimiser::{Minimiser, Parameters, Properties};
use super::trust_region::{Model, ModelStep, with_trust_region};
use crate::objective::Halt;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    uses_hessian_products: true,
    ..Properties::OWN_STEPS
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    _: &Parameters,
) -> Box<dyn Minimiser<B>> {
    with_trust_region(Steihaug::new(state.backend, state.info.size))
}

type Product<'p, 'a, 'o, B> = dyn FnMut(
        &mut IterationState<'a, 'o, B>,
        &<B as krylith_core::Backend>::Vector,
        &mut <B as krylith_core::Backend>::Vector,
    ) -> Result<(), Halt>
    + 'p;

pub struct Steihaug<B: Descent> {
    /// ∇f + Bp.
    r: B::Vector,
    d: B::Vector,
    bd: B::Vector,
}

impl<B: Descent> Steihaug<B> {
    pub fn new(backend: &B, size: usize) -> Self {
        let [r, d, bd] = [(); 3].map(|()| backend.zeros(size));
        Self { r, d, bd }
    }

    /// Solves with B = ∇²f, more closely as the gradient falls, but not beyond the goal.
    pub fn solve_newton(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
        radius: f64,
    ) -> Result<ModelStep, Halt> {
        let (norm, first, goal) = (state.norm()?, state.first_norm, state.goal);
        let forcing = (norm / first).sqrt().max(0.25 * goal / norm).min(0.5);
        self.solve(state, radius, forcing, &mut |state, v, product| {
            state.hessian_product(v, 1.0, product)
        })
    }

    /// Leaves p in the search direction, once ‖r‖ ≤ forcing·‖∇f‖ at the latest.
    ///
    /// With an infinite radius, negative curvature ends it at the p that it has.
    pub fn solve<'a, 'o>(
        &mut self,
        state: &mut IterationState<'a, 'o, B>,
        radius: f64,
        forcing: f64,
        product: &mut Product<'_, 'a, 'o, B>,
    ) -> Result<ModelStep, Halt> {
        let (Self { r, d, bd }, backend) = (self, state.backend);
        backend.scale(0.0, &mut state.direction);
        backend.copy(&state.current.gradient, r);
        backend.axpby((-1.0).into(), r, 0.0.into(), d);
        let [mut rr] = state.dots([(r, r)])?;
        let (enough, mut change) = (forcing * forcing * rr, 0.0);
        // The inner products of p and d follow from CG's orthogonality.
        let (mut pp, mut pd, mut dd) = (0.0, 0.0, rr);
        for steps in 0..2 * state.info.dimension + 10 {
            product(state, d, bd)?;
            let [curvature] = state.dots([(d, bd)])?;
            let room = (radius * radius - pp).max(0.0) / dd;
            let to_edge = ((pd / dd).powi(2) + room).sqrt() - pd / dd;
            let alpha = match curvature > 0.0 {
                true => to_edge.min(rr / curvature),
                false => to_edge,
            };
            if !alpha.is_finite() {
                break;
            }
            backend.axpy(alpha, d, &mut state.direction);
            change += alpha * (0.5 * alpha * curvature - rr);
            if alpha == to_edge {
                break;
            }
            backend.axpy(alpha, bd, r);
            let [next] = state.dots([(r, r)])?;
            if next <= enough {
                break;
            }
            let beta = next / rr;
            backend.axpby((-1.0).into(), r, beta.into(), d);
            pp += alpha * (2.0 * pd + alpha * dd);
            (pd, dd, rr) = (beta * (pd + alpha * dd), next + beta * beta * dd, next);
            state.poll_observer(steps)?;
        }
        let (g, p) = (&state.current.gradient, &state.direction);
        let [slope, pp] = state.dots([(g, p), (p, p)])?;
        Ok(ModelStep {
            slope,
            change,
            length: pp.sqrt(),
        })
    }
}

/// The model with the true Hessian, known by its products.
impl<B: Descent> Model<B> for Steihaug<B> {
    fn step(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
        radius: f64,
        _: bool,
    ) -> Result<ModelStep, Halt> {
        self.solve_newton(state, radius)
    }
}
