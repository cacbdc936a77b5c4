//! The current x, with the certificate that is recomputed whenever it changes.

use krylith_core::Status;

use super::compensated::{Compensated, two_sum};
use super::problem::{Form, Problem};
use crate::vector::{divide, norm, weighted_norm};

/// An x, and how good it is by the caller's own A.
pub struct Estimate<'p> {
    pub(super) problem: &'p Problem<'p>,
    pub(super) x: &'p mut [f64],
    pub(super) rtol: f64,
    /// What an iteration aims for: `rtol`, or less where that has proved too little.
    pub(super) goal: f64,
    /// b − Ax, over the problem's unit.
    pub(super) r: Compensated,
    /// Aᵀ(b − Ax) − d²x, over the problem's unit.
    pub(super) g: Compensated,
    /// ‖g‖ at x = 0, as it is and with the columns scaled.
    origin: (f64, f64),
    /// What the test bounds: ‖Aᵀ(b − Ax) − d²x‖/‖Aᵀb‖ in plain `f64`.
    pub residual: f64,
    /// The last correction's size over that of x. It hints at the error that the test cannot see.
    pub movement: f64,
    /// The same with the columns not scaled.
    unscaled_movement: f64,
}

impl<'p> Estimate<'p> {
    /// Starts from the guess in `x`, or from 0 where that is the solution.
    pub fn new(problem: &'p Problem<'p>, x: &'p mut [f64], rtol: f64) -> Self {
        let (rows, cols) = problem.shape();
        let mut estimate = Self {
            problem,
            x,
            rtol,
            goal: rtol,
            r: Compensated::zeros(rows),
            g: Compensated::zeros(cols),
            origin: (0.0, 0.0),
            residual: 0.0,
            movement: 0.0,
            unscaled_movement: 0.0,
        };
        estimate.measure_origin();
        if estimate.is_trivial() {
            estimate.x.fill(0.0);
        } else if estimate.x.iter().any(|&x| x != 0.0) {
            estimate.measure();
        }
        estimate
    }

    /// Whether Aᵀb = 0, so that x = 0 is the answer.
    pub fn is_trivial(&self) -> bool {
        self.origin.0 == 0.0
    }

    /// Whether the test is met.
    pub fn passes(&self) -> bool {
        self.residual <= self.rtol
    }

    /// Whether x has stopped moving. On an ill-conditioned matrix the test is met long before.
    pub fn is_settled(&self) -> bool {
        self.movement <= self.settled_movement()
    }

    pub(super) fn settled_movement(&self) -> f64 {
        self.rtol.max(f64::EPSILON).sqrt()
    }

    /// An estimate of x's relative error once refinement has settled, for factors with this
    /// [bias](crate::linear::Factors::bias).
    pub(super) fn error(&self, bias: f64) -> f64 {
        let size = weighted_norm(&self.problem.scales, self.x) / self.problem.unit;
        self.movement.max(self.unscaled_movement) + bias * self.objective() / size
    }

    /// ‖Ax − b‖.
    pub fn misfit(&self) -> f64 {
        self.problem.unit * norm(&self.r.to_vec())
    }

    /// The status of a method that stopped for this reason. Only the test gives `Converged`.
    pub fn verdict(&self, halt: Option<Status>) -> Status {
        match halt {
            Some(Status::Interrupted) => Status::Interrupted,
            _ if self.passes() => Status::Converged,
            _ if !self.residual.is_finite() => Status::NonFinite,
            _ => halt.unwrap_or(Status::Stagnated),
        }
    }

    /// The gradient for the scaled columns.
    pub(super) fn scaled_gradient(&self) -> Vec<f64> {
        let mut g = self.g.to_vec();
        divide(&mut g, &self.problem.scales);
        g
    }

    /// The larger of `residual` and the same ratio for scaled columns, which sees the small ones too.
    pub(super) fn shortfall(&self) -> f64 {
        let scaled = norm(&self.scaled_gradient()) / self.origin.1;
        if scaled > self.residual {
            scaled
        } else {
            self.residual
        }
    }

    /// The root of the objective, over the problem's unit.
    pub(super) fn objective(&self) -> f64 {
        norm(&self.r.plain).hypot(norm(&self.damping_residual()))
    }

    /// −dx, over the problem's unit: the residual of the rows that the damping adds.
    pub(super) fn damping_residual(&self) -> Vec<f64> {
        let Problem { damp, unit, .. } = *self.problem;
        self.x.iter().map(|x| -(damp * x) / unit).collect()
    }

    /// Sets `movement` from a correction, given over the problem's unit.
    pub(super) fn record_movement(&mut self, correction: &[f64]) {
        let Problem { scales, unit, .. } = self.problem;
        let ratio = |size: f64, of_x: f64| {
            if size == 0.0 {
                0.0
            } else {
                size / (of_x / unit).max(size)
            }
        };
        self.movement = ratio(
            weighted_norm(scales, correction),
            weighted_norm(scales, self.x),
        );
        self.unscaled_movement = ratio(norm(correction), norm(self.x));
    }

    /// Adds a correction, given over the problem's unit.
    pub(super) fn correct(&mut self, correction: &[f64]) {
        self.record_movement(correction);
        for (x, correction) in self.x.iter_mut().zip(correction) {
            *x += correction * self.problem.unit;
        }
        self.measure();
    }

    /// Takes another x.
    pub(super) fn restore(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
        self.measure();
    }

    /// Goes back to x = 0.
    pub(super) fn clear(&mut self) {
        if self.x.iter().any(|&x| x != 0.0) {
            self.x.fill(0.0);
            self.measure_origin();
        }
    }

    fn measure_origin(&mut self) {
        self.r.plain.fill(0.0);
        self.r.lost.fill(0.0);
        self.subtract_and_project();
        self.origin = (norm(&self.g.plain), norm(&self.scaled_gradient()));
        self.residual = match self.origin.0 {
            0.0 => 0.0,
            size if size.is_finite() => 1.0,
            _ => f64::NAN,
        };
    }

    fn measure(&mut self) {
        let x = &*self.x;
        match &self.problem.a {
            Form::Entries(a) => self.r.set_product(a.forward.view(), |j| (x[j], 0.0)),
            Form::Products(a) => {
                (a.forward)(x, &mut self.r.plain);
                self.r.lost.fill(0.0);
            }
        }
        self.subtract_and_project();
        let Problem { damp, unit, .. } = *self.problem;
        for (g, x) in self.g.plain.iter_mut().zip(&*self.x) {
            *g -= damp * (damp * x / unit);
        }
        self.residual = match self.origin.0.is_finite() {
            true => norm(&self.g.plain) / self.origin.0,
            false => f64::NAN,
        };
    }

    /// With Ax in r, makes r the residual and g its product with Aᵀ.
    fn subtract_and_project(&mut self) {
        let (Compensated { plain, lost }, shrink) = (&mut self.r, self.problem.unit.recip());
        for ((plain, lost), &b) in plain.iter_mut().zip(&mut *lost).zip(self.problem.b) {
            let (difference, error) = two_sum(b, -*plain);
            (*plain, *lost) = (difference * shrink, (error - *lost) * shrink);
        }
        match &self.problem.a {
            Form::Entries(a) => (self.g).set_product(a.backward.view(), |i| (plain[i], lost[i])),
            Form::Products(a) => (a.backward)(plain, &mut self.g.plain),
        }
    }
}
