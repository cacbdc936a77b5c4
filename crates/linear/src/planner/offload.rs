//! What a plan would ask of a GPU.

use krylith_runtime::Task;

use super::selection::Planner;
use crate::problem::Problem;
use crate::recipes::Forecast;

impl Planner {
    /// What the current plan would ask of a GPU.
    pub fn task(&self, problem: &Problem<'_>) -> Task {
        /// The bytes that the CPU moves in a nanosecond of the rates.
        const BANDWIDTH: f64 = 15.0;
        let Forecast {
            apply,
            iterations,
            bytes,
            ..
        } = self.forecast(problem, self.plan());
        Task {
            stored_bytes: bytes,
            streamed_bytes: iterations * apply * BANDWIDTH,
            iterations,
            needs_host: self.plan().class().needs_host() || problem.entries().is_none(),
            needs_single: problem.given.has_gpu_kernel(),
        }
    }
}
