//! X in working units, where no square overflows and no column's mean hides its spread.

use std::sync::Arc;

use krylith_core::{Collective, power_of_two_near};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::{Error, Notes, agree};

use crate::design::Design;
use crate::groups::{Groups, column_factors};
use crate::options::{Options, Strength};
use crate::response::Response;

/// A column whose variance is a smaller share of its mean square is centred.
const LEAST_VARIANCE: f64 = 1e-4;
/// A column whose entries add up to more, or to less than the reciprocal, is scaled.
const LARGEST_SCALE: f64 = 1e60;
/// A standard deviation up to this share of the mean is the rounding of a few operations.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Up to this share it has barely two digits, and standardising would magnify their errors.
const TOO_SMALL_TO_STANDARDIZE: f64 = 256.0 * f64::EPSILON;

/// `means`, `norms`, `scales` and `factors` have an entry for each coefficient: its column's.
pub struct Features<'a> {
    pub x: Design<'a>,
    pub means: Vec<f64>,
    has_intercept: bool,
    /// Each column's weighted norm about its centre. A column whose norm is 0 takes no part.
    pub norms: Vec<f64>,
    /// What each coefficient is multiplied by in the penalty, to undo scaling or to standardise.
    pub scales: Arc<Vec<f64>>,
    /// That times its penalty factor.
    pub factors: Arc<Vec<f64>>,
    /// Empty unless the penalty is on groups.
    pub groups: Arc<Groups>,
    /// How much further down a default path must go, as the penalised columns' units differ widely.
    pub spread: f64,
    outputs: usize,
    /// If any, each column's (shift, scale): `x` holds (given − shift)/scale.
    transforms: Vec<(f64, f64)>,
    /// The columns that were taken as constant, each with its standard deviation over its mean.
    nearly_constant: Vec<(usize, f64)>,
}

impl<'a> Features<'a> {
    /// For one output it also gives Xᵀ`slopes`, from the same pass over X. The error names an entry that
    /// is not finite.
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
        let (mut x, mut moments, mut transforms) = (given.view(), moments_of(given), Vec::new());
        if rows::find(p, |j| needs_transform(moments[j], options).then_some(())).is_some() {
            transforms = choose_transforms(given, response, options)?;
            x = given.transformed(&transforms);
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
            x = given.transformed(&transforms);
            moments = moments_of(&x);
        }

        let scales = tabulate(p, |j| match options.standardize && deviations[j] > 0.0 {
            true => deviations[j],
            false => transforms.get(j).map_or(1.0, |(_, scale)| scale.recip()),
        });
        let norms = match options.intercept {
            true => deviations,
            false => tabulate(p, |j| moments[j][1].sqrt()),
        };
        let (k, factors) = (
            response.outputs,
            column_factors(options, p, response.outputs),
        );
        let mut spread = 1.0;
        if options.strength == Strength::Auto && !options.standardize {
            let is_penalised =
                |&j: &usize| norms[j] > 0.0 && factors.as_ref().is_none_or(|f| f[j] > 0.0);
            // Dividing by the root of a column's density gives the size of its non-zero entries.
            let root_density =
                |[_, square, _, size]: [f64; 4]| size / response.samples as f64 / square.sqrt();
            let unit = |j: usize| norms[j] / scales[j] / root_density(moments[j]).min(1.0);
            spread = spread_of(
                (0..p).filter(is_penalised).map(unit).collect(),
                response.samples,
            );
        }
        let repeat = |each: Vec<f64>| {
            if k == 1 {
                each
            } else {
                tabulate(p * k, |j| each[j / k])
            }
        };
        let groups = options
            .is_grouped()
            .then(|| Groups::new(options, factors.as_deref(), &norms));
        let factors = factors.map(|factors| repeat(tabulate(p, |j| factors[j] * scales[j])));
        let scales = Arc::new(repeat(scales));
        let features = Self {
            x,
            means: repeat(tabulate(p, |j| moments[j][0])),
            has_intercept: options.intercept,
            norms: repeat(norms),
            factors: factors.map_or_else(|| scales.clone(), Arc::new),
            scales,
            groups: groups.unwrap_or_default().into(),
            spread,
            outputs: k,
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

    /// Whether `x` is the caller's X.
    pub fn is_as_given(&self) -> bool {
        self.transforms.is_empty()
    }

    /// The (shift, scale) of a coefficient's column.
    pub fn transform(&self, j: usize) -> (f64, f64) {
        self.transforms
            .get(j / self.outputs)
            .copied()
            .unwrap_or((0.0, 1.0))
    }

    /// Tells the caller of unlike units, and of columns that were taken as constant but may not be.
    pub fn explain(&self, notes: &mut Notes) {
        if self.spread > 1.0 {
            notes.warn(format!(
                "the columns' units differ {:.0e}-fold, so the path goes that much lower: --standardize would penalise them alike",
                self.spread
            ));
        }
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

/// The largest unit over the least. Among many columns the median serves instead, as a path that reached
/// down to the very least would fit noise at great cost.
fn spread_of(mut units: Vec<f64>, samples: usize) -> f64 {
    const FEW_COLUMNS: usize = 1000;
    /// A path down to α_max/100 still has a decade for a column that is this much smaller.
    const USUAL: f64 = 10.0;
    units.sort_unstable_by(f64::total_cmp);
    let small = if units.len() <= samples.min(FEW_COLUMNS) {
        0
    } else {
        units.len() / 2
    };
    let spread = units.last().map_or(1.0, |largest| largest / units[small]);
    if spread > USUAL {
        spread.min(LARGEST_SCALE)
    } else {
        1.0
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
