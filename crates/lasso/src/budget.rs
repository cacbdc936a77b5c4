//! Progress reports, limits and interruption, for paths that run in parallel.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use krylith_core::{Progress, Status, Stop};
use krylith_runtime::CollectiveStop;

pub type Observer<'a> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a;

/// Stops all the paths of a fit, once one of them learns that it should.
pub struct Supervisor<'a> {
    stop: CollectiveStop,
    observer: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync),
    /// The iterations of all paths, and what the ranks last agreed on.
    total: Mutex<(usize, ControlFlow<()>)>,
    /// Set on this rank alone until the ranks next agree.
    is_interrupted: AtomicBool,
}

impl<'a> Supervisor<'a> {
    pub fn new(
        stop: CollectiveStop,
        observer: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync),
    ) -> Self {
        Self {
            stop,
            observer,
            total: (0, ControlFlow::Continue(())).into(),
            is_interrupted: false.into(),
        }
    }

    /// Whether to abandon a stage that makes no iterations. Once true it stays so. It does not communicate.
    pub fn should_stop(&self, stage: &str, fraction: f64) -> bool {
        if self.stop.monitor(stage, fraction).is_break() {
            self.is_interrupted.store(true, Relaxed);
        }
        self.is_stopping()
    }

    /// The same, without calling the monitor.
    pub fn is_stopping(&self) -> bool {
        self.is_interrupted.load(Relaxed) || self.stop.is_late()
    }

    fn report(&self, iterations: usize, gap: f64) -> ControlFlow<()> {
        let Ok(mut guard) = self.total.lock() else {
            return ControlFlow::Break(());
        };
        let (total, flow) = &mut *guard;
        *total += iterations;
        if flow.is_continue() {
            *flow = self.stop.agree(match self.is_interrupted.load(Relaxed) {
                true => ControlFlow::Break(()),
                false => (self.observer)(Progress::new(*total, gap)),
            });
            self.is_interrupted.fetch_or(flow.is_break(), Relaxed);
        }
        *flow
    }
}

/// The iterations for one α.
pub struct Budget<'a> {
    pub supervisor: &'a Supervisor<'a>,
    limits: Stop,
    pub iterations: usize,
    /// The last gap that was measured over all columns.
    pub gap: f64,
    /// Why no more iterations may follow.
    pub ended: Option<Status>,
}

impl<'a> Budget<'a> {
    pub fn new(supervisor: &'a Supervisor<'a>, max_iterations: Option<usize>) -> Self {
        let limits = Stop {
            max_iterations: max_iterations.unwrap_or(10_000_000),
            deadline: supervisor.stop.deadline(),
        };
        Self {
            supervisor,
            limits,
            iterations: 0,
            gap: 1.0,
            ended: None,
        }
    }

    pub fn left(&self) -> usize {
        self.limits.max_iterations.saturating_sub(self.iterations)
    }

    /// Counts some iterations, and says whether more may follow. It communicates.
    pub fn spend(&mut self, iterations: usize) -> bool {
        self.iterations += iterations;
        if self.supervisor.report(iterations, self.gap).is_break() {
            self.ended = Some(self.supervisor.stop.explain(Status::Interrupted));
        }
        self.ended = self.ended.or_else(|| self.limits.reached(self.iterations));
        self.ended.is_none()
    }
}
