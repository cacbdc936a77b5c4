//! Barzilai-Borwein: d = −α∇f, with α fitted to the last step s and change of gradient y.
//!
//! Close to L-BFGS on well-conditioned problems, with no history. An iteration costs one gradient
//! and one batch of inner products. f does not fall at every step, so the search is nonmonotone.
//!
//! Barzilai and Borwein, IMA J. Numer. Anal. 8 (1988).

use krylith_core::Descent;

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Parameters, Properties};
use crate::objective::Halt;
use crate::search::Kind;
use crate::state::{IterationState, add};

pub const PROPERTIES: Properties = Properties {
    takes_bounds: true,
    ..Properties::LINE_SEARCH
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
    quotient: Quotient,
) -> Box<dyn Minimiser<B>> {
    let direction = BarzilaiBorwein {
        quotient,
        alpha: state.first_step,
        gg: None,
        recent_short: [f64::INFINITY; 5],
        threshold: 0.5,
        y: state.backend.zeros(state.info.size),
    };
    with_line_search(
        direction,
        DefaultSearch::Loose(Kind::Nonmonotone),
        state,
        parameters,
    )
}

/// The choice of α.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quotient {
    /// BB1 = sᵀs/sᵀy.
    Long,
    /// BB2 = sᵀy/yᵀy.
    Short,
    /// BB1 where the two nearly agree, and else the least recent BB2.
    Adaptive,
}

/// α changes by no more than this factor at once.
const SAFEGUARD: f64 = 1e10;

struct BarzilaiBorwein<B: Descent> {
    quotient: Quotient,
    alpha: f64,
    /// ∇f·∇f, once it is known.
    gg: Option<f64>,
    recent_short: [f64; 5],
    /// The adaptive rule takes BB2 where BB2/BB1 is below this, which drifts so that both occur.
    threshold: f64,
    y: B::Vector,
}

impl<B: Descent> BarzilaiBorwein<B> {
    fn choose(&mut self, long: f64, short: f64) -> f64 {
        self.recent_short.rotate_right(1);
        self.recent_short[0] = short;
        match self.quotient {
            Quotient::Long => long,
            Quotient::Short => short,
            Quotient::Adaptive if short < self.threshold * long => {
                self.threshold *= 0.9;
                self.recent_short.into_iter().fold(short, f64::min)
            }
            Quotient::Adaptive => {
                self.threshold *= 1.1;
                long
            }
        }
    }
}

impl<B: Descent> Direction<B> for BarzilaiBorwein<B> {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        let Some(gg) = self.gg else {
            return Proposal::steepest(state, self.alpha);
        };
        state.set_steepest_descent(1.0);
        Ok(Proposal {
            slope: -gg,
            step: self.alpha,
        })
    }

    fn update(&mut self, state: &mut IterationState<'_, '_, B>, t: f64) -> Result<(), Halt> {
        let (backend, g, d) = (state.backend, &state.current.gradient, &state.direction);
        let y = &mut self.y;
        match &state.constraints {
            None => add(backend, [(1.0, g), (-1.0, &state.other.gradient)], y),
            Some(constraints) => {
                backend.multiply(1.0, &constraints.free, g, 0.0.into(), y);
                backend.multiply(
                    -1.0,
                    &constraints.free,
                    &state.other.gradient,
                    1.0.into(),
                    y,
                );
            }
        }
        let [dd, dy, yy, gg] = state.dots([(d, d), (d, y), (y, y), (g, g)])?;
        let alpha = match dy > 0.0 && yy > 0.0 {
            true => self.choose(t * dd / dy, t * dy / yy),
            // Without positive curvature, only a longer step can find some.
            false => 4.0 * self.alpha.min(t * (dd / gg).sqrt()),
        };
        self.alpha = alpha
            .max(self.alpha / SAFEGUARD)
            .min(self.alpha * SAFEGUARD);
        self.gg = Some(gg);
        Ok(())
    }

    fn reset(&mut self) -> bool {
        false
    }
}
