//! What `auto` knows of the processors, and its forecast of a task on each.
//!
//! `docs/gpu.md` has a table of what these figures lead to.

use krylith_gpu::{Adapter, Rates};

use crate::task::Task;

/// Seconds to load the drivers, open and test a device, and compile its kernels.
const START_UP: f64 = 0.4;
/// The share of the bytes that `f32` leaves: half of each value, and all of each index.
const MIXED_BYTES: f64 = 0.7;
/// It takes more iterations and needs corrections, so it saves less time than bytes.
const MIXED_TIME: f64 = 0.9;

/// Hardware that is described rather than found and measured.
#[derive(Clone, Debug)]
pub struct Machine {
    /// The bytes a second that the CPU streams.
    pub cpu_bandwidth: f64,
    /// Its GPUs.
    pub cards: Vec<(Adapter, Rates)>,
}

/// The bytes a second that so many cores stream.
///
/// `bench` shows 17 GB/s for each of two. A desktop's two memory channels end that at about 80, and
/// machines with many more cores have a channel of 32 GB/s for every eight.
pub fn cpu_bandwidth(cores: usize) -> f64 {
    let cores = cores as f64;
    (15e9 * cores).min(f64::max(80e9, 4e9 * cores))
}

impl Task {
    /// The bytes that are uploaded once.
    pub(crate) fn uploaded_bytes(&self, is_mixed: bool) -> f64 {
        self.stored_bytes * if is_mixed { MIXED_BYTES } else { 1.0 }
    }

    /// The bytes that a GPU must hold.
    pub(crate) fn device_bytes(&self, is_mixed: bool) -> f64 {
        self.uploaded_bytes(is_mixed) + self.workspace_bytes * if is_mixed { 0.5 } else { 1.0 }
    }

    /// The seconds that a GPU with these rates takes.
    pub(crate) fn time_on(&self, rates: &Rates, is_mixed: bool) -> f64 {
        let streamed = self.streamed_bytes * if is_mixed { MIXED_TIME } else { 1.0 };
        let each_way = self.transferred_bytes / 2.0;
        START_UP
            + (self.uploaded_bytes(is_mixed) + each_way) / rates.upload
            + each_way / rates.download
            + self.iterations * (self.dispatches * rates.dispatch + self.waits * rates.wait)
            + streamed / rates.bandwidth
    }
}
