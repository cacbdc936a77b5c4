//! A reduced system: how it is found, and how its solution corrects that of the given one.

use krylith_core::{CsrView, Progress, Status};
use krylith_cpu::memory::{tabulate, zeroed};
use krylith_krylov::Reference;
use krylith_runtime::{Context, Error, Form, Matrix};
use krylith_sparse::{map_values, owned};

use super::schur::Elimination;
use super::signs;
use crate::block::{Column, unfinished};
use crate::certificate::{Iterate, Iterates, Tolerance};
use crate::methods::Method;
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;
use crate::recipes::Facts;
use crate::solver::{AdaptiveSolver, Attempt, is_out_of_budget};

/// A smaller matrix is solved in less time than a second analysis would save.
const FEWEST_ENTRIES: usize = 100_000;
/// A smaller share of positive entries is only rounding.
const SOME_POSITIVE: f64 = 1e-6;
/// The first solve meets the caller's test. Each later one gains four digits for fields that it hides.
const ROUNDS: usize = 3;

enum Reduction {
    Elimination(Elimination),
    Signs(Vec<i8>),
}

/// A system that stands for the given one exactly.
pub struct Reduced {
    reduction: Reduction,
    pub problem: Problem<'static>,
}

/// The reduced system for a correction of one column.
struct ResidualSystem {
    b: Vec<f64>,
    y: Vec<f64>,
    tolerance: Tolerance,
    /// Takes its relative residual to the column's.
    scale: f64,
}

impl Reduced {
    /// Where the caller has left all choices open, and a reduction pays.
    pub fn find(given: &Problem<'_>, options: &Options, context: &mut Context) -> Option<Self> {
        let profile = &given.profile;
        let is_open = matches!(options.method, Method::Auto | Method::Direct)
            && options.preconditioner == Preconditioner::Auto
            && given.candidates.is_none()
            && options.block_size.is_none();
        let suits = profile.may_be_definite()
            && profile.entries >= FEWEST_ENTRIES
            && given.scale == 1.0
            && given.dirichlet.is_none()
            && !given.layout.is_distributed();
        let has_room = || {
            context
                .check_memory("a reduced system", given.bytes(), given.bytes())
                .is_ok()
        };
        let a = given.given.entries().filter(|_| is_open && suits)?;
        let may_flip = options.method == Method::Auto && profile.same_sign_share() > SOME_POSITIVE;
        let found = (Elimination::find(a).map(Reduction::Elimination)).or_else(|| {
            may_flip
                .then(|| signs::find(a))
                .flatten()
                .map(Reduction::Signs)
        });
        let reduction = found.filter(|_| has_room())?;
        let matrix = match &reduction {
            Reduction::Elimination(elimination) => {
                let complement = elimination.complement(a);
                let left = complement.cols;
                context.notes.decide(format!(
                    "{} unknowns with short rows are eliminated exactly, which leaves {left}",
                    a.rows() - left
                ));
                complement
            }
            Reduction::Signs(signs) => {
                context.notes.decide(
                    "with the signs of some unknowns flipped, the matrix is like a Laplacian",
                );
                owned(map_values(a, |i, j, value| {
                    f64::from(signs[i] * signs[j]) * value
                }))
            }
        };
        // It fails only where the elimination has overflowed.
        let problem = Problem::new(
            Matrix(Form::Entries(matrix)),
            options,
            None,
            &mut context.notes,
        );
        problem.ok().map(|problem| Self { reduction, problem })
    }

    /// Corrects the columns with a solver for the reduced system. Those that it does not end are left to a solver for the given one.
    pub fn solve(
        &self,
        a: CsrView<'_>,
        solver: &mut AdaptiveSolver,
        context: &mut Context,
        columns: &mut [Column<'_, '_>],
    ) -> Result<(), Error> {
        for round in 0..=ROUNDS {
            columns.iter_mut().for_each(Column::check);
            let mut open = unfinished(columns);
            if open.is_empty() || round == ROUNDS {
                break;
            }
            let mut systems: Vec<_> = (open.iter())
                .map(|column| self.residual_system(a, &column.iterate, round))
                .collect();
            let statuses = self.solve_each(solver, context, &mut systems, &mut open)?;
            let corrections: Vec<_> = (open.iter().zip(systems))
                .map(|(column, system)| {
                    self.substitute(a, column.iterate.given_residual(), &system.y)
                })
                .collect();
            Iterates(open.iter_mut().map(|each| &mut each.iterate).collect()).add(&corrections);
            let mut has_failed = false;
            for (column, status) in open.into_iter().zip(statuses) {
                column.status = is_out_of_budget(status).then_some(status);
                has_failed |= status != Status::Converged && column.status.is_none();
            }
            if has_failed {
                break;
            }
        }
        Ok(())
    }

