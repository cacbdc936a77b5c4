//! Device vectors, with their uploads and downloads. A long one is split into shards that each fit
//! one binding.

use std::marker::PhantomData;

use krylith_core::DeviceError;
use rayon::prelude::*;

use crate::device::Device;
use crate::link::{Staging, claim, put};
use crate::precision::GpuReal;
use crate::readback::Span;
use crate::storage::Storage;

/// Numbers are converted for upload in chunks of this size, which stay in the cache.
const CONVERSION_RUN: usize = 1024;
/// The numbers that one host thread converts at a time. One thread alone is slower than the bus.
const CONVERSION_TASK: usize = 1 << 17;

/// A dense vector on the device.
pub struct Vector<T> {
    len: usize,
    /// At least one, unless the device has failed. All but the last have the same length.
    pub(crate) shards: Vec<Shard>,
    real: PhantomData<T>,
}

pub(crate) struct Shard {
    pub storage: Storage,
    pub len: usize,
}

impl<T: GpuReal> Vector<T> {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(crate) fn zeros(device: &Device, len: usize) -> Self {
        let (link, shard_len) = (&device.0.link, device.0.shard_len);
        // A driver that overcommits memory would allocate every shard, and fail only when one is
        // used.
        let bytes = len.saturating_mul(size_of::<T>()) as u64;
        if let Some(memory) = device.adapter().memory_bytes.filter(|&m| m < bytes) {
            let reason = format!("a vector needs {bytes} bytes, and there are {memory}");
            link.fail(DeviceError::OutOfMemory(reason));
        }
        let shard = |start: usize| {
            let len = shard_len.min(len - start);
            let storage = device.storage("entries", len * size_of::<T>());
            Shard { storage, len }
        };
        let starts = (0..len.max(1)).step_by(shard_len);
        Self {
            len,
            shards: starts
                .take_while(|_| !link.has_failed())
                .map(shard)
                .collect(),
            real: PhantomData,
        }
    }

    /// Its buffer, if it has just one.
    pub(crate) fn only_shard(&self) -> Option<&Storage> {
        match &self.shards[..] {
            [shard] => Some(&shard.storage),
            _ => None,
        }
    }

    pub(crate) fn buffers(&self) -> Vec<wgpu::Buffer> {
        let buffers = self.shards.iter().map(|shard| &shard.storage.buffer);
        buffers.cloned().collect()
    }

    /// Overwrites the entries, after the work that is queued.
    pub(crate) fn write<S: Copy + Sync>(
        &mut self,
        device: &Device,
        x: &[S],
        convert: impl Fn(S) -> T + Sync,
    ) {
        assert_eq!(x.len(), self.len, "the lengths differ");
        device.stream().flush();
        for (shard, x) in self.shards.iter().zip(x.chunks(device.0.shard_len)) {
            let fill_part = |(x, mut staging): (&[S], Staging<'_>)| {
                let mut converted = [T::ZERO; CONVERSION_RUN];
                for run in x.chunks(CONVERSION_RUN) {
                    let converted = &mut converted[..run.len()];
                    (converted.iter_mut().zip(run)).for_each(|(to, &from)| *to = convert(from));
                    put(&mut staging, converted);
                }
            };
            let fill = |mut staging: Staging<'_>| {
                let parts: Vec<_> = (x.chunks(CONVERSION_TASK))
                    .map(|x| (x, claim(&mut staging, x.len() * size_of::<T>())))
                    .collect();
                parts.into_par_iter().for_each(fill_part);
            };
            let bytes = x.len() * size_of::<T>();
            device.0.link.upload(&shard.storage.buffer, 0, bytes, fill);
        }
        device.stream().drain_uploads();
    }

    /// Waits for the queued work, and copies the entries to the host.
    pub(crate) fn read<D>(
        &self,
        device: &Device,
        y: &mut [D],
        convert: impl Fn(T) -> D,
    ) -> Result<(), DeviceError> {
        assert_eq!(y.len(), self.len, "the lengths differ");
        let spans = self.shards.iter().map(|shard| {
            let bytes = (shard.len * size_of::<T>()) as u64;
            Span::new(&shard.storage.buffer, 0..bytes)
        });
        let mut done = 0;
        device.stream().read(spans, |bytes| {
            let entries = bytes.chunks_exact(size_of::<T>());
            for (to, from) in y[done..].iter_mut().zip(entries) {
                *to = convert(bytemuck::pod_read_unaligned(from));
            }
            done += bytes.len() / size_of::<T>();
        })
    }
}
