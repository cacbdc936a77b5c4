//! The solution in `f64`, and its residual against the caller's own matrix.
//!
//! The caller's test is on the whole residual. Penalty rows can swamp ‖b‖ so that it says nothing
//! of the other rows, and then the same tolerance is asked of those too.

use std::ops::ControlFlow;
use std::sync::Mutex;

use krylith_core::{DeviceError, Progress, Status, power_of_two_near};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_krylov::{Reference, Standing};

use super::Problem;
use crate::{Error, Options};

/// A row's residual is only rounding when it is below this share of the terms that it sums.
const ROW_ROUNDING: f64 = 4.0 * f64::EPSILON;

pub use krylith_cpu::rows::norm;

pub type Tracer<'a> = dyn FnMut(Progress, &[f64]) -> ControlFlow<()> + Send + 'a;

pub struct Certificate<'s, 'a> {
    problem: &'s Problem<'a>,
    b: &'s [f64],
    x: &'s mut [f64],
    whole: Test,
    /// With the pinned rows left out, and the heavy ones weighed as ordinary rows.
    free: Test,
    /// The residual in the given order, with the rows that cannot be improved set to zero.
    r: Vec<f64>,
    /// In the working order: the residual that the iteration can lower, or else a correction.
    exchange: Vec<f64>,
    norms: Norms,
    /// An earlier solution, while it is better than the current one.
    best: Option<(Vec<f64>, Norms)>,
    /// Is shown each iterate. The mutex only lets threads share the other fields.
    pub tracer: Option<Mutex<&'s mut Tracer<'s>>>,
}

#[derive(Clone, Copy)]
struct Test {
    b_norm: f64,
    tolerance: f64,
}

#[derive(Clone, Copy, Default)]
struct Norms {
    whole: f64,
    /// Without the rows that cannot be improved, and the part in a known null space.
    reducible: f64,
    in_null_space: f64,
    /// x is so large that rounding in Ax rivals b, and a small residual would be luck.
    is_noise: bool,
}

impl<'s, 'a> Certificate<'s, 'a> {
    pub fn new(
        problem: &'s Problem<'a>,
        b: &'s [f64],
        x: &'s mut [f64],
        options: &Options,
    ) -> Result<Self, Error> {
        let test = |b_norm: f64| Test {
            b_norm,
            tolerance: options.atol.max(options.rtol * b_norm),
        };
        let whole = test(norm(b));
        if whole.b_norm == f64::INFINITY {
            return Err(Error::input(
                "the norm of the right-hand side overflows f64: scale it down",
            ));
        }
        if whole.b_norm == 0.0 {
            x.fill(0.0);
        }
        let (r, exchange) = (zeroed(b.len()), zeroed(b.len()));
        let mut certificate = Self {
            problem,
            b,
            x,
            whole,
            free: whole,
            r,
            exchange,
            norms: Norms::default(),
            best: None,
            tracer: None,
        };
        if !problem.pinned.is_empty() || !problem.heavy.is_empty() {
            let guess = certificate.x.to_vec();
            certificate.x.fill(0.0);
            certificate.measure();
            problem
                .heavy
                .iter()
                .for_each(|&(i, weight)| certificate.r[i] *= weight);
            let free = norm(&certificate.r);
            if 0.0 < free && free < whole.b_norm {
                certificate.free = test(free);
            }
            certificate.x.copy_from_slice(&guess);
        }
        certificate.measure();
        Ok(certificate)
    }

    /// Sets the pinned unknowns from their rows, and recomputes the residual.
    fn measure(&mut self) {
        let (problem, b) = (self.problem, self.b);
        if let Some(a) = problem.given.entries() {
            for &(i, diagonal) in &problem.pinned {
                self.x[i] = 0.0;
                self.x[i] = (b[i] - a.row_dot(i, self.x)) / diagonal;
            }
        }
        let x_norm = norm(self.x);
        if x_norm == 0.0 {
            rows::update(&mut self.r, |i, r| *r = b[i]);
        } else {
            problem.given.apply(self.x, &mut self.r);
            rows::update(&mut self.r, |i, r| *r = b[i] - *r);
        }
        let whole = norm(&self.r);
        problem.pinned.iter().for_each(|&(i, _)| self.r[i] = 0.0);
        for &(i, _) in &problem.heavy {
            if self.r[i].abs() <= ROW_ROUNDING * self.terms(i) {
                self.r[i] = 0.0;
            }
        }
        let in_null_space = self.load(1.0);
        let is_all_reducible =
            problem.pinned.is_empty() && problem.heavy.is_empty() && in_null_space == 0.0;
        let reducible = if is_all_reducible {
            whole
        } else {
            norm(&self.exchange)
        };

        let rivals_b = |terms: f64| ROW_ROUNDING * terms > self.whole.b_norm;
        let bound = problem.profile.largest_row / problem.scale.abs() * x_norm;
        let is_noise = rivals_b(bound) && rivals_b(norm(&tabulate(b.len(), |i| self.terms(i))));
        self.norms = Norms {
            whole,
            reducible,
            in_null_space,
            is_noise,
        };
    }

