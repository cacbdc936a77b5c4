//! Dirichlet conditions left in the matrix, as identity rows or as huge diagonals.
//!
//! Identity rows whose columns remain hide the symmetry of the rest. Huge diagonals swamp ‖b‖, so
//! that the boundary values alone would meet the tolerance. Both kinds are solved apart.

use krylith_core::{Csr, CsrView};
use krylith_cpu::rows::map_blocks;
use krylith_sparse::map_values;

use super::profile::{PINNING, Profile};

/// The pinned unknowns with their diagonals, or none where they would do no harm.
pub fn find(a: CsrView<'_>, profile: &Profile) -> Vec<(usize, f64)> {
    if profile.pinning_rows == 0 || profile.is_diagonal() {
        return Vec::new();
    }
    let d = &profile.diagonal;
    let is_pinned = |&i: &usize| {
        let others = a.entries(i).filter(|&(j, value)| j != i && value != 0.0);
        // A mere change of units also makes a row dominant, but leaves this coupling as it was.
        let is_weak =
            |(j, value): (usize, f64)| (value / d[i] * (a.get(j, i) / d[j])).abs() <= PINNING;
        others.clone().map(|(_, value)| value.abs()).sum::<f64>() < PINNING * d[i].abs()
            && others.clone().all(is_weak)
    };
    let pinned = map_blocks(a.rows(), |rows| {
        rows.filter(is_pinned)
            .map(|i| (i, d[i]))
            .collect::<Vec<_>>()
    })
    .concat();
    let Some(free) = typical_free_diagonal(profile, &pinned) else {
        return Vec::new();
    };
    let does_harm = |&(_, diagonal): &(usize, f64)| !(0.0..1e3).contains(&(diagonal / free));
    if profile.is_symmetric() && !pinned.iter().any(does_harm) {
        Vec::new()
    } else {
        pinned
    }
}

/// `a` with the pinned rows and columns cleared, and an ordinary diagonal left in each.
pub fn decouple<'a>(a: CsrView<'a>, profile: &Profile, pinned: &[(usize, f64)]) -> Csr<'a> {
    let ordinary = typical_free_diagonal(profile, pinned).unwrap_or(1.0);
    let mut is_pinned = vec![false; a.rows()];
    pinned.iter().for_each(|&(i, _)| is_pinned[i] = true);
    map_values(a, |i, j, value| match is_pinned[i] || is_pinned[j] {
        false => value,
        true if i == j => ordinary,
        true => 0.0,
    })
}

/// The median of the first few.
fn typical_free_diagonal(profile: &Profile, pinned: &[(usize, f64)]) -> Option<f64> {
    let free = profile
        .diagonal
        .iter()
        .enumerate()
        .filter(|&(i, &d)| d != 0.0 && pinned.binary_search_by_key(&i, |pin| pin.0).is_err());
    let mut sample: Vec<f64> = free.map(|(_, &d)| d).take(255).collect();
    sample.sort_by(f64::total_cmp);
    sample.get(sample.len() / 2).copied()
}

/// Penalty rows that are not pinned, as they are coupled to one another or to constraints: the
/// minority of diagonals above a wide gap. Each has the weight that would make it ordinary.
pub fn heavy_rows(profile: &Profile) -> Vec<(usize, f64)> {
    const GAP_IN_BITS: usize = 14;
    let diagonal = &profile.diagonal;
    let exponent = |d: f64| (d.abs().to_bits() >> 52) as usize;
    if profile.largest_row < (1 << GAP_IN_BITS) as f64 * profile.typical_size() {
        return Vec::new();
    }
    let mut is_used = [false; 2048];
    diagonal.iter().for_each(|&d| is_used[exponent(d)] = true);
    let mut ordinary = exponent(profile.typical_size());
    while let Some(step) = is_used[ordinary + 1..]
        .iter()
        .take(GAP_IN_BITS)
        .position(|&is_used| is_used)
    {
        ordinary += 1 + step;
    }
    let ordinary_size = f64::from_bits((ordinary as u64) << 52);
    let heavy = diagonal
        .iter()
        .enumerate()
        .filter(|&(_, &d)| exponent(d) > ordinary);
    heavy.map(|(i, d)| (i, ordinary_size / d.abs())).collect()
}
