//! Checks on what a caller gave, and the strengths and splits that follow from it.

use krylith_core::{Collective, Communicator};
use krylith_runtime::{Error, agree, check_not_negative, check_vector};

use crate::options::{Folds, Loss, Options, Strength};
use crate::validation::deal_folds;

const DEFAULT_PATH: Strength = Strength::Path {
    count: 100,
    min_ratio: 0.01,
};
const DEFAULT_FOLDS: usize = 5;
const LONGEST_PATH: usize = 100_000;

/// Gives the number of rows on all the ranks, or the sum of their weights.
pub fn check(shape: (usize, usize), y: &[f64], options: &Options) -> Result<f64, Error> {
    let comm = options.hardware.comm();
    agree(comm, check_own(shape, y, options))?;
    let (rows, cols) = (shape.0 as f64, shape.1 as f64);
    if comm.any(comm.largest(cols) != cols) {
        return Err(Error::input(
            "the ranks disagree on the number of X's columns",
        ));
    }
    match comm.totals([
        rows,
        options
            .weights
            .as_ref()
            .map_or(rows, |weights| weights.iter().sum()),
    ]) {
        [0.0, _] => Err(Error::input("X has no rows")),
        [_, 0.0] => Err(Error::input("every weight is zero")),
        [_, total] => Ok(total),
    }
}

fn check_own(
    (samples, features): (usize, usize),
    y: &[f64],
    options: &Options,
) -> Result<(), Error> {
    options.hardware.check_across_ranks()?;
    check_not_negative("tol", options.tol)?;
    if !(0.0..=1.0).contains(&options.l1_ratio) {
        return Err(Error::input(format!(
            "the ℓ1 ratio must be from 0 to 1, but is {}",
            options.l1_ratio
        )));
    }
    if features == 0 || samples.max(features) >= u32::MAX as usize {
        return Err(Error::input(format!(
            "X is {samples} × {features}, and each side must be from 1 to 2³² − 2"
        )));
    }
    check_vector("y", y, samples)?;
    options
        .start
        .iter()
        .try_for_each(|start| check_vector("the initial guess", start, features))?;
    let Some(weights) = &options.weights else {
        return Ok(());
    };
    check_vector("the vector of weights", weights, samples)?;
    match weights.iter().position(|&weight| weight < 0.0) {
        Some(i) => Err(Error::input(format!(
            "weight {} is {}, and none may be negative",
            i + 1,
            weights[i]
        ))),
        None => Ok(()),
    }
}

/// Refuses weights that leave `whose` rows with one class.
pub fn check_both_classes(
    comm: &dyn Communicator,
    signs: &[f64],
    weights: &[f64],
    whose: &str,
) -> Result<(), Error> {
    let has = |sign| {
        signs
            .iter()
            .zip(weights)
            .any(|(&y, &weight)| y == sign && weight > 0.0)
    };
    match comm.any(has(1.0)) && comm.any(has(-1.0)) {
        true => Ok(()),
        false => Err(Error::input(format!(
            "the logistic loss needs two classes, and {whose} have one"
        ))),
    }
}

