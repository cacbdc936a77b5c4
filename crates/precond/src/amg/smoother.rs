//! The diagonal that a level's smoother divides by, scaled so that the spectrum ends at 1.

use krylith_core::{Backend, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_krylov::extreme_eigenvalues;

use crate::jacobi::Jacobi;

pub fn inverse_or_zero(value: f64) -> f64 {
    if value > 0.0 { value.recip() } else { 0.0 }
}

/// The inverse of each row's absolute sum: a sure bound, and a tight one for diffusion.
pub fn by_row_sums(a: CsrView<'_>) -> Vec<f64> {
    tabulate(a.rows(), |i| {
        inverse_or_zero(a.row(i).1.iter().map(|a| a.abs()).sum())
    })
}

/// The inverse diagonal over an estimate of the largest eigenvalue, for when row sums overstate it.
///
/// `stored` holds `a`, and `diagonal` is its diagonal.
pub fn by_spectrum<B: Backend>(
    backend: &B,
    stored: &B::Matrix,
    a: CsrView<'_>,
    diagonal: &[f64],
) -> Vec<f64> {
    /// So many steps find an isolated eigenvalue that is high enough to make the smoother diverge,
    /// a fifth above the others, among 10⁸ unknowns.
    const STEPS: usize = 12;
    /// They fall short of the largest eigenvalue by less than this factor.
    const MARGIN: f64 = 1.1;
    let d = tabulate(a.rows(), |i| inverse_or_zero(diagonal[i]));
    match extreme_eigenvalues(backend, stored, &mut Jacobi::new(backend, &d), STEPS) {
        Ok(spectrum) if spectrum.largest > 0.0 => {
            let scale = (MARGIN * spectrum.largest).recip();
            tabulate(d.len(), |i| scale * d[i])
        }
        _ => by_row_sums(a),
    }
}
