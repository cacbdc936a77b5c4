//! Progress and interruption for work that makes no iterations.

use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

type Callback = dyn Fn(&str, f64) -> ControlFlow<()> + Send + Sync;

/// A function that is called during a long set-up, such as a factorisation, from any thread.
///
/// It is given the stage's name and the fraction that is done. If it breaks, the stage is abandoned
/// and the run ends as `interrupted`, with its best iterate.
#[derive(Clone)]
pub struct Monitor(Arc<AssertUnwindSafe<Box<Callback>>>);

impl Monitor {
    /// Wraps the function.
    pub fn new(callback: impl Fn(&str, f64) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Arc::new(AssertUnwindSafe(Box::new(callback))))
    }

    pub(crate) fn call(&self, stage: &str, fraction: f64) -> ControlFlow<()> {
        (self.0.0)(stage, fraction)
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Monitor")
    }
}