    fn residual_system(
        &self,
        a: CsrView<'_>,
        iterate: &Iterate<'_, '_>,
        round: usize,
    ) -> ResidualSystem {
        let (norm, mut b) = (iterate.norm(), self.restrict(a, iterate.given_residual()));
        // These hold rounding, unless the system is inconsistent, which the given one will then show.
        let (order, empty_rows) = (
            &self.problem.renumbering,
            &self.problem.null_space.empty_rows,
        );
        empty_rows.iter().for_each(|&i| b[order.given(i)] = 0.0);
        let size = self.problem.norm_of(&b) / norm.unit;
        let rtol = (0.9 * norm.goal / size).min(if round == 0 { 0.1 } else { 1e-4 });
        ResidualSystem {
            y: zeroed(b.len()),
            b,
            tolerance: Tolerance { rtol, atol: 0.0 },
            scale: norm.relative * size / norm.norm,
        }
    }

    /// Solves each system on the budget of its column.
    fn solve_each(
        &self,
        solver: &mut AdaptiveSolver,
        context: &mut Context,
        systems: &mut [ResidualSystem],
        columns: &mut [&mut Column<'_, '_>],
    ) -> Result<Vec<Status>, Error> {
        let (mut observers, mut counts) = (Vec::new(), Vec::new());
        for (Column { attempt, .. }, system) in columns.iter_mut().zip(&*systems) {
            let (observer, scale) = (&mut attempt.observer, system.scale);
            observers.push(move |progress: Progress| {
                observer(Progress::new(progress.iteration, scale * progress.residual))
            });
            counts.push((&mut attempt.iterations, attempt.max_iterations));
        }
        let mut inner = Vec::new();
        for ((system, observer), (made, most)) in
            systems.iter_mut().zip(&mut observers).zip(&counts)
        {
            let iterate = Iterate::new(&self.problem, &system.b, &mut system.y, system.tolerance)?;
            let mut attempt = Attempt::new(observer, *most);
            attempt.iterations = **made;
            inner.push(Column::new(iterate, attempt));
        }
        solver.solve_block(&self.problem, context, &mut inner)?;
        for (column, (made, _)) in inner.iter_mut().zip(counts) {
            column.iterate.restore_best();
            *made = column.attempt.iterations;
        }
        Ok(inner.iter().filter_map(|column| column.status).collect())
    }

    fn restrict(&self, a: CsrView<'_>, r: &[f64]) -> Vec<f64> {
        match &self.reduction {
            Reduction::Elimination(elimination) => elimination.restrict(a, r),
            Reduction::Signs(signs) => flipped(signs, r),
        }
    }

    fn substitute(&self, a: CsrView<'_>, r: &[f64], y: &[f64]) -> Vec<f64> {
        match &self.reduction {
            Reduction::Elimination(elimination) => elimination.substitute(a, r, y),
            Reduction::Signs(signs) => flipped(signs, y),
        }
    }

    /// Turns what a factorisation showed of the reduced matrix into the same of the given one.
    pub fn complete(&self, a: CsrView<'_>, facts: &mut Facts) {
        if let (Reduction::Elimination(elimination), Some(factor_entries)) =
            (&self.reduction, &mut facts.factor_entries)
        {
            let (count, entries, log_determinant) = elimination.pivots(a);
            *factor_entries += entries;
            facts
                .inertia
                .iter_mut()
                .for_each(|[positive, ..]| *positive += count);
            facts
                .log_determinant
                .iter_mut()
                .for_each(|sum| *sum += log_determinant);
        }
    }
}

fn flipped(signs: &[i8], v: &[f64]) -> Vec<f64> {
    tabulate(v.len(), |i| f64::from(signs[i]) * v[i])
}
