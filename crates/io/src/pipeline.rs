//! Parallel work on a stream that must be fed and drained in order.

use rayon::prelude::*;

use crate::error::Result;

/// The serial source and sink of a pipeline, which passes reusable jobs from `fill` to `drain`.
pub trait Endpoints: Send {
    type Job: Default + Send;

    /// Loads the next job, or returns `false` when there is none.
    fn fill(&mut self, job: &mut Self::Job) -> Result<bool>;

    /// Takes the result of a job. Jobs arrive in the order in which they were filled.
    fn drain(&mut self, job: &mut Self::Job) -> Result<()>;
}

/// Runs `work` on one batch of jobs while the other is drained and refilled.
///
/// The error returned is the first in the order of the stream, on any number of threads.
pub fn run<E: Endpoints>(ends: &mut E, work: impl Fn(&mut E::Job) + Sync) -> Result<()> {
    let batch_len = (8 * rayon::current_num_threads()).min(128);
    let (mut filled, mut worked) = (Vec::new(), Vec::new());
    let mut more = Ok(true);
    loop {
        let turn_over = || -> Result<()> {
            worked.iter_mut().try_for_each(|job| ends.drain(job))?;
            worked.resize_with(batch_len, E::Job::default);
            let mut len = 0;
            while len < batch_len && matches!(more, Ok(true)) {
                more = ends.fill(&mut worked[len]);
                len += usize::from(matches!(more, Ok(true)));
            }
            worked.truncate(len);
            Ok(())
        };
        let work_through = || filled.par_iter_mut().with_max_len(1).for_each(&work);
        rayon::join(turn_over, work_through).0?;
        if filled.is_empty() && worked.is_empty() {
            return more.map(drop);
        }
        std::mem::swap(&mut filled, &mut worked);
    }
}