/// From the largest down.
pub fn alphas(strength: &Strength, total_weight: f64, alpha_max: f64) -> Result<Vec<f64>, Error> {
    let relative = |ratio: f64| match alpha_max.is_finite() {
        true => Ok(ratio * alpha_max),
        false => Err(Error::input(
            "no finite α makes every coefficient 0, as with an ℓ1 ratio of 0: give α itself",
        )),
    };
    match *strength {
        Strength::Auto => alphas(&DEFAULT_PATH, total_weight, alpha_max),
        Strength::Alpha(alpha) => check_not_negative("alpha", alpha).map(|()| vec![alpha]),
        Strength::Ratio(ratio) => {
            check_not_negative("the ratio to the largest alpha", ratio)?;
            Ok(vec![relative(ratio)?])
        }
        Strength::Lambda(lambda) => {
            check_not_negative("lambda", lambda)?;
            Ok(vec![lambda / total_weight])
        }
        Strength::Path { count, min_ratio } => {
            if !(1..=LONGEST_PATH).contains(&count) {
                return Err(Error::input(format!(
                    "a path has from 1 to {LONGEST_PATH} values, not {count}"
                )));
            }
            if !(min_ratio > 0.0 && min_ratio <= 1.0) {
                return Err(Error::input(format!(
                    "a path's least ratio must be above 0 and at most 1, but is {min_ratio}"
                )));
            }
            (0..count)
                .map(|k| relative(min_ratio.powf(k as f64 / (count - 1).max(1) as f64)))
                .collect()
        }
        Strength::Alphas(ref given) if given.is_empty() => {
            Err(Error::input("the list of alphas is empty"))
        }
        Strength::Alphas(ref given) => {
            given
                .iter()
                .try_for_each(|&alpha| check_not_negative("alpha", alpha))?;
            let mut sorted = given.clone();
            sorted.sort_by(|a, b| b.total_cmp(a));
            Ok(sorted)
        }
    }
}

/// The rows of one fold. Where no training rows are listed, they are all the others.
pub struct Split {
    training: Option<Vec<usize>>,
    test: Vec<usize>,
}

impl Split {
    /// The weight of each row in training and in testing.
    pub fn weights(&self, samples: usize, given: Option<&[f64]>) -> (Vec<f64>, Vec<f64>) {
        let weight = |i: usize| given.map_or(1.0, |weights| weights[i]);
        let on = |rows: &[usize]| {
            let mut weights = vec![0.0; samples];
            rows.iter().for_each(|&i| weights[i] += weight(i));
            weights
        };
        let test = on(&self.test);
        let others = || (0..samples).map(|i| weight(i) - test[i]).collect();
        (self.training.as_deref().map_or_else(others, on), test)
    }
}

/// None without cross-validation.
pub fn splits(y: &[f64], options: &Options) -> Result<Vec<Split>, Error> {
    let counts = |&i: &usize| {
        options
            .weights
            .as_ref()
            .is_none_or(|weights| weights[i] > 0.0)
    };
    let default = (options.strength == Strength::Auto).then_some(&Folds::Random(DEFAULT_FOLDS));
    match options.folds.as_ref().or(default) {
        None => Ok(Vec::new()),
        Some(&Folds::Random(folds)) => {
            // Every rank deals all the rows, so that the folds do not depend on who has which.
            let comm = options.hardware.comm();
            let first = comm.before(y.len());
            let (own, mut classes) = (
                first..first + y.len(),
                vec![0.0; comm.total(y.len() as f64) as usize],
            );
            for i in (0..y.len()).filter(counts) {
                classes[first + i] = if options.loss == Loss::Logistic {
                    y[i]
                } else {
                    1.0
                };
            }
            comm.sum(&mut classes);
            let rows = classes.iter().filter(|&&class| class != 0.0).count();
            if folds < 2 || folds > rows {
                return Err(Error::input(format!(
                    "cross-validation needs at least 2 folds and a row for each, but has {folds} folds for {rows} rows"
                )));
            }
            let split = |test: Vec<usize>| Split {
                training: None,
                test: test
                    .into_iter()
                    .filter(|i| own.contains(i))
                    .map(|i| i - first)
                    .collect(),
            };
            Ok(deal_folds(&classes, folds, options.seed)
                .into_iter()
                .map(split)
                .collect())
        }
        Some(Folds::Given(splits)) => {
            let is_sound =
                |rows: &Vec<usize>| rows.iter().all(|&i| i < y.len()) && rows.iter().any(counts);
            if splits.is_empty()
                || !splits
                    .iter()
                    .all(|(training, test)| is_sound(training) && is_sound(test))
            {
                return Err(Error::input(
                    "there must be a split, each with rows of X that have weight on both its sides",
                ));
            }
            Ok(splits
                .iter()
                .cloned()
                .map(|(training, test)| Split {
                    training: Some(training),
                    test,
                })
                .collect())
        }
    }
}
