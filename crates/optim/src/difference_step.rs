//! Fits the step of a finite difference to the scale and the precision of a function.
//!
//! The function is interpolated at five points along one unknown. In units of the step, the terms
//! of degree 3 and 4 measure what spoils a second-order difference, be it truncation or noise. The
//! step is shortened, and then lengthened, for as long as that lowers the derivative's error.
//!
//! Divided differences as a measure of noise: Moré and Wild, SIAM J. Sci. Comput. 33 (2011).

use krylith_core::Status;
use krylith_cpu::rows::norm;

/// The cube root of ε: the best relative step where all scales are 1 and f is exact to rounding.
pub const CENTRAL_STEP: f64 = 6.0554544523933395e-6;
/// The ratio between steps that are tried in turn.
const RATIO: f64 = 8.0;
/// In units of the step. On evenly spaced nodes, rounded values often lie exactly on a line.
const CENTRAL_NODES: [f64; 4] = [1.0, -1.0, 1.7719, -2.2913];
const ONE_SIDED_NODES: [f64; 4] = [1.0, 2.0, 2.7719, 3.8913];

/// The longest step from x that is tried without evidence that the function is smooth that far.
pub fn longest_blind_step(x: f64) -> f64 {
    0.25 * x.abs().max(1.0)
}

/// The shortest step from x that leaves the nodes distinct.
pub fn shortest_step(x: f64) -> f64 {
    8.0 * f64::EPSILON * x.abs()
}

/// The norms of the interpolant's terms at one step, in the function's units.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The step.
    pub step: f64,
    /// The terms of degree 1 and 2 together.
    pub signal: f64,
    /// The term of degree 2 alone.
    pub quadratic: f64,
    /// What the higher terms and rounding add to a difference. It is infinite outside the domain.
    pub error: f64,
    /// Whether that is no more than the rounding of `f64`.
    is_exact: bool,
}

impl Fit {
    /// The error of the derivative.
    pub fn slope_error(&self) -> f64 {
        self.error / self.step
    }

    /// Whether all the values are equal.
    pub fn is_flat(&self) -> bool {
        self.signal == 0.0 && self.is_exact
    }

    fn is_within(&self, relative_error: f64) -> bool {
        self.error < relative_error * self.signal
    }

    /// Whether a parabola describes the function at this step.
    fn is_resolved(&self) -> bool {
        self.is_within(0.1)
    }

    fn suffices(&self, target: f64) -> bool {
        self.is_within(1e-7) || self.is_within(1e-2) && self.slope_error() <= target
    }

    fn improves_on(&self, other: &Self) -> bool {
        let rank = |fit: &Self| (fit.error.is_finite(), !fit.is_flat(), fit.is_resolved());
        rank(self) > rank(other)
            || rank(self) == rank(other)
                && !self.is_flat()
                && self.slope_error() < 0.5 * other.slope_error()
    }
}

/// Overwrites its second argument with the function's values, given one unknown.
pub type Evaluate<'a> = dyn FnMut(f64, &mut [f64]) -> Result<(), Status> + 'a;

/// A function, scalar or not, of one of its unknowns.
pub struct Axis<'a> {
    /// The unknown's value.
    pub x: f64,
    /// Its bounds, which differ.
    pub range: (f64, f64),
    /// The function at x.
    pub centre: &'a [f64],
    /// Evaluates the function at a point.
    pub evaluate: &'a mut Evaluate<'a>,
}

impl Axis<'_> {
    /// Seeks a step, from `first` on, at which the derivative has seven digits or an error below
    /// `target`. Failing that it gives the best that it met.
    ///
    /// Equal values are taken as a zero derivative, unless the function `may_be_rounded`.
    pub fn choose_step(
        &mut self,
        first: f64,
        target: f64,
        may_be_rounded: bool,
    ) -> Result<Fit, Status> {
        let start = self.fit(first, self.range)?;
        if start.is_flat() && !may_be_rounded {
            return Ok(start);
        }
        let (mut best, shortest) = (start, shortest_step(self.x).max(1e-30 * first));
        for ratio in [RATIO.recip(), RATIO] {
            let mut last = start;
            while !best.suffices(target) {
                let step = ratio * last.step;
                let may_gain = match ratio < 1.0 {
                    true => !last.is_exact && step >= shortest,
                    false => {
                        last.is_resolved()
                            || last.error.is_finite() && step <= longest_blind_step(self.x)
                    }
                };
                if !may_gain {
                    break;
                }
                let next = self.fit(
                    step,
                    if last.is_flat() {
                        self.range_of_one_sign()
                    } else {
                        self.range
                    },
                )?;
                if next.improves_on(&best) {
                    best = next;
                }
                if next.step < step || last.is_resolved() && !next.improves_on(&last) {
                    break;
                }
                last = next;
            }
            // A long step could skip over the narrow feature that a short one has resolved.
            if best.step < start.step && best.is_within(1e-3) {
                break;
            }
        }
        Ok(best)
    }

    /// Domains often end at 0, so a blind search does not cross it.
    fn range_of_one_sign(&self) -> (f64, f64) {
        match self.range {
            (lower, upper) if self.x > 0.0 => (lower.max(0.5 * self.x), upper),
            (lower, upper) if self.x < 0.0 => (lower, upper.min(0.5 * self.x)),
            range => range,
        }
    }

    /// Interpolates at this step, or at a shorter one if the range has no room for it.
    fn fit(&mut self, step: f64, (lower, upper): (f64, f64)) -> Result<Fit, Status> {
        let (x, below, above) = (self.x, self.x - lower, upper - self.x);
        let (offsets, step) = match below.min(above) >= -CENTRAL_NODES[3] * step {
            true => (CENTRAL_NODES, step),
            false => (
                ONE_SIDED_NODES.map(|node| node.copysign(above - below.min(f64::MAX))),
                step.min(below.max(above) / ONE_SIDED_NODES[3]),
            ),
        };
        let (mut nodes, mut table) = ([0.0; 5], [(); 5].map(|()| self.centre.to_vec()));
        for (k, offset) in (1..).zip(offsets) {
            let node = (x + offset * step).clamp(lower, upper);
            (self.evaluate)(node, &mut table[k])?;
            nodes[k] = (node - x) / step;
        }
        let rounding = 0.5 * f64::EPSILON * norm(&table[0]).max(norm(&table[4]));
        for degree in 1..5 {
            for k in (degree..5).rev() {
                let (width, (earlier, later)) =
                    (nodes[k] - nodes[k - degree], table.split_at_mut(k));
                (later[0].iter_mut().zip(&earlier[k - 1])).for_each(|(b, a)| *b = (*b - a) / width);
            }
        }
        let [_, linear, quadratic, cubic, quartic] = table.map(|term| norm(&term));
        let excess = 2.0 * (cubic + quartic);
        Ok(Fit {
            step,
            signal: linear + quadratic,
            quadratic,
            error: if excess.is_finite() {
                excess + rounding
            } else {
                f64::INFINITY
            },
            is_exact: excess.is_finite() && excess <= 8.0 * rounding,
        })
    }
}
