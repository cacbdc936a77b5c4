//! What one pass over a matrix tells of it.

use krylith_core::{CsrView, Random};
use krylith_cpu::memory::{GRAIN, zeroed};
use krylith_cpu::rows;
use rayon::prelude::*;

use super::certificate::norm;
use crate::error::check_vector;
use crate::matrix::Action;
use crate::{Error, Method};

/// Sums that differ by less than this share are equal but for rounding.
pub const ROUNDING: f64 = 1e-13;
/// A row is taken to fix its unknown if the rest of it is this small beside its diagonal.
pub const PINNING: f64 = 1e-5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Symmetry {
    #[default]
    Exact,
    ButForRounding,
    /// With an entry that shows it, where entries are known.
    Broken(Option<(usize, usize)>),
}

#[derive(Debug, Default)]
pub struct Profile {
    pub diagonal: Vec<f64>,
    pub symmetry: Symmetry,
    /// Diagonal entries of each sign.
    pub positive: usize,
    pub negative: usize,
    /// Rows whose diagonal is at least the sum of their other magnitudes.
    pub dominant_rows: usize,
    pub pinning_rows: usize,
    pub zero_sum_rows: usize,
    pub longest_row: usize,
    /// The sum over rows of the share, among their other entries, with the diagonal's sign.
    same_sign_shares: f64,
    /// Non-zero entries on each side of the diagonal.
    below: usize,
    above: usize,
    /// The largest sum of magnitudes along a row.
    pub largest_row: f64,
    /// Cancels to zero over mirrored pairs.
    asymmetry_hash: u64,
}

impl Profile {
    pub fn of_entries(a: CsrView<'_>) -> Result<Self, Error> {
        let mut diagonal = zeroed(a.rows());
        let blocks = diagonal.par_chunks_mut(GRAIN).enumerate();
        let parts: Vec<Self> = blocks
            .map(|(k, diagonal)| Self::of_rows(a, k * GRAIN, diagonal))
            .collect();
        let mut profile = parts.into_iter().fold(
            Self {
                diagonal,
                ..Self::default()
            },
            Self::merge,
        );
        if profile.largest_row == f64::INFINITY {
            let bad = |i: usize| {
                a.entries(i)
                    .find(|(_, a)| !a.is_finite())
                    .map(|(j, a)| (i + 1, j + 1, a))
            };
            if let Some((i, j, value)) = rows::find(a.rows(), bad) {
                return Err(Error::input(format!(
                    "entry ({i}, {j}) of the matrix is {value}"
                )));
            }
        }
        if profile.asymmetry_hash != 0 {
            profile.symmetry = match first_asymmetry(a, &profile.diagonal) {
                None => Symmetry::ButForRounding,
                entry => Symmetry::Broken(entry),
            };
        }
        Ok(profile)
    }

    fn of_rows(a: CsrView<'_>, first: usize, diagonal: &mut [f64]) -> Self {
        let mut part = Self::default();
        for (i, diagonal) in (first..).zip(diagonal) {
            let (mut own, mut sum, mut magnitude) = (0.0, 0.0, 0.0);
            for (j, value) in a.entries(i) {
                if j == i {
                    own = value;
                } else if value != 0.0 {
                    sum += value;
                    magnitude += value.abs();
                    let place = ((i ^ j) << 32 | (i + j)) as u64;
                    let hash = mix(mix(place) ^ value.to_bits());
                    part.asymmetry_hash = part.asymmetry_hash.wrapping_add(if j < i {
                        hash
                    } else {
                        hash.wrapping_neg()
                    });
                    part.below += usize::from(j < i);
                    part.above += usize::from(j > i);
                }
            }
            *diagonal = own;
            let size = own.abs() + magnitude;
            part.positive += usize::from(own > 0.0);
            part.negative += usize::from(own < 0.0);
            part.dominant_rows += usize::from(own.abs() >= magnitude * (1.0 - 1e-6));
            part.pinning_rows += usize::from(magnitude < PINNING * own.abs());
            part.zero_sum_rows += usize::from((own + sum).abs() <= ROUNDING * size);
            part.longest_row = part.longest_row.max(a.span(i).len());
            if magnitude > 0.0 {
                part.same_sign_shares += 0.5 + 0.5 * sum * own.signum() / magnitude;
            }
            part.largest_row =
                part.largest_row
                    .max(if size.is_nan() { f64::INFINITY } else { size });
        }
        part
    }

