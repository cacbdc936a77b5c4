//! Large allocations. Page faults dominate the cost of a set-up, so these ask for huge pages.

use rayon::prelude::*;

/// The fewest rows that a parallel loop gives to one task.
pub const GRAIN: usize = 4096;

/// `len` zeros. Pages are first touched by whichever thread first writes them.
pub fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Vec<T> {
    let vector = bytemuck::zeroed_vec(len);
    advise_huge_pages(&vector);
    vector
}

/// An empty vector with room for `capacity` items.
pub fn reserved<T>(capacity: usize) -> Vec<T> {
    let vector = Vec::with_capacity(capacity);
    advise_huge_pages(&vector);
    vector
}

/// `item(0)`, …, `item(len − 1)`, computed in parallel.
pub fn tabulate<T: Send>(len: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    let mut vector = reserved(len);
    if len < 2 * GRAIN {
        vector.extend((0..len).map(item));
    } else {
        vector.par_extend((0..len).into_par_iter().with_min_len(GRAIN).map(item));
    }
    vector
}

/// Starts to load `slice[index]` into the cache.
#[inline(always)]
pub fn prefetch<T>(slice: &[T], index: usize) {
    let address = slice.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

#[cfg(target_os = "linux")]
pub(crate) fn advise_huge_pages<T>(vector: &Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes = vector.capacity() * size_of::<T>();
    if bytes >= HUGE_PAGE {
        // SAFETY: this advice changes neither contents nor protection, and failure is harmless.
        unsafe {
            // Advising whole pages at both ends avoids splitting the mapping, so `realloc` can
            // still grow it without a copy.
            let lead = vector.as_ptr().addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let start = vector.as_ptr().wrapping_byte_sub(lead);
            libc::madvise(start.cast_mut().cast(), lead + bytes, libc::MADV_HUGEPAGE);
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn advise_huge_pages<T>(_: &Vec<T>) {}

/// Cuts `slice` into consecutive parts of the given lengths.
pub fn split_by<T>(mut slice: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    let take = |len| slice.split_off_mut(..len).expect("the parts fit the slice");
    lengths.map(take).collect()
}

/// What is left under this process's limit on address space, where it has one.
pub fn address_space_left() -> Option<u64> {
    let number = |file: &str, label: &str| -> Option<u64> {
        let text = std::fs::read_to_string(file).ok()?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let limit = number("/proc/self/limits", "Max address space")?;
    Some(limit.saturating_sub(1024 * number("/proc/self/status", "VmSize:")?))
}
