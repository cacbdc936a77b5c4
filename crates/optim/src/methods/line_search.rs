//! Methods that search along a direction. Under bounds they search the chord to the projected step.

use krylith_core::{Descent, Status};

use super::minimiser::{Minimiser, Parameters};
use crate::objective::Halt;
use crate::search::{Kind, Limited, LineSearch, Sample, Start};
use crate::state::IterationState;

/// The line search that a method takes unless the caller names one.
pub enum DefaultSearch {
    /// This kind, with a loose condition on the slope.
    Loose(Kind),
    /// The exact step on a quadratic, and otherwise strong Wolfe with a tight condition.
    Tight,
    /// The same, but loose where a sample costs a product or a synchronisation.
    TightIfCheap,
}

/// A direction's slope ∇f·d, and the step to try first along it.
pub struct Proposal {
    pub slope: f64,
    pub step: f64,
}

impl Proposal {
    /// Sets the search direction to −∇f.
    pub fn steepest<B: Descent>(
        state: &mut IterationState<'_, '_, B>,
        step: f64,
    ) -> Result<Self, Halt> {
        state.set_steepest_descent(1.0);
        let slope = state.measure_slope()?;
        Ok(Self { slope, step })
    }
}

/// A way to choose the direction of a line search.
pub trait Direction<B: Descent> {
    /// Sets the search direction.
    fn propose(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Proposal, Halt>;

    /// Is told that the iterate has moved from `other` by `step` times its direction.
    fn update(&mut self, state: &mut IterationState<'_, '_, B>, step: f64) -> Result<(), Halt>;

    /// Falls back on −∇f for the next proposal. Gives `false` if the last was no more than that.
    fn reset(&mut self) -> bool;
}

/// Joins a direction to its line search.
pub fn with_line_search<B: Descent>(
    direction: impl Direction<B> + 'static,
    default: DefaultSearch,
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    const LOOSE: f64 = 0.9;
    const TIGHT: f64 = 0.1;
    // Under bounds the whole step is wanted, as only that lands on them.
    let lines = state
        .objective
        .lines()
        .filter(|_| state.constraints.is_none());
    let is_cheap = lines.is_some() && state.backend.lookahead() == 1;
    let is_quadratic = lines.is_some_and(|lines| lines.is_quadratic());
    let (kind, c2) = match default {
        DefaultSearch::Loose(kind) => (kind, LOOSE),
        _ if is_quadratic => (Kind::Exact, TIGHT),
        DefaultSearch::TightIfCheap if !is_cheap => (Kind::StrongWolfe, LOOSE),
        _ => (Kind::StrongWolfe, TIGHT),
    };
    Box::new(LineSearchMethod {
        direction: Box::new(direction),
        search: LineSearch::new(parameters.search.unwrap_or(kind), 1e-4, c2),
        max_samples: parameters.max_samples,
        has_run_out: false,
        chord_factor: 1.0,
    })
}

struct LineSearchMethod<B: Descent> {
    direction: Box<dyn Direction<B>>,
    search: LineSearch,
    max_samples: usize,
    /// Whether the last search needed more samples than that.
    has_run_out: bool,
    /// No search passes the end of a chord, so this lengthens the next where one was too short.
    chord_factor: f64,
}

impl<B: Descent> LineSearchMethod<B> {
    fn find(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<Option<Sample>, Halt> {
        let Proposal { slope, step } = self.direction.propose(state)?;
        let start = match state.constraints {
            None => Start {
                slope,
                step,
                limit: f64::INFINITY,
            },
            Some(_) => chord(state, self.chord_factor * step)?,
        };
        if !((f64::MIN..0.0).contains(&start.slope) && start.step > 0.0) {
            return Ok(None);
        }
        state.start_line(start.slope)?;
        let mut line = Limited::new(state, self.max_samples);
        let outcome = self.search.search(&mut line, start);
        self.has_run_out = line.has_run_out;
        let found = if self.has_run_out { None } else { outcome? };
        let is_short = |end: Sample| end.step == start.limit && end.slope < 0.9 * start.slope;
        self.chord_factor = match found.is_some_and(is_short) {
            true => 4.0 * self.chord_factor,
            false => 1.0,
        };
        Ok(found)
    }
}

/// Projects a step. That can turn it uphill, but not if it is short enough.
fn chord<B: Descent>(state: &mut IterationState<'_, '_, B>, mut step: f64) -> Result<Start, Halt> {
    state.project_step(step);
    let mut slope = state.measure_slope()?;
    for _ in 0..6 {
        if slope < 0.0 {
            break;
        }
        step *= 0.25;
        state.project_step_again(step);
        slope = state.measure_slope()?;
    }
    Ok(Start {
        slope,
        step: 1.0,
        limit: 1.0,
    })
}

impl<B: Descent> Minimiser<B> for LineSearchMethod<B> {
    fn step(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<(), Halt> {
        let mut found = self.find(state)?;
        if found.is_none() && self.direction.reset() {
            found = self.find(state)?;
        }
        let sample = found.ok_or_else(|| match self.has_run_out {
            true => Status::LineSearchFailed.into(),
            false => state.failure(),
        })?;
        state.accept(sample)?;
        self.direction.update(state, sample.step)
    }
}
