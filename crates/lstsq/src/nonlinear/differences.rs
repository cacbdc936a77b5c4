//! Jacobians by finite differences.
//!
//! Steps are relative to each unknown, so that its units do not matter. A central difference also
//! gives the second difference. If that is not far smaller than the first, the step is too long for
//! the function's scale or too short for its precision, and a better one is sought.

use krylith_core::Status;
use krylith_optim::difference_step::{Axis, CENTRAL_STEP, shortest_step};

use super::function::Calls;
use crate::vector::{norm, norm_of};

/// A change in r below this share of r's terms has too few digits left.
const LOST_IN_ROUNDING: f64 = 1e-11;
/// The ratio of second to first difference that is always accepted, and the most that ever is.
const SMOOTH: f64 = 1e-4;
const ROUGH: f64 = 0.1;

pub struct Steps {
    pub is_forward: bool,
    /// Whether the last central differences showed ‖r‖ curving upward along every unknown.
    pub curves_upward: bool,
    /// Whether a step has had to be longer, which shows that r is rounded or noisy.
    is_noisy: bool,
    /// Each step that was sought, and the ratio of differences at which it is sought again.
    chosen: Vec<Option<(f64, f64)>>,
}

/// The step of a column, and the norms of its first and second differences.
#[derive(Clone, Copy)]
struct Column {
    step: f64,
    first: f64,
    second: f64,
    curves_upward: bool,
}

impl Steps {
    pub fn new(unknowns: usize) -> Self {
        Self {
            is_forward: false,
            curves_upward: false,
            is_noisy: false,
            chosen: vec![None; unknowns],
        }
    }

    /// Whether every default step has proved sound so far.
    pub fn are_default(&self) -> bool {
        self.chosen.iter().all(Option::is_none)
    }

    /// The Jacobian at x, row after row, where r = r(x).
    pub fn jacobian(
        &mut self,
        calls: &Calls<'_, '_>,
        x: &[f64],
        r: &[f64],
    ) -> Result<Vec<f64>, Status> {
        let share = if self.is_forward {
            f64::EPSILON.sqrt()
        } else {
            CENTRAL_STEP
        };
        let mut probe = Probe {
            calls,
            r,
            is_forward: self.is_forward,
            x: x.to_vec(),
            ahead: r.to_vec(),
            behind: r.to_vec(),
            jacobian: vec![0.0; r.len() * x.len()],
        };
        let mut columns = Vec::with_capacity(x.len());
        for (j, &x) in x.iter().enumerate() {
            let default = share * if x.is_normal() { x.abs() } else { 1.0 };
            columns.push(probe.column(
                j,
                self.chosen[j].map_or(default, |(step, _)| step.max(shortest_step(x))),
            )?);
        }
        // An unknown that happens to be near 0 gives a step that rounding hides, and a false zero column.
        let defaults = (0..x.len()).filter(|&j| self.chosen[j].is_none());
        let terms = defaults
            .clone()
            .fold(norm(r), |max, j| max.max(columns[j].first / share));
        let is_lost = |column: Column| column.first.max(column.second) < LOST_IN_ROUNDING * terms;
        for j in defaults {
            let mut size = x[j].abs();
            while is_lost(columns[j]) && size.is_normal() && size < 1.0 {
                size = (size * 1e-8 * terms / columns[j].first).min(1.0);
                columns[j] = probe.column(j, share * size)?;
            }
        }
        if self.is_forward {
            return Ok(probe.jacobian);
        }

        self.curves_upward = columns.iter().all(|column| column.curves_upward);
        let is_flat = |column: &Column| column.first == 0.0 && column.second == 0.0;
        for (j, &column) in columns
            .iter()
            .enumerate()
            .filter(|(_, column)| !is_flat(column))
        {
            let is_smooth =
                column.second <= self.chosen[j].map_or(SMOOTH, |(_, ratio)| ratio) * column.first;
            if !is_smooth || self.chosen[j].is_none() && is_lost(column) {
                self.choose(&mut probe, j, column.step)?;
            }
        }
        // A zero column is true unless r is rounded, or nothing tells the unknown's scale.
        let may_be_rounded = self.is_noisy || columns.iter().all(is_flat);
        for (j, column) in columns.iter().enumerate() {
            if is_flat(column) && (may_be_rounded || x[j] == 0.0) {
                self.choose(&mut probe, j, column.step)?;
            }
        }
        Ok(probe.jacobian)
    }

    /// Seeks a better step for a column, and fills the column in again with it.
    fn choose(
        &mut self,
        probe: &mut Probe<'_, '_, '_>,
        j: usize,
        first: f64,
    ) -> Result<(), Status> {
        let (x, centre) = (probe.x[j], probe.r);
        let evaluate = &mut |to, r: &mut [f64]| evaluate_along(probe.calls, &mut probe.x, j, to, r);
        let fit = Axis {
            x,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            centre,
            evaluate,
        }
        .choose_step(first, 0.0, true)?;
        if !fit.is_flat() {
            let column = probe.column(j, fit.step)?;
            self.chosen[j] = Some((
                fit.step,
                SMOOTH.max(4.0 * column.second / column.first).min(ROUGH),
            ));

            self.is_noisy |= fit.step > first;
        }
        Ok(())
    }
}

/// r with unknown j moved to `to`.
fn evaluate_along(
    calls: &Calls<'_, '_>,
    x: &mut [f64],
    j: usize,
    to: f64,
    r: &mut [f64],
) -> Result<(), Status> {
    let from = std::mem::replace(&mut x[j], to);
    let outcome = calls.residuals(x, r);
    x[j] = from;
    outcome
}

struct Probe<'p, 'f, 'a> {
    calls: &'p Calls<'f, 'a>,
    r: &'p [f64],
    is_forward: bool,
    x: Vec<f64>,
    ahead: Vec<f64>,
    behind: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Probe<'_, '_, '_> {
    /// Fills in a column: from one side if the other leaves the domain, and with NaN if both do.
    fn column(&mut self, j: usize, step: f64) -> Result<Column, Status> {
        let (centre, r) = (self.x[j], self.r);
        let mut visit = |to: f64, r: &mut [f64]| {
            evaluate_along(self.calls, &mut self.x, j, to, r)?;
            Ok::<_, Status>(r.iter().all(|r| r.is_finite()).then_some(to))
        };
        let high = visit(centre + step, &mut self.ahead)?;
        let low = match self.is_forward && high.is_some() {
            true => None,
            false => visit(centre - step, &mut self.behind)?,
        };
        let width = high.unwrap_or(centre) - low.unwrap_or(centre);
        let (ahead, behind) = (
            high.map_or(r, |_| &self.ahead),
            low.map_or(r, |_| &self.behind),
        );
        let column = self.jacobian[j..].iter_mut().step_by(self.x.len());
        column
            .enumerate()
            .for_each(|(i, entry)| *entry = (ahead[i] - behind[i]) / width);
        let second = |i: usize| (ahead[i] - r[i]) + (behind[i] - r[i]);
        Ok(Column {
            step,
            first: if width == 0.0 {
                f64::NAN
            } else {
                norm_of(r.len(), |i| ahead[i] - behind[i])
            },
            second: norm_of(r.len(), second),
            curves_upward: (0..r.len()).map(|i| r[i] * second(i)).sum::<f64>() > 0.0,
        })
    }
}
