//! The time limit and interruption, on which all the ranks must agree.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use krylith_core::{Collective, Status};

use crate::hardware::Hardware;

/// Stops all the ranks at the same point, though each has its own clock and its own observer.
///
/// It is a cheap handle, so a method can hold one while its run context is borrowed.
#[derive(Clone)]
pub struct CollectiveStop {
    pub(crate) hardware: Arc<Hardware>,
    pub(crate) deadline: Option<Instant>,
    pub(crate) has_timed_out: Arc<AtomicBool>,
}

impl CollectiveStop {
    /// The deadline that a method should test itself. Across ranks [`agree`](Self::agree) tests it instead.
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline.filter(|_| !self.hardware.is_distributed())
    }

    /// Whether the time has run out by this rank's clock.
    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    /// Takes this rank's observer's verdict on an iteration, and gives that of all the ranks.
    pub fn agree(&self, flow: ControlFlow<()>) -> ControlFlow<()> {
        if !self.hardware.is_distributed() {
            return flow;
        }
        let votes = [flow.is_break(), self.is_late()].map(f64::from);
        let [breaks, late] = self.hardware.comm().totals(votes);
        self.has_timed_out
            .store(breaks == 0.0 && late > 0.0, Relaxed);
        if breaks + late > 0.0 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Tells the caller's monitor how a stage of set-up is going. It does not communicate.
    pub fn monitor(&self, stage: &str, fraction: f64) -> ControlFlow<()> {
        let monitor = self.hardware.monitor.as_ref();
        monitor.map_or(ControlFlow::Continue(()), |monitor| {
            monitor.call(stage, fraction)
        })
    }

    /// `TimeLimit` in place of an `Interrupted` that the clock caused.
    pub fn explain(&self, status: Status) -> Status {
        match status {
            Status::Interrupted if self.has_timed_out.load(Relaxed) => Status::TimeLimit,
            status => status,
        }
    }
}
