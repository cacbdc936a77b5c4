//! A point with its residuals.

use krylith_core::Status;

use super::function::Calls;
use super::loss::Robust;
use crate::vector::{norm, weighted_norm};

pub(super) struct Point {
    pub x: Vec<f64>,
    /// r(x), as the caller computes it.
    pub r: Vec<f64>,
    pub robust: Option<Robust>,
    /// The norm of the working residuals. The cost is half its square.
    pub norm: f64,
}

impl Point {
    /// With `count` residuals that are NaN.
    pub fn unevaluated(x: Vec<f64>, count: usize) -> Self {
        Self {
            x,
            r: vec![f64::NAN; count],
            robust: None,
            norm: f64::NAN,
        }
    }

    /// The caller's function never sees an x that is not finite.
    pub fn new(calls: &Calls<'_, '_>, x: Vec<f64>) -> Result<Self, Status> {
        let mut point = Self::unevaluated(x, calls.function.count);
        calls.check()?;
        if !point.x.iter().all(|x| x.is_finite()) {
            return Ok(point);
        }
        calls.residuals(&point.x, &mut point.r)?;
        if let Some((loss, scale)) = &calls.function.loss
            && point.r.iter().all(|r| r.is_finite())
        {
            let squares: Vec<f64> = point.r.iter().map(|r| (r / scale).powi(2)).collect();
            let mut table = vec![0.0; 3 * squares.len()];
            calls.make(|| loss.borrow_mut()(&squares, &mut table))?;
            point.robust = Some(Robust::new(&point.r, &squares, &table));
        }
        point.norm = norm(point.working_residuals());
        Ok(point)
    }

    /// The residuals whose norm the search minimises.
    pub fn working_residuals(&self) -> &[f64] {
        (self.robust.as_ref()).map_or(&self.r, |robust| &robust.residuals)
    }

    pub fn cost(&self) -> f64 {
        0.5 * self.norm * self.norm
    }

    /// ‖ρ′r‖ over the working norm, at most 1.
    ///
    /// A gross outlier adds much to a robust cost and little to its gradient. The tests of
    /// convergence are tightened by this factor, so that it cannot make them pass early.
    pub fn influence(&self) -> f64 {
        self.robust.as_ref().map_or(1.0, |robust| {
            let share = weighted_norm(&robust.weights, &self.r) / self.norm;
            if share > 0.0 { share.min(1.0) } else { 1.0 }
        })
    }
}
