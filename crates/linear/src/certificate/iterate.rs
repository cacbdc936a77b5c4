//! The solution in `f64`, with its residual against the caller's own matrix.

use std::ops::ControlFlow;

use krylith_core::{Collective, DeviceError, Progress, power_of_two_near};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_krylov::{Reference, ResidualNorm};
use krylith_runtime::Error;

use crate::problem::Problem;

/// A row's residual is only rounding when it is below this share of the terms that it sums.
pub const ROW_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Is shown each iterate, and may break.
pub type Tracer<'a> = dyn FnMut(Progress, &[f64]) -> ControlFlow<()> + Send + 'a;

/// The caller's tolerances.
#[derive(Clone, Copy)]
pub struct Tolerance {
    pub rtol: f64,
    pub atol: f64,
}

impl Tolerance {
    /// The largest residual that passes, for a right-hand side of this norm.
    pub fn of(self, norm: f64) -> f64 {
        self.atol.max(self.rtol * norm)
    }
}

/// The solution while it is improved. It keeps the best one so far.
pub struct Iterate<'s, 'a> {
    pub(super) problem: &'s Problem<'a>,
    pub(super) b: &'s [f64],
    pub(super) x: &'s mut [f64],
    pub(super) tolerance: Tolerance,
    pub(super) b_norm: f64,
    /// The norm of b once the Dirichlet values are moved into it and their rows are left out.
    pub(super) free_norm: f64,
    /// b − Ax, in the given order.
    pub(super) r: Vec<f64>,
    pub(super) norms: Norms,
    /// Present once the iteration works on the fields that the plain norm hides.
    weighting: Option<Weighting>,
    /// In the working order: the residual that the iteration can lower, or else a correction.
    exchange: Vec<f64>,
    /// An earlier solution with its `Norms::lowered`, while it is better than the current one.
    best: Option<(Vec<f64>, f64)>,
    pub tracer: Option<&'s mut Tracer<'s>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Norms {
    pub whole: f64,
    pub in_null_space: f64,
    /// Of what the iteration lowers: the residual without that part or the Dirichlet rows, and weighted.
    pub lowered: f64,
    /// x is so large that rounding in Ax rivals b, and a small residual would be luck.
    pub is_noise: bool,
}

/// Weights that make each field's tolerance the same size.
struct Weighting {
    /// For each field, the norm that its residual should fall to.
    goals: Vec<f64>,
    /// What that norm is after weighting.
    goal: f64,
    /// For each row, in the working order.
    weights: Vec<f64>,
}

impl<'s, 'a> Iterate<'s, 'a> {
    pub fn new(
        problem: &'s Problem<'a>,
        b: &'s [f64],
        x: &'s mut [f64],
        tolerance: Tolerance,
    ) -> Result<Self, Error> {
        let b_norm = problem.norm_of(b);
        if b_norm == f64::INFINITY {
            return Err(Error::input(
                "the norm of the right-hand side overflows f64: scale it down",
            ));
        }
        if b_norm == 0.0 {
            x.fill(0.0);
        }
        let mut iterate = Self {
            problem,
            b,
            x,
            tolerance,
            b_norm,
            free_norm: b_norm,
            r: zeroed(b.len()),
            norms: Norms::default(),
            weighting: None,
            exchange: zeroed(b.len()),
            best: None,
            tracer: None,
        };
        if problem.dirichlet.is_some() {
            let guess = iterate.x.to_vec();
            iterate.x.fill(0.0);
            iterate.measure();
            let free = iterate.norms.lowered.hypot(iterate.norms.in_null_space);
            if 0.0 < free && free < b_norm {
                iterate.free_norm = free;
            }
            iterate.x.copy_from_slice(&guess);
        }
        iterate.measure();
        Ok(iterate)
    }

    /// Sets the Dirichlet unknowns from their rows, and recomputes the residual.
    pub fn measure(&mut self) {
        self.impose();
        let x_norm = self.problem.norm_of(self.x);
        if x_norm != 0.0 {
            self.problem.multiply(self.x, &mut self.r);
        }
        self.measure_from_product(x_norm);
    }

    /// Sets the Dirichlet unknowns from their rows.
    pub(super) fn impose(&mut self) {
        let problem = self.problem;
        if let (Some(dirichlet), Some(a)) = (&problem.dirichlet, problem.given.entries()) {
            dirichlet.impose(a, &problem.layout, self.b, self.x);
        }
    }