    /// Σ|aᵢⱼxⱼ|, or 0 where entries are not known.
    fn terms(&self, i: usize) -> f64 {
        let entries = self.problem.given.entries();
        entries.map_or(0.0, |a| {
            a.entries(i).map(|(j, a)| (a * self.x[j]).abs()).sum()
        })
    }

    /// Fills `exchange` with the reducible residual times `factor`. Gives the null part's norm.
    fn load(&mut self, factor: f64) -> f64 {
        let Self {
            problem,
            r,
            exchange,
            ..
        } = self;
        rows::update(exchange, |i, entry| {
            *entry = factor * r[problem.ordering.given(i)]
        });
        problem
            .floating
            .get()
            .map_or(0.0, |floating| floating.project(exchange))
    }

    /// Goes back to the best solution so far.
    pub fn restore_best(&mut self) {
        if let Some((best, _)) = self.best.take() {
            rows::update(self.x, |i, x| *x = best[i]);
            self.measure();
        }
    }

    /// Goes back to the best solution, and measures it against a null space that was just found.
    pub fn restart(&mut self) {
        self.restore_best();
        self.measure();
    }

    /// Whether the residual is as small as the rounding in its own sums, so that no plan can help.
    pub fn is_at_rounding_level(&self) -> bool {
        let mut terms = tabulate(self.b.len(), |i| self.terms(i));
        self.problem
            .pinned
            .iter()
            .for_each(|&(i, _)| terms[i] = 0.0);
        self.problem
            .heavy
            .iter()
            .for_each(|&(i, weight)| terms[i] *= weight);
        self.norms.reducible <= (0.5 * ROW_ROUNDING * norm(&terms)).min(1e-3 * self.free.b_norm)
    }

    /// Leaves the best solution in x. Gives the final status, from the iteration's, and the residual.
    pub fn conclude(mut self, status: Status) -> (Status, f64) {
        self.restore_best();
        let Norms {
            whole,
            reducible,
            in_null_space,
            is_noise,
        } = self.norms;
        // The caller did not ask for the second test, so half its digits will do.
        let enough = self
            .free
            .tolerance
            .max(self.free.tolerance.sqrt() * self.free.b_norm.sqrt());
        let is_met =
            whole <= self.whole.tolerance && reducible.hypot(in_null_space) <= enough && !is_noise;
        let status = match status {
            Status::Converged | Status::Stagnated if is_met => Status::Converged,
            Status::Converged | Status::Stagnated if in_null_space > self.free.tolerance => {
                Status::Inconsistent
            }
            Status::Converged => Status::Stagnated,
            other => other,
        };
        (
            status,
            if whole == 0.0 {
                0.0
            } else {
                whole / self.whole.b_norm
            },
        )
    }
}

impl Reference for Certificate<'_, '_> {
    fn standing(&self) -> Standing {
        let Norms {
            whole,
            reducible,
            in_null_space,
            is_noise,
        } = self.norms;
        // Whatever of the tolerance the irreducible rest of the residual leaves.
        let taken = in_null_space / self.free.tolerance;
        let mut goal = self.free.tolerance
            * if taken < 1.0 {
                (1.0 - taken * taken).sqrt()
            } else {
                1.0
            };
        if reducible <= goal && whole > self.whole.tolerance && taken < 1.0 {
            goal = reducible / 2.0;
        }
        let unit = power_of_two_near(reducible);
        let norm = if is_noise && reducible <= goal {
            f64::INFINITY
        } else {
            reducible / unit
        };
        Standing {
            unit,
            norm,
            goal: goal / unit,
            relative: reducible / self.free.b_norm,
        }
    }

    fn residual(&mut self) -> &[f64] {
        self.load(self.standing().unit.recip());
        &self.exchange
    }

    fn is_traced(&self) -> bool {
        self.tracer.is_some()
    }

    fn glimpse(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
        progress: Progress,
    ) -> Result<ControlFlow<()>, DeviceError> {
        let (factor, ordering) = (
            self.standing().unit * self.problem.scale,
            &self.problem.ordering,
        );
        let Self {
            x,
            exchange,
            tracer,
            ..
        } = self;
        fetch(exchange)?;
        let iterate = tabulate(x.len(), |i| x[i] + factor * exchange[ordering.working(i)]);
        Ok(tracer
            .as_mut()
            .and_then(|tracer| tracer.get_mut().ok())
            .map_or(ControlFlow::Continue(()), |tracer| {
                tracer(progress, &iterate)
            }))
    }

    fn correct(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
    ) -> Result<(), DeviceError> {
        let factor = self.standing().unit * self.problem.scale;
        let Self {
            problem,
            x,
            exchange,
            best,
            norms,
            ..
        } = self;
        fetch(exchange)?;
        if let Some(floating) = problem.floating.get() {
            floating.project(exchange);
        }
        let earlier = best
            .get_or_insert_with(|| (tabulate(x.len(), |i| x[i]), *norms))
            .1;
        rows::update(x, |i, x| {
            *x += factor * exchange[problem.ordering.working(i)]
        });
        self.measure();
        let is_sound = !self.norms.is_noise && self.x.iter().all(|x| x.is_finite());
        if is_sound && self.norms.reducible <= earlier.reducible {
            self.best = None;
        }
        Ok(())
    }
}
