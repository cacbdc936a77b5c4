//! Polyak's heavy ball: x ← x − α∇f + β(x − x₋₁).
//!
//! With the least and largest curvature μ and L, it takes about √κ iterations for each digit on a
//! quadratic, at one gradient each. Without them, L is tracked by secants, and β rises towards 1
//! until the momentum overshoots and is dropped.
//!
//! Polyak, USSR Comput. Math. Math. Phys. 4 (1964).

use krylith_core::{Descent, Status};

use super::minimiser::{Minimiser, Parameters, Properties};
use crate::objective::Halt;
use crate::search::{Kind, Line, LineSearch, Start};
use crate::state::IterationState;

pub const PROPERTIES: Properties = Properties::OWN_STEPS;

pub fn new<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    parameters: &Parameters,
) -> Box<dyn Minimiser<B>> {
    let polyak = |(least, largest): (f64, f64)| {
        let (sum, gap) = (largest.sqrt() + least.sqrt(), largest.sqrt() - least.sqrt());
        (4.0 / (sum * sum), (gap / sum).powi(2))
    };
    Box::new(HeavyBall {
        constants: parameters.curvatures.map(polyak),
        lipschitz: state.first_step.recip(),
        age: 0.0,
        last_step: 0.0,
    })
}

/// The estimate of L shrinks by this factor at each step that does not raise it.
const DECAY: f64 = 0.97;

struct HeavyBall {
    /// Polyak's α and β.
    constants: Option<(f64, f64)>,
    lipschitz: f64,
    /// Steps since the momentum was dropped.
    age: f64,
    /// The last move, as a multiple of the search direction.
    last_step: f64,
}

impl HeavyBall {
    /// Sets the direction to the whole move, and gives its slope.
    fn push<B: Descent>(
        &self,
        state: &mut IterationState<'_, '_, B>,
        alpha: f64,
        beta: f64,
    ) -> Result<f64, Halt> {
        let (g, d) = (&state.current.gradient, &mut state.direction);
        (state.backend).axpby((-alpha).into(), g, (beta * self.last_step).into(), d);
        let slope = state.measure_slope()?;
        state.start_line(slope)?;
        Ok(slope)
    }

    fn adaptive_step<B: Descent>(
        &mut self,
        state: &mut IterationState<'_, '_, B>,
    ) -> Result<(), Halt> {
        let sample = loop {
            let start = Start {
                slope: self.push(state, self.lipschitz.recip(), self.age / (self.age + 3.0))?,
                step: 1.0,
                limit: if self.age > 0.0 { 1.0 } else { f64::INFINITY },
            };
            match LineSearch::new(Kind::Armijo, 1e-4, 0.9).search(state, start)? {
                Some(sample) => break sample,
                None if self.age > 0.0 => self.age = 0.0,
                None => return Err(state.failure()),
            }
        };
        state.accept(sample)?;

        (state.backend).axpy(-1.0, &state.current.gradient, &mut state.other.gradient);
        let (y, d) = (&state.other.gradient, &state.direction);
        let [yy, dd] = state.dots([(y, y), (d, d)])?;
        let kept = if self.age > 0.0 {
            1.0
        } else {
            sample.step.recip()
        };
        self.lipschitz = (DECAY * kept * self.lipschitz).max((yy / dd).sqrt() / sample.step);
        self.age = if sample.slope > 0.0 {
            0.0
        } else {
            self.age + 1.0
        };
        self.last_step = sample.step;
        Ok(())
    }
}

impl<B: Descent> Minimiser<B> for HeavyBall {
    fn step(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<(), Halt> {
        let Some((alpha, beta)) = self.constants else {
            return self.adaptive_step(state);
        };
        self.push(state, alpha, beta)?;
        let sample = state.sample(1.0)?;
        if sample.change == f64::INFINITY {
            return Err(Status::Diverged.into());
        }
        self.last_step = 1.0;
        state.accept(sample)
    }
}
