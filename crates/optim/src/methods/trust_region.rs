//! Trust regions: minimise a quadratic model of f within a radius that follows how well it predicts.

use krylith_core::Descent;

use super::minimiser::Minimiser;
use crate::objective::Halt;
use crate::search::{Line, Sample};
use crate::state::IterationState;

/// Each refusal cuts the radius by at least 4.
const REFUSALS: usize = 50;

/// What a model predicts of its step p.
pub struct ModelStep {
    /// ∇f·p.
    pub slope: f64,
    /// ∇f·p + ½pᵀBp.
    pub change: f64,
    /// ‖p‖.
    pub length: f64,
}

/// A quadratic model of f about the iterate.
pub trait Model<B: Descent> {
    /// Sets the search direction to a step within the radius. `is_retry` tells that the iterate has
    /// not moved since the last call.
    fn step(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
        radius: f64,
        is_retry: bool,
    ) -> Result<ModelStep, Halt>;

    /// Is told of a finite trial, before it is accepted or refused.
    fn update(
        &mut self,
        _walk: &mut IterationState<'_, '_, B>,
        _trial: Sample,
    ) -> Result<(), Halt> {
        Ok(())
    }
}

/// Puts a model in a trust region.
pub fn with_trust_region<B: Descent>(model: impl Model<B> + 'static) -> Box<dyn Minimiser<B>> {
    Box::new(TrustRegion {
        model: Box::new(model),
        radius: None,
    })
}

struct TrustRegion<B: Descent> {
    model: Box<dyn Model<B>>,
    radius: Option<f64>,
}

impl<B: Descent> Minimiser<B> for TrustRegion<B> {
    fn step(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<(), Halt> {
        let g = &state.current.gradient;
        let mut radius = match self.radius {
            Some(radius) => radius,
            None => state.first_step * state.dots([(g, g)])?[0].sqrt(),
        };
        for refusals in 0..REFUSALS {
            let predicted = self.model.step(state, radius, refusals > 0)?;
            if !(f64::MIN..0.0).contains(&predicted.change) {
                break;
            }
            state.start_line(predicted.slope)?;
            let trial = state.sample(1.0)?;
            if trial.change.is_finite() {
                self.model.update(state, trial)?;
            }
            let rho = trial.change / predicted.change;
            if rho < 0.25 {
                radius = 0.25 * predicted.length;
            } else if rho > 0.75 {
                radius = radius.max(2.0 * predicted.length);
            }
            if rho > 1e-4 {
                self.radius = Some(radius);
                return state.accept(trial);
            }
        }
        Err(state.failure())
    }
}
