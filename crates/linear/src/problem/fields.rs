//! Fields: sets of unknowns whose equations and values share their units.
//!
//! Rescaling one field's equations or unknowns changes its diagonal, or the ratio of aᵢⱼ to aⱼᵢ
//! across its border. So two neighbours are taken for one field if neither shows such a change and
//! they are strongly coupled. Splitting a true field only makes the certificate stricter.

use krylith_core::CsrView;
use krylith_runtime::{Layout, Profile};

use super::components::Components;

/// Ratios up to this are put down to the mesh and the coefficients. A change of units that hides
/// within it costs a field at most this factor in accuracy.
const SAME_UNITS: f64 = 30.0;
/// A weaker coupling, relative to the diagonals, would let one field be that much smaller than another.
const STRONG: f64 = 1e-3;

fn are_alike(x: f64, y: f64) -> bool {
    x.abs() < SAME_UNITS * y.abs() && y.abs() < SAME_UNITS * x.abs()
}

pub fn of_entries(a: CsrView<'_>, layout: &Layout, profile: &Profile) -> Components {
    let (own, diagonal) = (&profile.diagonal, layout.with_ghosts(&profile.diagonal));
    let mirrored = (!profile.is_symmetric()).then(|| layout.with_ghost_rows(a));
    Components::new(a, layout, |i, j, value| {
        let (mirror, other) = (
            mirrored.as_ref().map_or(value, |rows| rows.mirror(i, j)),
            diagonal.at(j),
        );
        are_alike(own[i], other)
            && are_alike(value, mirror)
            && (value / own[i] * (mirror / other)).abs() >= STRONG * STRONG
    })
}

/// For a closure, whose couplings are unknown: the runs of magnitudes on the diagonal with no gap.
pub fn of_diagonal(diagonal: &[f64]) -> Components {
    let exponent = |d: &f64| (d.abs().to_bits() >> 52) as usize;
    let (mut is_used, mut label_of) = ([false; 2048], [0; 2048]);
    diagonal.iter().for_each(|d| is_used[exponent(d)] = true);
    let (mut count, mut last) = (0, None);
    for bits in (0..2048).filter(|&bits| is_used[bits]) {
        let is_gap = |last: usize| (bits - last) as f64 > SAME_UNITS.log2().ceil();
        count += u32::from(last.replace(bits).is_none_or(is_gap));
        label_of[bits] = count - 1;
    }
    Components::from_labels(
        diagonal.iter().map(|d| label_of[exponent(d)]).collect(),
        count as usize,
    )
}
