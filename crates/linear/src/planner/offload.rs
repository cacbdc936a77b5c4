//! What a plan would ask of a GPU.

use krylith_runtime::Task;

use super::selection::Planner;
use crate::options::Preconditioner;
use crate::problem::Problem;
use crate::recipes::{Class, Forecast};

/// The bytes that the CPU moves in a nanosecond of the rates.
const BANDWIDTH: f64 = 15.0;

impl Planner {
    /// What the current plan would ask of a GPU, for as many solves again as there have been.
    pub fn task(&self, problem: &Problem<'_>) -> Task {
        let (plan, (entries, rows)) = (self.plan(), problem.load);
        let Forecast {
            setup,
            apply,
            iterations,
            ..
        } = self.forecast(problem, plan);
        let (method, solves) = (plan.properties(), self.solves.max(1) as f64);
        let side = problem.structure().block.0;
        let (value, index) = (problem.entries()).map_or((0.0, 0.0), |a| Task::entry_bytes(a, side));
        // What the preconditioner uploads for each entry and each row, the vectors that it holds, and
        // its dispatches. They are the device's own counts on the gallery's matrices.
        let (entry_bytes, row_bytes, vectors, dispatches) = match (plan.class(), plan.name()) {
            (Class::Multigrid, _) if problem.node_size() > 1 => (9.0, 60.0, 8.0, 30.0),
            (Class::Multigrid, _) => (value.min(4.0) + index + 4.0, 30.0, 2.0, 20.0),
            (_, Preconditioner::Fsai) => (f64::min(10.0, 340.0 * rows / entries), 0.0, 1.0, 4.0),
            (_, Preconditioner::BlockJacobi) => (0.0, 40.0, 0.0, 3.0),
            (_, Preconditioner::Chebyshev) => (0.0, 8.0, 1.0, 5.0),
            _ => (0.0, 8.0, 0.0, 0.0),
        };
        let basis = if method.restarts {
            plan.restart(problem, &self.options)
        } else {
            0
        };
        let (products, passes) = (method.products as f64, method.passes as f64);
        Task {
            stored_bytes: (value + index + entry_bytes) * entries + row_bytes * rows,
            workspace_bytes: 8.0 * rows * (vectors + (2 + method.vectors + basis) as f64),
            streamed_bytes: solves * iterations * apply * BANDWIDTH,
            // A residual goes up, and a correction comes back.
            transferred_bytes: solves * 16.0 * rows,
            iterations: solves * iterations,
            dispatches: passes / 2.0 + products * dispatches,
            setup_bytes: setup * BANDWIDTH,
            needs_host: plan.class().needs_host() || problem.entries().is_none(),
            needs_single: problem.given.has_gpu_kernel(),
            ..Task::default()
        }
    }
}
