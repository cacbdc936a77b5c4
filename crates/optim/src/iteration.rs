//! The one loop of every smooth method: test, step, notify the observer.

use krylith_core::{Descent, DeviceError, Status};

use crate::methods::{Method, Parameters};
use crate::objective::{Halt, Point};
use crate::problem::{Problem, Run, Termination, Tolerances};
use crate::state::IterationState;

/// Iterations without progress that are always allowed. A long run is allowed more.
const PATIENCE: usize = 100;

/// How to minimise.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs)]
pub struct Settings {
    pub method: Method,
    pub parameters: Parameters,
    pub tolerances: Tolerances,
}

/// Moves `point`, which is feasible and the last that the objective evaluated, to a minimiser.
///
/// If it finds none, `point` is left at the lowest point visited.
pub fn minimize<'a, B: Descent>(
    backend: &'a B,
    problem: Problem<'a, B>,
    point: &'a mut Point<B>,
    settings: &Settings,
    run: &'a mut Run<'_, B>,
) -> Result<Termination, DeviceError> {
    assert!(problem.bounds.is_none() || settings.method.takes_bounds());
    let outcome = IterationState::new(backend, problem, point, run)
        .and_then(|mut state| iterate(&mut state, settings).inspect_err(|_| state.restore_best()));
    outcome.or_else(|halt| halt.status().map(Termination::Stopped))
}

fn iterate<B: Descent>(
    state: &mut IterationState<'_, '_, B>,
    settings: &Settings,
) -> Result<Termination, Halt> {
    let tolerances = settings.tolerances;
    state.goal = tolerances.gradient;
    let mut method = settings.method.build(state, &settings.parameters);
    let mut meter = (tolerances.step > 0.0).then(|| StepMeter::new(state));
    let mut stagnation = StagnationTest::new(state);
    let mut asked_for = None;
    loop {
        let (norm, before) = (state.norm()?, state.current.value);
        if !(norm.is_finite() && before.is_finite()) {
            return Err(Status::NonFinite.into());
        }
        if norm <= tolerances.gradient {
            return Ok(Termination::Gradient);
        }
        if let Some(termination) = asked_for {
            return Ok(termination);
        }
        if let Some(status) = state.run.stop.reached(state.run.iterations) {
            return Err(status.into());
        }
        stagnation.check(state, norm)?;

        match method.step(state) {
            Err(Halt::Status(Status::Stagnated | Status::LineSearchFailed))
                if state.allow_for_cancellation() =>
            {
                continue;
            }
            outcome => outcome?,
        }
        state.run.iterations += 1;
        let (norm, after) = (state.norm()?, state.current.value);
        state.run.notify(norm, Some(state.current))?;

        if (after - before).abs() < tolerances.change * after.abs().max(before.abs()) {
            asked_for = Some(Termination::Change);
        }
        if let Some(meter) = &mut meter
            && meter.measure(state)? <= tolerances.step
        {
            asked_for = Some(Termination::Step);
        }
    }
}

/// The least f and gradient so far. If neither improves for long, rounding prevents progress.
struct StagnationTest {
    value: f64,
    norm: f64,
    first_iteration: usize,
    last_progress: usize,
}

impl StagnationTest {
    fn new<B: Descent>(state: &IterationState<'_, '_, B>) -> Self {
        Self {
            value: state.current.value,
            norm: state.first_norm,
            first_iteration: state.run.iterations,
            last_progress: 0,
        }
    }

    fn check<B: Descent>(
        &mut self,
        state: &IterationState<'_, '_, B>,
        norm: f64,
    ) -> Result<(), Halt> {
        let now = state.run.iterations - self.first_iteration;
        if state.current.value < self.value - state.noise() {
            (self.value, self.last_progress) = (state.current.value, now);
        }
        if norm < 0.99 * self.norm {
            (self.norm, self.last_progress) = (norm, now);
        }
        match now - self.last_progress > PATIENCE + self.last_progress / 2 {
            true => Err(Status::Stagnated.into()),
            false => Ok(()),
        }
    }
}

/// Measures each step in the unscaled variables.
struct StepMeter<B: Descent> {
    x: B::Vector,
    step: B::Vector,
}

impl<B: Descent> StepMeter<B> {
    fn new(state: &IterationState<'_, '_, B>) -> Self {
        let [x, step] = [(); 2].map(|()| state.backend.zeros(state.info.size));
        let mut meter = Self { x, step };
        meter.follow(state);
        meter
    }

    fn follow(&mut self, state: &IterationState<'_, '_, B>) {
        let (backend, z, x) = (state.backend, &state.current.x, &mut self.x);
        match state.scaling {
            Some(scaling) => backend.multiply(1.0, &scaling.factors, z, 0.0.into(), x),
            None => backend.copy(z, x),
        }
    }

    /// ‖step‖/‖x‖ since the last call.
    fn measure(&mut self, state: &IterationState<'_, '_, B>) -> Result<f64, Halt> {
        std::mem::swap(&mut self.x, &mut self.step);
        self.follow(state);
        state.backend.axpy(-1.0, &self.x, &mut self.step);
        let [step, x] = state.dots([(&self.step, &self.step), (&self.x, &self.x)])?;
        Ok((step / x).sqrt())
    }
}
