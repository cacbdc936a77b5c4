//! Times work on a backend: a warm-up, then the median and the spread of several samples.

use std::time::Instant;

use krylith_core::{Backend, DeviceError, Real};
use krylith_cpu::Cpu;

/// Each sample repeats the work for about this long, so that waiting for a device does not count.
const SAMPLE_SECONDS: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub struct Timing {
    pub seconds: f64,
    pub spread: f64,
    pub device_seconds: Option<f64>,
}

impl Timing {
    /// For work that does `count` things.
    pub fn each_of(self, count: usize) -> Self {
        let count = count as f64;
        Self {
            seconds: self.seconds / count,
            device_seconds: self.device_seconds.map(|seconds| seconds / count),
            ..self
        }
    }
}

pub trait Timed: Backend {
    /// Seconds until `work` is done: by the host's clock, and by the device's if it has one.
    fn clock(&self, work: impl FnOnce()) -> Result<(f64, Option<f64>), DeviceError>;

    fn time(&self, mut work: impl FnMut()) -> Result<Timing, DeviceError> {
        self.clock(&mut work)?;
        let (once, _) = self.clock(&mut work)?;
        let repeats = ((SAMPLE_SECONDS / once) as usize).clamp(1, 1000);
        let count = if once > 10.0 * SAMPLE_SECONDS { 3 } else { 9 };
        let samples = (0..count).map(|_| self.clock(|| (0..repeats).for_each(|_| work())));
        let mut samples = samples.collect::<Result<Vec<_>, _>>()?;
        samples.sort_by(|x, y| x.0.total_cmp(&y.0));
        let (seconds, device_seconds) = samples[count / 2];
        let spread = (samples[count - 1 - count / 4].0 - samples[count / 4].0) / seconds;
        Ok(Timing {
            seconds,
            spread,
            device_seconds,
        }
        .each_of(repeats))
    }

    /// Bytes a second, the better of reading and of updating vectors too long for any cache.
    fn streaming_bandwidth(&self) -> Result<f64, DeviceError> {
        const BYTES: usize = 120 << 20;
        let ones = vec![1.0; BYTES / size_of::<Self::Real>()];
        let (x, mut y, mut sum) = (self.vector(&ones), self.vector(&ones), self.scalar(0.0));
        let reading = 2.0 / self.time(|| self.dot(&x, &y, &mut sum))?.seconds;
        let updating = 3.0 / self.time(|| self.axpy(0.5, &x, &mut y))?.seconds;
        Ok(BYTES as f64 * reading.max(updating))
    }
}

impl<T: Real> Timed for Cpu<T> {
    fn clock(&self, work: impl FnOnce()) -> Result<(f64, Option<f64>), DeviceError> {
        let start = Instant::now();
        work();
        Ok((start.elapsed().as_secs_f64(), None))
    }
}

#[cfg(feature = "gpu")]
impl<T: krylith_gpu::GpuReal> Timed for krylith_gpu::Gpu<T> {
    fn clock(&self, work: impl FnOnce()) -> Result<(f64, Option<f64>), DeviceError> {
        let timing = self.device().time(work)?;
        Ok((
            timing.wall.as_secs_f64(),
            timing.device.map(|time| time.as_secs_f64()),
        ))
    }
}
