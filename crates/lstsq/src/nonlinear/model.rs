//! The linear model of the residuals at one point, and its damped minimisers.
//!
//! With scales D, a step z here stands for the change ‖r‖D⁻¹z in x, so that all is near 1.

use std::cell::RefCell;

use faer::Mat;
use krylith_core::Status;
use krylith_runtime::Error;

use super::active_set::{self, Quadratic};
use super::jacobian::Jacobian;
use crate::halt::Halt;
use crate::linear::{Problem, Products};
use crate::pseudoinverse::Pseudoinverse;
use crate::vector::{divide, dot, norm};

/// Solves a linear problem into its second argument, and says whether it converged.
pub type Inner<'a> = dyn Fn(&Problem<'_>, &mut [f64]) -> Result<bool, Error> + 'a;

/// A minimiser of ‖JD⁻¹z + r/‖r‖‖² + λ‖z‖², within the bounds.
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
    /// The bounds on each entry of z.
    limits: Option<&'m [(f64, f64)]>,
    solver: Solver<'m>,
}

impl<'m, 'a> Model<'m, 'a> {
    /// Without an inner solver, the Jacobian has entries and is factorised.
    pub fn new(
        jacobian: &'m Jacobian<'m, 'a>,
        scales: &'m [f64],
        target: &'m [f64],
        limits: Option<&'m [(f64, f64)]>,
        inner: Option<&'m Inner<'m>>,
    ) -> Result<Self, Status> {
        let solver = if let Some(inner) = inner {
            Solver::Iterative(inner)
        } else {
            let (rows, cols) = jacobian.shape();
            let entries = jacobian.entries.as_deref().expect("QR asks for entries");
            let scaled = Mat::from_fn(rows, cols, |i, j| {
                jacobian.row_scale(i) * entries[i * cols + j] / scales[j]
            });
            let inverse = Pseudoinverse::by_qr(scaled, &jacobian.calls.stop)?;
            let (matrix, reduced) = (inverse.reduced_matrix(), inverse.reduce(target.to_vec()));
            Solver::Dense(inverse.into(), matrix, reduced)
        };
        Ok(Self {
            jacobian,
            scales,
            target,
            limits,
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
        let damped = Damped {
            model: self,
            lambda,
        };
        let mut z = vec![0.0; self.scales.len()];
        let is_solved = match self.limits {
            Some(limits) => active_set::minimise(&damped, limits, &mut z)?,
            None => damped.minimise_over(&(0..z.len()).collect::<Vec<_>>(), &mut z)?,
        };
        Ok(Step {
            length: norm(&z),
            z,
            is_full: is_solved && lambda == 0.0,
        })
    }

    /// The entries `free` of a step by an iteration, where the others are those of `held`.
    fn iterate(
        &self,
        inner: &Inner<'_>,
        damp: f64,
        free: &[usize],
        held: &[f64],
    ) -> Result<(Vec<f64>, bool), Halt> {
        let (whole, target) = (RefCell::new(held.to_vec()), self.misfit(held));
        let products = Products {
            shape: (target.len(), free.len()),
            forward: &|z, y| {
                let whole = &mut *whole.borrow_mut();
                whole.fill(0.0);
                (free.iter().zip(z)).for_each(|(&j, z)| whole[j] = z / self.scales[j]);
                self.jacobian.multiply(whole, y);
            },
            backward: &|u, y| {
                let whole = &mut *whole.borrow_mut();
                self.jacobian.multiply_transpose(u, whole);
                (y.iter_mut().zip(free)).for_each(|(y, &j)| *y = whole[j] / self.scales[j]);
            },
        };
        let mut z = vec![0.0; free.len()];
        let is_solved = inner(&Problem::from_products(products, &target, damp), &mut z)?;
        Ok((z, is_solved))
    }

    /// What a step leaves of the target.
    fn misfit(&self, z: &[f64]) -> Vec<f64> {
        if z.iter().all(|&z| z == 0.0) {
            return self.target.to_vec();
        }
        let pairs = self.target.iter().zip(self.image(z));
        pairs.map(|(target, image)| target - image).collect()
    }

    /// JD⁻¹z.
    fn image(&self, z: &[f64]) -> Vec<f64> {
        let (mut unscaled, mut image) = (z.to_vec(), vec![0.0; self.target.len()]);
        divide(&mut unscaled, self.scales);
        self.jacobian.multiply(&unscaled, &mut image);
        image
    }

    /// The relative fall in the cost that the model expects of a step, and its first-order part.
    pub fn forecast(&self, z: &[f64]) -> (f64, f64) {
        let image = self.image(z);
        let slope = 2.0 * dot(self.target, &image);
        (slope - dot(&image, &image), slope)
    }
}

/// The model plus λ‖z‖².
struct Damped<'d, 'm, 'a> {
    model: &'d Model<'m, 'a>,
    lambda: f64,
}

impl Quadratic for Damped<'_, '_, '_> {
    fn gain(&self, z: &[f64]) -> f64 {
        self.model.forecast(z).0 - self.lambda * dot(z, z)
    }

    fn descent(&self, z: &[f64]) -> Vec<f64> {
        let (model, mut descent) = (self.model, vec![0.0; z.len()]);
        (model.jacobian).multiply_transpose(&model.misfit(z), &mut descent);
        divide(&mut descent, model.scales);
        (descent.iter_mut().zip(z)).for_each(|(descent, z)| *descent -= self.lambda * z);
        descent
    }

    fn minimise_over(&self, free: &[usize], z: &mut [f64]) -> Result<bool, Halt> {
        let (model, cols, damp) = (self.model, free.len(), self.lambda.sqrt());
        free.iter().for_each(|&j| z[j] = 0.0);
        let (values, is_solved) = match &model.solver {
            _ if free.is_empty() => return Ok(true),
            Solver::Dense(inverse, ..) if damp == 0.0 && cols == z.len() => {
                (inverse.solve(model.target.to_vec()), true)
            }
            Solver::Dense(_, matrix, reduced) => {
                let entry = |i: usize, j: usize| match i.checked_sub(cols) {
                    Some(k) => matrix[(k, free[j])],
                    None if i == j => damp,
                    None => 0.0,
                };
                let stacked = Mat::from_fn(cols + reduced.len(), cols, entry);
                let mut b = [&vec![0.0; cols], &reduced[..]].concat();
                for (j, z) in z.iter().enumerate().filter(|&(_, &z)| z != 0.0) {
                    (0..reduced.len()).for_each(|k| b[cols + k] -= matrix[(k, j)] * z);
                }
                let inverse = Pseudoinverse::by_qr(stacked, &model.jacobian.calls.stop)?;
                (inverse.solve(b), true)
            }
            Solver::Iterative(inner) => model.iterate(inner, damp, free, z)?,
        };
        free.iter().zip(values).for_each(|(&j, value)| z[j] = value);
        Ok(is_solved)
    }
}
