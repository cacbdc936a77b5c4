//! The further operations that minimisers need of a device.

use crate::backend::{Backend, Factor};
use crate::loss::Loss;

/// [`Descent::dots`] and [`Descent::combine`] take at most this many terms.
pub const BATCH_LIMIT: usize = 128;

/// The function u ↦ scale · Σ wᵢ ℓ(uᵢ, bᵢ).
pub struct Misfit<V> {
    /// ℓ.
    pub loss: Loss,
    /// b.
    pub targets: V,
    /// w. Without it, ones.
    pub weights: Option<V>,
    /// A factor on the whole.
    pub scale: f64,
}

/// lower ≤ x ≤ upper. A missing bound is ±[`Real::LARGEST`](crate::real::Real::LARGEST), as a GPU need
/// not have infinities.
#[expect(missing_docs)]
pub struct Bounds<V> {
    pub lower: V,
    pub upper: V,
}

/// A convex function h, known by its proximal map.
pub enum Prox<V> {
    /// ridge·x²/2, plus two straight lines that meet at a kink. That covers ℓ1, the elastic net
    /// and, with a steep enough line, non-negativity: about the origin, or about any other point.
    Kinked {
        /// Where the lines meet.
        kink: V,
        /// The slope below the kink.
        below: V,
        /// The slope above it, which is no smaller.
        above: V,
        /// Not negative.
        ridge: V,
    },
    /// 0 within the bounds, and infinite outside.
    Box(Bounds<V>),
    /// For each group of consecutive entries, λ(‖x − kink‖ − eᵀx) + slopeᵀx + ridge·‖x‖²/2, where e is
    /// the unit vector along −kink, or 0 if the kink is.
    ///
    /// So `slope` is the gradient at x = 0, and a short step far from the kink loses no digits.
    Grouped {
        /// λ at a group's first entry, and −1 at its others.
        threshold: V,
        /// Where the norm is 0.
        kink: V,
        /// The linear term.
        slope: V,
        /// Not negative, and the same throughout a group.
        ridge: V,
        /// Whether h is infinite where an entry is below its kink.
        is_one_sided: bool,
    },
}

/// An iterate that moves with momentum β: the next step starts from z = position + β·velocity.
///
/// β = −1 takes the last move back, and the next is then measured from z.
#[expect(missing_docs)]
pub struct Motion<V> {
    pub position: V,
    pub velocity: V,
}

/// The places of the scalars through which proximal kernels talk, so that none needs the host.
pub mod pace {
    /// The step length τ.
    pub const STEP: usize = 0;
    /// β.
    pub const MOMENTUM: usize = 1;
    /// Nesterov's t, from which β follows.
    pub const AGE: usize = 2;
    /// d·d, for the last step d = x − z.
    pub const LENGTH: usize = 3;
    /// d·velocity, which is negative where the momentum has overshot.
    pub const ALIGNMENT: usize = 4;
    /// An upper bound on dᵀHd, for the misfit's Hessian H anywhere along d.
    pub const CURVATURE: usize = 5;
    /// The constant 1, as a denominator.
    pub const ONE: usize = 6;
    /// The number of scalars.
    pub const COUNT: usize = 7;
}

/// The scalars named in [`pace`].
pub type Pace<B> = [<B as Backend>::Scalar; pace::COUNT];

/// How [`Descent::adapt`] sets the next step length and momentum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PaceRule {
    /// Whether β follows Nesterov's sequence rather than staying 0.
    pub accelerates: bool,
    /// Whether momentum that has overshot is dropped.
    pub restarts: bool,
    /// Whether a step too long for the curvature is taken back and halved.
    pub backtracks: bool,
    /// The factor by which the step grows when there is no momentum to lose.
    pub growth: f64,
}

/// A backend on which minimisers run. Each operation is one pass over its vectors.
pub trait Descent: Backend {
    /// `results[k]` = x·y for (x, y) = `pair(k)`. A vector in several pairs is fetched once.
    fn dots<'v>(
        &self,
        pair: &(dyn Fn(usize) -> (&'v Self::Vector, &'v Self::Vector) + Sync),
        results: &mut [Self::Scalar],
    );

    /// y = Σ ax over (a, x) = `term(k)` for k below `count`, which is at least 1.
    fn combine<'v>(
        &self,
        count: usize,
        term: &(dyn Fn(usize) -> (f64, &'v Self::Vector) + Sync),
        y: &mut Self::Vector,
    );

    /// Writes the misfit's gradient at u + tq, where `along` is (t, q), or else at u.
    ///
    /// `sums` receives its value there, and its slope along q (0 without one).
    fn misfit(
        &self,
        misfit: &Misfit<Self::Vector>,
        u: &Self::Vector,
        along: Option<(Factor<'_, Self::Scalar>, &Self::Vector)>,
        gradient: &mut Self::Vector,
        sums: Option<&mut [Self::Scalar; 2]>,
    );

    /// Writes the diagonal of the misfit's Hessian at u.
    fn curvature(
        &self,
        misfit: &Misfit<Self::Vector>,
        u: &Self::Vector,
        diagonal: &mut Self::Vector,
    );

    /// Moves x to the nearest point within the bounds.
    fn project(&self, bounds: &Bounds<Self::Vector>, x: &mut Self::Vector);

    /// Writes 0 where x is at a bound that −gradient points across, and 1 elsewhere.
    fn mark_free(
        &self,
        bounds: &Bounds<Self::Vector>,
        x: &Self::Vector,
        gradient: &Self::Vector,
        mask: &mut Self::Vector,
    );

    /// Moves x to the proximal map of τh at z − τ·gradient. Sets `LENGTH` and `ALIGNMENT`.
    fn proximal_step(
        &self,
        prox: &Prox<Self::Vector>,
        gradient: &Self::Vector,
        x: &mut Motion<Self::Vector>,
        pace: &mut Pace<Self>,
    );

    /// Has u = Ax follow a proximal step, given A times x's new velocity. Sets `CURVATURE`.
    fn follow(
        &self,
        misfit: &Misfit<Self::Vector>,
        velocity: &Self::Vector,
        u: &mut Motion<Self::Vector>,
        pace: &mut Pace<Self>,
    );

    /// Sets `STEP`, `MOMENTUM` and `AGE` for the next proximal step from the sums of the last.
    fn adapt(&self, rule: PaceRule, pace: &mut Pace<Self>);
}
