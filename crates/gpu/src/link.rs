//! A wrapper round a wgpu device that records its first error, and counts dispatches and transfers.

use std::error::Error;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use krylith_core::DeviceError;

/// Staging memory for an upload. It may be write-combined, so it is written sequentially.
pub(crate) type Staging<'a> = wgpu::WriteOnly<'a, [u8]>;

/// What a device has been asked to do since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Kernels launched by the backend.
    pub dispatches: u64,
    /// Round trips that brought data to the host.
    pub readbacks: u64,
    /// Batches handed to the queue.
    pub submissions: u64,
    /// Bytes of matrices, vectors and scalars sent to the device. Kernel parameters do not count.
    pub uploaded_bytes: u64,
}

impl std::ops::Sub for Counters {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            dispatches: self.dispatches - earlier.dispatches,
            readbacks: self.readbacks - earlier.readbacks,
            submissions: self.submissions - earlier.submissions,
            uploaded_bytes: self.uploaded_bytes - earlier.uploaded_bytes,
        }
    }
}

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// A wgpu device and its queue, with what every user of them shares.
pub(crate) struct Link {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub dispatches: Counter,
    pub readbacks: Counter,
    pub submissions: Counter,
    pub uploaded_bytes: Counter,
    pub compilations: Counter,
    failure: OnceLock<DeviceError>,
}

impl Link {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        Self {
            device,
            queue,
            dispatches: Counter::default(),
            readbacks: Counter::default(),
            submissions: Counter::default(),
            uploaded_bytes: Counter::default(),
            compilations: Counter::default(),
            failure: OnceLock::new(),
        }
    }

    /// Records `error` unless an earlier one is recorded, and returns the recorded one.
    pub fn fail(&self, error: DeviceError) -> DeviceError {
        self.failure.get_or_init(|| error).clone()
    }

    pub fn has_failed(&self) -> bool {
        self.failure.get().is_some()
    }

    pub fn status(&self) -> Result<(), DeviceError> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Makes calls to wgpu and records their errors, which would otherwise cause a panic.
    ///
    /// It uses error scopes, as installing a handler would change a device that the caller owns.
    pub fn watch<R>(&self, calls: impl FnOnce() -> R) -> R {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes = [OutOfMemory, Internal, Validation].map(|f| self.device.push_error_scope(f));
        let mut scopes = Scopes(scopes.into());
        let result = calls();
        // Running out of memory causes validation errors too, so the outermost error is the cause.
        let errors = std::iter::from_fn(|| scopes.0.pop()).map(|s| pollster::block_on(s.pop()));
        if let Some(error) = errors.flatten().last() {
            let cause = root_cause(&error);
            self.fail(match error {
                wgpu::Error::OutOfMemory { .. } => DeviceError::OutOfMemory(cause),
                _ => DeviceError::Failed(cause),
            });
        }
        result
    }

    pub fn buffer(&self, label: &str, size: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        self.watch(|| {
            self.device.create_buffer(&wgpu::BufferDescriptor {
                label: Some(label),
                size,
                usage,
                mapped_at_creation: false,
            })
        })
    }

    pub fn encode(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> wgpu::CommandBuffer {
        self.watch(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            record(&mut encoder);
            encoder.finish()
        })
    }

    /// Has `fill` write `len` bytes straight into staging memory. They reach the buffer after all
    /// work that is submitted, and before any that is not.
    pub fn upload(
        &self,
        buffer: &wgpu::Buffer,
        offset: u64,
        len: usize,
        fill: impl FnOnce(Staging<'_>),
    ) {
        let Some(size) = wgpu::BufferSize::new(len as u64).filter(|_| !self.has_failed()) else {
            return;
        };
        match self.watch(|| self.queue.write_buffer_with(buffer, offset, size)) {
            Some(mut staging) => {
                fill(staging.slice(..));
                self.watch(|| drop(staging));
                self.uploaded_bytes.add(size.get());
            }
            None => drop(self.fail(lost())),
        }
    }

    /// Frees what finished work held, after waiting for all submitted work if `wait` is set.
    pub fn poll(&self, wait: bool) -> Result<(), DeviceError> {
        self.status()?;
        // `wgpu::Device::poll` panics when the device is lost, while the layer below reports it.
        let Some(device) = self.device.as_core() else {
            let reason = "only wgpu's native backends are supported".into();
            return Err(self.fail(DeviceError::Unavailable(reason)));
        };
        let mode = match wait {
            true => wgpu::wgt::PollType::wait_indefinitely(),
            false => wgpu::wgt::PollType::Poll,
        };
        match device.poll(mode) {
            Err(error) => Err(self.fail(DeviceError::Failed(root_cause(&error)))),
            Ok(_) if !device.is_valid() => Err(self.fail(lost())),
            Ok(_) => Ok(()),
        }
    }
}

/// Error scopes must close innermost first, even during a panic.
struct Scopes(Vec<wgpu::ErrorScopeGuard>);

impl Drop for Scopes {
    fn drop(&mut self) {
        self.0.reverse();
    }
}

/// Splits this many bytes off the front of `staging`.
pub(crate) fn claim<'a>(staging: &mut Staging<'a>, bytes: usize) -> Staging<'a> {
    let (front, rest) = std::mem::take(staging).split_at(bytes);
    *staging = rest;
    front
}

/// Writes `items` at the front of `staging`, and advances `staging` past them.
pub(crate) fn put<P: bytemuck::Pod>(staging: &mut Staging<'_>, items: &[P]) {
    let bytes = bytemuck::cast_slice(items);
    claim(staging, bytes.len()).copy_from_slice(bytes);
}

pub(crate) fn lost() -> DeviceError {
    DeviceError::Failed("it was lost or destroyed".into())
}

fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
