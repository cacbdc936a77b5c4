//! The exact solve on the coarsest level.

use krylith_core::{Csr, CsrView};

/// A pivot that has lost this much of its diagonal belongs to a null vector.
const NULL_PIVOT: f64 = 1e-11;

/// G = L⁻¹ for the Cholesky factor L, so that A⁻¹ = GᵀG.
///
/// In this form the solve is two products, which any backend can run, and rounding to `f32` cannot
/// make it indefinite. An unknown with no positive pivot above its `noise`, if that is given, is grounded
/// instead, so that the result is definite whatever the matrix.
pub fn inverse_factor(a: CsrView<'_>, noise: &[f64]) -> Csr<'static> {
    let size = a.rows();
    // Row i holds what is left of A from column i on, and its row of G before that.
    let mut work = vec![0.0; size * size];
    for (i, row) in work.chunks_exact_mut(size.max(1)).enumerate() {
        a.entries(i)
            .filter(|&(j, _)| j >= i)
            .for_each(|(j, a)| row[j] = a);
    }
    let diagonal: Vec<f64> = work.iter().step_by(size + 1).copied().collect();
    for k in 0..size {
        let (row, later) = work[k * size..].split_at_mut(size);
        let pivot = std::mem::replace(&mut row[k], 1.0);
        let noise = noise.get(k).copied().unwrap_or(0.0);
        let mut scale = pivot.sqrt().recip();
        if pivot <= noise.max(NULL_PIVOT * diagonal[k].abs()) {
            let ground = diagonal[k].abs().max(noise / NULL_PIVOT);
            scale = if ground > 0.0 {
                ground.sqrt().recip()
            } else {
                1.0
            };
            row[k + 1..].fill(0.0);
        }
        row.iter_mut().for_each(|value| *value *= scale);
        for (i, target) in (k + 1..).zip(later.chunks_exact_mut(size)) {
            for span in [0..k + 1, i..size] {
                let pairs = target[span.clone()].iter_mut().zip(&row[span]);
                pairs.for_each(|(target, source)| *target -= row[i] * source);
            }
        }
    }
    let lower = |i: usize| work[i * size..][..=i].iter().copied().enumerate();
    Csr::from_rows(size, (0..size).map(lower))
}
