//! A quadratic model whose gradient is kept up to date as single unknowns change.
//!
//! An unknown has a coefficient for each response. They share its row of the Hessian.

pub trait Quadratic {
    /// The Hessian's diagonal entry.
    fn curvature(&self, u: usize) -> f64;
    /// Writes an unknown's entries of the gradient.
    fn slopes(&self, u: usize, slopes: &mut [f64]);
    /// Follows a change in an unknown's coefficients.
    fn shift(&mut self, u: usize, deltas: &[f64]);
    /// The slope and the curvature along a direction, whose entries belong to `unknowns`.
    fn probe(&mut self, unknowns: &[usize], direction: &[f64]) -> (f64, f64);
    /// Moves by this multiple of the direction that was last probed.
    fn commit(&mut self, step: f64);
    /// The entries at `others` of a sum of the Hessian's rows, each with its multiple.
    fn rows(&mut self, terms: &[(usize, f64)], others: &[usize]) -> Vec<f64>;
    /// The estimated costs of a sweep over some unknowns, and of a row with as many.
    fn costs(&self, unknowns: &[usize]) -> (f64, f64);
}
