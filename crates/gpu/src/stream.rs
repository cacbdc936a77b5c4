//! The ordered queue of a device's work, which batches dispatches into submissions.

use std::sync::{Arc, Mutex};

use bytemuck::Pod;
use krylith_core::DeviceError;
use wgpu::BufferUsages as Usage;

use crate::kernel::{GUARDS_PER_FINISH, Kernel, SCALAR_SLOTS, TRAIL_SLOTS};
use crate::link::Link;
use crate::lock::lock;
use crate::params::{Finish, Guard, PARAMS_BYTES};
use crate::pipelines::Pipelines;
use crate::precision::{Precision, Slot};
use crate::readback::{Readback, Span};
use crate::state::{HALT_AT, SLOT_BYTES, STATE_BYTES, Scalar, ScalarPool, TRAIL_AT};
use crate::storage::{BindGroups, Storage, bind_group};

/// The dispatches in the first submission after a wait. It is short, so that the idle device starts
/// soon, and each one after it is twice as long, so that the host encodes it while the device runs.
const FIRST_DISPATCHES: usize = 16;
/// The most dispatches in one submission.
const SUBMISSION_DISPATCHES: usize = 256;
/// The most memory traffic in one submission: 0.1 s at 10 GB/s, where a desktop's watchdog allows
/// about 2 s.
const SUBMISSION_TRAFFIC: u64 = 1 << 30;
/// Once this many bytes of uploads are pending, they are submitted at once. They take the bus about
/// as long as a submission takes the host.
const STAGED_BYTES: u64 = 1 << 20;

/// One launch of a kernel.
#[derive(Clone, Copy)]
pub(crate) struct Launch<'a, P> {
    pub kernel: Kernel,
    pub real: Precision,
    pub params: P,
    pub operands: &'a [&'a Storage],
    pub groups: u32,
}

struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    operands: wgpu::BindGroup,
    params_at: u32,
    groups: u32,
}

/// Work that is not yet submitted. It runs in the order of these fields.
#[derive(Default)]
struct Batch {
    encoded: Vec<wgpu::CommandBuffer>,
    dispatches: Vec<Dispatch>,
    /// A reduction's last stage, held back so that stopping tests on its result can run in the same
    /// dispatch.
    finish: Option<(Precision, Finish)>,
    params: Vec<u8>,
    launches: usize,
    traffic: u64,
}

pub(crate) struct Stream {
    link: Arc<Link>,
    pub state: wgpu::Buffer,
    scalars: Arc<Mutex<ScalarPool>>,
    params: wgpu::Buffer,
    params_stride: usize,
    common: wgpu::BindGroup,
    pipelines: Arc<Pipelines>,
    bind_groups: BindGroups,
    readback: Readback,
    batch: Batch,
    /// How many launches fill it.
    batch_limit: usize,
    /// The precision of each stopping test that was queued since the last `settle`.
    guards: Vec<Precision>,
    /// The count of uploaded bytes at the last submission.
    submitted_uploads: u64,
}

