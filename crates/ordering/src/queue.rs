//! A priority queue of vertices in buckets, with constant time for every operation.

use crate::graph::NONE;

/// Keys are below this.
pub const KEYS: usize = 64 * 64;

/// Gives the least key first, and among equal keys the latest inserted.
pub struct BucketQueue {
    /// The previous and next node in circular lists. The first `KEYS` nodes head the buckets.
    links: Vec<[u32; 2]>,
    /// A bit for each bucket that may hold a vertex. The heads of the others are not valid.
    used: [u64; 64],
    /// A bit for each word of `used` that is not zero.
    used_words: u64,
}

impl BucketQueue {
    /// An empty queue for vertices below `len`.
    pub fn new(len: usize) -> Self {
        Self {
            links: vec![[NONE; 2]; KEYS + len],
            used: [0; 64],
            used_words: 0,
        }
    }

    /// Inserts a vertex, or changes its key.
    #[inline(always)]
    pub fn set(&mut self, v: u32, key: usize) {
        self.remove(v);
        let (node, word, bit) = (KEYS as u32 + v, key / 64, 1 << (key % 64));
        if self.used[word] & bit == 0 {
            self.used[word] |= bit;
            self.used_words |= 1 << word;
            self.links[key] = [key as u32; 2];
        }
        let next = std::mem::replace(&mut self.links[key][1], node);
        self.links[next as usize][0] = node;
        self.links[node as usize] = [key as u32, next];
    }

    /// Removes a vertex if it is there.
    #[inline(always)]
    pub fn remove(&mut self, v: u32) {
        let [previous, next] = std::mem::replace(&mut self.links[KEYS + v as usize], [NONE; 2]);
        if next != NONE {
            self.links[previous as usize][1] = next;
            self.links[next as usize][0] = previous;
        }
    }

    /// The first vertex.
    #[inline]
    pub fn first(&mut self) -> Option<u32> {
        while self.used_words != 0 {
            let word = self.used_words.trailing_zeros() as usize;
            let key = 64 * word + self.used[word].trailing_zeros() as usize;
            if let Some(v) = self.links[key][1].checked_sub(KEYS as u32) {
                return Some(v);
            }
            self.used[word] &= self.used[word] - 1;
            self.used_words ^= u64::from(self.used[word] == 0) << word;
        }
        None
    }
}
