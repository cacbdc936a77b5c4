//! The caller's bounds, checked and given one value for each unknown.

use krylith_core::Serial;
use krylith_cpu::rows;
use krylith_runtime::Error;

/// A box: lower ≤ x ≤ upper.
#[derive(Clone)]
pub struct HostBounds {
    /// −∞ where there is no bound.
    pub lower: Vec<f64>,
    /// +∞ where there is no bound.
    pub upper: Vec<f64>,
}

impl HostBounds {
    /// `None` where no bound is finite.
    pub fn new(
        lower: Option<&[f64]>,
        upper: Option<&[f64]>,
        size: usize,
    ) -> Result<Option<Self>, Error> {
        if lower.is_none() && upper.is_none() {
            return Ok(None);
        }
        let lower = expand("lower", lower, f64::NEG_INFINITY, size)?;
        let upper = expand("upper", upper, f64::INFINITY, size)?;
        if let Some(i) = (0..size).find(|&i| lower[i] > upper[i]) {
            return Err(Error::input(format!(
                "the lower bound {} of unknown {} is above its upper bound {}",
                lower[i],
                i + 1,
                upper[i]
            )));
        }
        let is_bounded = lower.iter().chain(&upper).any(|bound| bound.is_finite());
        Ok(is_bounded.then_some(Self { lower, upper }))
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
pub fn range(bounds: Option<&HostBounds>, i: usize) -> (f64, f64) {
    bounds.map_or((f64::NEG_INFINITY, f64::INFINITY), |bounds| {
        (bounds.lower[i], bounds.upper[i])
    })
}

/// Moves x to the nearest point within the bounds.
pub fn project(bounds: Option<&HostBounds>, x: &mut [f64]) {
    if let Some(HostBounds { lower, upper }) = bounds {
        rows::update(x, |i, x| *x = x.clamp(lower[i], upper[i]));
    }
}

/// Whether unknown i is on a bound that a step against its slope would cross.
pub fn is_blocked(bounds: Option<&HostBounds>, i: usize, x: f64, slope: f64) -> bool {
    let (lower, upper) = range(bounds, i);
    slope > 0.0 && x <= lower || slope < 0.0 && x >= upper
}

/// ‖gradient‖ without the blocked entries.
pub fn projected_norm(bounds: Option<&HostBounds>, x: &[f64], gradient: &[f64]) -> f64 {
    let free = |i: usize| {
        if is_blocked(bounds, i, x[i], gradient[i]) {
            0.0
        } else {
            gradient[i]
        }
    };
    rows::norm_of(&Serial, x.len(), free)
}
