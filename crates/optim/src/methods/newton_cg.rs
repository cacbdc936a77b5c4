//! Newton-CG: ∇²f·d = −∇f, solved by CG only as closely as the gradient warrants.
//!
//! Superlinear without a stored Hessian, so it suits tight tolerances on large problems. An
//! iteration costs one Hessian product for each step of CG.
//!
//! Nocedal and Wright, Numerical Optimization, section 7.1.

use krylith_core::Descent;

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Parameters, Properties};
use super::steihaug::Steihaug;
use crate::objective::Halt;
use crate::search::Kind;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties {
    uses_hessian_products: true,
    ..Properties::LINE_SEARCH
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let direction = NewtonCg {
        cg: Steihaug::new(state.backend, state.info.size),
        uses_hessian: true,
    };
    with_line_search(
        direction,
        DefaultSearch::Loose(Kind::StrongWolfe),
        state,
        parameters,
    )
}

struct NewtonCg<B: Descent> {
    cg: Steihaug<B>,
    uses_hessian: bool,
}

impl<B: Descent> Direction<B> for NewtonCg<B> {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        if self.uses_hessian {
            let slope = self.cg.solve_newton(state, f64::INFINITY)?.slope;
            if slope < 0.0 {
                return Ok(Proposal { slope, step: 1.0 });
            }
        }
        Proposal::steepest(state, state.first_step)
    }

    fn update(&mut self, _: &mut IterationState<'_, '_, B>, _: f64) -> Result<(), Halt> {
        self.uses_hessian = true;
        Ok(())
    }

    fn reset(&mut self) -> bool {
        std::mem::take(&mut self.uses_hessian)
    }
}
