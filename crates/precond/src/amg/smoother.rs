//! The diagonal that a level's smoother divides by, scaled so that the spectrum ends at 1.

use krylith_core::CsrView;
use krylith_cpu::Cpu;
use krylith_cpu::memory::tabulate;
use krylith_krylov::extreme_eigenvalues;

use crate::Jacobi;

fn inverse_or_zero(value: f64) -> f64 {
    if value > 0.0 { value.recip() } else { 0.0 }
}

/// The inverse of each row's absolute sum: a sure bound, and a tight one for diffusion.
pub fn by_row_sums(a: CsrView<'_>) -> Vec<f64> {
    tabulate(a.rows(), |i| {
        inverse_or_zero(a.row(i).1.iter().map(|a| a.abs()).sum())
    })
}

/// The inverse diagonal over an estimate of the largest eigenvalue, for when row sums overstate it.
pub fn by_spectrum(a: CsrView<'_>, diagonal: &[f64]) -> Vec<f64> {
    const STEPS: usize = 8;
    /// A few Lanczos steps fall short of the largest eigenvalue by less than this.
    const MARGIN: f64 = 1.1;
    let cpu = Cpu::<f64>::default();
    let d = tabulate(a.rows(), |i| inverse_or_zero(diagonal[i]));
    match extreme_eigenvalues(&cpu, &a, &mut Jacobi::new(&cpu, &d), STEPS) {
        Ok(spectrum) if spectrum.largest > 0.0 => {
            tabulate(d.len(), |i| d[i] / (MARGIN * spectrum.largest))
        }
        _ => by_row_sums(a),
    }
}
