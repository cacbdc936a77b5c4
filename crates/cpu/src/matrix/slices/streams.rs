//! An array of SIMD vectors, stored round-robin in eight arrays that lie far apart in memory.
//!
//! The hardware prefetcher reads only so far ahead in each stream, so it reads several streams
//! faster than one.

use krylith_core::Real;

use crate::lanes::{Lanes, prefetch_lanes};
use crate::memory::{split_by, zeroed};

pub const STREAMS: usize = 8;

pub struct Streams<V> {
    groups: Vec<Lanes<V>>,
    stride: usize,
}

/// A range of the array, for one thread to write.
pub struct Stretch<'a, V>([&'a mut [Lanes<V>]; STREAMS]);

impl<V: Real> Streams<V> {
    pub fn zeroed(len: usize) -> Self {
        // An odd stride keeps the streams from mapping to the same cache sets.
        let stride = len.div_ceil(STREAMS) | 1;
        Self {
            groups: zeroed(STREAMS * stride),
            stride,
        }
    }

    /// Reads one SIMD vector and prefetches a later one. A bounds check here would prevent
    /// vectorisation.
    ///
    /// # Safety
    /// `place` is below the sequence's length.
    #[inline(always)]
    pub unsafe fn read(&self, place: usize) -> &Lanes<V> {
        let index = place % STREAMS * self.stride + place / STREAMS;
        // SAFETY: place / STREAMS < stride, and there are STREAMS × stride groups.
        let group = unsafe { self.groups.get_unchecked(index) };
        prefetch_lanes(group);
        group
    }

    /// Splits the array into consecutive ranges, whose lengths are multiples of [`STREAMS`].
    pub fn split(&mut self, lengths: &[usize]) -> Vec<Stretch<'_, V>> {
        let shares = || lengths.iter().map(|len| len / STREAMS);
        let mut streams: Vec<_> = (self.groups.chunks_mut(self.stride))
            .map(|stream| split_by(stream, shares()).into_iter())
            .collect();
        let stretch = |_| Stretch(std::array::from_fn(|k| streams[k].next().expect("split")));
        lengths.iter().map(stretch).collect()
    }
}

impl<V> Stretch<'_, V> {
    #[inline(always)]
    pub fn at(&mut self, place: usize) -> &mut Lanes<V> {
        &mut self.0[place % STREAMS][place / STREAMS]
    }
}
