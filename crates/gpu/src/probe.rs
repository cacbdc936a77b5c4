//! Measures what a forecast needs to know of a device, as no API tells it.

use std::time::Instant;

use krylith_core::{Backend, DeviceError};

use crate::backend::Gpu;
use crate::device::Device;

/// Two vectors of this many entries take 512 MiB, four times the largest cache of a GPU.
const LONGEST: usize = 1 << 26;
/// A device that takes this many seconds over shorter ones is not measured on longer ones.
const LONG_ENOUGH: f64 = 0.03;

/// How fast a device works.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    /// Bytes a second between its memory and its kernels.
    pub bandwidth: f64,
    /// Bytes a second from a vector on the host.
    pub upload: f64,
    /// Bytes a second to a vector on the host.
    pub download: f64,
    /// Seconds for a kernel with no work, the host's encoding included.
    pub dispatch: f64,
    /// Seconds to read a scalar back.
    pub wait: f64,
}

impl Device {
    /// Measures its rates through the backend's own operations.
    pub fn probe(&self) -> Result<Rates, DeviceError> {
        const PASSES: usize = 4;
        const DISPATCHES: usize = 200;
        let gpu = Gpu::<f32>::new(self)?;
        let updates = |len: usize, count: usize| {
            let (x, mut y) = (gpu.zeros(len), gpu.zeros(len));
            best_time(|| {
                (0..count).for_each(|_| gpu.axpy(1.0, &x, &mut y));
                self.wait()
            })
        };
        let dispatch = updates(1, DISPATCHES)? / DISPATCHES as f64;
        let scalar = gpu.scalar(0.0);
        let wait = best_time(|| gpu.value(&scalar).map(drop))?;

        // The two vectors take at most a quarter of the memory.
        let longest = LONGEST.min(self.adapter().usable_memory() as usize / 32);
        let mut len = LONGEST >> 6;
        let mut seconds = updates(len, PASSES)?;
        while seconds < LONG_ENOUGH && 2 * len <= longest {
            len *= 2;
            seconds = updates(len, PASSES)?;
        }
        let bandwidth = (PASSES * 3 * 4 * len) as f64 / seconds;

        let mut host = vec![1.0; len.min(LONGEST >> 3)];
        let (mut x, bytes) = (gpu.zeros(host.len()), 4.0 * host.len() as f64);
        let upload = best_time(|| {
            gpu.upload(&host, &mut x);
            self.wait()
        })?;
        let download = best_time(|| gpu.download(&x, &mut host))?;
        Ok(Rates {
            bandwidth,
            upload: bytes / upload,
            download: bytes / download,
            dispatch,
            wait,
        })
    }
}

/// The least of three times. The first run pays for compiling, for touching memory and for waking the device.
fn best_time(mut work: impl FnMut() -> Result<(), DeviceError>) -> Result<f64, DeviceError> {
    (0..3).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        work()?;
        Ok(best.min(start.elapsed().as_secs_f64()))
    })
}
