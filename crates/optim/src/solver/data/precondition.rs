//! Whether to scale the unknowns by the Hessian's diagonal.

use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::Notes;

use crate::solver::units::Units;

/// Scaling costs passes over vectors, so a diagonal must vary by this factor to repay them.
const UNEVEN: f64 = 4.0;

/// Sets the units' factors and first step, for a matrix with this many rows.
pub fn choose(
    diagonal: &[f64],
    rows: usize,
    may_scale: bool,
    units: &mut Units,
    notes: &mut Notes,
) {
    let size = diagonal.len();
    let largest = rows::max(size, |i| diagonal[i].abs());
    if !largest.is_normal() {
        return;
    }
    units.first_step = Some(largest.recip());
    let floor = if rows < size {
        // With more columns than rows, most eigenvalues are equal, and scaling would spread them.
        // So only columns far larger than the other large ones are scaled down.
        let mut sorted = diagonal.to_vec();
        100.0
            * *sorted
                .select_nth_unstable_by(rows / 10, |a, b| b.total_cmp(a))
                .1
    } else {
        0.0
    };
    let level = |i: usize| match diagonal[i] {
        entry if entry > 0.0 => entry.max(floor).max(1e-30 * largest),
        _ => largest,
    };
    if may_scale && rows::max(size, |i| largest / level(i)) > UNEVEN {
        units.factors = Some(tabulate(size, |i| level(i).sqrt().recip()));
        units.first_step = Some(1.0);
        notes.decide("the unknowns are scaled by the Hessian's diagonal, as that is uneven");
    }
}