impl Stream {
    pub fn new(link: Arc<Link>, pipelines: Arc<Pipelines>, bind_groups: BindGroups) -> Self {
        let alignment = link.device.limits().min_uniform_buffer_offset_alignment;
        let params_stride = PARAMS_BYTES.next_multiple_of(alignment as usize);
        let params_bytes = (SUBMISSION_DISPATCHES * params_stride) as u64;
        let params = link.buffer("parameters", params_bytes, Usage::UNIFORM | Usage::COPY_DST);
        let state_usage = Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST;
        let state = link.buffer("state", STATE_BYTES, state_usage);
        let window = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &params,
            offset: 0,
            size: wgpu::BufferSize::new(PARAMS_BYTES as u64),
        });

        Self {
            common: bind_group(
                &link,
                pipelines.common(&link),
                [window, state.as_entire_binding()],
            ),
            readback: Readback::new(link.clone(), state.clone()),
            link,
            state,
            scalars: Arc::default(),
            params,
            params_stride,
            pipelines,
            bind_groups,
            batch: Batch::default(),
            batch_limit: FIRST_DISPATCHES,
            guards: Vec::new(),
            submitted_uploads: 0,
        }
    }

    pub fn scalar<T>(&mut self, value: Slot) -> Scalar<T> {
        let pool = self.scalars.clone();
        let take = || lock(&pool).take(value);
        let index = take().or_else(|| {
            self.submit();
            take()
        });
        if index.is_none() {
            let reason = format!("more than {SCALAR_SLOTS} scalars are in use");
            self.link.fail(DeviceError::OutOfMemory(reason));
        }
        Scalar::new(index.unwrap_or(0), pool)
    }

    pub fn launch<P: Pod>(&mut self, launch: Launch<'_, P>) {
        self.make_room(launch.operands.iter().map(|o| o.buffer.size()).sum());
        self.record(launch);
    }

    /// Queues the last stage of a reduction.
    pub fn finish(&mut self, real: Precision, finish: Finish) {
        self.make_room(0);
        self.batch.finish = Some((real, finish));
    }

    /// Queues commands that were encoded elsewhere, and move about `traffic` bytes.
    pub fn append(&mut self, commands: wgpu::CommandBuffer, traffic: u64) {
        self.make_room(traffic);
        self.encode_dispatches();
        self.batch.encoded.push(commands);
    }

    /// Queues a stopping test. It needs no dispatch of its own where it follows a reduction or
    /// another test.
    pub fn guard(&mut self, real: Precision, scalar: u32, floor: f64) {
        let place = self.guards.len();
        assert!(place < TRAIL_SLOTS, "too many guards between two settles");
        self.guards.push(real);
        let mut finish = match self.batch.finish {
            Some((held, finish))
                if held == real && (finish.guard_count as usize) < GUARDS_PER_FINISH =>
            {
                finish
            }
            _ => {
                self.make_room(0);
                Finish::idle()
            }
        };
        finish.guards[finish.guard_count as usize] = Guard {
            bound: real.encode_floor(floor),
            scalar,
            place: place as u32,
        };
        finish.guard_count += 1;
        self.batch.finish = Some((real, finish));
    }

    /// Waits for the device, appends the values that the stopping tests saw, and clears the stop
    /// flag.
    pub fn settle(&mut self, trail: &mut Vec<f64>) -> Result<(), DeviceError> {
        let guards = std::mem::take(&mut self.guards);
        if guards.is_empty() {
            return self.wait();
        }
        let slots = self.read_state(HALT_AT, TRAIL_AT + guards.len() as u64 * SLOT_BYTES)?;
        let [halted_after, _] = bytemuck::cast::<Slot, [u32; 2]>(slots[0]);
        let mut tested = guards.len();
        if halted_after != 0 {
            tested = halted_after as usize;
            let queue = &self.link.queue;
            self.link
                .watch(|| queue.write_buffer(&self.state, HALT_AT, &[0; 4]));
        }
        let values = guards.iter().zip(&slots[1..]).take(tested);
        trail.extend(values.map(|(real, &slot)| real.decode(slot)));
        Ok(())
    }

    /// Waits for the device, and reads the bytes `start..end` of the state buffer.
    pub fn read_state(&mut self, start: u64, end: u64) -> Result<Vec<Slot>, DeviceError> {
        let state = self.state.clone();
        let mut slots = Vec::new();
        self.read([Span::new(&state, start..end)], |bytes| {
            slots.extend_from_slice(bytemuck::cast_slice(bytes));
        })?;
        Ok(slots)
    }

    /// Waits for the device, and passes the ranges' bytes to `consume` in order, never splitting a
    /// number.
    pub fn read<'a>(
        &mut self,
        spans: impl IntoIterator<Item = Span<'a>>,
        mut consume: impl FnMut(&[u8]),
    ) -> Result<(), DeviceError> {
        let trips = Readback::trips(spans);
        if trips.is_empty() {
            return self.wait();
        }
        for trip in trips {
            self.link.status()?;
            self.encode_dispatches();
            let copies = self.readback.request(&trip);
            self.batch.encoded.push(copies);
            self.submit();
            self.batch_limit = FIRST_DISPATCHES;
            self.readback.collect(&mut consume)?;
        }
        Ok(())
    }

    pub fn wait(&mut self) -> Result<(), DeviceError> {
        self.submit();
        self.batch_limit = FIRST_DISPATCHES;
        self.link.poll(true)
    }

    /// Submits any queued work, which an upload would otherwise overtake.
    pub fn flush(&mut self) {
        if self.batch.launches > 0 {
            self.submit();
        }
    }

    /// Submits if many uploads are pending. They then travel while the host works on, and their
    /// staging memory is freed.
    pub fn drain_uploads(&mut self) {
        if self.link.uploaded_bytes.get() - self.submitted_uploads > STAGED_BYTES {
            self.submit();
        }
    }

    /// Submits the uploads and the queued work.
    pub fn submit(&mut self) {
        self.encode_dispatches();
        let Batch {
            encoded, params, ..
        } = std::mem::take(&mut self.batch);
        lock(&self.scalars).synchronise(&self.link, &self.state);
        let link = &self.link;
        self.submitted_uploads = link.uploaded_bytes.get();
        if link.poll(false).is_ok() {
            link.watch(|| {
                if !params.is_empty() {
                    link.queue.write_buffer(&self.params, 0, &params);
                }
                link.queue.submit(encoded);
            });
            link.submissions.add(1);
        }
    }

    /// Accounts for one more launch, in a new submission if this one is full.
    fn make_room(&mut self, traffic: u64) {
        self.release_finish();
        if self.batch.launches == self.batch_limit
            || self.batch.traffic + traffic > SUBMISSION_TRAFFIC
        {
            self.flush();
            self.batch_limit = SUBMISSION_DISPATCHES.min(2 * self.batch_limit);
        }
        self.batch.launches += 1;
        self.batch.traffic += traffic;
    }

    fn release_finish(&mut self) {
        if let Some((real, params)) = self.batch.finish.take() {
            self.record(Launch {
                kernel: Kernel::Finish,
                real,
                params,
                operands: &[],
                groups: 1,
            });
        }
    }

    fn record<P: Pod>(&mut self, launch: Launch<'_, P>) {
        const { assert!(size_of::<P>() <= PARAMS_BYTES) };
        let (link, batch) = (&self.link, &mut self.batch);
        if link.has_failed() || launch.groups == 0 {
            return;
        }
        let pipeline = self.pipelines.get(link, launch.kernel, launch.real);
        let (written, _) = launch.kernel.operands();
        let params_at = batch.params.len();
        batch.params.extend(bytemuck::bytes_of(&launch.params));
        batch.params.resize(params_at + self.params_stride, 0);
        batch.dispatches.push(Dispatch {
            pipeline: pipeline.compiled,
            operands: self
                .bind_groups
                .get(link, &pipeline.operands, written, launch.operands),
            params_at: params_at as u32,
            groups: launch.groups,
        });
        link.dispatches.add(1);
    }

    /// Turns the queued dispatches into one compute pass.
    fn encode_dispatches(&mut self) {
        self.release_finish();
        if self.batch.dispatches.is_empty() {
            return;
        }
        let commands = self.link.encode(|encoder| {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for dispatch in self.batch.dispatches.drain(..) {
                pass.set_pipeline(&dispatch.pipeline);
                pass.set_bind_group(0, &self.common, &[dispatch.params_at]);
                pass.set_bind_group(1, &dispatch.operands, &[]);
                pass.dispatch_workgroups(dispatch.groups, 1, 1);
            }
        });
        self.batch.encoded.push(commands);
    }
}
