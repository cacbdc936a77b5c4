//! The block diagonal D: its inverse, its inertia and determinant, and its zero pivots.

use crate::dense::packed::Pivot;
use crate::dense::pivoting::DOUBTFUL_PIVOT;
use crate::outcome::{Failure, Kind};

/// The rounding errors of the elimination itself, in units of ε, without pivoting and with it.
/// Pivoting lets the entries grow a hundredfold.
const DEFINITE_ERROR: f64 = 8.0;
const PIVOTED_ERROR: f64 = 256.0;
/// Cholesky calls a matrix indefinite only if a pivot is negative by this multiple of its error.
const NEGATIVE_PIVOT: f64 = 1e3;

/// Blocks of order 1 and 2, in the order of elimination. A zero pivot is exactly 0.
pub struct Diagonal(pub Vec<Pivot<f64>>);

impl Diagonal {
    /// Each block with the index of its first pivot.
    fn blocks(&self) -> impl Iterator<Item = (usize, &[Pivot<f64>])> {
        let mut end = 0;
        self.0
            .chunk_by(|first, _| first.below != 0.0)
            .map(move |block| {
                end += block.len();
                (end - block.len(), block)
            })
    }

    /// y = D⁺y.
    pub fn solve<const R: usize>(&self, y: &mut [[f64; R]]) {
        for (k, block) in self.blocks() {
            if let [first, second] = block {
                let (inverse, u, v) = (determinant(block).recip(), y[k], y[k + 1]);
                for r in 0..R {
                    y[k][r] = (second.diagonal * u[r] - first.below * v[r]) * inverse;
                    y[k + 1][r] = (first.diagonal * v[r] - first.below * u[r]) * inverse;
                }
            } else {
                let inverse = if block[0].diagonal == 0.0 {
                    0.0
                } else {
                    block[0].diagonal.recip()
                };
                y[k].iter_mut().for_each(|y| *y *= inverse);
            }
        }
    }

    /// The numbers of positive, negative and zero eigenvalues.
    pub fn inertia(&self) -> [usize; 3] {
        let mut inertia = [0; 3];
        for (_, block) in self.blocks() {
            match determinant(block) {
                0.0 => inertia[2] += 1,
                ..0.0 if block.len() == 2 => inertia = [inertia[0] + 1, inertia[1] + 1, inertia[2]],
                _ => inertia[usize::from(block[0].diagonal < 0.0)] += block.len(),
            }
        }
        inertia
    }

    pub fn log_determinant(&self) -> f64 {
        self.blocks()
            .map(|(_, block)| determinant(block).abs().ln())
            .sum()
    }

    pub fn zeros(&self) -> impl Iterator<Item = usize> {
        self.blocks()
            .filter(|(_, block)| magnitude(block) == 0.0)
            .map(|(k, _)| k)
    }

    pub fn is_finite(&self) -> bool {
        self.0
            .iter()
            .all(|d| d.diagonal.is_finite() && d.below.is_finite())
    }

    /// Whether any pivot is small enough that it might be rounding error.
    pub fn is_doubtful(&self) -> bool {
        self.blocks()
            .any(|(_, block)| magnitude(block) <= DOUBTFUL_PIVOT)
    }

    /// Sets to zero the pivots that are no larger than their rounding errors.
    ///
    /// Pivot k is uᵀAv, where u and v are the rows k of L⁻¹ and U⁻¹, so rounding A changes it by
    /// about ε‖u‖‖v‖. `amplification[k]` estimates ‖u‖‖v‖. The elimination's own errors are larger,
    /// but of mixed signs, so they add up to about the square root.
    pub fn drop_noise(&mut self, kind: Kind, amplification: &[f64]) -> Result<(), Failure> {
        let mut noise = Vec::new();
        for (k, block) in self.blocks() {
            let own = if kind == Kind::Cholesky {
                DEFINITE_ERROR
            } else {
                PIVOTED_ERROR
            };
            let error = f64::EPSILON * (amplification[k] + own * amplification[k].max(1.0).sqrt());
            let is_negative = kind == Kind::Cholesky && block[0].diagonal < 0.0;
            let limit = if is_negative {
                NEGATIVE_PIVOT * error
            } else {
                error
            };
            if magnitude(block) <= limit.min(DOUBTFUL_PIVOT) {
                noise.push(k..k + block.len());
            } else if is_negative {
                return Err(Failure::Indefinite);
            }
        }
        noise
            .into_iter()
            .for_each(|block| self.0[block].fill(Pivot::default()));
        Ok(())
    }
}

fn determinant(block: &[Pivot<f64>]) -> f64 {
    match block {
        [first, second] => first.diagonal * second.diagonal - first.below * first.below,
        _ => block[0].diagonal,
    }
}

/// The largest entry.
fn magnitude(block: &[Pivot<f64>]) -> f64 {
    block
        .iter()
        .fold(0.0, |max, d| d.diagonal.abs().max(d.below.abs()).max(max))
}
