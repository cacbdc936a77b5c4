//! An open device, shared by every backend handle, vector and matrix on it.

use std::sync::{Arc, Mutex, MutexGuard};

use krylith_core::DeviceError;
use krylith_shaders::{SUM_SUBGROUP, SUM_WORKGROUP};
use wgpu::Features;

use crate::adapter::{Adapter, are_drivers_inherited};
use crate::link::{Counters, Link, put};
use crate::lock::lock;
use crate::pipelines::Pipelines;
use crate::storage::{BindGroups, Storage};
use crate::stream::Stream;

/// The least size of a binding. At this size, any matrix row within one shard still fits.
const MIN_BINDING_BYTES: u64 = 1 << 10;
/// Larger bindings are not used, which keeps each dispatch short and its indices within 32 bits.
const MAX_BINDING_BYTES: u64 = 512 << 20;

/// What to ask of an adapter.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Whether to ask for `f64` in shaders. An adapter without it then fails to open.
    pub f64: bool,
    /// Keeps to WebGPU's default limits, with no optional feature but `f64` if that is asked for.
    pub baseline: bool,
    /// Shards vectors and matrices as if a binding held only this many bytes, 1 KiB at the least.
    pub binding_limit: Option<u64>,
}

/// A wgpu device with the pipelines that were compiled on it, which can outlive a [`Device`].
#[derive(Clone)]
pub(crate) struct Connection {
    pub adapter: Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub pipelines: Arc<Pipelines>,
}

impl Connection {
    fn new(adapter: Adapter, device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let sums = match device.features().contains(Features::SUBGROUP) {
            true => SUM_SUBGROUP,
            false => SUM_WORKGROUP,
        };
        Self {
            adapter,
            device,
            queue,
            pipelines: Arc::new(Pipelines::new(sums)),
        }
    }

    pub fn has_f64(&self) -> bool {
        self.device.features().contains(Features::SHADER_F64)
    }
}

/// Connections that passed the self-test and are not in use: at most one of each adapter and precision.
pub(crate) static IDLE: Mutex<Vec<Connection>> = Mutex::new(Vec::new());

/// A cheap handle to an open device.
#[derive(Clone)]
pub struct Device(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub link: Arc<Link>,
    /// The most bytes in one buffer of a vector or a matrix.
    pub binding_bytes: usize,
    /// The entries in one shard of a vector. It is the same for `f32` and `f64`, so that their
    /// shards line up.
    pub shard_len: usize,
    pub bind_groups: BindGroups,
    /// Bound in place of an operand that a kernel's variant does not read.
    pub placeholder: Storage,
    /// The same for an operand that it does not write.
    pub sink: Storage,
    pub connection: Connection,
    /// Whether the connection becomes idle afterwards, rather than closed.
    is_kept: bool,
    stream: Mutex<Stream>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        // The wait frees the buffers, and shows whether the device was lost.
        if self.is_kept && !are_drivers_inherited() && lock(&self.stream).wait().is_ok() {
            let key = |connection: &Connection| (connection.adapter.index, connection.has_f64());
            let mut idle = lock(&IDLE);
            if idle.iter().all(|other| key(other) != key(&self.connection)) {
                idle.push(self.connection.clone());
            }
        }
    }
}

impl Device {
    /// Opens one of the [`adapters`](crate::adapter::adapters) anew, with no self-test.
    pub fn open(adapter: &Adapter, request: &Request) -> Result<Self, DeviceError> {
        let unavailable = |why: &str| DeviceError::Unavailable(format!("{} {why}", adapter.name));
        let found = adapter
            .find()
            .ok_or_else(|| unavailable("is not present"))?;
        if request.f64 && !adapter.has_f64 {
            return Err(unavailable("has no f64"));
        }
        let (mut required_features, required_limits) = if request.baseline {
            (Features::empty(), wgpu::Limits::default())
        } else {
            let welcome = Features::SUBGROUP | Features::TIMESTAMP_QUERY;
            (found.features() & welcome, found.limits())
        };
        required_features.set(Features::SHADER_F64, request.f64);
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("krylith"),
            required_features,
            required_limits,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(found.request_device(&descriptor))
            .map_err(|error| unavailable(&format!("could not be opened: {error}")))?;
        let connection = Connection::new(adapter.clone(), device, queue);
        let device = Self::new(connection, request.binding_limit, false);
        device.0.link.status()?;
        Ok(device)
    }

