//! Whether a cycle's matrices can be rounded to 16 bits at no cost in iterations.
//!
//! Rounding adds noise of relative size ε to each correction. The noise has the energy of the
//! diagonal, while a smooth correction has far less, so what matters is ε² times the ratio of the
//! two. That ratio is close to the condition number, and the coarse levels show it.

use krylith_core::CsrView;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::smoother::inverse_or_zero;

/// The mean of ε² for 11 significant bits.
const SQUARED_ERROR: f64 = 4e-8;
/// The share of a correction's energy that the noise may have.
const TOLERATED: f64 = 0.01;
/// Values are kept down to 2⁻²⁸ of a matrix's largest, so rows within this factor lose no more than ε.
const ROW_RANGE: f64 = 65_536.0;

/// Follows the ratio down the levels.
#[derive(Default)]
pub struct Amplification {
    /// For each unknown of the next level, the energy of noise as large as its basis function.
    noise: Vec<f64>,
    largest: f64,
    exceeds_range: bool,
}

impl Amplification {
    /// `d` is about the inverse of the level's diagonal, and `r` restricts to the next level.
    pub fn add_level(&mut self, d: &[f64], r: CsrView<'_>) {
        let energy = |i: usize| inverse_or_zero(d[i]);
        if self.noise.is_empty() {
            self.noise = tabulate(d.len(), energy);
        }
        let noise = &self.noise;
        self.largest = (self.largest).max(rows::max(d.len(), |i| noise[i] * d[i]));
        self.exceeds_range |= rows::max(d.len(), energy) * rows::max(d.len(), |i| d[i]) > ROW_RANGE;
        self.noise = tabulate(r.rows(), |i| {
            r.entries(i).map(|(j, r)| r * r * noise[j]).sum()
        });
    }

    /// The coarsest level's inverse is GᵀG.
    pub fn tolerates_half(&self, g: CsrView<'_>) -> bool {
        if self.noise.is_empty() || self.exceeds_range {
            return false;
        }
        // The trace of diag(noise)·GᵀG bounds the ratio for any vector of that level.
        let terms = g.columns.iter().zip(g.values);
        let trace: f64 = terms.map(|(&j, g)| g * g * self.noise[j as usize]).sum();
        SQUARED_ERROR * (self.largest + trace) <= TOLERATED
    }
}
