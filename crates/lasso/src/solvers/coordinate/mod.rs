//! Cyclic coordinate descent over a penalty's blocks, on the CPU. It is the fastest method on most problems.
//!
//! Sweeps over the whole working set find the support, and cheaper ones over the support alone find its
//! values, with Anderson acceleration (Bertrand and Massias, 2021). A sweep costs the entries of its
//! columns, or of their Gram matrix where that is cheaper. On an elastic net's ill-conditioned support,
//! where sweeps converge slowly, Newton steps take over.

mod anderson;
mod blockwise;
mod cost;
mod covariance;
mod metric;
mod moves;
mod newton;
mod quadratic;
mod residual;
mod single;

use krylith_core::DeviceError;
use krylith_cpu::Isa;

use self::anderson::Anderson;
pub use self::blockwise::Blockwise;
use self::covariance::Covariance;
pub use self::moves::Moves;
use self::moves::{Support, Tally};
use self::quadratic::Quadratic;
use self::residual::Columns;
pub use self::single::Single;
use crate::budget::Budget;
use crate::gram::Gram;
use crate::penalty::Penalty;
use crate::subproblem::{InnerSolver, Subproblem};

/// A round ends after this many sweeps, so that the true gap is measured now and then.
const MOST_SWEEPS: usize = 200;

pub struct CoordinateDescent<M> {
    /// The Hessian in one of its two forms. The other is empty.
    columns: Columns,
    gram: Gram,
    uses_gram: bool,
    moves: M,
    /// The cost of the sweeps over columns so far, which a Gram matrix might have saved.
    spent: f64,
}

impl<M: Moves> CoordinateDescent<M> {
    pub fn new(tasks: usize) -> Self {
        let (columns, gram, uses_gram, spent) = Default::default();
        Self {
            columns,
            gram,
            uses_gram,
            moves: M::new(tasks),
            spent,
        }
    }
}

impl<M: Moves> InnerSolver<M::Penalty> for CoordinateDescent<M> {
    fn keeps_columns(&self) -> bool {
        true
    }

    fn solve(
        &mut self,
        subproblem: &Subproblem<'_, M::Penalty>,
        w: &mut [f64],
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError> {
        let (selection, kept, supervisor) =
            (&subproblem.selection, subproblem.kept, budget.supervisor);
        if kept == 0 {
            (self.spent, self.moves) = (0.5 * self.spent, M::new(selection.tasks));
        }
        self.uses_gram =
            self.uses_gram && kept == w.len() || cost::gram_pays(selection, self.spent);
        if kept == 0 || !self.uses_gram {
            self.gram = Gram::default();
        }
        if !self.uses_gram {
            let mut model = self.columns.model(selection, kept, subproblem.gradient);
            if !supervisor.is_stopping() {
                self.spent += descend(&mut model, &mut self.moves, subproblem, w, budget);
            }
            return Ok(());
        }
        if selection.is_fixed {
            self.columns = Columns::default();
        }
        if self.gram.size < selection.unknowns.len() {
            let should_stop = |done| supervisor.should_stop("forming the Gram matrix", done);
            self.gram.extend(selection, &should_stop);
        }
        // The Gram matrix may be unfinished.
        if !supervisor.is_stopping() {
            let mut model = Covariance::new(&self.gram, subproblem.gradient);
            descend(&mut model, &mut self.moves, subproblem, w, budget);
        }
        Ok(())
    }
}

/// Gives the estimated cost of its sweeps.
fn descend<M: Moves>(
    model: &mut impl Quadratic,
    moves: &mut M,
    subproblem: &Subproblem<'_, M::Penalty>,
    w: &mut [f64],
    budget: &mut Budget<'_>,
) -> f64 {
    let (penalty, target, supervisor) = (subproblem.penalty, subproblem.target, budget.supervisor);
    let (tasks, last) = (subproblem.selection.tasks, budget.iterations + MOST_SWEEPS);
    let all: Vec<usize> = (0..w.len() / tasks).collect();
    let (mut slopes, mut spent, full_cost) = (vec![0.0; w.len()], 0.0, model.costs(&all).0);
    let mut may_go_on = || budget.spend(1) && budget.iterations < last;
    loop {
        let full_gap = sweep(
            model,
            moves,
            subproblem,
            (w, &mut slopes),
            &all[..penalty.blocks()],
        );
        spent += full_cost;
        if !may_go_on() || full_gap <= target {
            return spent;
        }
        let support = Support::new(penalty, w, tasks);
        let (costs, mut anderson) = (model.costs(&support.unknowns), Anderson::default());
        loop {
            if let Some(minimum) = moves.leap(model, penalty, w, costs, supervisor) {
                let mut point: Vec<f64> = support.members.iter().map(|&j| minimum[j]).collect();
                M::line_search(model, penalty, w, &support, &mut point);
                break;
            }
            let gap = sweep(model, moves, subproblem, (w, &mut slopes), &support.blocks);
            spent += costs.0;
            if !may_go_on() {
                return spent;
            }
            if gap <= target.max(0.1 * full_gap) {
                break;
            }
            if let Some(point) = anderson.extrapolate(support.members.iter().map(|&j| w[j])) {
                M::line_search(model, penalty, w, &support, point);
            }
        }
    }
}

/// Minimises over each of some blocks, and estimates the gap from the slopes on the way.
/// The estimate is 0 if w changes only by rounding.
fn sweep<M: Moves>(
    model: &mut impl Quadratic,
    moves: &mut M,
    subproblem: &Subproblem<'_, M::Penalty>,
    (w, slopes): (&mut [f64], &mut [f64]),
    blocks: &[usize],
) -> f64 {
    let (penalty, mut tally) = (subproblem.penalty, Tally::default());
    Isa::best().run(
        #[inline(always)]
        || {
            for &block in blocks {
                moves.update(model, penalty, block, (&mut *w, &mut *slopes), &mut tally);
            }
        },
    );
    let gap = penalty
        .strengths()
        .gap(&tally.sums, |s| subproblem.loss_gap(s));
    if tally.moved > f64::EPSILON.powi(2) * tally.size {
        gap.relative
    } else {
        0.0
    }
}
