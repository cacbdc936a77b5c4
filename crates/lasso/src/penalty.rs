//! The penalty: a sum of norms and ridges over blocks of coefficients, and its part in the duality gap.

use krylith_core::Prox;
use krylith_cpu::rows;

use crate::options::Options;
use crate::problem::Problem;

/// A penalty at one α, in working units.
///
/// A method about one block gets the whole of w and of the loss's gradient.
pub trait Penalty: Sync + Sized + 'static {
    fn new(problem: &Problem<'_>, options: &Options, alpha: f64) -> Self;

    /// The penalty on some whole blocks, whose coefficients are numbered by their places in the list.
    fn restrict(&self, members: &[u32]) -> Self;

    fn strengths(&self) -> &Strengths;

    /// The number of blocks.
    fn blocks(&self) -> usize;

    fn block_of(&self, j: usize) -> usize;

    /// A block's coefficients.
    fn members(&self, block: usize) -> impl Iterator<Item = usize>;

    fn value(&self, w: &[f64]) -> f64;

    /// The dual norm of a block's gradient, and the factor of `l1` in the threshold above which that
    /// moves it from 0.
    fn score(&self, block: usize, gradient: &[f64]) -> (f64, f64);

    /// A bound on how fast a block's score changes with the dual point, from the columns' `norms` and
    /// a bound on the loss's curvature.
    fn norm(&self, block: usize, norms: &[f64], curvature: f64) -> f64;

    /// The violations of the optimality conditions: the subgradient of least norm.
    fn violations(&self, w: &[f64], gradient: &[f64]) -> Vec<f64>;

    /// Adds a block's terms to the sums.
    fn accumulate(&self, sums: &mut GapSums, block: usize, w: &[f64], gradient: &[f64]);

    /// Raises the columns' norms as little as [`proximal_map`](Self::proximal_map) requires.
    fn equalize(&self, _norms: &mut [f64]) {}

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

    /// The least α at which every penalised coefficient is 0. It may be infinite.
    fn alpha_max(problem: &Problem<'_>, options: &Options) -> f64 {
        let penalty = Self::new(problem, options, 1.0);
        let slope = |block: usize| match penalty.score(block, &problem.null.gradient) {
            (_, 0.0) => 0.0,
            (score, factor) => score / factor,
        };
        match rows::max(penalty.blocks(), slope) {
            0.0 => 0.0,
            dual_norm => dual_norm * problem.response.unit / options.l1_ratio,
        }
    }

    /// The gap at w, for a dual point θ with Xᵀθ = `gradient`.
    fn gap_at(&self, w: &[f64], gradient: &[f64], loss_gap: impl FnOnce(f64) -> f64) -> Gap {
        let parts = rows::map_blocks(self.blocks(), |blocks| {
            let mut sums = GapSums::default();
            blocks.for_each(|block| self.accumulate(&mut sums, block, w, gradient));
            sums
        });
        let sums = parts.into_iter().fold(GapSums::default(), GapSums::merge);
        self.strengths().gap(&sums, loss_gap)
    }
}

/// What all blocks share: the weights of the norm and of the ridge, and the constraint.
#[derive(Clone, Copy)]
pub struct Strengths {
    pub l1: f64,
    pub l2: f64,
    pub is_positive: bool,
    pub null_objective: f64,
}

impl Strengths {
    pub fn new(problem: &Problem<'_>, options: &Options, alpha: f64) -> Self {
        Self {
            l1: alpha * options.l1_ratio / problem.response.unit,
            l2: alpha * (1.0 - options.l1_ratio),
            is_positive: options.positive,
            null_objective: problem.null_loss,
        }
    }

    /// The nearest feasible value of a coefficient.
    pub fn project(&self, w: f64) -> f64 {
        if self.is_positive && w < 0.0 { 0.0 } else { w }
    }

    /// How fast the loss falls as a coefficient leaves 0 in its best feasible direction.
    #[inline(always)]
    pub fn descent(&self, slope: f64) -> f64 {
        if self.is_positive {
            (-slope).max(0.0)
        } else {
            slope.abs()
        }
    }

    /// The violation that would alone make the relative gap about 1, where the factor is 1.
    pub fn slope_scale(&self) -> f64 {
        match (self.l1, self.l2) {
            (0.0, 0.0) => 1.0,
            (0.0, l2) => l2.sqrt() * (2.0 * self.null_objective).sqrt(),
            (l1, _) => l1,
        }
    }

    /// `loss_gap(s)` is the data fit's share of the gap once the dual point is multiplied by s.
    /// Beside a norm, the ridge counts as further rows of X.
    pub fn gap(&self, sums: &GapSums, loss_gap: impl FnOnce(f64) -> f64) -> Gap {
        let s = if sums.dual_norm > self.l1 {
            self.l1 / sums.dual_norm
        } else {
            1.0
        };
        let relative = if self.l1 > 0.0 {
            let gap = loss_gap(s) + (1.0 - s).powi(2) * sums.ridge + sums.norm;
            (gap + s * sums.inner_product).abs() / self.null_objective
        } else if self.l2 > 0.0 {
            loss_gap(1.0) / self.null_objective + sums.violations
        } else {
            sums.violations.sqrt()
        };
        Gap {
            relative,
            dual_scale: s,
            penalty: sums.norm + sums.ridge,
        }
    }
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
