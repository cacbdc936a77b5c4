//! Copies from the device to the host, checked by a sentinel.
//!
//! A failing driver can skip a submission and still map a buffer that holds zeros or stale data. So
//! each copy carries a fresh number after its data, and the host checks that the number arrived.

use std::ops::Range;
use std::sync::Arc;

use krylith_core::DeviceError;
use wgpu::BufferUsages as Usage;

use crate::link::{Link, lost};
use crate::state::SENTINEL_AT;

/// The most bytes in one copy, which bounds the staging memory.
const TRIP_BYTES: u64 = 32 << 20;
const SENTINEL_BYTES: u64 = 4;

/// A byte range of a buffer.
pub(crate) struct Span<'a> {
    buffer: &'a wgpu::Buffer,
    bytes: Range<u64>,
}

impl<'a> Span<'a> {
    pub fn new(buffer: &'a wgpu::Buffer, bytes: Range<u64>) -> Self {
        Self { buffer, bytes }
    }

    fn len(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }
}

pub(crate) struct Readback {
    link: Arc<Link>,
    state: wgpu::Buffer,
    staging: wgpu::Buffer,
    /// The data's length and the sentinel's value, for the copy in progress.
    len: u64,
    sentinel: u32,
}

impl Readback {
    pub fn new(link: Arc<Link>, state: wgpu::Buffer) -> Self {
        Self {
            staging: staging(&link, 4096),
            link,
            state,
            len: 0,
            sentinel: 0,
        }
    }

    /// Splits and packs the byte ranges into as few copies as possible.
    pub fn trips<'a>(spans: impl IntoIterator<Item = Span<'a>>) -> Vec<Vec<Span<'a>>> {
        let mut trips = Vec::new();
        let mut room = 0;
        for Span { buffer, mut bytes } in spans {
            while !bytes.is_empty() {
                if room == 0 {
                    trips.push(Vec::new());
                    room = TRIP_BYTES;
                }
                let part = Span::new(buffer, bytes.start..bytes.end.min(bytes.start + room));
                room -= part.len();
                bytes.start = part.bytes.end;
                let current = trips.len() - 1;
                trips[current].push(part);
            }
        }
        trips
    }

    /// The commands to submit before [`collect`](Self::collect).
    pub fn request(&mut self, trip: &[Span<'_>]) -> wgpu::CommandBuffer {
        self.len = trip.iter().map(Span::len).sum();
        self.sentinel = self.sentinel.wrapping_add(1).max(1);
        if self.staging.size() < self.len + SENTINEL_BYTES {
            self.staging = staging(&self.link, self.len.next_power_of_two());
        }
        let sentinel = Span::new(&self.state, SENTINEL_AT..SENTINEL_AT + SENTINEL_BYTES);
        self.link.encode(|encoder| {
            let queue = &self.link.queue;
            queue.write_buffer(&self.state, SENTINEL_AT, &self.sentinel.to_ne_bytes());
            let mut offset = 0;
            for span in trip.iter().chain([&sentinel]) {
                let (start, len) = (span.bytes.start, span.len());
                encoder.copy_buffer_to_buffer(span.buffer, start, &self.staging, offset, len);
                offset += len;
            }
        })
    }

    /// Waits for the data of the last request.
    pub fn collect(&self, consume: impl FnOnce(&[u8])) -> Result<(), DeviceError> {
        let link = &self.link;
        link.status()?;
        let range = ..self.len + SENTINEL_BYTES;
        let (sender, mapped) = std::sync::mpsc::channel();
        let notify = move |outcome| sender.send(outcome).unwrap_or_default();
        link.watch(|| self.staging.map_async(wgpu::MapMode::Read, range, notify));
        link.poll(true)?;
        // If another thread polls the same device, it may be the one that runs the mapping's
        // callback.
        let Ok(Ok(())) = mapped.recv() else {
            return Err(link.fail(lost()));
        };
        link.readbacks.add(1);

        let view = self.staging.get_mapped_range(range);
        let view = view.map_err(|_| link.fail(lost()))?;
        let (data, sentinel) = view.split_at(self.len as usize);
        if sentinel == self.sentinel.to_ne_bytes() {
            consume(data);
        } else {
            let reason = "it returned data that it cannot have computed";
            link.fail(DeviceError::Failed(reason.into()));
        }
        drop(view);
        link.watch(|| self.staging.unmap());
        link.status()
    }
}

fn staging(link: &Link, data_bytes: u64) -> wgpu::Buffer {
    let usage = Usage::MAP_READ | Usage::COPY_DST;
    link.buffer("read-back", data_bytes + SENTINEL_BYTES, usage)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adapter::adapters;
    use crate::device::{Device, Request};

    /// Reads `honest_trips` times, and then once with the submission skipped.
    fn skip_a_submission(honest_trips: usize) -> Result<(), DeviceError> {
        let device = Device::open(&adapters()[0], &Request::default()).unwrap();
        let (link, state) = (&device.0.link, device.stream().state.clone());
        let mut readback = Readback::new(link.clone(), state.clone());
        let trip = [Span::new(&state, 8..16)];
        for _ in 0..honest_trips {
            link.queue.submit([readback.request(&trip)]);
            readback.collect(|data| assert_eq!(data, [0; 8])).unwrap();
        }
        drop(readback.request(&trip));
        readback.collect(|_| panic!("data that was never copied was passed on"))
    }

    #[test]
    fn zeros_and_stale_data_are_failures() {
        for honest_trips in [0, 1] {
            let error = skip_a_submission(honest_trips).unwrap_err();
            assert!(error.to_string().contains("cannot have computed"));
        }
    }
}
