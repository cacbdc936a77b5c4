//! SIMD helpers. Every kernel works on sixteen numbers at a time, whatever the width of the
//! registers.

use krylith_core::Real;

use crate::memory::prefetch;

/// The entries that a kernel takes at once.
pub const LANES: usize = 16;

/// One number for each lane.
pub type Lanes<T> = [T; LANES];

/// sum += a∘x, where `a` may be stored in a narrower type.
#[inline(always)]
pub fn multiply_add<T: Real, V: Real>(sum: &mut Lanes<T>, a: &Lanes<V>, x: &Lanes<T>) {
    for lane in 0..LANES {
        sum[lane] += T::of(a[lane].wide()) * x[lane];
    }
}

/// Prefetches data further along a stream, as the hardware prefetcher stops at page boundaries.
#[inline(always)]
pub fn prefetch_lanes<V>(stream: &[V]) {
    const LINE: usize = 64;
    const AHEAD: usize = 1024;
    for line in 0..size_of::<Lanes<V>>().div_ceil(LINE) {
        prefetch(stream, (AHEAD + line * LINE) / size_of::<V>());
    }
}

/// The sum over the lanes.
///
/// It is not inlined, because the optimiser would then use narrower vectors in the caller's loop.
#[inline(never)]
pub fn total<T: Real>(lanes: Lanes<T>) -> f64 {
    let half: [f64; LANES / 2] = std::array::from_fn(|i| lanes[i].wide() + lanes[i + 8].wide());
    ((half[0] + half[4]) + (half[2] + half[6])) + ((half[1] + half[5]) + (half[3] + half[7]))
}

/// x·y.
#[inline(always)]
pub fn dot<T: Real>(x: &[T], y: &[T]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks(), y.as_chunks());
    let mut sum = [T::ZERO; LANES];
    for (x, y) in x.iter().zip(y) {
        multiply_add(&mut sum, x, y);
    }
    let rest = x_rest.iter().zip(y_rest);
    rest.fold(total(sum), |sum, (&x, &y)| sum + (x * y).wide())
}

/// x += αp and r −= αq. Gives r·r and r·(d∘r) for the new r.
#[inline(always)]
pub(crate) fn advance<T: Real>(
    alpha: T,
    [p, q, d]: [&[T]; 3],
    x: &mut [T],
    r: &mut [T],
) -> [f64; 2] {
    let [(p, p_rest), (q, q_rest), (d, d_rest)] = [p, q, d].map(<[T]>::as_chunks::<LANES>);
    let [(x, x_rest), (r, r_rest)] = [x, r].map(<[T]>::as_chunks_mut::<LANES>);
    let (mut rr, mut rdr) = ([T::ZERO; LANES], [T::ZERO; LANES]);
    for ((((x, r), &p), &q), &d) in x.iter_mut().zip(r).zip(p).zip(q).zip(d) {
        // Local copies let the optimiser vectorise, as it cannot prove that the slices do not
        // overlap.
        let (mut new_x, mut new_r) = (*x, *r);
        for lane in 0..LANES {
            new_x[lane] += alpha * p[lane];
            new_r[lane] -= alpha * q[lane];
            rr[lane] += new_r[lane] * new_r[lane];
            rdr[lane] += d[lane] * new_r[lane] * new_r[lane];
        }
        (*x, *r) = (new_x, new_r);
    }
    let mut sums = [total(rr), total(rdr)];
    for (i, (x, r)) in x_rest.iter_mut().zip(r_rest).enumerate() {
        *x += alpha * p_rest[i];
        *r -= alpha * q_rest[i];
        sums[0] += (*r * *r).wide();
        sums[1] += (d_rest[i] * *r * *r).wide();
    }
    sums
}

/// `x[index]` for each index.
///
/// # Safety
/// Every index is below `x.len()`.
#[inline(always)]
pub unsafe fn gather<T: Real>(x: &[T], indices: &Lanes<impl Into<u32> + Copy>) -> Lanes<T> {
    let mut lanes = [T::ZERO; LANES];
    for lane in 0..LANES {
        // SAFETY: the caller keeps the indices within `x`.
        lanes[lane] = unsafe { *x.get_unchecked(indices[lane].into() as usize) };
    }
    lanes
}
