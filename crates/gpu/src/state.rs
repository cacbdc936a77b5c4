//! The buffer that every kernel sees: the halt flag, the trail of guards, scalars and partial sums.
//!
//! The offsets here mirror `State` in the shaders.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use krylith_core::LOOKAHEAD_LIMIT;

use crate::kernel::MAX_GROUPS;
use crate::lock;
use crate::precision::Slot;

pub(crate) const TRAIL_SLOTS: usize = 4 * LOOKAHEAD_LIMIT;
pub(crate) const SCALAR_SLOTS: usize = 1 << 16;
pub(crate) const PARTIAL_SLOTS: usize = MAX_GROUPS;

pub(crate) const SLOT_BYTES: u64 = size_of::<Slot>() as u64;
pub(crate) const HALT_AT: u64 = 0;
pub(crate) const SENTINEL_AT: u64 = 4;
pub(crate) const TRAIL_AT: u64 = 8;
const SCALARS_AT: u64 = TRAIL_AT + TRAIL_SLOTS as u64 * SLOT_BYTES;
pub(crate) const STATE_BYTES: u64 =
    SCALARS_AT + (SCALAR_SLOTS + 2 * PARTIAL_SLOTS) as u64 * SLOT_BYTES;

/// Where a scalar lies in the state, in bytes.
pub(crate) fn scalar_at(index: u32) -> u64 {
    SCALARS_AT + u64::from(index) * SLOT_BYTES
}

/// Which of the state's scalars are in use.
#[derive(Default)]
pub(crate) struct ScalarPool {
    ever_used: u32,
    free: Vec<u32>,
    /// Dropped, but perhaps named by work that is not yet submitted.
    retired: Vec<u32>,
}

impl ScalarPool {
    pub fn take(&mut self) -> Option<u32> {
        self.free.pop().or_else(|| {
            let index = self.ever_used;
            ((index as usize) < SCALAR_SLOTS).then(|| {
                self.ever_used += 1;
                index
            })
        })
    }

    /// Frees the dropped scalars, once all work is submitted.
    pub fn recycle(&mut self) {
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
