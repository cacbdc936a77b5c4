//! Many small products in one dispatch, for work whose time would otherwise be that of its launches.

use std::sync::{Arc, Mutex};

use krylith_core::{Backend, Map, Preconditioner};

use crate::backend::{Gpu, assert_same_lengths};
use crate::kernel::{Kernel, VECTORS};
use crate::lock::lock;
use crate::matrix::SMALL_ENTRIES;
use crate::params;
use crate::precision::{GpuReal, Precision};
use crate::readback::Span;
use crate::recording::Recording;
use crate::storage::Storage;
use crate::stream::Launch;
use crate::vector::Vector;

/// A linear map, as the tables of `fused.wgsl`.
pub(crate) struct Fused {
    params: params::Fused,
    /// Room for every column of a multivector.
    workspace: Storage,
    stages: Storage,
    indices: Storage,
    numbers: Storage,
}

impl<T: GpuReal> Gpu<T> {
    /// Runs `map` on a handle that only records its products. `None` if any is large, or if it does
    /// anything else.
    pub(crate) fn fused(&self, len: usize, map: &mut Map<'_, Self>) -> Option<Fused> {
        let device = self.device();
        if len > SMALL_ENTRIES || VECTORS * len > device.0.shard_len {
            return None;
        }
        let (x, mut y) = (self.zeros(len), self.zeros(len));
        let shared = Arc::new(Mutex::new(Recording::new(&x)));
        let mut recorder = self.clone();
        recorder.recording = Some(shared.clone());
        // A reduction's last stage may be held back, and would be counted as the map's.
        self.submit();
        let before = device.counters();
        map(&recorder, &x, &mut y);
        let recording = std::mem::take(&mut *lock(&shared));
        let result = recording
            .result(&y)
            .filter(|_| device.counters() == before)?;

        let mut numbers: Vec<T> = recording
            .numbers
            .iter()
            .map(|&value| T::of(value))
            .collect();
        let workspace_bytes = VECTORS * recording.workspace_len * size_of::<T>();
        let sizes = [
            workspace_bytes,
            size_of_val(&*recording.stages),
            size_of_val(&*recording.indices),
            size_of_val(&*numbers),
        ];
        if recording.stages.len() < 2 || sizes.iter().any(|&bytes| bytes > device.0.binding_bytes) {
            return None;
        }
        let constants: Vec<_> = recording.constants.values().collect();
        let spans =
            (constants.iter()).map(|d| Span::new(&d.buffer, 0..(d.len * size_of::<T>()) as u64));
        let mut places = constants.iter().flat_map(|d| d.start..d.start + d.len);
        let fetched = device.stream().read(spans, |bytes| {
            for (entry, place) in bytes.chunks_exact(size_of::<T>()).zip(&mut places) {
                numbers[place] = bytemuck::pod_read_unaligned(entry);
            }
        });
        fetched.ok().map(|()| Fused {
            params: params::Fused {
                len: len as u32,
                vectors: 1,
                stage_count: recording.stages.len() as u32,
                workspace_len: recording.workspace_len as u32,
                result,
            },
            workspace: device.storage("workspace", workspace_bytes),
            stages: device.stored("stages", &recording.stages),
            indices: device.stored("indices", &recording.indices),
            numbers: device.stored("numbers", &numbers),
        })
    }
}

impl<T: GpuReal> Preconditioner<Gpu<T>> for Fused {
    fn apply(&mut self, gpu: &Gpu<T>, r: &Vector<T>, z: &mut Vector<T>) {
        let params::Fused { len, vectors, .. } = self.params;
        assert_same_lengths([(len * vectors) as usize, r.len(), z.len()]);
        // On a failed device vectors have no shards.
        if let (Some(r), Some(z)) = (r.only_shard(), z.only_shard()) {
            gpu.device().stream().launch(Launch {
                kernel: Kernel::Fused,
                real: Precision::of::<T>(),
                params: self.params,
                operands: &[
                    z,
                    &self.workspace,
                    r,
                    &self.stages,
                    &self.indices,
                    &self.numbers,
                ],
                groups: vectors,
            });
        }
    }

    fn set_width(&mut self, _: &Gpu<T>, width: usize) -> bool {
        self.params.vectors = width as u32;
        true
    }
}
