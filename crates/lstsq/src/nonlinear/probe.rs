//! Finite differences at given steps, within the bounds, for a group of columns at a time.

use krylith_core::Status;
use krylith_optim::difference_step::{Axis, Fit};
use krylith_optim::solver::bounds::range;

use super::function::Calls;
use crate::vector::norm_of;

/// The step of a column, and the norms of its first and second differences.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    pub step: f64,
    pub first: f64,
    pub second: f64,
    pub curves_upward: bool,
}

pub(super) struct Probe<'p, 'f, 'a> {
    calls: &'p Calls<'f, 'a>,
    x: Vec<f64>,
    r: &'p [f64],
    is_forward: bool,
    /// r at the two nodes of a difference.
    values: [Vec<f64>; 2],
    pub columns: Vec<Column>,
    /// Row after row, or with a pattern, column after column in its order.
    pub jacobian: Vec<f64>,
}

impl<'p, 'f, 'a> Probe<'p, 'f, 'a> {
    /// At x, where r = r(x).
    pub fn new(calls: &'p Calls<'f, 'a>, x: &[f64], r: &'p [f64], is_forward: bool) -> Self {
        let entries = match calls.pattern {
            Some(pattern) => pattern.columns.values.len(),
            None => r.len() * x.len(),
        };
        Self {
            calls,
            x: x.to_vec(),
            r,
            is_forward,
            values: [r.to_vec(), r.to_vec()],
            columns: vec![Column::default(); x.len()],
            jacobian: vec![0.0; entries],
        }
    }

    /// Fills in columns that share no row, each given as (unknown, step).
    pub fn fill(&mut self, group: &[(usize, f64)]) -> Result<(), Status> {
        if group.is_empty() {
            return Ok(());
        }
        let stencils: Vec<_> = group
            .iter()
            .map(|&(j, step)| self.stencil(j, step))
            .collect();
        let moves = |node: usize| -> Vec<(usize, f64)> {
            let pairs = group.iter().zip(&stencils);
            pairs
                .map(|(&(j, _), (_, nodes))| (j, nodes[node]))
                .collect()
        };
        evaluate_at(self.calls, &mut self.x, moves(0), &mut self.values[0])?;
        let has_second = !(self.is_forward && self.values[0].iter().all(|r| r.is_finite()));
        if has_second {
            evaluate_at(self.calls, &mut self.x, moves(1), &mut self.values[1])?;
        }
        for (&(j, _), &(step, nodes)) in group.iter().zip(&stencils) {
            self.store(j, step, [Some(nodes[0]), has_second.then_some(nodes[1])]);
        }
        Ok(())
    }

    /// The step, and the nodes: on either side of x, or else both on the side with more room.
    fn stencil(&self, j: usize, step: f64) -> (f64, [f64; 2]) {
        let (x, (lower, upper)) = (self.x[j], range(self.calls.bounds, j));
        if lower <= x - step && x + step <= upper {
            return (step, [x + step, x - step]);
        }
        let room = if upper - x > x - lower { upper } else { lower } - x;
        let step = step.min(0.5 * room.abs());
        let node = |count: f64| (x + count * step.copysign(room)).clamp(lower, upper);
        (step, [node(1.0), node(2.0)])
    }

    /// Stores a column: from one node if the other is outside the domain, and as NaN if both are.
    fn store(&mut self, j: usize, step: f64, nodes: [Option<f64>; 2]) {
        let (x, r) = (self.x[j], self.r);
        let pattern = self.calls.pattern.map(|pattern| pattern.columns.view());
        let len = pattern.map_or(r.len(), |pattern| pattern.span(j).len());
        let row = |k: usize| pattern.map_or(k, |pattern| pattern.row(j).0[k] as usize);
        let (start, stride) = pattern.map_or((j, self.x.len()), |pattern| (pattern.offsets[j], 1));
        let [(p, at_p), (q, at_q)] = [0, 1].map(|node| {
            let values = &self.values[node][..];
            let is_usable = |&to: &f64| to != x && (0..len).all(|k| values[row(k)].is_finite());
            nodes[node]
                .filter(is_usable)
                .map_or((x, r), |to| (to, values))
        });
        let is_one_sided = x < p && p < q || x > p && p > q;
        // The values in their order along the axis.
        let [ahead, middle, behind] = if is_one_sided {
            [at_q, at_p, r]
        } else {
            [at_p, r, at_q]
        };
        let slope = |i: usize| match is_one_sided {
            // That of the parabola through the three values, which is of second order too.
            true => {
                let [near, far] = [(at_p[i] - r[i]) / (p - x), (at_q[i] - r[i]) / (q - x)];
                near + (near - far) * ((p - x) / (q - p))
            }
            false => (at_p[i] - at_q[i]) / (p - q),
        };
        for k in 0..len {
            self.jacobian[start + k * stride] = slope(row(k));
        }
        let second = |i: usize| (ahead[i] - middle[i]) + (behind[i] - middle[i]);
        self.columns[j] = Column {
            step,
            first: match p == q {
                true => f64::NAN,
                false => norm_of(len, |k| ahead[row(k)] - behind[row(k)]),
            },
            second: norm_of(len, |k| second(row(k))),
            curves_upward: (0..len).map(row).map(|i| r[i] * second(i)).sum::<f64>() > 0.0,
        };
    }

    /// Seeks a better step for a column, from the one that it has.
    pub fn fit_step(&mut self, j: usize) -> Result<Fit, Status> {
        let (calls, x) = (self.calls, self.x[j]);
        let evaluate = &mut |to, r: &mut [f64]| evaluate_at(calls, &mut self.x, vec![(j, to)], r);
        let mut axis = Axis {
            x,
            range: range(calls.bounds, j),
            centre: self.r,
            evaluate,
        };
        axis.choose_step(self.columns[j].step, 0.0, true)
    }
}

/// r with some unknowns moved, each given as (unknown, value). x is left as it was.
fn evaluate_at(
    calls: &Calls<'_, '_>,
    x: &mut [f64],
    mut moves: Vec<(usize, f64)>,
    r: &mut [f64],
) -> Result<(), Status> {
    (moves.iter_mut()).for_each(|(j, value)| std::mem::swap(&mut x[*j], value));
    let outcome = calls.residuals(x, r);
    moves.into_iter().for_each(|(j, value)| x[j] = value);
    outcome
}
