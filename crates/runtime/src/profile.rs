//! What one pass over a matrix tells of it.

use krylith_core::{Collective, Communicator, CsrView, Random};
use krylith_cpu::memory::{GRAIN, zeroed};
use krylith_cpu::rows::{self, norm};
use rayon::prelude::*;

use crate::error::{Error, agree, check_vector};
use crate::layout::Layout;
use crate::matrix::Action;

/// Whether a matrix equals its transpose.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Symmetry {
    /// Bit for bit.
    #[default]
    Exact,
    /// To 1e-12 of the entries or of their diagonals.
    ButForRounding,
    /// It does not. Where entries are known, here is one that shows it.
    Broken(Option<(usize, usize)>),
}

/// The diagonal is that of this rank's rows, and all else is of the whole matrix.
#[derive(Debug, Default)]
pub struct Profile {
    /// The entries aᵢᵢ.
    pub diagonal: Vec<f64>,
    /// Whether it equals its transpose.
    pub symmetry: Symmetry,
    /// The rows.
    pub size: usize,
    /// The stored entries.
    pub entries: usize,
    /// Positive diagonal entries.
    pub positive: usize,
    /// Negative diagonal entries.
    pub negative: usize,
    /// Rows whose diagonal is at least the sum of their other magnitudes.
    pub dominant_rows: usize,
    /// Rows that are negligible beside their diagonal, by [`Self::NEGLIGIBLE`].
    pub dirichlet_rows: usize,
    /// Rows that sum to zero, but for rounding.
    pub zero_sum_rows: usize,
    /// Rows with no entry but zeros.
    pub empty_rows: usize,
    /// The most entries in a row.
    pub longest_row: usize,
    /// The largest sum of magnitudes along a row, which is ‖A‖∞.
    pub largest_row: f64,
    /// A typical magnitude on the diagonal: the median of a sample, or failing that ‖A‖∞.
    pub typical_size: f64,
    /// The sum over rows of the share, among their other entries, with the diagonal's sign.
    same_sign_shares: f64,
    /// Non-zero entries on each side of the diagonal.
    below: usize,
    above: usize,
    /// Cancels to zero over mirrored pairs.
    asymmetry_hash: u64,
}

impl Profile {
    /// Sums that differ by less than this share are equal but for rounding.
    pub const ROUNDING: f64 = 1e-13;
    /// A row fixes its unknown, as a Dirichlet condition does, if the rest of it is this small beside its diagonal.
    pub const NEGLIGIBLE: f64 = 1e-5;

    /// Of a square matrix with sorted columns. An entry that is not finite is an error.
    pub fn of_entries(a: CsrView<'_>, layout: &Layout) -> Result<Self, Error> {
        let (mut diagonal, comm) = (zeroed(a.rows()), layout.comm());
        let blocks = diagonal.par_chunks_mut(GRAIN).enumerate();
        let parts: Vec<Self> = blocks
            .map(|(k, diagonal)| Self::of_rows(a, layout.first, k * GRAIN, diagonal))
            .collect();
        let own = Self {
            diagonal,
            size: a.rows(),
            entries: a.nonzeros(),
            ..Self::default()
        };
        let mut profile = parts.into_iter().fold(own, Self::merge);
        profile.merge_ranks(comm);
        if profile.largest_row == f64::INFINITY {
            let refusal = |i: usize| {
                let (j, value) = a.entries(i).find(|(_, a)| !a.is_finite())?;
                let (i, j) = (layout.first + i + 1, j + 1);
                Some(Error::input(format!(
                    "entry ({i}, {j}) of the matrix is {value}"
                )))
            };
            agree(comm, rows::find(a.rows(), refusal).map_or(Ok(()), Err))?;
        }
        if profile.asymmetry_hash != 0 {
            profile.symmetry = match first_asymmetry(a, layout, &profile.diagonal) {
                None => Symmetry::ButForRounding,
                entry => Symmetry::Broken(entry),
            };
        }
        profile.typical_size =
            typical_size(comm, &profile.diagonal).map_or(profile.largest_row, f64::abs);
        Ok(profile)
    }

    fn of_rows(a: CsrView<'_>, first: usize, start: usize, diagonal: &mut [f64]) -> Self {
        let mut part = Self::default();
        for (row, diagonal) in (start..).zip(diagonal) {
            let (i, mut own, mut sum, mut magnitude) = (first + row, 0.0, 0.0, 0.0);
            for (j, value) in a.entries(row) {
                if j == i {
                    own = value;
                } else if value != 0.0 {
                    sum += value;
                    magnitude += value.abs();
                    let place = ((i ^ j) << 32 | (i + j)) as u64;
                    let hash = mix(mix(place) ^ value.to_bits());
                    let signed = if j < i { hash } else { hash.wrapping_neg() };
                    part.asymmetry_hash = part.asymmetry_hash.wrapping_add(signed);
                    part.below += usize::from(j < i);
                    part.above += usize::from(j > i);
                }
            }
            *diagonal = own;
            let size = own.abs() + magnitude;
            part.positive += usize::from(own > 0.0);
            part.negative += usize::from(own < 0.0);
            part.dominant_rows += usize::from(own.abs() >= magnitude * (1.0 - 1e-6));
            part.dirichlet_rows += usize::from(magnitude < Self::NEGLIGIBLE * own.abs());
            part.zero_sum_rows += usize::from((own + sum).abs() <= Self::ROUNDING * size);
            part.empty_rows += usize::from(size == 0.0);
            part.longest_row = part.longest_row.max(a.span(row).len());
            if magnitude > 0.0 {
                part.same_sign_shares += 0.5 + 0.5 * sum * own.signum() / magnitude;
            }
            part.largest_row =
                part.largest_row
                    .max(if size.is_nan() { f64::INFINITY } else { size });
        }
        part
    }

