//! The thread pool that a run uses.

use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Error;

/// A pool of a given size, or else the current one. It is a cheap handle.
#[derive(Clone)]
pub struct Threads(Option<Arc<Pool>>);

/// Threads do not survive a fork, so a pool remembers the process that started it.
struct Pool {
    threads: Option<ThreadPool>,
    process: u32,
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            // Dropping a parent's pool would wait on locks that its threads may have held.
            std::mem::forget(self.threads.take());
        }
    }
}

/// Whether the current pool is rayon's global one, and a parent of this process has used that.
fn is_global_pool_inherited() -> bool {
    static FIRST_USER: OnceLock<u32> = OnceLock::new();
    let process = std::process::id();
    rayon::current_thread_index().is_none() && *FIRST_USER.get_or_init(|| process) != process
}

impl Threads {
    const MOST: usize = 4096;

    /// `None` stands for the current rayon pool.
    pub fn new(count: Option<usize>) -> Result<Self, Error> {
        let own_cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let Some(count) = count.or_else(|| is_global_pool_inherited().then(own_cores)) else {
            return Ok(Self(None));
        };
        if !(1..=Self::MOST).contains(&count) {
            return Err(Error::input(format!(
                "threads must be from 1 to {}, but is {count}",
                Self::MOST
            )));
        }
        let threads = ThreadPoolBuilder::new().num_threads(count).build();
        let threads = threads
            .map_err(|error| Error::system(format!("cannot start {count} threads: {error}")))?;
        Ok(Self(Some(Arc::new(Pool {
            threads: Some(threads),
            process: std::process::id(),
        }))))
    }

    /// Whether the threads were started by a parent of this process, and so do not exist here.
    pub(crate) fn are_inherited(&self) -> bool {
        (self.0.as_ref()).map_or_else(is_global_pool_inherited, |pool| {
            pool.process != std::process::id()
        })
    }

    /// Runs `work` on a thread of the pool, where `rayon::join` neither allocates nor sleeps.
    pub fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        match self.0.as_ref().and_then(|pool| pool.threads.as_ref()) {
            Some(pool) => pool.install(work),
            None => rayon::scope(|_| work()),
        }
    }
}
