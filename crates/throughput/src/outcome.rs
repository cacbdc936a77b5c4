//! What one kernel computed, and what that cost.

use krylith_cpu::rows::norm;

use crate::clock::Timing;

#[derive(Default)]
pub struct Outcome {
    pub kernel: &'static str,
    pub layout: &'static str,
    pub timing: Timing,
    pub bytes: f64,
    pub flops: f64,
    pub is_transfer: bool,
    pub result: Vec<f64>,
}

impl Outcome {
    /// The relative distance between the two results.
    pub fn distance_from(&self, expected: &Self) -> f64 {
        let difference: Vec<f64> = self
            .result
            .iter()
            .zip(&expected.result)
            .map(|(x, y)| x - y)
            .collect();
        norm(&difference) / norm(&expected.result).max(f64::MIN_POSITIVE)
    }
}
