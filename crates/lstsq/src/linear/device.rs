//! Runs the matrix-free methods on the context's device, and the factorisations on the host.

use krylith_core::{DeviceError, Status};
use krylith_krylov::Run;
use krylith_runtime::{Context, Error, Phase, Precision, Target, Task, on_target};

use super::estimate::Estimate;
use super::iterate::iterate;
use super::methods::{Iteration, Method};
use super::problem::Problem;

/// Chooses a device for a matrix with this many entries, or for closures.
pub fn choose_target(context: &mut Context, nonzeros: Option<usize>) -> Result<(), Error> {
    let (stored_bytes, iterations) = (24.0 * nonzeros.unwrap_or(0) as f64, 200.0);
    context.choose_target(Task {
        stored_bytes,
        streamed_bytes: iterations * stored_bytes,
        iterations,
        needs_host: nonzeros.is_none(),
        ..Task::default()
    })
}

/// Whether the caller asked for a GPU or for `f32`, which only an iteration can use.
pub fn needs_iteration(context: &Context) -> bool {
    context.hardware().asks_for_gpu() || context.hardware().precision == Precision::Mixed
}

/// Moves to the CPU in `f64` for a factorisation. A GPU that was asked for must still exist.
pub fn move_to_host(context: &mut Context, method: &str) -> Result<(), Error> {
    if context.hardware().asks_for_gpu() && !context.target().is_gpu() {
        choose_target(context, None)?;
    }
    if context.target().is_gpu() || needs_iteration(context) {
        context
            .notes
            .warn(format!("{method} runs on the host, in f64"));
    }
    context.move_to(context.target().on_cpu(false));
    Ok(())
}

fn load<'p>(
    target: &Target,
    method: Method,
    problem: &'p Problem<'p>,
) -> Result<Box<dyn Iteration + 'p>, DeviceError> {
    Ok(on_target!(target, backend => method.load(backend, problem)))
}

/// Iterates on the context's device, and goes on from there on the CPU if that device fails.
pub fn iterate_on(
    context: &mut Context,
    method: Method,
    estimate: &mut Estimate<'_>,
    run: &mut Run<'_>,
) -> Result<Status, Error> {
    loop {
        let before = run.iterations;
        let outcome = load(context.target(), method, estimate.problem).and_then(|mut iteration| {
            context.enter(Phase::Solve);
            iterate(&mut *iteration, context.target().is_mixed, estimate, run)
        });
        context.count_iterations(run.iterations - before);
        match outcome {
            Ok(status) => return Ok(status),
            Err(error) => context.fall_back(error)?,
        }
    }
}
