//! A square root A of the working set's Hessian, on a device: AᵀA is the Hessian with a unit diagonal.
//!
//! With k responses or classes, A has k rows for each row of X. Among classes a row's Hessian is BᵀB,
//! for B = √w·diag(√p)(I − 1pᵀ).

use std::cell::RefCell;

use krylith_core::{Descent, Factor, LinearOperator, Structure, Transpose, WithTranspose};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::transpose;

use crate::columns::ColumnCache;
use crate::hessian::{Curvature, Selection};

/// C − Σ u·offsetsᵀ, which is never formed.
pub struct Root<B: Descent> {
    columns: WithTranspose<B::Matrix>,
    /// u and the offsets, for each intercept.
    corrections: Vec<(B::Vector, B::Vector)>,
    /// Room for an inner product, and the constant 1.
    scalars: RefCell<[B::Scalar; 2]>,
}

/// Each row's B.
struct RowRoots<'a> {
    curvature: &'a Curvature<'a>,
    /// √(wp) for each row and class, or √w.
    roots: Vec<f64>,
}

impl<'a> RowRoots<'a> {
    fn new(curvature: &'a Curvature<'a>) -> Self {
        let (weights, rank) = (&curvature.weights, curvature.rank());
        let share = |e: usize| {
            curvature
                .probabilities
                .get(e % rank)
                .map_or(1.0, |p| p[e / rank])
        };
        let roots = tabulate(weights.len() * rank, |e| {
            (weights[e / rank] * share(e)).sqrt()
        });
        Self { curvature, roots }
    }

    /// Entry (d, c) of row i's.
    fn entry(&self, i: usize, d: usize, c: usize) -> f64 {
        match &self.curvature.probabilities[..] {
            [] => self.roots[i] * f64::from(d == c),
            p => self.roots[i * p.len() + d] * (f64::from(d == c) - p[c][i]),
        }
    }

    /// An orthonormal basis of the columns that k intercepts have.
    fn intercept_columns(&self, k: usize) -> Vec<Vec<f64>> {
        let len = self.curvature.weights.len() * k;
        let (mut columns, mut row) = (vec![vec![0.0; len]; k], vec![0.0; k]);
        for e in 0..len {
            (0..k).for_each(|c| row[c] = self.entry(e / k, e % k, c));
            self.curvature.to_offsets(&mut row);
            (columns.iter_mut().zip(&row)).for_each(|(column, &entry)| column[e] = entry);
        }
        columns
    }
}

impl<B: Descent> Root<B> {
    /// Also gives what each column was divided by: its norm, once `equalize` has changed those.
    pub fn new(
        backend: &B,
        selection: &Selection<'_>,
        equalize: &dyn Fn(&mut [f64]),
    ) -> (Self, Vec<f64>) {
        let (curvature, tasks, rank) = (
            selection.curvature,
            selection.tasks,
            selection.curvature.rank(),
        );
        let (k, size, mut cache) = (
            tasks * rank,
            selection.unknowns.len() * tasks,
            ColumnCache::default(),
        );
        let lines = cache.lines(selection.x, &selection.columns.members, None);
        let (moments, roots) = (selection.moments(&lines, 0, None), RowRoots::new(curvature));
        let mut norms = tabulate(size, |j| moments.squares[j / tasks].sqrt());
        equalize(&mut norms);

        let weights = &curvature.weights[..];
        let backward = rows::build(
            size,
            weights.len() * k,
            || (),
            |(), j, sink| {
                let (place, class) = selection.unknowns[j / tasks];
                let (c, scale) = (class + j % tasks, norms[j].recip());
                let outputs = if curvature.is_coupled() {
                    0..k
                } else {
                    c..c + 1
                };
                lines[place].for_each(|i, x| {
                    for d in outputs.clone().filter(|_| weights[i] > 0.0) {
                        sink.push((i * k + d) as u32, roots.entry(i, d, c) * x * scale);
                    }
                });
                sink.end_row();
            },
        );
        let correction = |(c, u): (usize, &Vec<f64>)| {
            let offset = |j: usize| match tasks {
                1 => moments.offsets[j * rank + c],
                _ => moments.offsets[j / tasks] * f64::from(j % tasks == c),
            };
            (
                backend.vector(u),
                backend.vector(&tabulate(size, |j| offset(j) / norms[j])),
            )
        };
        let intercepts = curvature.is_centred().then(|| roots.intercept_columns(k));
        let root = Self {
            columns: WithTranspose {
                forward: backend.matrix(transpose(backward.view()).view(), Structure::GENERAL),
                backward: backend.matrix(backward.view(), Structure::GENERAL),
            },
            corrections: intercepts
                .iter()
                .flatten()
                .enumerate()
                .map(correction)
                .collect(),
            scalars: [1.0; 2].map(|value| backend.scalar(value)).into(),
        };
        (root, norms)
    }
}

impl<B: Descent> LinearOperator<B> for Root<B> {
    fn shape(&self) -> (usize, usize) {
        self.columns.shape()
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.columns.apply(backend, x, y);
        for (u, offsets) in &self.corrections {
            let [product, one] = &mut *self.scalars.borrow_mut();
            backend.dot(offsets, x, product);
            backend.axpby(-Factor::ratio(product, one), u, 1.0.into(), y);
        }
    }
}

impl<B: Descent> Transpose<B> for Root<B> {
    fn apply_transpose(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.columns.apply_transpose(backend, x, y);
        for (u, offsets) in &self.corrections {
            let [product, one] = &mut *self.scalars.borrow_mut();
            backend.dot_over_rows(u, x, product);
            backend.axpby(-Factor::ratio(product, one), offsets, 1.0.into(), y);
        }
    }
}