    /// Finds the residual and its norms, once `r` holds Ax. For x = 0 it need not.
    pub(super) fn measure_from_product(&mut self, x_norm: f64) {
        let (problem, b) = (self.problem, self.b);
        if x_norm == 0.0 {
            rows::update(&mut self.r, |i, r| *r = b[i]);
        } else {
            rows::update(&mut self.r, |i, r| *r = b[i] - *r);
        }
        let whole = problem.norm_of(&self.r);
        let is_plain = problem.dirichlet.is_none()
            && !problem.null_space.is_known()
            && self.weighting.is_none();
        let (in_null_space, lowered) = match is_plain {
            true => (0.0, whole),
            false => (self.load(), problem.norm_of(&self.exchange)),
        };
        let rivals_b = |terms: f64| ROW_ROUNDING * terms > self.b_norm;
        let is_noise = !x_norm.is_finite()
            || rivals_b(problem.norm * x_norm)
                && rivals_b(problem.norm_of(&problem.magnitudes(self.x)));
        self.norms = Norms {
            whole,
            in_null_space,
            lowered,
            is_noise,
        };
    }

    /// Fills `exchange` with what a correction can lower of the residual. Gives the null space's part.
    fn load_reducible(&mut self) -> f64 {
        let Self {
            problem,
            r,
            exchange,
            ..
        } = self;
        let order = &problem.renumbering;
        rows::update(exchange, |i, entry| *entry = r[order.given(i)]);
        problem
            .dirichlet_rows()
            .for_each(|i| exchange[order.working(i)] = 0.0);
        problem
            .null_space
            .project_residual(&problem.layout, exchange)
    }

    /// The same, weighted and without the fields that have reached their goals.
    fn load(&mut self) -> f64 {
        let in_null_space = self.load_reducible();
        let Self {
            problem,
            exchange,
            weighting: Some(weighting),
            ..
        } = self
        else {
            return in_null_space;
        };
        let (fields, order) = (problem.fields(), &problem.renumbering);
        let norms = fields.norms(problem.comm(), |i| [exchange[order.working(i)]]);
        rows::update(exchange, |i, r| {
            let field = fields.of(order.given(i));
            if norms[field][0] <= weighting.goals[field] {
                *r = 0.0;
            }
        });
        problem
            .null_space
            .project_residual(&problem.layout, exchange);
        rows::update(exchange, |i, r| *r *= weighting.weights[i]);
        in_null_space
    }

    /// What a correction can lower of the residual, in the given order.
    pub(super) fn reducible(&mut self) -> Vec<f64> {
        self.load_reducible();
        let Self {
            problem, exchange, ..
        } = self;
        tabulate(exchange.len(), |i| exchange[problem.renumbering.working(i)])
    }

    /// From now on, has the iteration bring each field's residual down to its goal.
    pub fn weigh_fields(&mut self, goals: Vec<f64>) {
        let (problem, comm) = (self.problem, self.problem.comm());
        let extreme =
            |size: fn(f64) -> f64| comm.largest(rows::max(goals.len(), |k| size(goals[k])));
        // Weights on both sides of 1 leave the most room in `f32`.
        let goal = extreme(|goal| goal).sqrt() / extreme(f64::recip).sqrt();
        let (fields, order) = (problem.fields(), &problem.renumbering);
        let weights = tabulate(problem.rows(), |i| goal / goals[fields.of(order.given(i))]);
        (self.weighting, self.best) = (
            Some(Weighting {
                goals,
                goal,
                weights,
            }),
            None,
        );
        self.measure();
    }

    /// Goes back to the plain norm.
    pub fn drop_weights(&mut self) {
        if self.weighting.is_some() {
            self.restore_best();
            self.weighting = None;
            self.measure();
        }
    }

    /// The diagonal W, where the iteration is to work on WAW.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weighting
            .as_ref()
            .map(|weighting| &weighting.weights[..])
    }

    /// Goes back to the best solution so far.
    pub fn restore_best(&mut self) {
        if let Some((best, _)) = self.best.take() {
            rows::update(self.x, |i, x| *x = best[i]);
            self.measure();
        }
    }

    /// b − Ax, in the given order.
    pub fn given_residual(&self) -> &[f64] {
        &self.r
    }

    /// Adds a correction in the given order, and leaves the residual to be recomputed.
    pub(super) fn add_given(&mut self, correction: &[f64]) {
        self.keep_as_best();
        rows::update(self.x, |i, x| *x += correction[i]);
    }

