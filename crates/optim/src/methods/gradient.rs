//! Gradient descent: d = −∇f, projected under bounds.
//!
//! The baseline. It needs about κ iterations for each digit, at one gradient each.
//!
//! Nocedal and Wright, Numerical Optimization, chapter 3.

use krylith_core::Descent;

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Parameters, Properties};
use crate::objective::Halt;
use crate::search::Kind;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    takes_bounds: true,
    ..Properties::LINE_SEARCH
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let direction = Gradient {
        step: state.first_step,
    };
    with_line_search(
        direction,
        DefaultSearch::Loose(Kind::Armijo),
        state,
        parameters,
    )
}

struct Gradient {
    step: f64,
}

impl<B: Descent> Direction<B> for Gradient {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        Proposal::steepest(state, self.step)
    }

    fn update(&mut self, state: &mut IterationState<'_, '_, B>, step: f64) -> Result<(), Halt> {
        self.step = match state.constraints {
            None => step,
            // The search cannot double a chord, so the next proposal does.
            Some(_) if step == 1.0 => 2.0 * self.step,
            Some(_) => step * self.step,
        };
        Ok(())
    }

    fn reset(&mut self) -> bool {
        false
    }
}
