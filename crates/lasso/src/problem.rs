//! A regression in working units, where no square overflows and no mean hides a column's spread.

use krylith_core::{Collective, Communicator, Loss, power_of_two_near};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::Design;
use crate::penalty::Penalty;

/// A column whose variance is a smaller share of its mean square is centred in a copy.
const LEAST_VARIANCE: f64 = 1e-4;
/// A column whose entries add up to more, or to less than the reciprocal, is scaled in a copy.
const LARGEST_SCALE: f64 = 1e60;

/// Which regression it is.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    /// Whether the response is ±1 and the loss logistic.
    pub is_logistic: bool,
    /// The ℓ1 share of the penalty.
    pub l1_ratio: f64,
    /// Whether there is an intercept.
    pub has_intercept: bool,
    /// Whether the penalty is on the coefficients of columns with unit variance.
    pub standardizes: bool,
    /// Whether no coefficient may be negative.
    pub is_positive: bool,
}

/// The data, and what one pass over it tells.
pub struct Problem<'a> {
    pub(crate) form: Form,
    /// Those who have the other rows, and the number of rows that all have together.
    pub(crate) comm: &'a dyn Communicator,
    pub(crate) samples: usize,
    pub(crate) x: Design<'a>,
    /// Less its mean and over `unit`, or ±1.
    pub(crate) y: Vec<f64>,
    /// They sum to 1.
    pub(crate) weights: Vec<f64>,
    /// Each column's mean where there is an intercept, else 0.
    pub(crate) centres: Vec<f64>,
    /// Each column's norm about its centre. A column without any takes no part.
    pub(crate) norms: Vec<f64>,
    /// What each coefficient is multiplied by in the penalty.
    factors: Vec<f64>,
    /// For each column of a copy, (shift, scale): it holds (x − shift)/scale.
    changes: Option<Vec<(f64, f64)>>,
    /// At w = 0: the best intercept, the objective and its gradient.
    pub(crate) null_intercept: f64,
    pub(crate) null_objective: f64,
    pub(crate) null_gradient: Vec<f64>,
    /// The gradient's largest entry that could move w from 0, and its length over that.
    steepest: f64,
    null_length: f64,
    y_centre: f64,
    pub(crate) unit: f64,
}

impl<'a> Problem<'a> {
    /// The response and the weights are finite, some weight is positive, and none is negative.
    ///
    /// The error names an entry of X that is not finite.
    pub fn new(
        comm: &'a dyn Communicator,
        given: &'a Design<'a>,
        y: &[f64],
        weights: Option<&[f64]>,
        form: Form,
    ) -> Result<Self, String> {
        let (n, p) = given.shape();
        let samples = comm.total(n as f64) as usize;
        let weights = normalise(comm, (n, samples), weights);
        let (y, y_centre, unit) = match form.is_logistic {
            true => (y.to_vec(), 0.0, 1.0),
            false => centre_response(comm, y, &weights, form.has_intercept),
        };
        let (loss, class) = (loss_of(form), |sign| {
            comm.total(rows::sum(
                n,
                |i| if y[i] == sign { weights[i] } else { 0.0 },
            ))
        });
        let null_intercept = match form.is_logistic && form.has_intercept {
            true => (class(1.0) / class(-1.0)).ln(),
            false => 0.0,
        };
        let slopes = tabulate(n, |i| weights[i] * loss.evaluate(null_intercept, y[i]).1);
        let sums_of = |x: &Design<'_>| {
            let mut sums = x.column_sums(
                #[inline(always)]
                |i, x| [weights[i] * x, weights[i] * x * x, slopes[i] * x, x.abs()],
            );
            comm.sum(&mut sums);
            sums
        };

