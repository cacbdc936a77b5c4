//! What every kind of problem needs around its numerics: threads, memory, a device, a clock and notes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use krylith_core::{Collective, Communicator};

use crate::error::{Error, agree};
use crate::hardware::{Backend, Execution, GpuUsage, Hardware, Precision};
use crate::memory::Budget;
use crate::notes::Notes;
use crate::stop::CollectiveStop;
use crate::target::Target;
use crate::task::Task;
use crate::threads::Threads;

/// The part of a run that time is charged to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Checks, analysis, uploads and preconditioners.
    Setup,
    /// Iterations and the final check.
    Solve,
}

/// The resources and the record of one run, or of a solver that makes several.
///
/// Across ranks every rank must make the same calls.
pub struct Context {
    /// What the next report will tell.
    pub notes: Notes,
    hardware: Arc<Hardware>,
    threads: Threads,
    target: Target,
    /// The solves from which a GPU is worth weighing again. `None` once one has been tried.
    #[cfg(feature = "gpu")]
    next_review: Option<usize>,
    time_limit: Option<Duration>,
    /// The current phase and when it began, and the time of each phase before that.
    phase: (Phase, Instant),
    spent: [Duration; 2],
    /// A GPU's work since the last report, and its counters as far as they are accounted for.
    gpu: Option<GpuUsage>,
    counted: GpuUsage,
}

impl Context {
    /// Starts on the CPU, in `f64`. The time limit holds from each report to the next.
    pub fn new(hardware: &Hardware, time_limit: Option<Duration>) -> Result<Self, Error> {
        let target = Target {
            #[cfg(feature = "mpi")]
            ranks: hardware.ranks.as_ref().map(|ranks| ranks.0.clone()),
            #[cfg(feature = "gpu")]
            gpu: None,
            is_mixed: false,
        };
        Ok(Self {
            notes: Notes::default(),
            hardware: hardware.clone().into(),
            threads: Threads::new(hardware.threads)?,
            target,
            #[cfg(feature = "gpu")]
            next_review: Some(2),
            time_limit,
            phase: (Phase::Setup, Instant::now()),
            spent: Default::default(),
            gpu: None,
            counted: GpuUsage::default(),
        })
    }

