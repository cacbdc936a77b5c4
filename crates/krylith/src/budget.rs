//! The threads and the memory that a piece of work may use.

use rayon::ThreadPool;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::Error;

/// The pool that work runs on.
pub(crate) struct Threads(Option<ThreadPool>);

impl Threads {
    const MOST: usize = 4096;

    pub fn new(count: Option<usize>) -> Result<Self, Error> {
        match count {
            None => Ok(Self(None)),
            Some(count @ 1..=Self::MOST) => {
                match rayon::ThreadPoolBuilder::new().num_threads(count).build() {
                    Ok(pool) => Ok(Self(Some(pool))),
                    Err(error) => Err(Error::system(format!(
                        "cannot start {count} threads: {error}"
                    ))),
                }
            }
            Some(count) => Err(Error::input(format!(
                "threads must be from 1 to {}, but is {count}",
                Self::MOST
            ))),
        }
    }

    /// Runs `work` on a thread of the pool, from where a fork neither allocates nor sleeps.
    pub fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => rayon::scope(|_| work()),
        }
    }
}

/// Refuses `what` beforehand if its `bytes`, beside those `held` already, would not fit.
pub(crate) fn check_memory(
    what: &str,
    bytes: f64,
    held: f64,
    limit: Option<u64>,
) -> Result<(), Error> {
    /// Asking the system costs more than a small solve.
    const SURELY_FREE: f64 = 32e6;
    let (room, whose) = match limit {
        Some(limit) if bytes + held > limit as f64 => {
            ((limit as f64 - held).max(0.0), "the memory limit leaves")
        }
        _ if bytes <= SURELY_FREE => return Ok(()),
        _ => (free_bytes(), "this machine has only"),
    };
    if bytes <= room {
        return Ok(());
    }
    Err(Error::system(format!(
        "{what} needs about {} of memory, and {whose} {}",
        size(bytes),
        size(room)
    )))
}

fn free_bytes() -> f64 {
    let system = System::new_with_specifics(
        RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
    );
    // A container's own figure for free memory counts the page cache as used.
    let container = system
        .cgroup_limits()
        .map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    let limits = [
        machine,
        container,
        krylith_cpu::memory::address_space_left(),
    ];
    limits
        .into_iter()
        .flatten()
        .min()
        .map_or(f64::INFINITY, |bytes| bytes as f64)
}

fn size(bytes: f64) -> String {
    match bytes {
        ..1e6 => format!("{:.0} kB", bytes / 1e3),
        ..1e9 => format!("{:.1} MB", bytes / 1e6),
        _ => format!("{:.1} GB", bytes / 1e9),
    }
}
