//! The problem on a working set, and the interface of the methods that solve it.

use krylith_core::DeviceError;

use crate::budget::Budget;
use crate::columns::Selection;

/// Minimise gᵀd + dᵀHd/2 + penalty(w + d), where H is the Gram matrix of the selected columns.
pub struct Subproblem<'a, P> {
    pub selection: Selection<'a>,
    /// How many leading columns, and their weights, the solver has had in its last call.
    pub kept: usize,
    /// Coefficients are numbered by their places in the working set.
    pub penalty: &'a P,
    /// The loss and its gradient g at the start.
    pub loss: f64,
    pub gradient: &'a [f64],
    /// The relative gap over all columns at the start, and the one to aim for.
    pub gap: f64,
    pub target: f64,
}

pub trait InnerSolver<P> {
    /// Whether a column with a zero coefficient costs so little that it may stay in the working set.
    fn keeps_columns(&self) -> bool;

    /// Improves w, until its own estimate of the gap meets the target or the budget is spent.
    fn solve(
        &mut self,
        subproblem: &Subproblem<'_, P>,
        w: &mut [f64],
        budget: &mut Budget<'_>,
    ) -> Result<(), DeviceError>;
}
