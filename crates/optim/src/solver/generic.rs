//! Objectives that a caller writes once for every backend.

use super::backends::GenericObjective;
use crate::objective::{Halt, Objective, ObjectiveInfo};
use krylith_core::{Descent, DeviceError};

/// A smooth function on any backend. It also runs on the CPU in `f64`, to check the answer.
pub trait Function: Send + Sync {
    /// What it keeps on a backend: its data, and room to work.
    type State<B: Descent>;

    /// The number of unknowns.
    fn size(&self) -> usize;

    /// Puts its data on a backend.
    fn prepare<B: Descent>(&self, backend: &B) -> Self::State<B>;

    /// Overwrites `gradient` with ∇f(x), and gives f(x).
    fn evaluate<B: Descent>(
        &self,
        backend: &B,
        state: &mut Self::State<B>,
        x: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, DeviceError>;
}

pub(super) struct Adapter<F>(pub F);

impl<F: Function> GenericObjective for Adapter<F> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B> + '_> {
        let (function, state) = (&self.0, self.0.prepare(backend));
        Box::new(Prepared { function, state })
    }
}

struct Prepared<'f, F: Function, B: Descent> {
    function: &'f F,
    state: F::State<B>,
}

impl<F: Function, B: Descent> Objective<B> for Prepared<'_, F, B> {
    fn info(&self) -> ObjectiveInfo {
        ObjectiveInfo::of::<B::Real>(self.function.size())
    }

    fn evaluate(
        &mut self,
        backend: &B,
        x: &B::Vector,
        gradient: &mut B::Vector,
    ) -> Result<f64, Halt> {
        Ok((self.function).evaluate(backend, &mut self.state, x, gradient)?)
    }
}
