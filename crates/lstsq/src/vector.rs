//! Measures of host vectors that hold at any scale.

use krylith_core::Serial;
pub use krylith_cpu::rows::norm;
pub use krylith_optim::dense::dot;

/// The norm of the vector with these entries.
pub fn norm_of(len: usize, entry: impl Fn(usize) -> f64 + Sync) -> f64 {
    krylith_cpu::rows::norm_of(&Serial, len, entry)
}

/// ‖weights∘x‖.
pub fn weighted_norm(weights: &[f64], x: &[f64]) -> f64 {
    norm_of(x.len(), |i| weights[i] * x[i])
}

/// The largest magnitude, NaNs aside.
pub fn largest(x: &[f64]) -> f64 {
    krylith_cpu::rows::max(x.len(), |i| x[i].abs())
}

/// Divides entry by entry. A zero divisor marks a zero column, and gives 0.
pub fn divide(x: &mut [f64], divisors: &[f64]) {
    for (x, &divisor) in x.iter_mut().zip(divisors) {
        *x = if divisor == 0.0 { 0.0 } else { *x / divisor };
    }
}

/// x/‖x‖ in place, and the norm.
pub fn normalise(x: &mut [f64]) -> f64 {
    let length = norm(x);
    if length > 0.0 {
        x.iter_mut().for_each(|x| *x /= length);
    }
    length
}