    fn counts(&mut self) -> [&mut usize; 10] {
        [
            &mut self.size,
            &mut self.entries,
            &mut self.positive,
            &mut self.negative,
            &mut self.dominant_rows,
            &mut self.dirichlet_rows,
            &mut self.zero_sum_rows,
            &mut self.empty_rows,
            &mut self.below,
            &mut self.above,
        ]
    }

    fn merge(mut self, mut other: Self) -> Self {
        (self.counts().into_iter().zip(other.counts())).for_each(|(sum, part)| *sum += *part);
        self.longest_row = self.longest_row.max(other.longest_row);
        self.same_sign_shares += other.same_sign_shares;
        self.largest_row = self.largest_row.max(other.largest_row);
        self.asymmetry_hash = self.asymmetry_hash.wrapping_add(other.asymmetry_hash);
        self
    }

    fn merge_ranks(&mut self, comm: &dyn Communicator) {
        let totals = comm.totals(self.counts().map(|count| *count as f64));
        (self.counts().into_iter().zip(totals)).for_each(|(count, total)| *count = total as usize);
        // The halves of a hash add up exactly in `f64`.
        let halves = [
            self.asymmetry_hash as u32,
            (self.asymmetry_hash >> 32) as u32,
        ];
        let [low, high, shares] =
            comm.totals([halves[0].into(), halves[1].into(), self.same_sign_shares]);
        self.asymmetry_hash = (low as u64).wrapping_add((high as u64) << 32);
        self.same_sign_shares = shares;
        self.longest_row = comm.largest(self.longest_row as f64) as usize;
        self.largest_row = comm.largest(self.largest_row);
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
            size: action.size,
            largest_row: gain,
            typical_size: typical_size(&krylith_core::Serial, &diagonal).map_or(gain, f64::abs),
            diagonal,
            ..Self::default()
        })
    }

    /// Becomes the profile of the matrix times `scale`.
    pub fn rescale(&mut self, scale: f64) {
        self.diagonal.iter_mut().for_each(|d| *d *= scale);
        self.largest_row *= scale.abs();
        self.typical_size *= scale.abs();
        if scale < 0.0 {
            std::mem::swap(&mut self.positive, &mut self.negative);
        }
    }

    /// Exactly, or but for rounding.
    pub fn is_symmetric(&self) -> bool {
        !matches!(self.symmetry, Symmetry::Broken(_))
    }

    /// Whether every entry off the diagonal is zero.
    pub fn is_diagonal(&self) -> bool {
        self.below + self.above == 0
    }

    /// Whether exactly one side of the diagonal is all zeros.
    pub fn is_triangular(&self) -> bool {
        (self.below == 0) != (self.above == 0)
    }

    /// Symmetric, with a positive diagonal outside its empty rows.
    pub fn may_be_definite(&self) -> bool {
        self.is_symmetric()
            && self.negative == 0
            && self.positive.max(self.dominant_rows) == self.size
    }

    /// The mean share of a row's other entries that have the diagonal's sign: 0 for an M-matrix.
    pub fn same_sign_share(&self) -> f64 {
        self.same_sign_shares / self.size as f64
    }

    /// Whether it is near enough to an M-matrix for classical multigrid.
    pub fn is_like_diffusion(&self) -> bool {
        self.same_sign_share() <= 0.25
    }

    /// Refuses a matrix that is not symmetric, for a method that needs one.
    pub fn require_symmetry(&self, method: &str) -> Result<(), Error> {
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

/// The entry of median magnitude among a sample of the non-zeros. Of the ranks' medians, the smallest.
pub fn typical_size(comm: &dyn Communicator, values: &[f64]) -> Option<f64> {
    let sample = values.iter().step_by((values.len() / 512) | 1);
    let mut sample: Vec<f64> = sample.copied().filter(|&value| value != 0.0).collect();
    sample.sort_by(|x, y| x.abs().total_cmp(&y.abs()));
    let own = sample.get(sample.len() / 2).copied();
    let least = -comm.largest(own.map_or(f64::NEG_INFINITY, |own| -own.abs()));
    let sign = if comm.any(own == Some(least)) {
        1.0
    } else {
        -1.0
    };
    least.is_finite().then_some(sign * least)
}

fn first_asymmetry(a: CsrView<'_>, layout: &Layout, diagonal: &[f64]) -> Option<(usize, usize)> {
    let (rows, diagonals) = (layout.with_ghost_rows(a), layout.with_ghosts(diagonal));
    let own = rows::find(a.rows(), |i| {
        let differs = |&(j, value): &(usize, f64)| {
            let size = value
                .abs()
                .max(diagonal[i].abs().sqrt() * diagonals.at(j).abs().sqrt());
            (value - rows.mirror(i, j)).abs() > 10.0 * Profile::ROUNDING * size
        };
        a.entries(i)
            .find(differs)
            .map(|(j, _)| (layout.first + i, j))
    });
    let i = layout.comm().least_index(own.map(|(i, _)| i))?;
    let j = layout
        .comm()
        .least_index(own.filter(|entry| entry.0 == i).map(|(_, j)| j))?;
    Some((i, j))
}
