//! An approximate factorisation LDLᵀ, however it was found.

use krylith_core::Csr;

use crate::host::Sweep;

/// A sequence of eliminations.
pub struct Ldl {
    /// The unknown that each step eliminates.
    pub(crate) order: Vec<u32>,
    /// Row k is the column of L below step k's pivot, by unknown.
    pub(crate) below: Csr<'static>,
    /// By step, and all positive.
    pub(crate) inverse_pivots: Vec<f64>,
}

impl Ldl {
    pub(crate) fn with_capacity(size: usize) -> Self {
        Self {
            order: Vec::with_capacity(size),
            below: Csr::new(size, vec![0], Vec::new(), Vec::new()),
            inverse_pivots: Vec::with_capacity(size),
        }
    }

    /// Records the elimination of `unknown`, whose remaining row holds `pivot` and `entries`.
    pub(crate) fn eliminate(
        &mut self,
        unknown: u32,
        pivot: f64,
        entries: impl Iterator<Item = (u32, f64)>,
    ) {
        let (columns, values) = (self.below.columns.to_mut(), self.below.values.to_mut());
        for (column, value) in entries {
            columns.push(column);
            values.push(value / pivot);
        }
        self.below.offsets.to_mut().push(columns.len());
        self.order.push(unknown);
        self.inverse_pivots.push(pivot.recip());
    }
}

impl Sweep for Ldl {
    fn solve(&mut self, x: &mut [f64]) {
        let below = self.below.view();
        for (step, (&i, inverse)) in self.order.iter().zip(&self.inverse_pivots).enumerate() {
            let known = x[i as usize];
            below.entries(step).for_each(|(j, l)| x[j] -= l * known);
            x[i as usize] = known * inverse;
        }
        for (step, &i) in self.order.iter().enumerate().rev() {
            x[i as usize] -= below.row_dot(step, x);
        }
    }
}

/// The last node of a floating component has no pivot left. Its own diagonal grounds it.
pub fn grounded(pivot: f64, inverse_diagonal: f64) -> f64 {
    if pivot * inverse_diagonal > 1e-13 {
        pivot
    } else {
        inverse_diagonal.recip()
    }
}
