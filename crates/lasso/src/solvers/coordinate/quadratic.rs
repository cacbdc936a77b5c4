//! A quadratic model whose gradient is kept up to date as single coefficients change.

pub trait Quadratic {
    /// Restarts from a point with this gradient.
    fn start(&mut self, gradient: &[f64]);
    /// The Hessian's diagonal entry.
    fn curvature(&self, j: usize) -> f64;
    /// The gradient's entry.
    fn slope(&self, j: usize) -> f64;
    /// Follows a change in one coefficient.
    fn shift(&mut self, j: usize, delta: f64);
    /// The slope and the curvature along a direction, whose entries belong to `places`.
    fn probe(&mut self, places: &[usize], direction: &[f64]) -> (f64, f64);
    /// Moves by this multiple of the direction that was last probed.
    fn commit(&mut self, step: f64);
    /// The Hessian's entries in row `j` and the columns `others`.
    fn row(&mut self, j: usize, others: &[usize]) -> Vec<f64>;
    /// The estimated costs of a sweep over some coefficients, and of `row` with as many.
    fn costs(&self, places: &[usize]) -> (f64, f64);
}
