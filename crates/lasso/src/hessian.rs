//! The loss's Hessian on a working set: some columns of X, and a curvature for each row.
//!
//! The intercepts are eliminated, which subtracts OᵀO for a few rows O of offsets. With one intercept
//! that is the centring of the columns. Several responses share one Hessian, whose unknowns are the
//! columns. Classes are coupled, so there each coefficient is an unknown.

use std::borrow::Cow;

use krylith_core::{Collective, Communicator};
use krylith_cpu::memory::tabulate;
use krylith_cpu::{Isa, rows};
use rayon::prelude::*;

use crate::cholesky::Cholesky;
use crate::design::Design;
use crate::line::Line;
use crate::response::{Prediction, Response};
use crate::softmax::intercept_factor;
use crate::working_set::WorkingSet;

/// Keeps rows that are classified beyond doubt in the model.
const LEAST_CURVATURE: f64 = 1e-12;

/// How much of the data fit's majorant is added to its curvature, as in Levenberg and Marquardt's method.
#[derive(Clone, Copy)]
pub struct Damping(f64);

impl Damping {
    pub const FIRST: Self = Self(0.01);

    /// Follows a step that had to be halved this many times.
    pub fn adapt(&mut self, halvings: i32) {
        let factor = if halvings == 0 {
            0.125
        } else {
            2.0_f64.powi(halvings + 1)
        };
        self.0 = (factor * self.0).clamp(LEAST_CURVATURE, 1.0);
    }
}

/// Each row's Hessian in its scores: its weight w, or among classes w(diag p − ppᵀ).
pub struct Curvature<'a> {
    pub weights: Cow<'a, [f64]>,
    /// p on all the rows for each class, or nothing.
    pub probabilities: Vec<Vec<f64>>,
    /// Of the intercepts' Hessian, if there are any.
    intercepts: Option<Cholesky>,
}

impl<'a> Curvature<'a> {
    /// For one score a row, or for several that share these weights.
    pub fn diagonal(response: &Response<'_>, weights: Cow<'a, [f64]>) -> Self {
        let intercepts = response.has_intercept.then(|| {
            let mut factor = Cholesky::default();
            let total = response
                .comm
                .total(rows::sum(weights.len(), |i| weights[i]));
            factor.push_row(&[], total.sqrt());
            factor
        });
        Self {
            weights,
            probabilities: Vec::new(),
            intercepts,
        }
    }

    pub fn new(response: &'a Response<'_>, prediction: &Prediction, damping: Damping) -> Self {
        let (weights, found, k) = (&response.weights, &prediction.curvatures, response.outputs);
        if response.datafit.is_least_squares() {
            return Self::diagonal(response, weights.into());
        }
        if !response.is_softmax {
            let curvature = |i: usize| {
                let majorant = response
                    .datafit
                    .majorant(prediction.scores[i], response.y[i]);
                found[i].max(weights[i] * LEAST_CURVATURE.max(damping.0 * majorant))
            };
            return Self::diagonal(response, tabulate(weights.len(), curvature).into());
        }
        let scale = (1.0 + k as f64 * LEAST_CURVATURE).recip();
        let of_class = |c| {
            tabulate(weights.len(), |i| {
                (found[i * k + c] + LEAST_CURVATURE) * scale
            })
        };
        let probabilities: Vec<Vec<f64>> = (0..k).map(of_class).collect();
        let intercepts = response.has_intercept.then(|| {
            let product = |at: usize| match (at / k, at % k) {
                (c, d) if d < c => {
                    let pair = [&probabilities[c][..], &probabilities[d]];
                    Line::Dense(weights).sum(pair, |w, [p, q]| w * p * q)
                }
                _ => 0.0,
            };
            let mut products: Vec<f64> = (0..k * k).into_par_iter().map(product).collect();
            response.comm.sum(&mut products);
            intercept_factor(&products, k)
        });
        Self {
            weights: weights.into(),
            probabilities,
            intercepts,
        }
    }

    pub fn is_coupled(&self) -> bool {
        !self.probabilities.is_empty()
    }

    pub fn is_centred(&self) -> bool {
        self.intercepts.is_some()
    }

    /// The number of an unknown's offsets.
    pub fn rank(&self) -> usize {
        self.probabilities.len().max(1)
    }

    /// Turns the Hessian's entries between each of some unknowns and the intercepts into its offsets.
    pub fn to_offsets(&self, crosses: &mut [f64]) {
        match &self.intercepts {
            Some(factor) => (crosses.chunks_mut(self.rank())).for_each(|b| factor.solve_lower(b)),
            None => crosses.fill(0.0),
        }
    }

