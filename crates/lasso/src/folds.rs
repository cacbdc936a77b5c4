//! The splitting of rows for cross-validation.

use krylith_core::{Collective, Random};
use krylith_runtime::Error;

use crate::options::{Folds, Options, Strength};
use crate::targets::Targets;

/// The rows of one fold. Where no training rows are listed, they are all the others.
pub struct Split {
    training: Option<Vec<usize>>,
    test: Vec<usize>,
}

impl Split {
    /// The weight of each row in training and in testing.
    pub fn weights(&self, samples: usize, options: &Options) -> (Vec<f64>, Vec<f64>) {
        let on = |rows: &[usize]| {
            let mut weights = vec![0.0; samples];
            rows.iter().for_each(|&i| weights[i] += options.weight(i));
            weights
        };
        let test = on(&self.test);
        let others = || (0..samples).map(|i| options.weight(i) - test[i]).collect();
        (self.training.as_deref().map_or_else(others, on), test)
    }
}

/// None without cross-validation. Each random fold gets its share of every class.
pub fn splits(targets: &Targets<'_>, options: &Options) -> Result<Vec<Split>, Error> {
    let default = (options.strength == Strength::Auto).then_some(&Folds::Random(5));
    let given = match options.folds.as_ref().or(default) {
        None => return Ok(Vec::new()),
        Some(&Folds::Random(folds)) => return random_splits(targets, folds, options),
        Some(Folds::Given(given)) => given,
    };
    let is_valid = |rows: &[usize]| {
        rows.iter().all(|&i| i < targets.rows()) && rows.iter().any(|&i| options.weight(i) > 0.0)
    };
    if given.is_empty() || !given.iter().all(|(a, b)| is_valid(a) && is_valid(b)) {
        let cause = "there must be a split, each with rows of X that have weight on both its sides";
        return Err(Error::input(cause));
    }
    let split = |(training, test)| Split {
        training: Some(training),
        test,
    };
    Ok(given.iter().cloned().map(split).collect())
}

/// Every rank shuffles the rows of all ranks, so that the folds do not depend on the partition.
fn random_splits(
    targets: &Targets<'_>,
    folds: usize,
    options: &Options,
) -> Result<Vec<Split>, Error> {
    let comm = options.hardware.comm();
    let first = comm.before(targets.rows());
    // 0 marks a row without weight.
    let mut classes = vec![0.0; comm.total(targets.rows() as f64) as usize];
    for i in (0..targets.rows()).filter(|&i| options.weight(i) > 0.0) {
        classes[first + i] = (1 + targets.class(i)) as f64;
    }
    comm.sum(&mut classes);
    let mut order: Vec<usize> = (0..classes.len()).filter(|&i| classes[i] != 0.0).collect();
    if folds < 2 || folds > order.len() {
        return Err(Error::input(format!(
            "cross-validation needs at least 2 folds and a row for each, but has {folds} folds for {} rows",
            order.len()
        )));
    }
    let mut random = Random::new(options.seed);
    for k in (1..order.len()).rev() {
        order.swap(k, random.below(k + 1));
    }
    order.sort_by_key(|&i| classes[i] as usize);
    let local = |i: &usize| i.checked_sub(first).filter(|&i| i < targets.rows());
    let split = |fold: usize| Split {
        training: None,
        test: order[fold..]
            .iter()
            .step_by(folds)
            .filter_map(local)
            .collect(),
    };
    Ok((0..folds).map(split).collect())
}
