//! The Jacobian of the working residuals at one point, whichever way the caller gave that of r.

use krylith_core::{Csr, Random, Status};

use super::differences::Steps;
use super::function::{Calls, Derivative};
use super::point::Point;
use crate::linear::Products;
use crate::vector::{dot, norm_of};

/// Random products that estimate the columns' norms, each to about a fifth.
const PROBES: usize = 16;

pub(super) struct Jacobian<'j, 'a> {
    pub calls: &'j Calls<'j, 'a>,
    x: Vec<f64>,
    /// Those of r, row after row, unless the Jacobian is used only through products.
    pub entries: Option<Vec<f64>>,
    /// The transposed Jacobian of r, where it has a sparsity pattern.
    pub columns: Option<Csr<'static>>,
    /// What a robust loss multiplies each row by.
    row_scales: Option<Vec<f64>>,
}

impl<'j, 'a> Jacobian<'j, 'a> {
    /// With `needs_entries`, products are turned into entries.
    pub fn new(
        calls: &'j Calls<'j, 'a>,
        Point { x, r, robust, .. }: &Point,
        steps: &mut Steps,
        needs_entries: bool,
    ) -> Result<Self, Status> {
        let mut jacobian = Self {
            calls,
            x: x.to_vec(),
            entries: None,
            columns: None,
            row_scales: None,
        };
        match (&calls.function.derivative, calls.pattern) {
            (Derivative::Differences, None) => {
                jacobian.entries = Some(steps.jacobian(calls, x, r)?)
            }
            (Derivative::Differences, Some(pattern)) => {
                let columns = jacobian.columns.insert(pattern.columns.clone());
                columns.values = steps.jacobian(calls, x, r)?.into();
            }
            (Derivative::Dense(fill), _) => {
                let entries = jacobian.entries.insert(vec![0.0; r.len() * x.len()]);
                calls.make(|| fill.borrow_mut()(x, entries))?;
            }
            (Derivative::Products(_), _) => {}
        }
        if needs_entries && jacobian.entries.is_none() {
            jacobian.entries = Some(jacobian.entries_from_products());
        }
        jacobian.row_scales = robust.as_ref().map(|robust| robust.row_scales.clone());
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

    pub fn row_scale(&self, i: usize) -> f64 {
        self.row_scales.as_ref().map_or(1.0, |scales| scales[i])
    }

    /// y = Jv.
    pub fn multiply(&self, v: &[f64], y: &mut [f64]) {
        if let Some(columns) = &self.columns {
            y.fill(0.0);
            for (j, v) in v.iter().enumerate() {
                (columns.view().entries(j)).for_each(|(i, entry)| y[i] += entry * v);
            }
        } else if let Some(entries) = &self.entries {
            (y.iter_mut().zip(entries.chunks(v.len()))).for_each(|(y, row)| *y = dot(row, v));
        } else {
            self.call(0, v, y);
        }
        (y.iter_mut().zip(self.row_scales.iter().flatten())).for_each(|(y, scale)| *y *= scale);
    }

    /// y = Jᵀu.
    pub fn multiply_transpose(&self, u: &[f64], y: &mut [f64]) {
        let scaled: Option<Vec<f64>> = (self.row_scales.as_ref())
            .map(|scales| scales.iter().zip(u).map(|(scale, u)| scale * u).collect());
        let u = scaled.as_deref().unwrap_or(u);
        if let Some(columns) = &self.columns {
            (y.iter_mut().enumerate()).for_each(|(j, y)| *y = columns.view().row_dot(j, u));
        } else if let Some(entries) = &self.entries {
            y.fill(0.0);
            for (u, row) in u.iter().zip(entries.chunks(y.len())) {
                y.iter_mut().zip(row).for_each(|(y, entry)| *y += u * entry);
            }
        } else {
            self.call(1, u, y);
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
        self.entries.is_none() && self.columns.is_none() && products.is_transpose_wrong()
    }

    /// Exact from entries, and estimated from products.
    pub fn column_norms(&self) -> Vec<f64> {
        let (rows, cols) = self.shape();
        let scales = self.row_scales.as_deref();
        let scale = |i: usize| scales.map_or(1.0, |scales| scales[i]);
        if let Some(columns) = &self.columns {
            let norm = |j: usize| {
                let (rows, values) = columns.view().row(j);
                norm_of(rows.len(), |k| scale(rows[k] as usize) * values[k])
            };
            return (0..cols).map(norm).collect();
        }
        if let Some(entries) = &self.entries {
            return (0..cols)
                .map(|j| norm_of(rows, |i| scale(i) * entries[i * cols + j]))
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
