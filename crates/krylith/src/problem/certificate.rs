//! The solution in `f64`, and its residual against the caller's own matrix.

use krylith_core::{DeviceError, Status, power_of_two_near};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_cpu::rows;
use krylith_krylov::{Reference, Standing};

use super::Problem;
use crate::Options;

/// The Euclidean norm, at any scale.
pub fn norm(v: &[f64]) -> f64 {
    let squares = rows::sum(v.len(), |i| v[i] * v[i]);
    if (1e-200..1e200).contains(&squares) {
        return squares.sqrt();
    }
    let unit = power_of_two_near(rows::max(v.len(), |i| v[i].abs()));
    unit * rows::sum(v.len(), |i| (v[i] / unit).powi(2)).sqrt()
}

pub struct Certificate<'s, 'a> {
    problem: &'s Problem<'a>,
    b: &'s [f64],
    x: &'s mut [f64],
    b_norm: f64,
    /// What the caller asked of the whole residual.
    tolerance: f64,
    /// The same, asked of the equations of the unknowns that are not pinned.
    free_tolerance: f64,
    /// The residual in the given order.
    r: Vec<f64>,
    /// In the working order: the residual that the iteration can lower, or else a correction.
    exchange: Vec<f64>,
    norms: Norms,
    /// An earlier solution, while it is better than the current one.
    best: Option<(Vec<f64>, Norms)>,
}

#[derive(Clone, Copy, Default)]
struct Norms {
    whole: f64,
    /// Without the pinned rows and the part in a known null space.
    reducible: f64,
    in_null_space: f64,
}

impl<'s, 'a> Certificate<'s, 'a> {
    pub fn new(
        problem: &'s Problem<'a>,
        b: &'s [f64],
        x: &'s mut [f64],
        options: &Options,
    ) -> Self {
        let b_norm = norm(b);
        let tolerance = options.atol.max(options.rtol * b_norm);
        if b_norm == 0.0 {
            x.fill(0.0);
        }
        let mut certificate = Self {
            problem,
            b,
            b_norm,
            tolerance,
            free_tolerance: tolerance,
            r: zeroed(b.len()),
            exchange: zeroed(b.len()),
            norms: Norms::default(),
            best: None,
            x,
        };
        if !problem.pinned.is_empty() {
            let guess = certificate.x.to_vec();
            certificate.x.fill(0.0);
            certificate.measure();
            if certificate.norms.reducible > 0.0 {
                certificate.free_tolerance =
                    tolerance.min(options.atol.max(options.rtol * certificate.norms.reducible));
            }
            certificate.x.copy_from_slice(&guess);
        }
        certificate.measure();
        certificate
    }

    /// Sets the pinned unknowns from their rows, and recomputes the residual.
    fn measure(&mut self) {
        let Self {
            problem, b, x, r, ..
        } = self;
        if let Some(a) = problem.given.entries() {
            for &(i, diagonal) in &problem.pinned {
                x[i] = 0.0;
                x[i] = (b[i] - a.row_dot(i, x)) / diagonal;
            }
        }
        if x.iter().all(|&x| x == 0.0) {
            rows::update(r, |i, r| *r = b[i]);
        } else {
            problem.given.apply(x, r);
            rows::update(r, |i, r| *r = b[i] - *r);
        }
        let in_null_space = self.load(1.0);
        let whole = norm(&self.r);
        let is_all_reducible = self.problem.pinned.is_empty() && in_null_space == 0.0;
        let reducible = if is_all_reducible {
            whole
        } else {
            norm(&self.exchange)
        };
        self.norms = Norms {
            whole,
            reducible,
            in_null_space,
        };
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
            .pinned
            .iter()
            .for_each(|&(i, _)| exchange[problem.ordering.working(i)] = 0.0);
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
        self.problem.given.entries().is_some_and(|a| {
            let size = |i: usize| a.entries(i).map(|(j, a)| (a * self.x[j]).abs()).sum();
            let sizes = tabulate(a.rows(), size);
            self.norms.whole <= 2.0 * f64::EPSILON * norm(&sizes)
                && self.norms.whole < 1e-3 * self.b_norm
        })
    }

    /// Leaves the best solution in x. Gives the final status, from the iteration's, and the residual.
    pub fn conclude(mut self, status: Status) -> (Status, f64) {
        self.restore_best();
        let Norms {
            whole,
            in_null_space,
            ..
        } = self.norms;
        let status = match status {
            Status::Converged | Status::Stagnated if whole <= self.tolerance => Status::Converged,
            Status::Converged | Status::Stagnated if in_null_space > self.tolerance => {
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
                whole / self.b_norm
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
        } = self.norms;
        // Whatever of the tolerance the irreducible rest of the residual leaves.
        let taken = in_null_space / self.tolerance;
        let mut goal = self.free_tolerance
            * if taken < 1.0 {
                (1.0 - taken * taken).sqrt()
            } else {
                1.0
            };
        if reducible <= goal && whole > self.tolerance && taken < 1.0 {
            goal = reducible / 2.0;
        }
        let unit = power_of_two_near(reducible);
        Standing {
            unit,
            norm: reducible / unit,
            goal: goal / unit,
            relative: reducible / self.b_norm,
        }
    }

    fn residual(&mut self) -> &[f64] {
        self.load(self.standing().unit.recip());
        &self.exchange
    }

    fn correct(
        &mut self,
        fetch: &mut dyn FnMut(&mut [f64]) -> Result<(), DeviceError>,
    ) -> Result<(), DeviceError> {
        let unit = self.standing().unit;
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
            *x += exchange[problem.ordering.working(i)] * problem.scale * unit
        });
        self.measure();
        if self.norms.reducible <= earlier.reducible && self.x.iter().all(|x| x.is_finite()) {
            self.best = None;
        }
        Ok(())
    }
}
