//! The linear model of the residuals at one point, and its damped minimisers.
//!
//! With scales D, a step z here stands for the change ‖r‖D⁻¹z in x, so that all is near 1.

use std::cell::RefCell;

use faer::Mat;
use krylith_core::Status;
use krylith_runtime::Error;

use super::jacobian::Jacobian;
use crate::halt::Halt;
use crate::linear::{Problem, Products};
use crate::pseudoinverse::Pseudoinverse;
use crate::vector::{divide, dot, norm};

/// Solves a linear problem into its second argument, and says whether it converged.
pub type Inner<'a> = dyn Fn(&Problem<'_>, &mut [f64]) -> Result<bool, Error> + 'a;

/// A minimiser of ‖JD⁻¹z + r/‖r‖‖² + λ‖z‖².
#[derive(Clone)]
pub(super) struct Step {
    pub z: Vec<f64>,
    pub length: f64,
    /// Whether this is the model's own minimiser: undamped, whole and fully solved for.
    pub is_full: bool,
}

enum Solver<'m> {
    /// The factors, and the small problem that they reduce the model to.
    Dense(Box<Pseudoinverse>, Mat<f64>, Vec<f64>),
    Iterative(&'m Inner<'m>),
}

pub(super) struct Model<'m, 'a> {
    jacobian: &'m Jacobian<'m, 'a>,
    scales: &'m [f64],
    /// −r/‖r‖.
    target: &'m [f64],
    solver: Solver<'m>,
}

impl<'m, 'a> Model<'m, 'a> {
    /// Without an inner solver, the Jacobian has entries and is factorised.
    pub fn new(
        jacobian: &'m Jacobian<'m, 'a>,
        scales: &'m [f64],
        target: &'m [f64],
        inner: Option<&'m Inner<'m>>,
    ) -> Result<Self, Status> {
        let solver = if let Some(inner) = inner {
            Solver::Iterative(inner)
        } else {
            let (rows, cols) = jacobian.shape();
            let entries = jacobian.entries.as_deref().expect("QR asks for entries");
            let scaled = Mat::from_fn(rows, cols, |i, j| entries[i * cols + j] / scales[j]);
            let inverse = Pseudoinverse::by_qr(scaled, &jacobian.calls.stop)?;
            let (matrix, reduced) = (inverse.reduced_matrix(), inverse.reduce(target.to_vec()));
            Solver::Dense(inverse.into(), matrix, reduced)
        };
        Ok(Self {
            jacobian,
            scales,
            target,
            solver,
        })
    }

    /// The Jacobian's numerical rank, where it is factorised.
    pub fn rank(&self) -> Option<usize> {
        match &self.solver {
            Solver::Dense(inverse, ..) => Some(inverse.rank),
            Solver::Iterative(_) => None,
        }
    }

    pub fn step(&self, lambda: f64) -> Result<Step, Halt> {
        let (cols, damp) = (self.scales.len(), lambda.sqrt());
        let (z, is_solved) = match &self.solver {
            Solver::Dense(inverse, ..) if lambda == 0.0 => {
                (inverse.solve(self.target.to_vec()), true)
            }
            Solver::Dense(_, matrix, reduced) => {
                let entry = |i: usize, j| match i.checked_sub(cols) {
                    Some(k) => matrix[(k, j)],
                    None if i == j => damp,
                    None => 0.0,
                };
                let stacked = Mat::from_fn(cols + reduced.len(), cols, entry);
                let b = [&vec![0.0; cols], &reduced[..]].concat();
                (
                    Pseudoinverse::by_qr(stacked, &self.jacobian.calls.stop)?.solve(b),
                    true,
                )
            }
            Solver::Iterative(inner) => self.iterate(inner, damp)?,
        };
        Ok(Step {
            length: norm(&z),
            z,
            is_full: is_solved && lambda == 0.0,
        })
    }

    fn iterate(&self, inner: &Inner<'_>, damp: f64) -> Result<(Vec<f64>, bool), Halt> {
        let mut z = vec![0.0; self.scales.len()];
        let unscaled = RefCell::new(z.clone());
        let products = Products {
            shape: self.jacobian.shape(),
            forward: &|z, y| self.multiply(z, &mut unscaled.borrow_mut(), y),
            backward: &|u, y| {
                self.jacobian.multiply_transpose(u, y);
                divide(y, self.scales);
            },
        };
        let problem = Problem::from_products(products, self.target, damp);
        let is_solved = inner(&problem, &mut z)?;
        Ok((z, is_solved))
    }

    fn multiply(&self, z: &[f64], unscaled: &mut [f64], y: &mut [f64]) {
        unscaled.copy_from_slice(z);
        divide(unscaled, self.scales);
        self.jacobian.multiply(unscaled, y);
    }

    /// The relative fall in the cost that the model expects of a step, and its first-order part.
    pub fn forecast(&self, z: &[f64]) -> (f64, f64) {
        let mut image = vec![0.0; self.target.len()];
        self.multiply(z, &mut z.to_vec(), &mut image);
        let slope = 2.0 * dot(self.target, &image);
        (slope - dot(&image, &image), slope)
    }
}