    pub fn roots(&self) -> Vec<f64> {
        tabulate(self.weights.len(), |i| self.weights[i].sqrt())
    }

    /// The roots of the weights at unit length, or zeros without an intercept.
    pub fn intercept_column(&self) -> Vec<f64> {
        let mut scale = [1.0];
        self.to_offsets(&mut scale);
        tabulate(self.weights.len(), |i| scale[0] * self.weights[i].sqrt())
    }
}

/// A working set's part of the Hessian.
pub struct Selection<'a> {
    /// The ranks that share the rows.
    pub comm: &'a dyn Communicator,
    pub x: &'a Design<'a>,
    pub curvature: &'a Curvature<'a>,
    /// The distinct columns of the set's coefficients.
    pub columns: Cow<'a, WorkingSet>,
    /// Each unknown's place in `columns`, and its class.
    pub unknowns: Vec<(usize, usize)>,
    /// The coefficients of an unknown, which follow one another in the set.
    pub tasks: usize,
    /// Whether the curvature is the same in every round, and if so on every row.
    pub is_fixed: bool,
    pub is_uniform: bool,
    /// How many more values of α this curvature will serve.
    pub reuses: usize,
}

/// Each unknown's offsets, and its diagonal entry of the Hessian.
#[derive(Default)]
pub struct Moments {
    pub offsets: Vec<f64>,
    pub squares: Vec<f64>,
}

impl<'a> Selection<'a> {
    pub fn new(
        x: &'a Design<'a>,
        response: &'a Response<'a>,
        set: &'a WorkingSet,
        curvature: &'a Curvature<'a>,
    ) -> Self {
        let (k, mut columns) = (response.outputs, Cow::Borrowed(set));
        if k > 1 {
            let mut distinct = WorkingSet::new(x.shape().1);
            distinct.add(set.members.iter().map(|&j| j / k as u32));
            columns = Cow::Owned(distinct);
        }
        let tasks = k / curvature.rank();
        let unknown = |&j: &u32| (columns.places[j as usize / k] as usize, j as usize % k);
        let is_fixed = response.datafit.is_least_squares();
        Self {
            comm: response.comm,
            x,
            curvature,
            unknowns: set.members.iter().step_by(tasks).map(unknown).collect(),
            columns,
            tasks,
            is_fixed,
            is_uniform: is_fixed && response.is_uniform,
            reuses: 0,
        }
    }

    /// The moments of the unknowns from `first` on. `lines` are all the columns, times `roots` if given.
    pub fn moments(&self, lines: &[Line<'_>], first: usize, roots: Option<&[f64]>) -> Moments {
        let (curvature, rank) = (self.curvature, self.curvature.rank());
        let (weights, p) = (&curvature.weights[..], &curvature.probabilities);
        let mut sums = vec![0.0; (self.unknowns.len() - first) * (1 + rank)];
        let tasks = (sums.par_chunks_mut(1 + rank), &self.unknowns[first..]);
        tasks
            .into_par_iter()
            .with_min_len(16)
            .for_each(|(sums, &(place, c))| {
                let (line, (square, crosses)) = (lines[place], sums.split_at_mut(1));
                Isa::best().run(
                    #[inline(always)]
                    || match roots {
                        Some(roots) => {
                            (square[0], crosses[0]) =
                                (line.sum([], |x, []| x * x), line.dot(roots));
                        }
                        None if p.is_empty() => {
                            square[0] = line.sum([weights], |x, [w]| w * x * x);
                            crosses[0] = line.dot(weights);
                        }
                        None => {
                            square[0] =
                                line.sum([weights, &p[c]], |x, [w, p]| w * p * (1.0 - p) * x * x);
                            // A row of diag p − ppᵀ sums to 0.
                            for d in (0..rank).filter(|&d| d != c && curvature.is_centred()) {
                                let product =
                                    line.sum([weights, &p[c], &p[d]], |x, [w, p, q]| x * w * p * q);
                                crosses[d] = -product;
                                crosses[c] += product;
                            }
                        }
                    },
                );
            });
        self.comm.sum(&mut sums);
        let mut moments = Moments::default();
        for sums in sums.chunks_mut(1 + rank) {
            curvature.to_offsets(&mut sums[1..]);
            moments.offsets.extend(&sums[1..]);
            moments.squares.push(centred_square(sums[0], &sums[1..]));
        }
        moments
    }
}

/// A diagonal entry less its offsets' squares, kept above the rounding of that difference.
pub fn centred_square(square: f64, offsets: &[f64]) -> f64 {
    let floor = (1e-14 * square).max(f64::MIN_POSITIVE);
    (square - offsets.iter().map(|offset| offset * offset).sum::<f64>()).max(floor)
}
