//! The trust region with the exact step, on the dense Hessian.
//!
//! The surest method for small problems: it leaves a saddle even when the gradient gives no hint of
//! the way. An iteration costs the Hessian and its eigenvectors, and a refused step only n² more.
//!
//! Moré and Sorensen, SIAM J. Sci. Stat. Comput. 4 (1983).

use krylith_core::{Descent, Status};

use super::minimiser::{Minimiser, Parameters, Properties};
use super::trust_region::{Model, ModelStep, with_trust_region};
use crate::dense::{Eigen, dot, multiply, trust_step};
use crate::hessian::DenseHessian;
use crate::objective::Halt;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    dense_matrices: |_| 7,
    ..Properties::OWN_STEPS
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    _: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let n = state.info.size;
    let [g, p, hp] = [(); 3].map(|()| vec![0.0; n]);
    with_trust_region(ExactModel {
        hessian: DenseHessian::new(state.backend, n),
        eigen: Eigen::new(n),
        g,
        p,
        hp,
    })
}

struct ExactModel<B: Descent> {
    hessian: DenseHessian<B>,
    eigen: Eigen,
    g: Vec<f64>,
    p: Vec<f64>,
    hp: Vec<f64>,
}

impl<B: Descent> Model<B> for ExactModel<B> {
    fn step(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
        radius: f64,
        is_retry: bool,
    ) -> Result<ModelStep, Halt> {
        let Self { g, p, hp, .. } = self;
        if !is_retry {
            self.hessian.update(state, 1.0)?;
            if !self.eigen.decompose(&self.hessian.entries) {
                return Err(Status::Breakdown.into());
            }
            state.backend.download(&state.current.gradient, g)?;
            self.eigen.resolve(g);
        }
        trust_step(&self.eigen, radius, p);
        state.backend.upload(p, &mut state.direction);
        multiply(&self.hessian.entries, p, hp);
        let slope = dot(g, p);
        Ok(ModelStep {
            slope,
            change: slope + 0.5 * dot(p, hp),
            length: dot(p, p).sqrt(),
        })
    }
}
