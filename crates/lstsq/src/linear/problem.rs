//! A problem as the caller gave it, with the scales that bring its numbers near 1.

use krylith_core::{Csr, CsrView, Random, WithTranspose, power_of_two_near};
use krylith_cpu::rows::build_sized;
use krylith_sparse::transpose;
use rayon::prelude::*;

use crate::vector::{dot, largest, norm, normalise};

/// Columns whose norms lie within this factor gain too little from scaling to give up the
/// minimum-norm solution for it.
const EVEN_COLUMNS: f64 = 4.0;

type Product<'a> = dyn Fn(&[f64], &mut [f64]) + 'a;

/// A matrix known by its products on the host.
#[derive(Clone, Copy)]
pub struct Products<'a> {
    /// (rows, columns).
    pub shape: (usize, usize),
    /// Overwrites its second argument with A times its first.
    pub forward: &'a Product<'a>,
    /// The same for Aᵀ.
    pub backward: &'a Product<'a>,
}

impl Products<'_> {
    /// Whether u·Av and Aᵀu·v differ. With a wrong transpose, a wrong x would pass the test.
    pub fn is_transpose_wrong(&self) -> bool {
        let (rows, cols) = self.shape;
        let mut random = Random::new(0);
        let (u, v) = (random.vector(rows), random.vector(cols));
        let (mut av, mut atu) = (vec![0.0; rows], vec![0.0; cols]);
        (self.forward)(&v, &mut av);
        (self.backward)(&u, &mut atu);
        (dot(&u, &av) - dot(&atu, &v)).abs() > 1e-5 * (norm(&av) + norm(&atu))
    }

    /// A lower bound on ‖A‖₂, from one step of the power method.
    fn magnitude(&self) -> f64 {
        let (mut u, mut v) = (Random::new(0).vector(self.shape.0), vec![0.0; self.shape.1]);
        (self.backward)(&u, &mut v);
        normalise(&mut v);
        (self.forward)(&v, &mut u);
        norm(&u)
    }
}

pub(super) enum Form<'a> {
    Entries(WithTranspose<Csr<'a>>),
    Products(Products<'a>),
}

/// A, b and d. Methods work on b/`unit`, and on A with each column divided by its scale.
pub struct Problem<'a> {
    pub(super) a: Form<'a>,
    pub(super) b: &'a [f64],
    pub(super) damp: f64,
    pub(super) unit: f64,
    pub(super) scales: Vec<f64>,
    /// Whether the scales differ, which changes the norm that an iteration keeps least.
    pub scales_columns: bool,
}

impl<'a> Problem<'a> {
    /// From a matrix with sorted columns and finite entries.
    pub fn from_entries(a: CsrView<'a>, b: &'a [f64], damp: f64) -> Self {
        let backward = transpose(a);
        let columns = backward.view();
        let mut scales: Vec<f64> = (0..a.cols)
            .into_par_iter()
            .map(|j| norm(columns.row(j).1).hypot(damp))
            .collect();
        let largest = largest(&scales);
        let is_small = |&norm: &f64| norm > 0.0 && norm < largest / EVEN_COLUMNS;
        let scales_columns = a.rows() >= a.cols && scales.iter().any(is_small);
        for scale in &mut scales {
            if !scales_columns || *scale == 0.0 {
                *scale = power_of_two_near(largest);
            }
        }
        let forward = a.into();
        let a = Form::Entries(WithTranspose { forward, backward });
        Self::new(a, b, damp, scales, scales_columns)
    }

    /// From a matrix whose columns are unknown, and so are all scaled alike.
    pub fn from_products(a: Products<'a>, b: &'a [f64], damp: f64) -> Self {
        let scales = vec![power_of_two_near(a.magnitude().hypot(damp)); a.shape.1];
        Self::new(Form::Products(a), b, damp, scales, false)
    }

    fn new(a: Form<'a>, b: &'a [f64], damp: f64, scales: Vec<f64>, scales_columns: bool) -> Self {
        Self {
            a,
            b,
            damp,
            unit: power_of_two_near(largest(b)),
            scales,
            scales_columns,
        }
    }

    /// (rows, columns).
    pub fn shape(&self) -> (usize, usize) {
        (self.b.len(), self.scales.len())
    }

    /// Whether d > 0.
    pub fn is_damped(&self) -> bool {
        self.damp > 0.0
    }

    /// The count of stored entries, where A is known by them.
    pub fn nonzeros(&self) -> Option<usize> {
        match &self.a {
            Form::Entries(a) => Some(a.forward.values.len()),
            Form::Products(_) => None,
        }
    }

    /// A and Aᵀ, for the factorisations.
    pub(super) fn entries(&self) -> (CsrView<'_>, CsrView<'_>) {
        match &self.a {
            Form::Entries(a) => (a.forward.view(), a.backward.view()),
            Form::Products(_) => unreachable!("only entries are factorised"),
        }
    }

    /// The diagonal that the damping puts below the scaled A. It is empty where d = 0.
    pub(super) fn damping(&self) -> Vec<f64> {
        let scales = self.scales.iter().filter(|_| self.is_damped());
        scales.map(|scale| self.damp / scale).collect()
    }

    /// The scaled A, with the diagonal `below` under it unless that is empty.
    pub(super) fn scaled(&self, below: &[f64]) -> Csr<'static> {
        let (a, scales) = (self.entries().0, &self.scales);
        let length = |i| if i < a.rows() { a.span(i).len() } else { 1 };
        let fill = |i: usize, columns: &mut [u32], values: &mut [f64]| {
            if let Some(j) = i.checked_sub(a.rows()) {
                (columns[0], values[0]) = (j as u32, below[j]);
                return;
            }
            columns.copy_from_slice(a.row(i).0);
            for (value, (j, entry)) in values.iter_mut().zip(a.entries(i)) {
                *value = entry / scales[j];
            }
        };
        build_sized(a.rows() + below.len(), a.cols, length, fill)
    }

    /// The transpose of [`scaled`](Self::scaled).
    pub(super) fn scaled_transpose(&self, below: &[f64]) -> Csr<'static> {
        let (t, scales) = (self.entries().1, &self.scales);
        let length = |j| t.span(j).len() + usize::from(!below.is_empty());
        let fill = |j: usize, columns: &mut [u32], values: &mut [f64]| {
            let scaled = t.entries(j).map(|(i, entry)| (i, entry / scales[j]));
            let last = below.get(j).map(|&entry| (t.cols + j, entry));
            for (k, (i, entry)) in scaled.chain(last).enumerate() {
                (columns[k], values[k]) = (i as u32, entry);
            }
        };
        build_sized(t.rows(), t.cols + below.len(), length, fill)
    }
}

/// Whether a row holds nothing but zeros.
pub(super) fn is_zero(a: CsrView<'_>, row: usize) -> bool {
    a.row(row).1.iter().all(|&entry| entry == 0.0)
}