        let (mut x, mut sums) = (given.view(), sums_of(given));
        let mut changes = None;
        let mut variances = None;
        if rows::find(p, |j| {
            needs_change(sums.as_chunks().0[j], form).then_some(())
        })
        .is_some()
        {
            let mut plan = plan_changes(comm, given, samples, &weights)?;
            let copy = |plan: &[(f64, f64)]| {
                given.map_values(|j, x| x / plan[j].1 - plan[j].0 / plan[j].1)
            };
            x = copy(&plan);
            sums = sums_of(&x);
            if !form.has_intercept {
                // The shifts served only to measure the spreads.
                variances = Some(tabulate(p, |j| variance(sums.as_chunks().0[j])));
                plan.iter_mut().for_each(|change| change.0 = 0.0);
                x = copy(&plan);
                sums = sums_of(&x);
            }
            changes = Some(plan);
        }

        let sums: &[[f64; 4]] = sums.as_chunks().0;
        let variance = |j: usize| {
            variances
                .as_ref()
                .map_or(variance(sums[j]), |known| known[j])
        };
        let centres = tabulate(p, |j| if form.has_intercept { sums[j][0] } else { 0.0 });
        let norms = tabulate(p, |j| {
            if form.has_intercept {
                variance(j)
            } else {
                sums[j][1]
            }
            .sqrt()
        });
        let factors = tabulate(p, |j| match variance(j) {
            variance if form.standardizes && variance > 0.0 => variance.sqrt(),
            _ => changes.as_ref().map_or(1.0, |changes| changes[j].1.recip()),
        });
        let imbalance = comm.total(rows::sum(n, |i| slopes[i]));
        let null_gradient = tabulate(p, |j| {
            if norms[j] > 0.0 {
                sums[j][2] - centres[j] * imbalance
            } else {
                0.0
            }
        });
        let pull = |j: usize| {
            let pull = -null_gradient[j] / factors[j];
            if form.is_positive {
                pull.max(0.0)
            } else {
                pull.abs()
            }
        };
        let steepest = rows::max(p, pull);
        let null_length = rows::sum(p, |j| (pull(j) / steepest).powi(2)).sqrt();
        Ok(Self {
            null_objective: comm.total(rows::sum(n, |i| {
                weights[i] * loss.evaluate(null_intercept, y[i]).0
            })),
            comm,
            samples,
            form,
            x,
            y,
            weights,
            centres,
            norms,
            factors,
            changes,
            null_intercept,
            null_gradient,
            steepest,
            null_length,
            y_centre,
            unit,
        })
    }

    /// The least α at which w = 0. It is infinite for a pure ridge.
    pub fn alpha_max(&self) -> f64 {
        if self.steepest == 0.0 {
            0.0
        } else {
            self.steepest * self.unit / self.form.l1_ratio
        }
    }

    pub(crate) fn loss(&self) -> Loss {
        loss_of(self.form)
    }

    pub(crate) fn penalty(&self, alpha: f64) -> Penalty<'_> {
        Penalty {
            l1: alpha * self.form.l1_ratio / self.unit,
            l2: alpha * (1.0 - self.form.l1_ratio),
            factors: &self.factors,
            is_positive: self.form.is_positive,
            null_objective: self.null_objective,
            null_slope: self.steepest * self.null_length,
        }
    }

    fn change(&self, j: usize) -> (f64, f64) {
        self.changes
            .as_ref()
            .map_or((0.0, 1.0), |changes| changes[j])
    }

    /// A coefficient in the caller's units, in working units.
    pub(crate) fn to_working(&self, j: usize, w: f64) -> f64 {
        match self.norms[j] > 0.0 && (w > 0.0 || !self.form.is_positive) {
            true => w * self.change(j).1 / self.unit,
            false => 0.0,
        }
    }

    /// The coefficients and the intercept in the caller's units.
    pub(crate) fn to_given(
        &self,
        w: impl Iterator<Item = (usize, f64)>,
        intercept: f64,
    ) -> (Vec<(usize, f64)>, f64) {
        let mut selected: Vec<_> = w
            .map(|(j, w)| (j, w * self.unit / self.change(j).1))
            .collect();
        selected.sort_unstable_by_key(|&(j, _)| j);
        let shifted: f64 = selected.iter().map(|&(j, w)| self.change(j).0 * w).sum();
        (selected, self.y_centre + self.unit * intercept - shifted)
    }
}

