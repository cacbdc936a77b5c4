//! Checks on what a caller gave, and the values of α that follow from it.

use krylith_core::Collective;
use krylith_runtime::{Error, agree, check_not_negative, check_vector};

use crate::groups;
use crate::options::{Loss, Options, Strength};
use crate::response::Response;
use crate::targets::Targets;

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
    check_model(options)?;
    let ratio = options.l1_ratio;
    if !(0.0..=1.0).contains(&ratio) {
        return refuse(format!("the ℓ1 ratio must be from 0 to 1, but is {ratio}"));
    }
    if p == 0 || n.max(p) >= u32::MAX as usize {
        return refuse(format!(
            "X is {n} × {p}, and each side must be from 1 to 2³² − 2"
        ));
    }
    check_vector("y", y, n.saturating_mul(options.responses))?;
    if options.loss == Loss::Poisson {
        check_signs("count", y)?;
    }
    if let Some(weights) = &options.weights {
        check_vector("the vector of weights", weights, n)?;
        check_signs("weight", weights)?;
    }
    if let Some(count) = options
        .groups
        .as_ref()
        .map(Vec::len)
        .filter(|&count| count != p)
    {
        return refuse(format!(
            "there are {count} group labels, but X has {p} columns"
        ));
    }
    if let Some(factors) = &options.penalty_factors {
        let (count, needed) = (factors.len(), groups::count(options, p));
        if count != needed {
            let kind = if options.groups.is_some() {
                "groups"
            } else {
                "columns"
            };
            return refuse(format!(
                "there are {count} penalty factors, but X has {needed} {kind}"
            ));
        }
        check_vector("the vector of penalty factors", factors, count)?;
        check_signs("penalty factor", factors)?;
    }
    Ok(())
}

/// Refuses the combinations of loss and penalty that are not built.
fn check_model(options: &Options) -> Result<(), Error> {
    let (loss, delta) = (options.loss, options.delta);
    let has_zero = matches!(&options.strength, Strength::Alphas(all) if all.contains(&0.0));
    let is_multinomial = loss == Loss::Multinomial;
    if options.responses == 0 {
        refuse("y must have at least one column")
    } else if options.responses > 1 && loss != Loss::Squared {
        refuse(format!(
            "a multi-task fit needs the squared loss, not the {} loss",
            loss.name()
        ))
    } else if is_multinomial && options.groups.is_some() {
        refuse("the multinomial loss cannot be combined with groups")
    } else if loss == Loss::Huber && !(delta > 0.0 && delta.is_finite()) {
        refuse(format!(
            "the Huber loss's delta must be finite and above 0, but is {delta}"
        ))
    } else if has_zero && !options.has_no_penalty() && (is_multinomial || options.is_grouped()) {
        refuse("a group, multi-task or multinomial path cannot include α = 0: fit that alone")
    } else {
        Ok(())
    }
}

fn check_signs(name: &str, values: &[f64]) -> Result<(), Error> {
    match (1..).zip(values).find(|(_, value)| **value < 0.0) {
        Some((place, value)) => refuse(format!(
            "{name} {place} is {value}, and none may be negative"
        )),
        None => Ok(()),
    }
}

/// Refuses a response if the weights leave `whose` rows without a class, or without a count for an intercept.
pub fn check_rows(
    targets: &Targets<'_>,
    response: &Response<'_>,
    options: &Options,
    whose: &str,
) -> Result<(), Error> {
    if options.loss == Loss::Poisson
        && options.intercept
        && response.means(|i| [response.y[i]]) == [0.0]
    {
        return refuse(format!(
            "the Poisson loss needs a count above 0, and {whose} have none"
        ));
    }
    if targets.classes.is_empty() {
        return Ok(());
    }
    let mut shares = vec![0.0; targets.classes.len()];
    (0..targets.rows()).for_each(|i| shares[targets.class(i)] += response.weights[i]);
    response.comm.sum(&mut shares);
    match shares.iter().position(|&share| share == 0.0) {
        None => Ok(()),
        Some(_) if options.loss == Loss::Logistic => refuse(format!(
            "the logistic loss needs two classes, and {whose} have one"
        )),
        Some(class) => refuse(format!(
            "the multinomial loss needs every class, and {whose} lack the label {}",
            targets.classes[class]
        )),
    }
}

/// From the largest down. A default path goes lower by the factor `spread`.
pub fn alphas(
    strength: &Strength,
    total_weight: f64,
    alpha_max: f64,
    spread: f64,
) -> Result<Vec<f64>, Error> {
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
        Strength::Auto => geometric(100, 0.01 / spread),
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
