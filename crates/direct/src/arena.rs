//! Memory for contribution blocks.
//!
//! They add up to several times the factors, though few live at once. The allocator would map fresh
//! pages for each large one, and a page's first touch costs more than the sums that go into it.

use std::ops::{Deref, DerefMut, Range};
use std::sync::{Mutex, MutexGuard};

use bytemuck::Pod;
use krylith_cpu::memory::zeroed;

use crate::outcome::Failure;

/// Blocks with fewer entries come from the allocator, which recycles those well.
const LEAST_LENT: usize = 1 << 14;

/// One array whose parts are lent out, lowest first, so that little of it is ever touched.
pub struct Arena<T> {
    /// Owns the memory, which is reached through `start` alone.
    _values: Vec<T>,
    start: *mut T,
    /// The ranges that are not lent, in rising order. No two touch.
    free: Mutex<Vec<Range<usize>>>,
}

// SAFETY: threads reach the entries only through loans, and no two loans overlap.
unsafe impl<T: Send + Sync> Sync for Arena<T> {}

impl<T: Pod> Arena<T> {
    pub fn new(len: usize) -> Result<Self, Failure> {
        let mut values = allocate(if len < LEAST_LENT { 0 } else { len })?;
        Ok(Self {
            start: values.as_mut_ptr(),
            free: Mutex::new(std::iter::once(0..values.len()).collect()),
            _values: values,
        })
    }

    /// `len` entries with any values.
    pub fn block(&self, len: usize) -> Result<Block<'_, T>, Failure> {
        if len < LEAST_LENT {
            // Not `calloc`, which takes a lock where `malloc` has a cache for each thread.
            let mut values = Vec::with_capacity(len);
            values.resize(len, T::zeroed());
            return Ok(Block::Owned(values));
        }
        let mut free = self.free();
        let Some(k) = free.iter().position(|range| range.len() >= len) else {
            return allocate(len).map(Block::Owned);
        };
        let range = free[k].start..free[k].start + len;
        free[k].start = range.end;
        if free[k].is_empty() {
            free.remove(k);
        }
        Ok(Block::Lent(Loan { arena: self, range }))
    }
}

impl<T> Arena<T> {
    fn free(&self) -> MutexGuard<'_, Vec<Range<usize>>> {
        self.free.lock().expect("no holder of the lock panics")
    }
}

/// A part of an arena, which has it back when this is dropped.
pub struct Loan<'a, T> {
    arena: &'a Arena<T>,
    range: Range<usize>,
}

impl<T> Loan<'_, T> {
    fn entries(&self) -> *mut [T] {
        let start = self.arena.start.wrapping_add(self.range.start);
        std::ptr::slice_from_raw_parts_mut(start, self.range.len())
    }
}

impl<T> Drop for Loan<'_, T> {
    fn drop(&mut self) {
        let mut free = self.arena.free();
        let k = free.partition_point(|range| range.start < self.range.start);
        free.insert(k, self.range.clone());
        free.dedup_by(|next, range| {
            let touches = range.end == next.start;
            if touches {
                range.end = next.end;
            }
            touches
        });
    }
}

pub enum Block<'a, T> {
    Owned(Vec<T>),
    Lent(Loan<'a, T>),
}

impl<T> Deref for Block<'_, T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Owned(values) => values,
            // SAFETY: the range lies in the arena's initialised array, and only this loan has it.
            Self::Lent(loan) => unsafe { &*loan.entries() },
        }
    }
}

impl<T> DerefMut for Block<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Owned(values) => values,
            // SAFETY: as for `deref`, and the loan is borrowed exclusively.
            Self::Lent(loan) => unsafe { &mut *loan.entries() },
        }
    }
}

/// Zeros, or an error where so many cannot be had.
pub fn allocate<T: Pod>(len: usize) -> Result<Vec<T>, Failure> {
    if len > 1 << 23 && Vec::<T>::new().try_reserve_exact(len).is_err() {
        return Err(Failure::TooLarge);
    }
    Ok(zeroed(len))
}

#[cfg(test)]
mod tests {
    use krylith_core::Random;

    use super::*;

    #[test]
    fn blocks_never_overlap_and_all_come_back() {
        let len = 20 * LEAST_LENT;
        let arena = Arena::<u8>::new(len).unwrap();
        let (mut random, mut blocks) = (Random::new(0), Vec::new());
        for mark in 0..=u8::MAX {
            let mut block = arena.block(random.below(5 * LEAST_LENT)).unwrap();
            block.fill(mark);
            blocks.push((mark, block));
            if blocks.len() > 8 {
                let (mark, block) = blocks.swap_remove(random.below(8));
                assert!(block.iter().all(|&x| x == mark));
            }
        }
        drop(blocks);
        assert!(matches!(arena.block(len), Ok(Block::Lent(_))));
    }
}
