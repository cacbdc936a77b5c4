//! The penalty: a convex function of the coefficients, and its part in the duality gap.

use krylith_core::Prox;
use krylith_cpu::rows;

use crate::options::Options;
use crate::problem::Problem;

/// A penalty at one α, in working units.
///
/// A method about coefficient j gets the whole of w and of the loss's gradient, so that a penalty
/// may couple coefficients.
pub trait Penalty: Sync + Sized {
    fn new(problem: &Problem<'_>, options: &Options, alpha: f64) -> Self;

    /// The least α at which w = 0 is optimal. It may be infinite.
    fn alpha_max(problem: &Problem<'_>, options: &Options) -> f64;

    /// The penalty on some columns, numbered by their places in the list.
    fn restrict(&self, columns: &[u32]) -> Self;

    fn value(&self, w: &[f64]) -> f64;

    /// The nearest feasible value of a coefficient.
    fn project(&self, w: f64) -> f64;

    /// Whether the derivative jumps where a coefficient passes through 0.
    fn has_kink(&self) -> bool;

    /// The second derivative along a coefficient.
    fn ridge(&self, j: usize) -> f64;

    /// The dual norm of the gradient at j, and the threshold above which w = 0 is not optimal there.
    fn score(&self, j: usize, gradient: &[f64]) -> (f64, f64);

    /// The value nearest to `gradient[j]` that would satisfy the optimality conditions at w.
    fn stationary_slope(&self, j: usize, w: &[f64], gradient: &[f64]) -> f64;

    /// The violation of the optimality conditions: an entry of the subgradient of least norm.
    fn violation(&self, j: usize, w: &[f64], gradient: &[f64]) -> f64 {
        gradient[j] - self.stationary_slope(j, w, gradient)
    }

    /// The violation that would alone make the relative gap about 1.
    fn slope_scale(&self, j: usize) -> f64;

    /// Adds coefficient j's terms to the sums.
    fn accumulate(&self, sums: &mut GapSums, j: usize, w: &[f64], gradient: &[f64]);

    /// `loss_gap(s)` is the data fit's share of the gap once the dual point is multiplied by s.
    fn gap(&self, sums: &GapSums, loss_gap: impl FnOnce(f64) -> f64) -> Gap;

    /// The gap at w, for a dual point θ with Xᵀθ = `gradient`.
    fn gap_at(&self, w: &[f64], gradient: &[f64], loss_gap: impl FnOnce(f64) -> f64) -> Gap {
        let parts = rows::map_blocks(w.len(), |block| {
            let mut sums = GapSums::default();
            block.for_each(|j| self.accumulate(&mut sums, j, w, gradient));
            sums
        });
        let sums = parts.into_iter().fold(GapSums::default(), GapSums::merge);
        self.gap(&sums, loss_gap)
    }

    /// u ↦ (gradientᵀd + penalty(w + d))/`unit`² for d = u·`unit`/`norms`, as a device applies it.
    /// `upload(entry)` makes a device vector from its entries.
    fn proximal_map<V>(
        &self,
        w: &[f64],
        gradient: &[f64],
        norms: &[f64],
        unit: f64,
        upload: impl Fn(&dyn Fn(usize) -> f64) -> V,
    ) -> Prox<V>;
}

/// A penalty that is a sum over the coefficients, as coordinate descent requires.
pub trait Separable: Penalty {
    /// The t that minimises curvature·t²/2 − target·t plus coefficient j's penalty.
    fn minimize_along(&self, j: usize, target: f64, curvature: f64) -> f64;
}

/// The sums over coefficients that give the gap of a norm plus a ridge.
#[derive(Clone, Copy, Default)]
pub struct GapSums {
    /// The values of the two.
    pub norm: f64,
    pub ridge: f64,
    /// wᵀg, for the gradient g of the loss and the ridge.
    pub inner_product: f64,
    /// The dual norm of g, which is a maximum over coefficients.
    pub dual_norm: f64,
    /// The sum of the squared violations, each over its slope scale.
    pub violations: f64,
}

impl GapSums {
    fn merge(self, other: Self) -> Self {
        Self {
            norm: self.norm + other.norm,
            ridge: self.ridge + other.ridge,
            inner_product: self.inner_product + other.inner_product,
            dual_norm: self.dual_norm.max(other.dual_norm),
            violations: self.violations + other.violations,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Gap {
    /// The duality gap over the objective at w = 0. At α = 0, the gradient's relative norm.
    pub relative: f64,
    /// The factor that made the dual point feasible.
    pub dual_scale: f64,
    /// The penalty's value.
    pub penalty: f64,
}
