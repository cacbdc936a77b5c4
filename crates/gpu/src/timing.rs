//! Timing of work, by the host's clock and by the device's.

use std::time::{Duration, Instant};

use krylith_core::DeviceError;
use wgpu::BufferUsages as Usage;

use crate::device::Device;
use crate::readback::Span;

/// How long some work took.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// From the first operation being queued to the last being done.
    pub wall: Duration,
    /// Between timestamps before and after the work, on a device that offers them.
    pub device: Option<Duration>,
}

impl Device {
    /// Waits for earlier work, and then times what `work` queues.
    pub fn time(&self, work: impl FnOnce()) -> Result<Timing, DeviceError> {
        let stamps = self.timestamp_queries();
        let stamp = |index| stamps.iter().for_each(|stamps| self.stamp(stamps, index));
        self.wait()?;
        let start = Instant::now();
        stamp(0);
        work();
        stamp(1);
        self.wait()?;
        let wall = start.elapsed();
        let device = match &stamps {
            Some(stamps) => self.time_between(stamps)?,
            None => None,
        };
        Ok(Timing { wall, device })
    }

    fn timestamp_queries(&self) -> Option<wgpu::QuerySet> {
        let link = &self.0.link;
        let descriptor = wgpu::QuerySetDescriptor {
            label: Some("timestamps"),
            ty: wgpu::QueryType::Timestamp,
            count: 2,
        };
        (link.device.features())
            .contains(wgpu::Features::TIMESTAMP_QUERY)
            .then(|| link.watch(|| link.device.create_query_set(&descriptor)))
    }

    /// The end of a pass is the one place where every API can take a timestamp.
    fn stamp(&self, query_set: &wgpu::QuerySet, index: u32) {
        let commands = self.0.link.encode(|encoder| {
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
                label: Some("timestamp"),
                timestamp_writes: Some(wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: None,
                    end_of_pass_write_index: Some(index),
                }),
            });
        });
        self.stream().append(commands, 0);
    }

    /// `None` where the driver left a timestamp out, or its clock was reset.
    fn time_between(&self, stamps: &wgpu::QuerySet) -> Result<Option<Duration>, DeviceError> {
        let link = &self.0.link;
        let resolved = link.buffer("timestamps", 16, Usage::QUERY_RESOLVE | Usage::COPY_SRC);
        let commands = link.encode(|encoder| encoder.resolve_query_set(stamps, 0..2, &resolved, 0));
        let mut stream = self.stream();
        stream.append(commands, 0);
        let (mut start, mut end) = (0, 0);
        stream.read([Span::new(&resolved, 0..16)], |bytes| {
            [start, end] = bytemuck::pod_read_unaligned::<[u64; 2]>(bytes);
        })?;
        let tick_seconds = f64::from(link.queue.get_timestamp_period()) * 1e-9;
        let ticks = end.checked_sub(start).filter(|_| start > 0);
        Ok(ticks.map(|ticks| Duration::from_secs_f64(ticks as f64 * tick_seconds)))
    }
}