    /// The same for a correction of the working system, which `fetch` writes.
    pub(super) fn add_fetched(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
    ) -> Result<(), DeviceError> {
        let factor = self.fetch(fetch)?;
        self.keep_as_best();
        let (order, exchange) = (&self.problem.renumbering, &self.exchange);
        rows::update(self.x, |i, x| *x += factor * exchange[order.working(i)]);
        Ok(())
    }

    /// Before a change: keeps the solution, unless an earlier one is better.
    fn keep_as_best(&mut self) {
        let Self { x, best, norms, .. } = self;
        best.get_or_insert_with(|| (tabulate(x.len(), |i| x[i]), norms.lowered));
    }

    /// After a change has been measured: drops the kept solution if this one is better.
    pub(super) fn forget_worse(&mut self) {
        // While fields are weighted, rounding in the largest may exceed ‖b‖ and x still improve.
        let is_sound = !self.norms.is_noise
            || self.weighting.is_some() && self.problem.norm_of(self.x).is_finite();
        self.best
            .take_if(|(_, earlier)| is_sound && self.norms.lowered <= *earlier);
    }

    /// ‖b − Ax‖₂/‖b‖₂.
    pub fn relative_residual(&self) -> f64 {
        if self.norms.whole == 0.0 {
            0.0
        } else {
            self.norms.whole / self.b_norm
        }
    }

    /// Has `fetch` write a correction for the working matrix. Gives its factor, and leaves it in `exchange`.
    fn fetch(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
    ) -> Result<f64, DeviceError> {
        fetch(&mut self.exchange)?;
        if let Some(Weighting { weights, .. }) = &self.weighting {
            rows::update(&mut self.exchange, |i, entry| *entry *= weights[i]);
        }
        (self.problem.null_space).project_correction(&self.problem.layout, &mut self.exchange);
        Ok(self.norm().unit * self.problem.scale)
    }

    /// What the plain norm must fall to: as much of the tolerance as the null space's part leaves.
    fn goal(&self) -> f64 {
        let (
            Norms {
                whole,
                lowered,
                in_null_space,
                ..
            },
            tolerance,
        ) = (self.norms, self.tolerance.of(self.free_norm));
        let taken = in_null_space / tolerance;
        match tolerance * (1.0 - taken * taken).sqrt() {
            // No x meets the tolerance, so the aim is the least-squares solution.
            goal if goal.is_nan() => tolerance,
            // Rounding in the Dirichlet rows takes some of it too.
            goal if lowered <= goal && whole > self.tolerance.of(self.b_norm) => lowered / 2.0,
            goal => goal,
        }
    }
}

impl Reference for Iterate<'_, '_> {
    fn norm(&self) -> ResidualNorm {
        let Norms {
            lowered, is_noise, ..
        } = self.norms;
        let (goal, scale) = match &self.weighting {
            Some(weighting) => (
                weighting.goal,
                weighting.goal / self.tolerance.rtol.max(f64::EPSILON),
            ),
            None => (self.goal(), self.free_norm),
        };
        let (unit, is_partial) = (power_of_two_near(lowered), self.weighting.is_some());
        let is_luck = is_noise && lowered <= goal && !is_partial;
        ResidualNorm {
            unit,
            norm: if is_luck {
                f64::INFINITY
            } else {
                lowered / unit
            },
            goal: goal / unit,
            relative: lowered / scale,
            is_partial,
        }
    }

    fn residual(&mut self) -> &[f64] {
        self.load();
        let factor = self.norm().unit.recip();
        rows::update(&mut self.exchange, |_, r| *r *= factor);
        &self.exchange
    }

    fn is_traced(&self) -> bool {
        self.tracer.is_some()
    }

    fn trace(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
        progress: Progress,
    ) -> Result<ControlFlow<()>, DeviceError> {
        let factor = self.fetch(fetch)?;
        let Self {
            problem,
            x,
            exchange,
            tracer,
            ..
        } = self;
        let shown = tabulate(x.len(), |i| {
            x[i] + factor * exchange[problem.renumbering.working(i)]
        });
        Ok(tracer
            .as_mut()
            .map_or(ControlFlow::Continue(()), |tracer| tracer(progress, &shown)))
    }

    fn correct(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
    ) -> Result<(), DeviceError> {
        self.add_fetched(fetch)?;
        self.measure();
        self.forget_worse();
        Ok(())
    }
}
