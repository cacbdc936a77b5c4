//! The symmetric rank-one update of a dense B, in a trust region since B may be indefinite.
//!
//! Often a truer Hessian than BFGS's, for small problems. It learns from refused steps too. An
//! iteration costs one gradient and n² operations for each step of CG.
//!
//! Nocedal and Wright, Numerical Optimization, section 6.2.

use krylith_core::Descent;

use super::minimiser::{Minimiser, Parameters, Properties};
use super::steihaug::Steihaug;
use super::trust_region::{Model, ModelStep, with_trust_region};
use crate::dense::{Secant, dot, multiply, set_identity, update_sr1};
use crate::objective::Halt;
use crate::search::Sample;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    dense_matrices: |_| 1,
    ..Properties::OWN_STEPS
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    _: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let n = state.info.size;
    let mut b = vec![0.0; n * n];
    set_identity(&mut b, n, state.first_step.recip());
    with_trust_region(Sr1 {
        b,
        is_fresh: true,
        secant: Secant::new(n),
        cg: Steihaug::new(state.backend, n),
    })
}

/// Products with B are cheap beside a gradient, so the model is solved closely.
const FORCING: f64 = 1e-4;

struct Sr1<B: Descent> {
    b: Vec<f64>,
    is_fresh: bool,
    secant: Secant,
    cg: Steihaug<B>,
}

impl<B: Descent> Model<B> for Sr1<B> {
    fn step(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
        radius: f64,
        _: bool,
    ) -> Result<ModelStep, Halt> {
        let Secant { s, y, .. } = &mut self.secant;
        self.cg
            .solve(state, radius, FORCING, &mut |state, v, product| {
                state.backend.download(v, s)?;
                multiply(&self.b, s, y);
                state.backend.upload(y, product);
                Ok(())
            })
    }

    fn update(&mut self, state: &mut IterationState<'_, '_, B>, trial: Sample) -> Result<(), Halt> {
        state.complete(trial)?;
        let gradients = [&state.current.gradient, &state.other.gradient];
        (self.secant).fetch(state.backend, (1.0, &state.direction), gradients)?;
        let Secant { s, y, .. } = &mut self.secant;
        let curvature = dot(y, y) / dot(s, y);
        if std::mem::take(&mut self.is_fresh) && curvature > 0.0 && curvature.is_finite() {
            set_identity(&mut self.b, s.len(), curvature);
        }
        update_sr1(&mut self.b, s, y);
        Ok(())
    }
}
