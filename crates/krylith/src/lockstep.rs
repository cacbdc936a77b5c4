//! Has all the ranks stop at the same iteration, though each has its own clock and its own observer.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use krylith_core::{Collective, Communicator};

use crate::{Hardware, Progress, Status};

pub struct Lockstep<'a> {
    /// `None` for one process, whose method keeps the time itself.
    comm: Option<&'a dyn Communicator>,
    deadline: Option<Instant>,
    is_late: bool,
}

impl<'a> Lockstep<'a> {
    /// Across ranks, it takes the time limit over.
    pub fn new(hardware: &'a Hardware, time_limit: &mut Option<Duration>) -> Self {
        let comm = hardware.is_distributed().then(|| hardware.comm());
        let deadline = comm.and_then(|_| Instant::now().checked_add(time_limit.take()?));
        Self {
            comm,
            deadline,
            is_late: false,
        }
    }

    pub fn observe(
        &mut self,
        observer: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
        progress: Progress,
    ) -> ControlFlow<()> {
        let flow = observer(progress);
        let Some(comm) = self.comm else { return flow };
        let is_late = self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline);
        let [breaks, late] = comm.totals([flow.is_break(), is_late].map(f64::from));
        self.is_late = breaks == 0.0 && late > 0.0;
        if breaks + late > 0.0 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Tells a stop for the time from an interruption.
    pub fn explain(&self, status: &mut Status) {
        if self.is_late && *status == Status::Interrupted {
            *status = Status::TimeLimit;
        }
    }
}
