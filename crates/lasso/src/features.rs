//! X in working units, where no square overflows and no column's mean hides its spread.

use std::sync::Arc;

use krylith_core::{Collective, power_of_two_near};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::{Error, Notes, agree};

use crate::design::Design;
use crate::options::Options;
use crate::response::Response;

/// A column whose variance is a smaller share of its mean square is centred in a copy.
const LEAST_VARIANCE: f64 = 1e-4;
/// A column whose entries add up to more, or to less than the reciprocal, is scaled in a copy.
const LARGEST_SCALE: f64 = 1e60;
/// A standard deviation up to this share of the mean is the rounding of a few operations.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Up to this share it has barely two digits, and standardising would magnify their errors.
const TOO_SMALL_TO_STANDARDIZE: f64 = 256.0 * f64::EPSILON;

pub struct Features<'a> {
    pub x: Design<'a>,
    pub means: Vec<f64>,
    has_intercept: bool,
    /// Each column's weighted norm about its centre. A column whose norm is 0 takes no part.
    pub norms: Vec<f64>,
    /// What each coefficient is multiplied by in the penalty, to undo scaling or to standardise.
    pub factors: Arc<Vec<f64>>,
    /// Where `x` is a copy, each column's (shift, scale): it holds (given − shift)/scale.
    transforms: Vec<(f64, f64)>,
    /// The columns that were taken as constant, each with its standard deviation over its mean.
    nearly_constant: Vec<(usize, f64)>,
}

impl<'a> Features<'a> {
    /// Also gives Xᵀ`slopes`, from the same pass over X. The error names an entry that is not finite.
    pub fn new(
        given: &'a Design<'a>,
        response: &Response<'_>,
        options: &Options,
        slopes: &[f64],
    ) -> Result<(Self, Vec<f64>), Error> {
        let (p, weights) = (given.shape().1, &response.weights[..]);
        let moments_of = |x: &Design<'_>| {
            let mut sums = x.column_sums(
                #[inline(always)]
                |i, x| [weights[i] * x, weights[i] * x * x, slopes[i] * x, x.abs()],
            );
            response.comm.sum(sums.as_flattened_mut());
            sums
        };
        let copy = |transforms: &[(f64, f64)]| {
            given.map_values(|j, x| x / transforms[j].1 - transforms[j].0 / transforms[j].1)
        };
        let (mut x, mut moments, mut transforms) = (given.view(), moments_of(given), Vec::new());
        if rows::find(p, |j| needs_transform(moments[j], options).then_some(())).is_some() {
            transforms = choose_transforms(given, response, options)?;
            x = copy(&transforms);
            moments = moments_of(&x);
        }
        let mut deviations = tabulate(p, |j| standard_deviation(moments[j]));

        let least = if options.standardize {
            TOO_SMALL_TO_STANDARDIZE
        } else {
            ROUNDING
        };
        let mut nearly_constant = Vec::new();
        for (j, (shift, scale)) in transforms.iter().enumerate() {
            let share = deviations[j] / (shift / scale).abs();
            if (options.intercept || options.standardize) && 0.0 < share && share <= least {
                nearly_constant.push((j, share));
                deviations[j] = 0.0;
            }
        }
        if !options.intercept && !transforms.is_empty() {
            // No intercept can absorb the shifts. They served only to measure the deviations.
            transforms.iter_mut().for_each(|(shift, _)| *shift = 0.0);
            x = copy(&transforms);
            moments = moments_of(&x);
        }

        let factors = tabulate(p, |j| match options.standardize && deviations[j] > 0.0 {
            true => deviations[j],
            false => transforms.get(j).map_or(1.0, |(_, scale)| scale.recip()),
        });
        let norms = match options.intercept {
            true => deviations,
            false => tabulate(p, |j| moments[j][1].sqrt()),
        };
        let features = Self {
            x,
            means: tabulate(p, |j| moments[j][0]),
            has_intercept: options.intercept,
            norms,
            factors: factors.into(),
            transforms,
            nearly_constant,
        };
        Ok((features, tabulate(p, |j| moments[j][2])))
    }

    /// A column's mean if there is an intercept, else 0.
    pub fn centre(&self, j: usize) -> f64 {
        if self.has_intercept {
            self.means[j]
        } else {
            0.0
        }
    }

    /// A column's weighted norm as it is stored, to which rounding errors are proportional.
    pub fn magnitude(&self, j: usize) -> f64 {
        (self.norms[j].powi(2) + self.centre(j).powi(2)).sqrt()
    }

    /// (shift, scale).
    pub fn transform(&self, j: usize) -> (f64, f64) {
        self.transforms.get(j).copied().unwrap_or((0.0, 1.0))
    }

    /// Tells the caller of columns that were taken as constant: by a warning, if they may not be.
    pub fn explain(&self, notes: &mut Notes) {
        let most = self
            .nearly_constant
            .iter()
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let Some(&(j, share)) = most else { return };
        let mut text = format!(
            "column {} varies by only {share:.0e} of its mean, so it counts as constant",
            j + 1
        );
        if let count @ 2.. = self.nearly_constant.len() {
            text += &format!(", and {count} columns do in all");
        }
        match share > ROUNDING {
            true => notes.warn(text + ": if that is not rounding error, subtract the mean first"),
            false => notes.decide(text),
        }
    }
}

fn standard_deviation([mean, square, ..]: [f64; 4]) -> f64 {
    let variance = square - mean * mean;
    // Less is the rounding of a constant column that could not be shifted.
    if variance > 1e-13 * square {
        variance.sqrt()
    } else {
        0.0
    }
}

fn needs_transform([mean, square, _, size]: [f64; 4], options: &Options) -> bool {
    let is_in_range = size == 0.0 || (LARGEST_SCALE.recip()..LARGEST_SCALE).contains(&size);
    let spread_matters = options.intercept || options.standardize;
    !is_in_range || spread_matters && square - mean * mean < LEAST_VARIANCE * square
}

/// Each column's (shift, scale). Only a full column is shifted, as only its mean can dwarf its spread.
fn choose_transforms(
    x: &Design<'_>,
    response: &Response<'_>,
    options: &Options,
) -> Result<Vec<(f64, f64)>, Error> {
    let (comm, weights, (n, p)) = (response.comm, &response.weights, x.shape());
    agree(comm, x.check_finite())?;
    // A fold's held-out rows have no weight in the response, but must be predicted.
    let is_used = |i: usize| f64::from(options.weight(i) > 0.0);
    // The count and the mean; the largest magnitude, and the largest of x and of −x on rows with weight.
    let (mut sums, mut extremes) = (vec![[0.0; 2]; p], vec![[0.0, f64::MIN, f64::MIN]; p]);
    x.for_each(|i, j, value| {
        sums[j] = [sums[j][0] + is_used(i), sums[j][1] + weights[i] * value];
        let extremes = &mut extremes[j][..if weights[i] > 0.0 { 3 } else { 1 }];
        for (extreme, term) in extremes.iter_mut().zip([value.abs(), value, -value]) {
            *extreme = extreme.max(term);
        }
    });
    comm.sum(sums.as_flattened_mut());
    comm.max(extremes.as_flattened_mut());
    let full = comm.total(rows::sum(n, is_used));
    let transform = |([count, mean], [largest, most, least]): ([f64; 2], [f64; 3])| {
        // Keeping the shift within the entries makes a constant column exactly zero.
        let shift = if count == full {
            mean.clamp(-least, most)
        } else {
            0.0
        };
        (shift, power_of_two_near(largest))
    };
    Ok(sums.into_iter().zip(extremes).map(transform).collect())
}
