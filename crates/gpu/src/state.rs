//! The buffer that all kernels share: the stop flag, the values that stopping tests saw, scalars
//! and partial sums.
//!
//! The offsets here mirror `State` in the shaders.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use crate::kernel::{PARTIAL_SLOTS, SCALAR_SLOTS, TRAIL_SLOTS};
use crate::link::{Link, put};
use crate::lock::lock;
use crate::precision::Slot;

pub(crate) const SLOT_BYTES: u64 = size_of::<Slot>() as u64;
pub(crate) const HALT_AT: u64 = 0;
pub(crate) const SENTINEL_AT: u64 = 4;
pub(crate) const TRAIL_AT: u64 = 8;
const SCALARS_AT: u64 = TRAIL_AT + TRAIL_SLOTS as u64 * SLOT_BYTES;
pub(crate) const STATE_BYTES: u64 =
    SCALARS_AT + (SCALAR_SLOTS + 2 * PARTIAL_SLOTS) as u64 * SLOT_BYTES;

/// A scalar's byte offset in the state buffer.
pub(crate) fn scalar_at(index: u32) -> u64 {
    SCALARS_AT + u64::from(index) * SLOT_BYTES
}

/// Which of the state's scalars are in use.
#[derive(Default)]
pub(crate) struct ScalarPool {
    ever_used: u32,
    free: Vec<u32>,
    /// Slots of dropped scalars. Work that is not yet submitted may still refer to them.
    retired: Vec<u32>,
    /// The initial values of new scalars, which are uploaded with the next submission.
    unsent: Vec<(u32, Slot)>,
}

impl ScalarPool {
    pub fn take(&mut self, value: Slot) -> Option<u32> {
        if self.free.is_empty() && (self.ever_used as usize) < SCALAR_SLOTS {
            self.free.push(self.ever_used);
            self.ever_used += 1;
        }
        let index = self.free.pop()?;
        self.unsent.push((index, value));
        Some(index)
    }

    /// Before a submission: uploads the new scalars, adjacent ones in one write, and frees the
    /// slots of dropped ones.
    pub fn synchronise(&mut self, link: &Link, state: &wgpu::Buffer) {
        self.unsent.sort_unstable();
        for run in self.unsent.chunk_by(|a, b| a.0 + 1 == b.0) {
            let bytes = run.len() * size_of::<Slot>();
            link.upload(state, scalar_at(run[0].0), bytes, |mut staging| {
                run.iter().for_each(|(_, value)| put(&mut staging, value));
            });
        }
        self.unsent.clear();
        self.free.append(&mut self.retired);
    }
}

/// One number on the device.
pub struct Scalar<T> {
    pub(crate) index: u32,
    pool: Arc<Mutex<ScalarPool>>,
    real: PhantomData<T>,
}

impl<T> Scalar<T> {
    pub(crate) fn new(index: u32, pool: Arc<Mutex<ScalarPool>>) -> Self {
        Self {
            index,
            pool,
            real: PhantomData,
        }
    }
}

impl<T> Drop for Scalar<T> {
    fn drop(&mut self) {
        lock(&self.pool).retired.push(self.index);
    }
}
