//! The Jacobian at one point, whichever way the caller gave it.

use krylith_core::{Random, Status};

use super::differences::Steps;
use super::function::{Calls, Derivative};
use crate::linear::Products;
use crate::vector::{dot, norm_of};

/// Random products that estimate the columns' norms, each to about a fifth.
const PROBES: usize = 16;

pub(super) struct Jacobian<'j, 'a> {
    pub calls: &'j Calls<'j, 'a>,
    x: Vec<f64>,
    /// Row after row, unless only products are used.
    pub entries: Option<Vec<f64>>,
}

impl<'j, 'a> Jacobian<'j, 'a> {
    /// At x, where r = r(x). With `needs_entries`, products are turned into entries.
    pub fn new(
        calls: &'j Calls<'j, 'a>,
        (x, r): (&[f64], &[f64]),
        steps: &mut Steps,
        needs_entries: bool,
    ) -> Result<Self, Status> {
        let mut jacobian = Self {
            calls,
            x: x.to_vec(),
            entries: None,
        };
        jacobian.entries = match &calls.function.derivative {
            Derivative::Differences => Some(steps.jacobian(calls, x, r)?),
            Derivative::Dense(fill) => {
                let mut entries = vec![0.0; r.len() * x.len()];
                calls.make(|| fill.borrow_mut()(x, &mut entries))?;
                Some(entries)
            }
            Derivative::Products(_) => needs_entries.then(|| jacobian.entries_from_products()),
        };
        calls.check()?;
        calls.jacobians.set(calls.jacobians.get() + 1);
        Ok(jacobian)
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.calls.function.count, self.x.len())
    }

    fn entries_from_products(&self) -> Vec<f64> {
        let (rows, cols) = self.shape();
        let (mut unit, mut column) = (vec![0.0; cols], vec![0.0; rows]);
        let mut entries = vec![0.0; rows * cols];
        for j in 0..cols {
            unit[j] = 1.0;
            self.multiply(&unit, &mut column);
            unit[j] = 0.0;
            (entries[j..].iter_mut().step_by(cols).zip(&column)).for_each(|(to, from)| *to = *from);
        }
        entries
    }

    /// y = Jv.
    pub fn multiply(&self, v: &[f64], y: &mut [f64]) {
        let Some(entries) = &self.entries else {
            return self.call(0, v, y);
        };
        (y.iter_mut().zip(entries.chunks(v.len()))).for_each(|(y, row)| *y = dot(row, v));
    }

    /// y = Jᵀu.
    pub fn multiply_transpose(&self, u: &[f64], y: &mut [f64]) {
        let Some(entries) = &self.entries else {
            return self.call(1, u, y);
        };
        y.fill(0.0);
        for (u, row) in u.iter().zip(entries.chunks(y.len())) {
            y.iter_mut().zip(row).for_each(|(y, entry)| *y += u * entry);
        }
    }

    /// After an interruption the product is NaN, which ends any inner solve at once.
    fn call(&self, which: usize, v: &[f64], y: &mut [f64]) {
        if let Derivative::Products(products) = &self.calls.function.derivative
            && (self
                .calls
                .make(|| products[which].borrow_mut()(&self.x, v, y)))
            .is_err()
        {
            y.fill(f64::NAN);
        }
    }

    pub fn is_transpose_wrong(&self) -> bool {
        let products = Products {
            shape: self.shape(),
            forward: &|v, y| self.multiply(v, y),
            backward: &|u, y| self.multiply_transpose(u, y),
        };
        self.entries.is_none() && products.is_transpose_wrong()
    }

    /// Exact from entries, and estimated from products.
    pub fn column_norms(&self) -> Vec<f64> {
        let (rows, cols) = self.shape();
        if let Some(entries) = &self.entries {
            return (0..cols)
                .map(|j| norm_of(rows, |i| entries[i * cols + j]))
                .collect();
        }
        let (mut random, mut image) = (Random::new(0), vec![0.0; cols]);
        let mut norms = vec![0.0_f64; cols];
        // The probes' entries have variance 1/3.
        let weight = (3.0 / PROBES as f64).sqrt();
        for _ in 0..PROBES {
            self.multiply_transpose(&random.vector(rows), &mut image);
            (norms.iter_mut().zip(&image)).for_each(|(norm, y)| *norm = norm.hypot(weight * y));
        }
        norms
    }
}
