//! Nesterov's accelerated gradient: y = x + β(x − x₋₁), then x ← y − τ∇f(y), projected under bounds.
//!
//! The best worst case of any first-order method on a convex function. An iteration costs two
//! gradients, so that the one at x is known. τ is found by backtracking.
//!
//! Nesterov, Soviet Math. Dokl. 27 (1983). Restarts: O'Donoghue and Candès, Found. Comput. Math. 15 (2015).

use krylith_core::Descent;

use super::minimiser::{Minimiser, Parameters, Properties};
use crate::objective::Halt;
use crate::search::Line;
use crate::state::{IterationState, add};

pub const PROPERTIES: Properties = Properties {
    takes_bounds: true,
    ..Properties::OWN_STEPS
};

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let [previous, velocity] = [(); 2].map(|()| state.backend.zeros(state.info.size));
    Box::new(Nesterov {
        variant: *parameters,
        tau: state.first_step,
        age: 1.0,
        beta: 0.0,
        previous,
        velocity,
    })
}

const HALVINGS: usize = 100;
/// τ grows by this factor after a step that would have passed at four times the length.
const GROWTH: f64 = 1.2;

struct Nesterov<B: Descent> {
    variant: Parameters,
    tau: f64,
    /// Nesterov's t, from which β follows.
    age: f64,
    beta: f64,
    /// x, kept while the method evaluates y.
    previous: B::Vector,
    velocity: B::Vector,
}

impl<B: Descent> Nesterov<B> {
    /// Moves to y, unless that is outside the domain.
    fn extrapolate(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<(), Halt> {
        (state.backend).axpby(
            self.beta.into(),
            &self.velocity,
            0.0.into(),
            &mut state.direction,
        );
        state.project_step(1.0);
        state.start_line(state.measure_slope()?)?;
        let sample = state.sample(1.0)?;
        if sample.change == f64::INFINITY {
            self.age = 1.0;
            return Ok(());
        }
        state.accept(sample)
    }

    /// Takes a gradient step that stays under the parabola of curvature 1/τ, if there is one.
    fn descend(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<bool, Halt> {
        let slack = 0.5 * self.variant.slack / self.age;
        let first_tau = self.tau;
        for _ in 0..HALVINGS {
            state.set_steepest_descent(self.tau);
            state.project_step(1.0);
            let (g, d) = (&state.current.gradient, &state.direction);
            let [slope, dd] = state.dots([(g, d), (d, d)])?;
            if dd == 0.0 {
                break;
            }
            state.start_line(slope)?;
            let (sample, room) = (state.sample(1.0)?, 0.5 * dd / self.tau);
            if sample.change <= slope + room + slack {
                if sample.change <= slope + 0.25 * room {
                    self.tau *= GROWTH;
                }
                return state.accept(sample).map(|()| true);
            }
            self.tau *= 0.5;
        }
        self.tau = first_tau;
        Ok(false)
    }
}

impl<B: Descent> Minimiser<B> for Nesterov<B> {
    fn step(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<(), Halt> {
        let (backend, highest) = (state.backend, state.current.value + state.noise());
        backend.copy(&state.current.x, &mut self.previous);
        loop {
            let has_momentum = self.beta > 0.0;
            if has_momentum {
                self.extrapolate(state)?;
            }
            if !self.descend(state)? {
                (self.age, self.beta) = (1.0, 0.0);
                return if has_momentum {
                    Ok(())
                } else {
                    Err(state.failure())
                };
            }
            add(
                backend,
                [(1.0, &state.current.x), (-1.0, &self.previous)],
                &mut self.velocity,
            );
            let is_refused =
                self.variant.is_monotone && has_momentum && state.current.value > highest;
            let restarts = self.variant.restarts
                && (is_refused || state.dots([(&state.direction, &self.velocity)])?[0] < 0.0);
            let next = 0.5 + (0.25 + self.age * self.age).sqrt();
            (self.age, self.beta) = match (restarts, is_refused) {
                (true, _) => (1.0, 0.0),
                (false, true) => (next, self.age / next),
                (false, false) => (next, (self.age - 1.0) / next),
            };
            if !is_refused {
                return Ok(());
            }
            state.return_to(&self.previous)?;
        }
    }
}
