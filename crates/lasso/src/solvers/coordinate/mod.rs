//! Cyclic coordinate descent for a separable penalty, on the CPU. It is the fastest method on most problems.
//!
//! Sweeps over the whole working set find the support, and cheaper ones over the support alone find its
//! values, with Anderson acceleration (Bertrand and Massias, 2021). A sweep costs the entries of its
//! columns, or of their Gram matrix where that is cheaper. On an ill-conditioned support, where sweeps
//! converge slowly, Newton steps take over.

mod anderson;
mod cost;
mod gram;
mod newton;
mod quadratic;
mod residual;

use krylith_core::DeviceError;
use krylith_cpu::Isa;

use self::anderson::Anderson;
use self::gram::Gram;
use self::newton::Newton;
use self::quadratic::Quadratic;
use self::residual::Residual;
use crate::budget::Budget;
use crate::penalty::{GapSums, Separable};
use crate::subproblem::{InnerSolver, Subproblem};

/// A round ends after this many sweeps, so that the true gap is measured now and then.
const MOST_SWEEPS: usize = 200;

#[derive(Default)]
pub struct CoordinateDescent {
    /// The Hessian in one of its two forms. The other is empty.
    residual: Residual,
    gram: Gram,
    uses_gram: bool,
    newton: Newton,
    /// The cost of the sweeps over columns so far, which a Gram matrix might have saved.
    spent: f64,
}

impl<P: Separable> InnerSolver<P> for CoordinateDescent {
    fn keeps_columns(&self) -> bool {
        true
    }

    fn solve(
        &mut self,
        subproblem: &Subproblem<'_, P>,
        w: &mut [f64],
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError> {
        let (selection, mut kept) = (&subproblem.selection, subproblem.kept);
        if kept == 0 {
            (self.spent, self.newton) = (0.5 * self.spent, Newton::default());
        }
        let uses_gram = self.uses_gram && kept == w.len() || cost::gram_pays(selection, self.spent);
        if kept == 0 || uses_gram != self.uses_gram {
            (self.residual, self.gram, kept) = Default::default();
            self.uses_gram = uses_gram;
        }
        match uses_gram {
            _ if kept == w.len() => {}
            true => self.gram.extend(selection, budget.supervisor),
            false => self.residual.extend(selection),
        }
        match uses_gram {
            // The Gram matrix may be unfinished.
            _ if budget.supervisor.is_stopping() => {}
            true => _ = descend(&mut self.gram, &mut self.newton, subproblem, w, budget),
            false => {
                self.spent += descend(&mut self.residual, &mut self.newton, subproblem, w, budget)
            }
        }
        Ok(())
    }
}

/// Gives the estimated cost of its sweeps.
fn descend<P: Separable>(
    model: &mut impl Quadratic,
    newton: &mut Newton,
    subproblem: &Subproblem<'_, P>,
    w: &mut [f64],
    budget: &mut Budget<'_>,
) -> f64 {
    let (penalty, target, supervisor) = (subproblem.penalty, subproblem.target, budget.supervisor);
    let (all, last): (Vec<usize>, _) = ((0..w.len()).collect(), budget.iterations + MOST_SWEEPS);
    let (mut slopes, mut spent, full_cost) = (vec![0.0; w.len()], 0.0, model.costs(&all).0);
    let mut may_go_on = || budget.spend(1) && budget.iterations < last;
    model.start(subproblem.gradient);
    loop {
        let full_gap = sweep(model, subproblem, w, &mut slopes, &all);
        spent += full_cost;
        if !may_go_on() || full_gap <= target {
            return spent;
        }
        let support: Vec<usize> = all.iter().copied().filter(|&j| w[j] != 0.0).collect();
        let ((sweep_cost, row_cost), mut anderson) = (model.costs(&support), Anderson::default());
        loop {
            if newton.is_due(penalty, w, row_cost) {
                let minimum = newton.minimize(model, penalty, w, supervisor);
                let mut point: Vec<f64> = support.iter().map(|&j| minimum[j]).collect();
                line_search(model, penalty, w, &support, &mut point);
                break;
            }
            let gap = sweep(model, subproblem, w, &mut slopes, &support);
            spent += sweep_cost;
            newton.sweep_costs += sweep_cost;
            if !may_go_on() {
                return spent;
            }
            if gap <= target.max(0.1 * full_gap) {
                break;
            }
            if let Some(point) = anderson.extrapolate(support.iter().map(|&j| w[j])) {
                line_search(model, penalty, w, &support, point);
            }
        }
    }
}

/// Minimises along each of some coefficients, and estimates the gap from the slopes on the way.
/// The estimate is 0 if w changes only by rounding.
fn sweep<P: Separable>(
    model: &mut impl Quadratic,
    subproblem: &Subproblem<'_, P>,
    w: &mut [f64],
    slopes: &mut [f64],
    places: &[usize],
) -> f64 {
    let (penalty, mut sums) = (subproblem.penalty, GapSums::default());
    let (mut moved, mut size) = (0.0, 0.0);
    Isa::best().run(
        #[inline(always)]
        || {
            for &j in places {
                let (old, slope, curvature) = (w[j], model.slope(j), model.curvature(j));
                slopes[j] = slope;
                penalty.accumulate(&mut sums, j, w, slopes);
                w[j] = penalty.minimize_along(j, curvature * old - slope, curvature);
                if w[j] != old {
                    model.shift(j, w[j] - old);
                }
                moved += curvature * (w[j] - old).powi(2);
                size += curvature * old * old;
            }
        },
    );
    let gap = penalty.gap(&sums, |s| (1.0 - s).powi(2) * subproblem.loss);
    if moved > f64::EPSILON.powi(2) * size {
        gap.relative
    } else {
        0.0
    }
}

/// Moves towards a point as far as lowers the objective, with no coefficient passing through 0.
fn line_search(
    model: &mut impl Quadratic,
    penalty: &impl Separable,
    w: &mut [f64],
    places: &[usize],
    point: &mut [f64],
) {
    let (mut slope, mut curvature, zeros) = (0.0, 0.0, vec![0.0; w.len()]);
    for (&j, d) in places.iter().zip(&mut *point) {
        let keeps_sign = *d * w[j] > 0.0 || !penalty.has_kink();
        *d = if keeps_sign { *d - w[j] } else { -w[j] };
        slope -= penalty.stationary_slope(j, w, &zeros) * *d;
        curvature += penalty.ridge(j) * *d * *d;
    }
    let along = model.probe(places, point);
    let best = -(slope + along.0) / (curvature + along.1);
    // Above a half, the full step lowers the objective too, and it leaves exact zeros.
    let step = if best > 0.6 { 1.0 } else { best };
    if step > 0.0 {
        model.commit(step);
        (places.iter().zip(point)).for_each(|(&j, d)| w[j] += step * *d);
    }
}