    /// Works on the caller's own device, with the features and limits that it was opened with.
    ///
    /// Its handlers for errors and for loss are left as they are.
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let adapter = Adapter::describe(device.adapter_info(), device.features(), &device.limits());
        Self::new(Connection::new(adapter, device, queue), None, false)
    }

    pub(crate) fn new(connection: Connection, limit: Option<u64>, is_kept: bool) -> Self {
        let limits = connection.device.limits();
        let binding_bytes = (limits.max_storage_buffer_binding_size)
            .min(limits.max_buffer_size)
            .min(limit.unwrap_or(u64::MAX))
            .clamp(MIN_BINDING_BYTES, MAX_BINDING_BYTES);
        let binding_bytes = (binding_bytes - binding_bytes % MIN_BINDING_BYTES) as usize;
        let link = Arc::new(Link::new(
            connection.device.clone(),
            connection.queue.clone(),
        ));
        let pipelines = connection.pipelines.clone();
        let bind_groups = BindGroups::default();
        Self(Arc::new(Shared {
            stream: Mutex::new(Stream::new(link.clone(), pipelines, bind_groups.clone())),
            placeholder: Storage::new(&link, &bind_groups, "placeholder", 0),
            sink: Storage::new(&link, &bind_groups, "sink", 0),
            link,
            binding_bytes,
            shard_len: binding_bytes / if connection.has_f64() { 8 } else { 4 },
            bind_groups,
            connection,
            is_kept,
        }))
    }

    /// The adapter that it was opened on.
    pub fn adapter(&self) -> &Adapter {
        &self.0.connection.adapter
    }

    /// Whether it was opened with `f64`.
    pub fn has_f64(&self) -> bool {
        self.0.connection.has_f64()
    }

    /// Whether its sums use subgroup operations.
    pub fn uses_subgroups(&self) -> bool {
        self.0.connection.pipelines.sums != SUM_WORKGROUP
    }

    /// The entries of a vector that fit one binding.
    pub fn shard_len(&self) -> usize {
        self.0.shard_len
    }

    /// How many pipelines it has had to compile.
    pub fn compilations(&self) -> u64 {
        self.0.link.compilations.get()
    }

    /// The wgpu device and queue, to build pipelines for [`Gpu::encode`](crate::backend::Gpu::encode).
    pub fn as_wgpu(&self) -> (&wgpu::Device, &wgpu::Queue) {
        (&self.0.link.device, &self.0.link.queue)
    }

    /// What it has been asked to do so far.
    pub fn counters(&self) -> Counters {
        let link = &self.0.link;
        Counters {
            dispatches: link.dispatches.get(),
            readbacks: link.readbacks.get(),
            submissions: link.submissions.get(),
            uploaded_bytes: link.uploaded_bytes.get(),
        }
    }

    /// Waits for all queued work.
    pub fn wait(&self) -> Result<(), DeviceError> {
        self.stream().wait()
    }

    /// Destroys the device, as a driver's reset would. Every later wait fails.
    pub fn destroy(&self) {
        self.0.link.device.destroy();
    }

    /// Locks the queue. Neither the caller's code nor rayon may run under this lock, as either
    /// could take it again.
    pub(crate) fn stream(&self) -> MutexGuard<'_, Stream> {
        lock(&self.0.stream)
    }

    /// A buffer that holds these items, of which there are some.
    pub(crate) fn stored<P: bytemuck::Pod>(&self, label: &str, items: &[P]) -> Storage {
        let (storage, bytes) = (self.storage(label, size_of_val(items)), size_of_val(items));
        (self.0.link).upload(&storage.buffer, 0, bytes, |mut staging| {
            put(&mut staging, items)
        });
        storage
    }

    /// A buffer of zeros for a vector or a matrix.
    pub(crate) fn storage(&self, label: &str, bytes: usize) -> Storage {
        assert!(bytes <= self.0.binding_bytes, "{label} overflow a binding");
        Storage::new(&self.0.link, &self.0.bind_groups, label, bytes)
    }
}

impl std::fmt::Debug for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Device").field(self.adapter()).finish()
    }
}
