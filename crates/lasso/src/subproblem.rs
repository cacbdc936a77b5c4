//! The problem on a working set, and the interface of the methods that solve it.

use krylith_core::DeviceError;

use crate::budget::Budget;
use crate::hessian::Selection;

/// Minimise gᵀd + dᵀHd/2 + penalty(w + d), where H is the Gram matrix of the selected columns.
pub struct Subproblem<'a, P> {
    pub selection: Selection<'a>,
    /// How many leading coefficients, and their Hessian, the solver has had in its last call.
    pub kept: usize,
    /// Coefficients are numbered by their places in the working set.
    pub penalty: &'a P,
    /// The loss and its gradient g at the start.
    pub loss: f64,
    pub gradient: &'a [f64],
    /// Whether the loss has straight pieces.
    pub is_straight: bool,
    /// The relative gap over all columns at the start, and the one to aim for.
    pub gap: f64,
    pub target: f64,
}

impl<P> Subproblem<'_, P> {
    /// An estimate of the data fit's share of the gap, once the dual point is multiplied by s.
    pub fn loss_gap(&self, s: f64) -> f64 {
        (1.0 - s).powi(if self.is_straight { 1 } else { 2 }) * self.loss
    }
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
