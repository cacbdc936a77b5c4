//! The minimum-norm least-squares solution for a dense matrix of any shape and rank.
//!
//! The rank is judged with every column scaled to norm 1, so that it does not depend on the units
//! of the unknowns. The norm that is minimised is still the caller's.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::svd::{ComputeSvdVectors::Thin, svd, svd_scratch};
use faer::{Mat, Par};
use krylith_core::Status;
use krylith_runtime::{CollectiveStop, Error};

use crate::halt::{Halt, poll};
use crate::householder::PivotedQr;
use crate::vector::{divide, dot, largest, normalise};

/// The scaled matrix as UT, where U has orthonormal columns.
enum Decomposition {
    Qr(PivotedQr),
    Svd {
        u: Mat<f64>,
        sigma: Vec<f64>,
        v: Mat<f64>,
    },
}

pub struct Pseudoinverse {
    decomposition: Decomposition,
    column_norms: Vec<f64>,
    pub rank: usize,
    /// The QR factors of Tᵀ in the caller's units, where the solution is not unique.
    row_space: Option<PivotedQr>,
}

impl Pseudoinverse {
    /// By a complete orthogonal decomposition.
    pub fn by_qr(mut a: Mat<f64>, stop: &CollectiveStop) -> Result<Self, Status> {
        let (size, column_norms) = (a.nrows().max(a.ncols()), normalise_columns(&mut a));
        let qr = PivotedQr::new(a, stop)?;
        let rank = numerical_rank(&qr.pivots(), size);
        Self::new(Decomposition::Qr(qr), column_norms, rank, stop)
    }

    /// By singular values, whose iteration cannot be interrupted.
    pub fn by_svd(mut a: Mat<f64>, stop: &CollectiveStop) -> Result<Self, Halt> {
        poll(stop, "the SVD", 0.0)?;
        let ((rows, cols), column_norms) = (a.shape(), normalise_columns(&mut a));
        let count = rows.min(cols);
        let (mut u, mut v) = (Mat::zeros(rows, count), Mat::zeros(cols, count));
        let mut sigma = Diag::zeros(count);
        let need = svd_scratch::<f64>(rows, cols, Thin, Thin, Par::Seq, Default::default());
        svd(
            a.as_ref(),
            sigma.as_mut(),
            Some(u.as_mut()),
            Some(v.as_mut()),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(need)),
            Default::default(),
        )
        .map_err(|_| Error::system("the singular values did not converge: use the method qr"))?;
        let sigma: Vec<f64> = sigma.column_vector().iter().copied().collect();
        let rank = numerical_rank(&sigma, rows.max(cols));
        let decomposition = Decomposition::Svd { u, sigma, v };
        Ok(Self::new(decomposition, column_norms, rank, stop)?)
    }

    fn new(
        decomposition: Decomposition,
        column_norms: Vec<f64>,
        rank: usize,
        stop: &CollectiveStop,
    ) -> Result<Self, Status> {
        let (cols, unit) = (column_norms.len(), largest(&column_norms));
        let mut inverse = Self {
            decomposition,
            column_norms,
            rank,
            row_space: None,
        };
        if (1..cols).contains(&rank) {
            let t = inverse.reduced_matrix();
            inverse.row_space = Some(PivotedQr::new(
                Mat::from_fn(cols, rank, |j, k| t[(k, j)] / unit),
                stop,
            )?);
        }
        Ok(inverse)
    }

    /// An estimate of the condition number, once the columns have norm 1.
    pub fn condition(&self) -> f64 {
        let ratio = |falling: &[f64]| falling[0] / falling[self.rank.max(1) - 1];
        match &self.decomposition {
            Decomposition::Qr(qr) => ratio(&qr.pivots()),
            Decomposition::Svd { sigma, .. } => ratio(sigma),
        }
    }

    /// UᵀA, which has `rank` rows and the same least-squares solutions.
    pub fn reduced_matrix(&self) -> Mat<f64> {
        let mut t = match &self.decomposition {
            Decomposition::Qr(qr) => qr.leading_rows(self.rank),
            Decomposition::Svd { sigma, v, .. } => {
                Mat::from_fn(self.rank, v.nrows(), |k, j| sigma[k] * v[(j, k)])
            }
        };
        for (j, norm) in self.column_norms.iter().enumerate() {
            t.col_as_slice_mut(j).iter_mut().for_each(|t| *t *= norm);
        }
        t
    }

    /// Uᵀb, its right-hand side.
    pub fn reduce(&self, mut b: Vec<f64>) -> Vec<f64> {
        match &self.decomposition {
            Decomposition::Qr(qr) => {
                qr.multiply_transpose(&mut b);
                b.truncate(self.rank);
                b
            }
            Decomposition::Svd { u, .. } => {
                (0..self.rank).map(|k| dot(u.col_as_slice(k), &b)).collect()
            }
        }
    }

    /// A⁺b.
    pub fn solve(&self, b: Vec<f64>) -> Vec<f64> {
        let reduced = self.reduce(b);
        let Some(qr) = &self.row_space else {
            return self.solve_reduced(reduced);
        };
        let (mut x, unit) = (qr.substitute_forward(&reduced), largest(&self.column_norms));
        x.resize(self.column_norms.len(), 0.0);
        qr.multiply(&mut x);
        x.iter_mut().for_each(|x| *x /= unit);
        x
    }

    /// (AᵀA)⁻¹g, where A has full column rank.
    pub fn solve_normal(&self, mut g: Vec<f64>) -> Vec<f64> {
        divide(&mut g, &self.column_norms);
        self.solve_reduced(match &self.decomposition {
            Decomposition::Qr(qr) => qr.substitute_forward(&g),
            Decomposition::Svd { sigma, v, .. } => (0..self.rank)
                .map(|k| dot(v.col_as_slice(k), &g) / sigma[k])
                .collect(),
        })
    }

    fn solve_reduced(&self, reduced: Vec<f64>) -> Vec<f64> {
        let mut x = match &self.decomposition {
            Decomposition::Qr(qr) => qr.substitute_back(reduced),
            Decomposition::Svd { sigma, v, .. } => {
                let mut x = vec![0.0; v.nrows()];
                for (k, value) in reduced.iter().enumerate() {
                    let weight = value / sigma[k];
                    (x.iter_mut().zip(v.col_as_slice(k))).for_each(|(x, v)| *x += weight * v);
                }
                x
            }
        };
        divide(&mut x, &self.column_norms);
        x
    }
}

fn normalise_columns(a: &mut Mat<f64>) -> Vec<f64> {
    (0..a.ncols())
        .map(|j| normalise(a.col_as_slice_mut(j)))
        .collect()
}

/// How many of these falling magnitudes stand above the rounding in a matrix of this size.
fn numerical_rank(magnitudes: &[f64], size: usize) -> usize {
    let noise = 8.0 * (size as f64).sqrt() * f64::EPSILON * magnitudes[0];
    magnitudes.iter().take_while(|&&each| each > noise).count()
}
