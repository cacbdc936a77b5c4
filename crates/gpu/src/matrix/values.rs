//! The narrowest type that holds a tile's values, and the scale of those in 16 bits.

use half::f16;
use rayon::prelude::*;

use crate::kernel::Values;
use crate::precision::Precision;

const VALUES_PER_TASK: usize = 1 << 14;

/// The power of two that brings a tile's largest value to the top of half precision's range.
#[derive(Clone, Copy)]
pub(super) struct HalfScale {
    exponent: i32,
}

impl HalfScale {
    /// `None` where the range below the largest value would leave that of `f32`.
    pub fn of(values: &[f64]) -> Option<Self> {
        let largest_of = |run: &[f64]| run.iter().map(|value| value.abs().to_bits()).max();
        let largest = values
            .par_chunks(VALUES_PER_TASK)
            .filter_map(largest_of)
            .max()?;
        let exponent = (largest >> 52) as i32 - 1023 - 14;
        (exponent.abs() <= 100).then_some(Self { exponent })
    }

    /// The `bias` of half.wgsl.
    pub fn bias(self) -> u32 {
        ((127 - 15 + self.exponent) << 23).cast_unsigned()
    }

    fn scaled(self, value: f64) -> f64 {
        value * f64::from_bits(((1023 - self.exponent) as u64) << 52)
    }

    pub fn encode(self, value: f64) -> u16 {
        f16::from_f32(self.scaled(value) as f32).to_bits()
    }

    fn is_exact(self, value: f64) -> bool {
        let half = f16::from_bits(self.encode(value));
        value == 0.0 || half.is_normal() && half.to_f64() == self.scaled(value)
    }
}

/// The narrowest type that loses nothing of `real`. Subnormal numbers do not count: a GPU may flush them.
pub(super) fn narrowest(real: Precision, values: &[f64], scale: Option<HalfScale>) -> Values {
    let is_single = |value: f64| f64::from(value as f32) == value && !(value as f32).is_subnormal();
    if scale.is_some_and(|scale| all(values, |value| scale.is_exact(value))) {
        Values::Half
    } else if real == Precision::F32 || all(values, is_single) {
        Values::Single
    } else {
        Values::Double
    }
}

fn all(values: &[f64], test: impl Fn(f64) -> bool + Sync) -> bool {
    (values.par_chunks(VALUES_PER_TASK)).all(|run| run.iter().all(|&value| test(value)))
}
