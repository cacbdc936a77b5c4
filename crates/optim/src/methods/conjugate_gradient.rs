//! Nonlinear conjugate gradients: d ← −∇f + βd.
//!
//! Linear CG on a quadratic, and the least memory of the fast methods. An iteration costs one
//! batch of inner products and a fairly exact line search.
//!
//! Nocedal and Wright, Numerical Optimization, section 5.2.

use krylith_core::Descent;

use super::line_search::{DefaultSearch, Direction, Proposal, with_line_search};
use super::minimiser::{Minimiser, Parameters, Properties};
use crate::objective::Halt;
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties::LINE_SEARCH;

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
    conjugacy: Conjugacy,
) -> Box<dyn Minimiser<B>> {
    let direction = ConjugateGradient {
        conjugacy,
        age: 0,
        beta: 0.0,
        slope: 0.0,
        gain: None,
    };
    with_line_search(direction, DefaultSearch::Tight, state, parameters)
}

/// The choice of β, for a new gradient g, an old one h and y = g − h.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conjugacy {
    /// gᵀg/hᵀh.
    FletcherReeves,
    /// gᵀy/hᵀh.
    PolakRibiere,
    /// The same, or 0 if that is larger.
    PolakRibierePlus,
    /// gᵀy/dᵀy.
    HestenesStiefel,
    /// gᵀg/dᵀy.
    DaiYuan,
}

/// Powell's restart comes when gᵀh exceeds this share of gᵀg.
const ORTHOGONALITY: f64 = 0.2;
/// Any rule restarts after this many iterations for each unknown.
const CYCLE: usize = 6;

struct ConjugateGradient {
    conjugacy: Conjugacy,
    /// Iterations since d was −∇f.
    age: usize,
    beta: f64,
    /// The slope of the next direction, until a step is taken along it.
    slope: f64,
    /// The last ideal step times its slope, which the next is expected to match.
    gain: Option<f64>,
}

impl<B: Descent> Direction<B> for ConjugateGradient {
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt> {
        if self.age == 0 {
            self.slope = Proposal::steepest(state, 0.0)?.slope;
        } else {
            let (g, d) = (&state.current.gradient, &mut state.direction);
            state.backend.axpby((-1.0).into(), g, self.beta.into(), d);
        }
        let step = self.gain.map_or(state.first_step, |gain| gain / self.slope);
        let slope = self.slope;
        Ok(Proposal { slope, step })
    }

    fn update(&mut self, state: &mut IterationState<'_, '_, B>, step: f64) -> Result<(), Halt> {
        use Conjugacy::*;
        let (g, h, d) = (
            &state.current.gradient,
            &state.other.gradient,
            &state.direction,
        );
        let [gg, gh, hh, gd] = state.dots([(g, g), (g, h), (h, h), (g, d)])?;
        let (gy, dy) = (gg - gh, gd - self.slope);
        self.beta = match self.conjugacy {
            // The other rules restart of themselves when the gradient hardly changes.
            FletcherReeves | DaiYuan if gh.abs() >= ORTHOGONALITY * gg => 0.0,
            FletcherReeves => gg / hh,
            PolakRibiere => gy / hh,
            PolakRibierePlus => (gy / hh).max(0.0),
            HestenesStiefel => gy / dy,
            DaiYuan => gg / dy,
        };
        // The secant's zero says where the step should have ended, whatever the search accepted.
        let correction = if dy > 0.0 {
            (-self.slope / dy).min(4.0)
        } else {
            1.0
        };
        self.gain = Some(correction * step * self.slope);
        self.slope = self.beta * gd - gg;
        let goes_on =
            self.beta != 0.0 && self.slope < -1e-3 * gg && self.age < CYCLE * state.info.dimension;
        self.age = if goes_on { self.age + 1 } else { 0 };
        Ok(())
    }

    fn reset(&mut self) -> bool {
        self.gain = None;
        std::mem::take(&mut self.age) > 0
    }
}
