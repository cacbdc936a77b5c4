//! The normal equations, by sparse Cholesky.
//!
//! The fastest factorisation, and with refinement as accurate as QR while A's condition number is
//! below about 1e6. Forming them costs the sum of the squares of the rows' lengths.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};
use krylith_core::{Csr, CsrView, Random};
use krylith_cpu::rows::collect_sorted;
use krylith_direct::{Failure, Forecast, SymmetricAnalysis, SymmetricFactor};
use krylith_sparse::product;

use super::estimate::Estimate;
use super::problem::{Problem, is_zero};
use super::refine::Factors;
use crate::vector::{divide, normalise};

/// How many multiply-adds a dense kernel makes in the time that a sparse one takes for one.
const DENSE_SPEED: f64 = 30.0;
/// Refinement gains several digits a step while the Gram matrix's inverse is smaller than this.
const RELIABLE_INVERSE: f64 = 1e11;

/// Which products the equations hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gram {
    /// (AᵀA + d²I)x = Aᵀb.
    Columns,
    /// (AAᵀ + d²I)w = b and x = Aᵀw, which for a wide A is smaller and gives the shortest x.
    Rows,
}

impl Gram {
    /// The smaller of the two.
    pub fn of(problem: &Problem<'_>) -> Self {
        let (rows, cols) = problem.shape();
        if rows < cols {
            Self::Rows
        } else {
            Self::Columns
        }
    }

    /// What forming it will cost, in multiply-adds at the speed of a sparse kernel.
    pub fn forecast(self, problem: &Problem<'_>) -> Forecast {
        let (m, _) = self.orient(problem.entries());
        let (sparse, dense) = forming_flops(m);
        Forecast {
            fill: (m.cols as f64).powi(2).min(sparse + m.cols as f64),
            flops: sparse.min(dense),
        }
    }

    /// (M, Mᵀ) from (A, Aᵀ), where the Gram matrix is MᵀM.
    fn orient<T>(self, (a, transpose): (T, T)) -> (T, T) {
        match self {
            Self::Columns => (a, transpose),
            Self::Rows => (transpose, a),
        }
    }
}

/// The cost of MᵀM by a sparse product, and by a dense one.
fn forming_flops(m: CsrView<'_>) -> (f64, f64) {
    let sparse = (0..m.rows()).map(|i| (m.span(i).len() as f64).powi(2));
    let dense = (m.cols as f64).powi(2) * (1.0 + m.rows() as f64 / DENSE_SPEED);
    (sparse.sum(), dense + m.nonzeros() as f64)
}

/// The equations, formed and ordered.
pub struct NormalEquations {
    gram: Gram,
    matrix: Csr<'static>,
    analysis: SymmetricAnalysis,
}

impl NormalEquations {
    /// Forms and orders them.
    pub fn new(problem: &Problem<'_>, gram: Gram) -> Result<Self, Failure> {
        let (m, transpose) = gram.orient(problem.entries());
        let (sparse, dense) = forming_flops(m);
        let scaled = |is_transposed: bool| match is_transposed {
            true => problem.scaled_transpose(&[]),
            false => problem.scaled(&[]),
        };
        let m = scaled(gram == Gram::Rows);
        let products = match sparse < dense {
            true => product(scaled(gram == Gram::Columns).view(), m.view(), (1, 1)),
            false => dense_gram(m.view()),
        };
        let (products, scales, damp) = (products.view(), &problem.scales, problem.damp);
        let matrix = collect_sorted(m.cols, m.cols, |i, row| {
            row.extend(products.entries(i));
            // A wide matrix has one scale throughout. The 1 holds an idle unknown at 0.
            let shift = (damp / scales[i]).powi(2);
            row.push((i, if is_zero(transpose, i) { 1.0 } else { shift }));
        });
        Ok(Self {
            gram,
            analysis: SymmetricAnalysis::new(matrix.view())?,
            matrix,
        })
    }

    /// What factorising will cost.
    pub fn forecast(&self) -> Forecast {
        self.analysis.forecast
    }

    /// Factorises them, with a small shift if they are singular.
    pub fn factor(&self) -> Result<NormalFactors, Failure> {
        let matrix = self.matrix.view();
        let mut cholesky = self.analysis.cholesky(matrix)?;
        Ok(NormalFactors {
            is_reliable: !cholesky.is_shifted()
                && inverse_norm(matrix, &mut cholesky) <= RELIABLE_INVERSE,
            cholesky,
            dual: (self.gram == Gram::Rows).then(|| vec![0.0; matrix.rows()]),
        })
    }
}

/// MᵀM, from dense panels of M's rows.
fn dense_gram(m: CsrView<'_>) -> Csr<'static> {
    const PANEL: usize = 256;
    let (mut gram, mut panel) = (Mat::<f64>::zeros(m.cols, m.cols), Mat::zeros(m.cols, PANEL));
    for first in (0..m.rows()).step_by(PANEL) {
        panel.fill(0.0);
        for i in first..m.rows().min(first + PANEL) {
            let column = panel.col_as_slice_mut(i - first);
            m.entries(i).for_each(|(j, entry)| column[j] = entry);
        }
        matmul(
            gram.as_mut(),
            BlockStructure::TriangularLower,
            Accum::Add,
            panel.as_ref(),
            BlockStructure::Rectangular,
            panel.transpose(),
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
    }
    let gram = &gram;
    let row = |i: usize| (0..m.cols).map(move |j| (j, gram[(i.max(j), i.min(j))]));
    Csr::from_rows(m.cols, (0..m.cols).map(row))
}

/// An estimate of the inverse's norm once the diagonal is scaled to 1, by the power method.
fn inverse_norm(matrix: CsrView<'_>, cholesky: &mut SymmetricFactor) -> f64 {
    let roots: Vec<f64> = (0..matrix.rows())
        .map(|i| matrix.get(i, i).sqrt())
        .collect();
    let scale = |z: &mut [f64]| z.iter_mut().zip(&roots).for_each(|(z, root)| *z *= root);
    let (mut z, mut growth) = (Random::new(0).vector(matrix.rows()), 0.0);
    for _ in 0..3 {
        scale(&mut z);
        cholesky.solve(&mut z);
        scale(&mut z);
        growth = normalise(&mut z);
    }
    growth
}

/// The Cholesky factor of the normal equations.
pub struct NormalFactors {
    cholesky: SymmetricFactor,
    /// w, for [`Gram::Rows`].
    dual: Option<Vec<f64>>,
    /// False where A is rank-deficient, or so ill-conditioned that squaring it lost the answer.
    pub is_reliable: bool,
}

impl Factors for NormalFactors {
    fn correction(&mut self, estimate: &Estimate<'_>, _: bool) -> Vec<f64> {
        let problem = estimate.problem;
        let Some(dual) = &mut self.dual else {
            let mut correction: Vec<f64> = estimate.scaled_gradient().collect();
            self.cholesky.solve(&mut correction);
            divide(&mut correction, &problem.scales);
            return correction;
        };
        let ((a, transpose), scale) = (problem.entries(), problem.scales[0]);
        let shift = (problem.damp / scale).powi(2);
        let lack = |(i, r): (usize, f64)| match is_zero(a, i) {
            true => 0.0,
            false => r - shift * dual[i],
        };
        let mut gain: Vec<f64> = estimate.r.accurate().enumerate().map(lack).collect();
        self.cholesky.solve(&mut gain);
        dual.iter_mut().zip(&gain).for_each(|(w, gain)| *w += gain);
        (0..a.cols)
            .map(|j| transpose.row_dot(j, &gain) / scale / scale)
            .collect()
    }
}