    /// Runs `work` on the pool, starting in the phase of set-up. The clock runs only meanwhile.
    pub fn run<R: Send>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        self.run_in(Phase::Setup, work)
    }

    /// The same, starting in any phase.
    pub fn run_in<R: Send>(
        &mut self,
        phase: Phase,
        work: impl FnOnce(&mut Self) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        self.phase = (phase, Instant::now());
        if self.threads.are_inherited() {
            self.threads = Threads::new(self.hardware.threads)?;
        }
        let outcome = self.threads.clone().run(|| work(self));
        self.enter(self.phase.0);
        outcome
    }

    /// What the caller asked for.
    pub fn hardware(&self) -> &Hardware {
        &self.hardware
    }

    /// The processes that share the rows.
    pub fn comm(&self) -> &dyn Communicator {
        self.hardware.comm()
    }

    /// Where the iteration runs now.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// The memory that this process may take.
    pub fn budget(&self) -> Budget {
        let (limit, sharers) = (self.hardware.memory_limit, 1);
        #[cfg(feature = "mpi")]
        let sharers = (self.target.ranks.as_ref()).map_or(sharers, |ranks| ranks.on_node);
        Budget { limit, sharers }
    }

    /// Refuses `what`, on every rank, if on any its `bytes` would not fit beside those `held`.
    pub fn check_memory(&self, what: &str, bytes: f64, held: f64) -> Result<(), Error> {
        agree(self.comm(), self.budget().check(what, bytes, held))
    }

    /// Chooses a device for a task, and opens it. Ranks take a GPU only if it is asked for.
    pub fn choose_target(&mut self, task: Task) -> Result<(), Error> {
        let hardware = self.hardware.clone();
        self.move_to(self.target.on_cpu(hardware.precision == Precision::Mixed));
        if hardware.backend == Backend::Cpu || hardware.is_distributed() && !hardware.asks_for_gpu()
        {
            return Ok(());
        }
        agree(hardware.comm(), self.open_gpu(task))
    }

    #[cfg(feature = "gpu")]
    fn open_gpu(&mut self, task: Task) -> Result<(), Error> {
        if let Some(opened) = crate::selector::open(task, &self.hardware, &mut self.notes)? {
            self.start_on(opened);
        }
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn start_on(&mut self, (device, is_mixed): (krylith_gpu::Device, bool)) {
        (self.counted, self.next_review) = (GpuUsage::default(), None);
        self.target = self.target.on_gpu(device, is_mixed);
    }

    /// Under `auto`, moves from the CPU to a GPU that repays a second set-up over so many solves.
    ///
    /// Says whether it moved, which it does at most once. It asks again when the solves have grown by half.
    #[cfg(feature = "gpu")]
    pub fn reconsider_target(&mut self, solves: usize, task: impl FnOnce() -> Task) -> bool {
        let hardware = &self.hardware;
        let is_free = hardware.backend == Backend::Auto
            && !hardware.asks_for_gpu()
            && !hardware.is_distributed();
        if !is_free || self.next_review.is_none_or(|next| solves < next) {
            return false;
        }
        self.next_review = Some(solves + solves / 2);
        // Staying where it is needs no note.
        let mut notes = Notes::default();
        let opened = crate::selector::open_if_faster(task(), hardware, &mut notes);
        if opened.is_some() || !notes.warnings.is_empty() {
            self.next_review = None;
            self.notes.warnings.extend(notes.warnings);
            self.notes.decisions.extend(notes.decisions);
        }
        opened.map(|opened| self.start_on(opened)).is_some()
    }

    /// This build has nowhere to move to.
    #[cfg(not(feature = "gpu"))]
    pub fn reconsider_target(&mut self, _solves: usize, _task: impl FnOnce() -> Task) -> bool {
        false
    }

    #[cfg(not(feature = "gpu"))]
    fn open_gpu(&mut self, _: Task) -> Result<(), Error> {
        match self.hardware.asks_for_gpu() {
            true => Err(Error::system(
                "this build has no GPU backend: turn on the cargo feature `gpu`",
            )),
            false => Ok(()),
        }
    }

    /// As [`choose_target`](Self::choose_target), for work that goes through `on_regression_target`.
    pub fn choose_regression_target(&mut self, task: Task) -> Result<(), Error> {
        if !self.hardware.is_distributed() {
            return self.choose_target(task);
        }
        if self.hardware.asks_for_gpu() || self.hardware.precision == Precision::Mixed {
            self.notes
                .warn("across ranks, a regression runs on the CPUs, in f64");
        }
        Ok(())
    }

    /// Goes on elsewhere. What a GPU has done so far stays in the next report.
    pub fn move_to(&mut self, target: Target) {
        self.count_gpu_work();
        self.target = target;
    }

    /// After a device has failed: moves to the CPU with a warning, unless a GPU was demanded.
    pub fn fall_back(&mut self, error: impl Into<Error>) -> Result<(), Error> {
        let error = error.into();
        if self.hardware.backend == Backend::Gpu || !self.comm().any(self.target.is_gpu()) {
            return Err(error);
        }
        self.notes.warn(format!("{error}: finished on the CPU"));
        self.move_to(self.target.on_cpu(false));
        Ok(())
    }

    /// Leaves a GPU that was opened before a fork, even one that was demanded, and says whether it had to.
    ///
    /// The caller must then leak what it has on that device, as freeing it could hang.
    pub fn leave_inherited_gpu(&mut self) -> Result<bool, Error> {
        #[cfg(feature = "gpu")]
        if self.target.gpu.is_some() && krylith_gpu::are_drivers_inherited() {
            std::mem::forget(self.target.clone());
            self.notes
                .warn("the GPU's driver does not survive a fork, so this process runs on the CPU");
            self.move_to(self.target.on_cpu(false));
            return Ok(true);
        }
        Ok(false)
    }

    /// After `f32` has stalled: moves to `f64` with a warning. Says whether it was in `f32`.
    pub fn leave_mixed_precision(&mut self) -> bool {
        let was_mixed = self.comm().any(self.target.is_mixed);
        if was_mixed {
            self.move_to(self.target.in_f64());
            self.notes.warn(format!(
                "f32 could not reach the tolerance, so the solve finished in f64 on the {}",
                if self.target.is_gpu() { "gpu" } else { "cpu" }
            ));
        }
        was_mixed
    }

    /// Records iterations that the current target made.
    pub fn count_iterations(&mut self, iterations: usize) {
        if self.target.is_gpu() {
            self.gpu.get_or_insert_default().iterations += iterations;
        }
    }

    fn count_gpu_work(&mut self) {
        if let Some(now) = self.target.counters() {
            let before = std::mem::replace(&mut self.counted, now);
            let usage = self.gpu.get_or_insert_default();
            usage.dispatches += now.dispatches - before.dispatches;
            usage.readbacks += now.readbacks - before.readbacks;
            usage.uploaded_bytes += now.uploaded_bytes - before.uploaded_bytes;
        }
    }

    /// Charges the time from now on to a phase.
    pub fn enter(&mut self, phase: Phase) {
        let now = Instant::now();
        let (last, began) = std::mem::replace(&mut self.phase, (phase, now));
        self.spent[last as usize] += now - began;
    }

    /// Replaces the time limit, which holds from each report to the next.
    pub fn set_time_limit(&mut self, limit: Option<Duration>) {
        self.time_limit = limit;
    }

    /// What a method needs to keep the time limit and to be interrupted, until the next report.
    pub fn stop(&self) -> CollectiveStop {
        let left = |limit: Duration| limit.saturating_sub(self.spent.iter().sum());
        CollectiveStop {
            hardware: self.hardware.clone(),
            deadline: (self.time_limit).and_then(|limit| self.phase.1.checked_add(left(limit))),
            has_timed_out: Arc::default(),
        }
    }

    /// Where the work since the last report ran and for how long, and its warnings.
    pub fn report(&mut self) -> (Execution, Vec<String>) {
        self.count_gpu_work();
        self.enter(self.phase.0);
        let [setup_time, solve_time] = std::mem::take(&mut self.spent);
        let Notes {
            warnings,
            decisions,
        } = std::mem::take(&mut self.notes);
        let execution = Execution {
            backend: self.target.backend(),
            device: self.target.name(),
            precision: self.target.precision(),
            setup_time,
            solve_time,
            gpu: self.gpu.take(),
            decisions,
        };
        (execution, warnings)
    }
}
