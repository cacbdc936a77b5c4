//! Checks on what a caller gave, and the values of α that follow from it.

use krylith_core::Collective;
use krylith_runtime::{Error, agree, check_not_negative, check_vector};

use crate::options::{Loss, Options, Strength};
use crate::response::Response;

fn refuse<T>(cause: impl Into<String>) -> Result<T, Error> {
    Err(Error::input(cause))
}

/// Gives the number of rows on all the ranks, or the sum of their weights.
pub fn check((n, p): (usize, usize), y: &[f64], options: &Options) -> Result<f64, Error> {
    let comm = options.hardware.comm();
    agree(comm, check_on_this_rank(n, p, y, options))?;
    if comm.any(comm.largest(p as f64) != p as f64) {
        return refuse("the ranks disagree on the number of X's columns");
    }
    match comm.totals([n as f64, (0..n).map(|i| options.weight(i)).sum()]) {
        [0.0, _] => refuse("X has no rows"),
        [_, 0.0] => refuse("every weight is zero"),
        [_, total] => Ok(total),
    }
}

fn check_on_this_rank(n: usize, p: usize, y: &[f64], options: &Options) -> Result<(), Error> {
    options.hardware.check_across_ranks()?;
    check_not_negative("tol", options.tol)?;
    let is_plain = options.responses == 1
        && options.groups.is_none()
        && options.penalty_factors.is_none()
        && options.offset.is_none();
    if !is_plain || !matches!(options.loss, Loss::Squared | Loss::Logistic) {
        return refuse("this loss or penalty cannot be fitted yet");
    }
    let ratio = options.l1_ratio;
    if !(0.0..=1.0).contains(&ratio) {
        return refuse(format!("the ℓ1 ratio must be from 0 to 1, but is {ratio}"));
    }
    if p == 0 || n.max(p) >= u32::MAX as usize {
        return refuse(format!(
            "X is {n} × {p}, and each side must be from 1 to 2³² − 2"
        ));
    }
    check_vector("y", y, n)?;
    if let Some(start) = &options.start {
        check_vector("the initial guess", start, p)?;
    }
    if let Some(weights) = &options.weights {
        check_vector("the vector of weights", weights, n)?;
        if let Some((row, weight)) = (1..).zip(weights).find(|(_, weight)| **weight < 0.0) {
            return refuse(format!(
                "weight {row} is {weight}, and none may be negative"
            ));
        }
    }
    Ok(())
}

/// Refuses a binary response if the weights leave `whose` rows with one class.
pub fn check_classes(response: &Response<'_>, whose: &str) -> Result<(), Error> {
    let shares = || response.means(|i| [-1.0, 1.0].map(|sign| f64::from(response.y[i] == sign)));
    if response.datafit.is_binary() && shares().contains(&0.0) {
        return refuse(format!(
            "the logistic loss needs two classes, and {whose} have one"
        ));
    }
    Ok(())
}

/// From the largest down.
pub fn alphas(strength: &Strength, total_weight: f64, alpha_max: f64) -> Result<Vec<f64>, Error> {
    const LONGEST: usize = 100_000;
    let relative = |ratio: f64| match alpha_max.is_finite() {
        true => Ok(ratio * alpha_max),
        false => {
            refuse("no finite α makes every coefficient 0, as with an ℓ1 ratio of 0: give α itself")
        }
    };
    let checked = |name: &str, value: f64| check_not_negative(name, value).map(|()| value);
    let geometric = |count: usize, last: f64| {
        let ratio = |k: usize| last.powf(k as f64 / (count - 1).max(1) as f64);
        (0..count).map(ratio).map(relative).collect()
    };
    match *strength {
        Strength::Auto => geometric(100, 0.01),
        Strength::Alpha(alpha) => Ok(vec![checked("alpha", alpha)?]),
        Strength::Ratio(ratio) => {
            let ratio = checked("the ratio to the largest alpha", ratio)?;
            Ok(vec![relative(ratio)?])
        }
        Strength::Lambda(lambda) => Ok(vec![checked("lambda", lambda)? / total_weight]),
        Strength::Path { count, .. } if !(1..=LONGEST).contains(&count) => refuse(format!(
            "a path has from 1 to {LONGEST} values, not {count}"
        )),
        Strength::Path { count, min_ratio } if min_ratio > 0.0 && min_ratio <= 1.0 => {
            geometric(count, min_ratio)
        }
        Strength::Path { min_ratio, .. } => refuse(format!(
            "a path's least ratio must be above 0 and at most 1, but is {min_ratio}"
        )),
        Strength::Alphas(ref given) if given.is_empty() => refuse("the list of alphas is empty"),
        Strength::Alphas(ref given) => {
            let mut sorted = given.clone();
            sorted.sort_by(|a, b| b.total_cmp(a));
            sorted
                .iter()
                .map(|&alpha| checked("alpha", alpha))
                .collect()
        }
    }
}