    fn merge(mut self, other: Self) -> Self {
        self.positive += other.positive;
        self.negative += other.negative;
        self.dominant_rows += other.dominant_rows;
        self.pinning_rows += other.pinning_rows;
        self.zero_sum_rows += other.zero_sum_rows;
        self.longest_row = self.longest_row.max(other.longest_row);
        self.same_sign_shares += other.same_sign_shares;
        self.below += other.below;
        self.above += other.above;
        self.largest_row = self.largest_row.max(other.largest_row);
        self.asymmetry_hash = self.asymmetry_hash.wrapping_add(other.asymmetry_hash);
        self
    }

    /// Two random probes show a closure's symmetry, sign and scale.
    pub fn of_action(action: &Action<'_>) -> Result<Self, Error> {
        let mut random = Random::new(3);
        let mut probe = || {
            let (x, mut ax) = (random.vector(action.size), vec![0.0; action.size]);
            (action.apply)(&x, &mut ax);
            check_vector("the operator's product", &ax, action.size).map(|()| (x, ax))
        };
        let ((x, ax), (y, ay)) = (probe()?, probe()?);
        let dot = |x: &[f64], y: &[f64]| rows::sum(x.len(), |i| x[i] * y[i]);
        let is_symmetric = (dot(&y, &ax) - dot(&x, &ay)).abs() <= 1e-9 * norm(&ax);
        let gain = Some(norm(&ax) / norm(&x))
            .filter(|gain| gain.is_normal())
            .unwrap_or(1.0);
        let diagonal = action
            .diagonal
            .clone()
            .unwrap_or_else(|| vec![gain.copysign(dot(&x, &ax)); action.size]);
        Ok(Self {
            symmetry: if is_symmetric {
                Symmetry::ButForRounding
            } else {
                Symmetry::Broken(None)
            },
            positive: diagonal.iter().filter(|&&d| d > 0.0).count(),
            negative: diagonal.iter().filter(|&&d| d < 0.0).count(),
            largest_row: gain,
            diagonal,
            ..Self::default()
        })
    }

    /// Becomes the profile of the matrix times `scale`.
    pub fn rescale(&mut self, scale: f64) {
        self.diagonal.iter_mut().for_each(|d| *d *= scale);
        self.largest_row *= scale.abs();
        if scale < 0.0 {
            std::mem::swap(&mut self.positive, &mut self.negative);
        }
    }

    pub fn is_symmetric(&self) -> bool {
        !matches!(self.symmetry, Symmetry::Broken(_))
    }

    pub fn is_diagonal(&self) -> bool {
        self.below + self.above == 0
    }

    pub fn is_triangular(&self) -> bool {
        (self.below == 0) != (self.above == 0)
    }

    /// Symmetric, with a positive diagonal outside its empty rows.
    pub fn may_be_definite(&self) -> bool {
        self.is_symmetric()
            && self.negative == 0
            && self.positive.max(self.dominant_rows) == self.diagonal.len()
    }

    /// The mean share of a row's other entries that have the diagonal's sign: 0 for an M-matrix.
    pub fn same_sign_share(&self) -> f64 {
        self.same_sign_shares / self.diagonal.len() as f64
    }

    pub fn is_like_diffusion(&self) -> bool {
        self.same_sign_share() <= 0.25
    }

    /// The median magnitude of a sample of the diagonal, or failing that the largest row's.
    pub fn typical_size(&self) -> f64 {
        let sample = self
            .diagonal
            .iter()
            .step_by((self.diagonal.len() / 512) | 1);
        let mut sizes: Vec<f64> = sample.map(|d| d.abs()).filter(|&d| d > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        sizes
            .get(sizes.len() / 2)
            .copied()
            .unwrap_or(self.largest_row)
    }

    pub fn require_symmetry(&self, method: Method) -> Result<(), Error> {
        let Symmetry::Broken(entry) = self.symmetry else {
            return Ok(());
        };
        let evidence = match entry {
            Some((i, j)) => format!("entry ({}, {}) differs from entry ({1}, {0})", i + 1, j + 1),
            None => "xᵀAy differs from yᵀAx".to_owned(),
        };
        Err(Error::input(format!(
            "{method} needs a symmetric matrix, but {evidence}: try the method auto or gmres"
        )))
    }
}

#[inline(always)]
fn mix(bits: u64) -> u64 {
    let product = u128::from(bits) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

fn first_asymmetry(a: CsrView<'_>, diagonal: &[f64]) -> Option<(usize, usize)> {
    rows::find(a.rows(), |i| {
        let differs = |&(j, value): &(usize, f64)| {
            let size = value
                .abs()
                .max(diagonal[i].abs().sqrt() * diagonal[j].abs().sqrt());
            (value - a.get(j, i)).abs() > 10.0 * ROUNDING * size
        };
        a.entries(i).find(differs).map(|(j, _)| (i, j))
    })
}
