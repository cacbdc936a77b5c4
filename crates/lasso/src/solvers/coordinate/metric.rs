//! A group's block of the Hessian in a form that is diagonal, so that the group's minimum is cheap.
//!
//! A small group is rotated to the block's eigenvectors, which is exact (Yang and Hastie, 2024). A large
//! one, one with bounds, or one whose columns are nearly orthogonal gets a multiple of the block's diagonal that lies above it.

use std::ops::Range;

use krylith_core::Random;

use super::quadratic::Quadratic;

/// The eigenvectors of m columns cost about 30m³ flops: at this size, 15 sweeps over 500 rows.
const MOST_ROTATED: usize = 32;

/// A diagonal bound within this factor leaves at most a fifth of a group's error at each visit, which
/// is less than the other groups bring back. It spares the rotations, which cost more than sparse columns.
const NEARLY_DIAGONAL: f64 = 1.1;

/// It applies to the coefficients times their scales.
pub struct Metric {
    /// An entry for each coefficient.
    pub diagonal: Vec<f64>,
    /// The eigenvectors, or nothing.
    axes: Vec<Vec<f64>>,
}

impl Metric {
    /// `scales` has an entry for each coefficient of the unknowns.
    pub fn new(
        model: &mut impl Quadratic,
        unknowns: Range<usize>,
        scales: &[f64],
        may_rotate: bool,
    ) -> Self {
        let unknowns: Vec<usize> = unknowns.collect();
        let (size, tasks) = (unknowns.len(), scales.len() / unknowns.len());
        let scale = |a: usize| scales[a * tasks];
        let own = |a: usize| model.curvature(unknowns[a]) / scale(a) / scale(a);
        let (mut diagonal, mut axes): (Vec<f64>, _) = ((0..size).map(own).collect(), Vec::new());
        if may_rotate && (2..=MOST_ROTATED).contains(&size) {
            let mut block = vec![vec![0.0; size]; size];
            for a in 0..size {
                block[a][a] = diagonal[a];
                for (b, entry) in model
                    .rows(&[(unknowns[a], 1.0)], &unknowns[..a])
                    .iter()
                    .enumerate()
                {
                    block[a][b] = entry / scale(a) / scale(b);
                    block[b][a] = block[a][b];
                }
            }
            let correlation =
                |a: usize, b: usize| block[a][b] / diagonal[a].sqrt() / diagonal[b].sqrt();
            let row_sum = |a: usize| (0..size).map(|b| correlation(a, b).abs()).sum();
            // Gershgorin's bound.
            let bound = (0..size).map(row_sum).fold(1.0, f64::max);
            if bound <= NEARLY_DIAGONAL {
                diagonal.iter_mut().for_each(|d| *d *= bound);
            } else {
                axes = diagonalize(&mut block);
                // Dependent columns leave an eigenvalue that is only rounding error.
                let noise = |axis: &[f64]| {
                    axis.iter()
                        .zip(&diagonal)
                        .map(|(q, d)| 1e-13 * q * q * d)
                        .sum()
                };
                diagonal = (0..size)
                    .map(|a| block[a][a].max(noise(&axes[a])))
                    .collect();
            }
        } else if size > 1 {
            let bound = largest_correlation_eigenvalue(model, &unknowns);
            diagonal.iter_mut().for_each(|d| *d *= bound);
        }
        Self {
            diagonal: (0..scales.len()).map(|j| diagonal[j / tasks]).collect(),
            axes,
        }
    }

    /// Takes a group's vector to the axes, or back.
    #[inline(always)]
    pub fn rotate(&self, v: &mut Vec<f64>, spare: &mut Vec<f64>, is_back: bool) {
        let Some(tasks) = v.len().checked_div(self.axes.len()) else {
            return;
        };
        spare.clear();
        spare.resize(v.len(), 0.0);
        for task in 0..tasks {
            for (a, axis) in self.axes.iter().enumerate() {
                let at = a * tasks + task;
                if is_back {
                    let entries = spare[task..].iter_mut().step_by(tasks);
                    entries.zip(axis).for_each(|(entry, q)| *entry += q * v[at]);
                } else {
                    spare[at] = v[task..]
                        .iter()
                        .step_by(tasks)
                        .zip(axis)
                        .map(|(v, q)| v * q)
                        .sum();
                }
            }
        }
        std::mem::swap(v, spare);
    }
}

/// Jacobi's method, which keeps small eigenvalues accurate however the columns are scaled. It leaves them
/// on the diagonal, and gives their vectors.
fn diagonalize(matrix: &mut [Vec<f64>]) -> Vec<Vec<f64>> {
    const MOST_SWEEPS: usize = 30;
    let size = matrix.len();
    let unit = |a: usize| (0..size).map(|b| f64::from(a == b)).collect();
    let mut axes: Vec<Vec<f64>> = (0..size).map(unit).collect();
    for _ in 0..MOST_SWEEPS {
        let mut is_diagonal = true;
        for (a, b) in (0..size).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let (first, second, cross) = (matrix[a][a], matrix[b][b], matrix[a][b]);
            if cross.abs() <= 1e-12 * first.abs().sqrt() * second.abs().sqrt() {
                continue;
            }
            is_diagonal = false;
            let ratio = (second - first) / (2.0 * cross);
            let tangent = ratio.signum() / (ratio.abs() + ratio.hypot(1.0));
            let cos = tangent.hypot(1.0).recip();
            let turn = |x: f64, y: f64| (cos * (x - tangent * y), cos * (y + tangent * x));
            for rows in [&mut *matrix, &mut axes[..]] {
                let (earlier, later) = rows.split_at_mut(b);
                for (x, y) in earlier[a].iter_mut().zip(&mut later[0]) {
                    (*x, *y) = turn(*x, *y);
                }
            }
            for row in matrix.iter_mut() {
                (row[a], row[b]) = turn(row[a], row[b]);
            }
            (matrix[a][b], matrix[b][a]) = (0.0, 0.0);
        }
        if is_diagonal {
            break;
        }
    }
    axes
}

/// By the power method. It may fall short, but a step still descends if it is above half the true value.
fn largest_correlation_eigenvalue(model: &mut impl Quadratic, unknowns: &[usize]) -> f64 {
    const ITERATIONS: usize = 12;
    let norms: Vec<f64> = unknowns
        .iter()
        .map(|&u| model.curvature(u).sqrt())
        .collect();
    let mut random = Random::new(0);
    let mut v: Vec<f64> = unknowns.iter().map(|_| random.between(-0.5, 1.0)).collect();
    let length = |v: &[f64]| v.iter().map(|v| v * v).sum::<f64>().sqrt();
    for _ in 0..ITERATIONS {
        let scale = length(&v).max(f64::MIN_POSITIVE).recip();
        let term = |a: usize| (unknowns[a], scale * v[a] / norms[a]);
        let terms: Vec<_> = (0..v.len()).map(term).collect();
        v = model.rows(&terms, unknowns);
        v.iter_mut().zip(&norms).for_each(|(v, norm)| *v /= norm);
    }
    length(&v).max(1.0)
}
