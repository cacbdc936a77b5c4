//! The caller's bounds, checked and given one value for each unknown.

use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::{Method, Options};
use krylith_cpu::rows::norm;
use krylith_runtime::Error;

#[derive(Clone)]
pub struct Limits {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Limits {
    /// `None` where no bound is finite.
    pub fn new(options: &Options, size: usize) -> Result<Option<Self>, Error> {
        if options.lower.is_none() && options.upper.is_none() {
            return Ok(None);
        }
        let lower = expand("lower", options.lower.as_deref(), f64::NEG_INFINITY, size)?;
        let upper = expand("upper", options.upper.as_deref(), f64::INFINITY, size)?;
        if let Some(i) = (0..size).find(|&i| lower[i] > upper[i]) {
            return Err(Error::input(format!(
                "the lower bound {} of unknown {} is above its upper bound {}",
                lower[i],
                i + 1,
                upper[i]
            )));
        }
        if !lower.iter().chain(&upper).any(|bound| bound.is_finite()) {
            return Ok(None);
        }
        if !options.method.takes_bounds() {
            let able = Method::ALL.iter().filter(|method| method.takes_bounds());
            return Err(Error::input(format!(
                "the method {} takes no bounds: use one of {}",
                options.method,
                able.map(|method| method.name())
                    .collect::<Vec<_>>()
                    .join(", ")
            )));
        }
        Ok(Some(Self { lower, upper }))
    }
}

fn expand(side: &str, given: Option<&[f64]>, none: f64, size: usize) -> Result<Vec<f64>, Error> {
    let bounds = match given {
        None => vec![none; size],
        Some(&[bound]) => vec![bound; size],
        Some(bounds) if bounds.len() == size => bounds.to_vec(),
        Some(bounds) => {
            return Err(Error::input(format!(
                "there are {} {side} bounds for {size} unknowns: give one, or one for each",
                bounds.len()
            )));
        }
    };
    match bounds
        .iter()
        .position(|&bound| bound.is_nan() || bound == -none)
    {
        Some(i) => Err(Error::input(format!(
            "the {side} bound of unknown {} is {}",
            i + 1,
            bounds[i]
        ))),
        None => Ok(bounds),
    }
}

/// The bounds of one unknown.
pub fn range(limits: Option<&Limits>, i: usize) -> (f64, f64) {
    limits.map_or((f64::NEG_INFINITY, f64::INFINITY), |limits| {
        (limits.lower[i], limits.upper[i])
    })
}

/// Moves x to the nearest point within the bounds.
pub fn project(limits: Option<&Limits>, x: &mut [f64]) {
    if let Some(Limits { lower, upper }) = limits {
        rows::update(x, |i, x| *x = x.clamp(lower[i], upper[i]));
    }
}

/// ‖gradient‖, less the entries that push against a bound that x is on.
pub fn projected_norm(limits: Option<&Limits>, x: &[f64], gradient: &[f64]) -> f64 {
    let Some(Limits { lower, upper }) = limits else {
        return norm(gradient);
    };
    norm(&tabulate(x.len(), |i| match gradient[i] {
        g if g > 0.0 && x[i] <= lower[i] || g < 0.0 && x[i] >= upper[i] => 0.0,
        g => g,
    }))
}