fn loss_of(form: Form) -> Loss {
    if form.is_logistic {
        Loss::Logistic
    } else {
        Loss::Squared
    }
}

fn normalise(
    comm: &dyn Communicator,
    (n, samples): (usize, usize),
    weights: Option<&[f64]>,
) -> Vec<f64> {
    let Some(weights) = weights else {
        return tabulate(n, |_| (samples as f64).recip());
    };
    let unit = power_of_two_near(comm.largest(rows::max(n, |i| weights[i])));
    let total = comm.total(rows::sum(n, |i| weights[i] / unit));
    tabulate(n, |i| weights[i] / unit / total)
}

/// (y − centre)/unit, with the centre and the unit. A constant response gives exact zeros.
fn centre_response(
    comm: &dyn Communicator,
    y: &[f64],
    weights: &[f64],
    has_intercept: bool,
) -> (Vec<f64>, f64, f64) {
    let n = y.len();
    let unit = power_of_two_near(comm.largest(rows::max(n, |i| y[i].abs())));
    if !has_intercept {
        return (tabulate(n, |i| y[i] / unit), 0.0, unit);
    }
    let counted = y.iter().zip(weights).find(|&(_, &weight)| weight > 0.0);
    let anchor = comm.largest(counted.map_or(f64::MIN, |(y, _)| y / unit));
    let mean_from = |centre: f64| comm.total(rows::sum(n, |i| weights[i] * (y[i] / unit - centre)));
    // The anchor may be an outlier, so only a second pass keeps every digit of the others.
    let rough = anchor + mean_from(anchor);
    let rest = mean_from(rough);
    (
        tabulate(n, |i| y[i] / unit - rough - rest),
        (rough + rest) * unit,
        unit,
    )
}

fn variance([mean, square, ..]: [f64; 4]) -> f64 {
    let variance = square - mean * mean;
    // Less is the rounding of a constant column that could not be shifted.
    if variance > 1e-13 * square {
        variance
    } else {
        0.0
    }
}

fn needs_change([mean, square, _, magnitude]: [f64; 4], form: Form) -> bool {
    let is_in_range =
        magnitude == 0.0 || (LARGEST_SCALE.recip()..LARGEST_SCALE).contains(&magnitude);
    let spread_matters = form.has_intercept || form.standardizes;
    !is_in_range || spread_matters && square - mean * mean < LEAST_VARIANCE * square
}

/// Each column's (shift, scale). Only a full column is shifted, as only its mean can dwarf its spread.
fn plan_changes(
    comm: &dyn Communicator,
    x: &Design<'_>,
    samples: usize,
    weights: &[f64],
) -> Result<Vec<(f64, f64)>, String> {
    let p = x.shape().1;
    // The count and the mean; the largest magnitude, and the largest of x and of −x on rows with weight.
    let (mut sums, mut extremes) = (vec![[0.0; 2]; p], vec![[0.0, f64::MIN, f64::MIN]; p]);
    x.for_each(|i, j, value| {
        sums[j] = [sums[j][0] + 1.0, sums[j][1] + weights[i] * value];
        let counted = if weights[i] > 0.0 { 3 } else { 1 };
        for (extreme, term) in extremes[j][..counted]
            .iter_mut()
            .zip([value.abs(), value, -value])
        {
            *extreme = extreme.max(term);
        }
    });
    if let Some((_, message)) = comm.first_fault(x.fault().map(|message| (0, message))) {
        return Err(message);
    }
    comm.sum(sums.as_flattened_mut());
    comm.max(extremes.as_flattened_mut());
    let change = |([count, mean], [largest, most, least]): ([f64; 2], [f64; 3])| {
        // Keeping the shift within the entries makes a constant column exactly zero.
        (
            if count == samples as f64 {
                mean.clamp(-least, most)
            } else {
                0.0
            },
            power_of_two_near(largest),
        )
    };
    Ok(sums.into_iter().zip(extremes).map(change).collect())
}
