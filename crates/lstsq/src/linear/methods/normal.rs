//! The normal equations, by sparse Cholesky.
//!
//! The fastest factorisation, and with refinement as accurate as QR while A's condition number is
//! below about 1e6. Forming them costs the sum of the squares of the rows' lengths. If A is
//! rank-deficient, the factor's zero pivots give the null space, and so the shortest solution.
//!
//! Björck, Numerical Methods for Least Squares Problems (1996), chapters 2 and 6.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};
use krylith_core::{Csr, CsrView, Random, Status};
use krylith_cpu::rows::collect_sorted;
use krylith_direct::{Analysis, Factor, Failure, Forecast, Kind};
use krylith_runtime::Notes;
use krylith_sparse::{map_values, product};

use super::null_space::NullSpace;
use super::resources::Resources;
use crate::halt::{Halt, poll};
use crate::linear::estimate::Estimate;
use crate::linear::problem::{Problem, is_zero};
use crate::linear::refine::Factors;
use crate::vector::{divide, normalise};

const FORMING: &str = "forming the normal equations";
/// How many multiply-adds a dense kernel makes in the time that a sparse one takes for one.
const DENSE_SPEED: f64 = 30.0;
/// Refinement gains several digits a step while the Gram matrix's inverse is smaller than this.
const RELIABLE_INVERSE: f64 = 1e11;
/// It still gains one or two up to this, which must do where sparse QR would fail for lack of rank.
const USABLE_INVERSE: f64 = 1e14;
/// The share by which the diagonal is raised if rounding has made the equations indefinite.
const SHIFT: f64 = 1e-10;

pub fn factorise(
    problem: &Problem<'_>,
    resources: &Resources,
    _: &mut Notes,
) -> Result<Box<dyn Factors>, Halt> {
    let factorise =
        |gram| NormalEquations::new(problem, gram, resources)?.factor(problem, resources);
    let factors = factorise(Gram::of(problem))?;
    // With nearly dependent rows, the multipliers that give x would grow without bound.
    Ok(Box::new(
        match factors.is_reliable || factors.dual.is_none() {
            true => factors,
            false => factorise(Gram::Columns)?,
        },
    ))
}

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
    analysis: Analysis,
}

impl NormalEquations {
    /// Forms and orders them.
    pub fn new(problem: &Problem<'_>, gram: Gram, resources: &Resources) -> Result<Self, Halt> {
        let bytes = 32.0 * gram.forecast(problem).fill + 24.0 * resources.nonzeros;
        resources.fits(FORMING, bytes)?;
        let (m, transpose) = gram.orient(problem.entries());
        let (sparse, dense) = forming_flops(m);
        let scaled = |is_transposed: bool| match is_transposed {
            true => problem.scaled_transpose(&[]),
            false => problem.scaled(&[]),
        };
        let m = scaled(gram == Gram::Rows);
        let products = match sparse < dense {
            true => product(scaled(gram == Gram::Columns).view(), m.view(), (1, 1)),
            false => dense_gram(m.view(), resources)?,
        };
        let (products, scales, damp) = (products.view(), &problem.scales, problem.damp);
        let matrix = collect_sorted(m.cols, m.cols, |i, row| {
            row.extend(products.entries(i));
            // A wide matrix has one scale throughout. The 1 holds the unknown of an empty column at 0.
            let shift = (damp / scales[i]).powi(2);
            row.push((i, if is_zero(transpose, i) { 1.0 } else { shift }));
        });
        Ok(Self {
            gram,
            analysis: resources.run("the ordering", |monitor| {
                Analysis::new(matrix.view(), Kind::Cholesky, monitor)
            })?,
            matrix,
        })
    }

    /// What factorising will cost.
    pub fn forecast(&self) -> Forecast {
        self.analysis.forecast
    }

    /// Factorises them, and finds the null space if they are singular.
    pub fn factor(
        &self,
        problem: &Problem<'_>,
        resources: &Resources,
    ) -> Result<NormalFactors, Halt> {
        resources.fits("the Cholesky factor", self.analysis.bytes(false))?;
        let (matrix, mut is_shifted) = (self.matrix.view(), false);
        let mut cholesky = resources.run("Cholesky", |monitor| {
            match self.analysis.factor(matrix, false, monitor) {
                Err(Failure::Indefinite) => {
                    is_shifted = true;
                    let shifted = map_values(matrix, |i, j, entry| {
                        entry * (1.0 + SHIFT * f64::from(i == j))
                    });
                    self.analysis.factor(shifted.view(), false, monitor)
                }
                outcome => outcome,
            }
        })?;
        let nullity = cholesky.zero_pivots();
        let limit = if nullity == 0 {
            RELIABLE_INVERSE
        } else {
            USABLE_INVERSE
        };
        let is_conditioned = !is_shifted && inverse_norm(matrix, &mut cholesky) <= limit;
        let mut null_space = None;
        if is_conditioned && nullity > 0 && !problem.is_damped() {
            let (m, transpose) = self.gram.orient(problem.entries());
            let rank = (0..m.cols).filter(|&j| !is_zero(transpose, j)).count() - nullity;
            let found = NullSpace::find((m, transpose), &problem.scales, &mut cholesky, resources)?;
            null_space = found.map(|space| (space, rank));
        }
        Ok(NormalFactors {
            is_reliable: is_conditioned && (nullity == 0 || null_space.is_some()),
            cholesky,
            null_space,
            dual: (self.gram == Gram::Rows).then(|| vec![0.0; matrix.rows()]),
        })
    }
}

/// MᵀM, from dense panels of M's rows.
fn dense_gram(m: CsrView<'_>, resources: &Resources) -> Result<Csr<'static>, Status> {
    const PANEL: usize = 256;
    let (mut gram, mut panel) = (Mat::<f64>::zeros(m.cols, m.cols), Mat::zeros(m.cols, PANEL));
    for first in (0..m.rows()).step_by(PANEL) {
        poll(&resources.stop, FORMING, first as f64 / m.rows() as f64)?;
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
    Ok(Csr::from_rows(m.cols, (0..m.cols).map(row)))
}

/// An estimate of the inverse's norm once the diagonal is scaled to 1, by the power method.
fn inverse_norm(matrix: CsrView<'_>, cholesky: &mut Factor) -> f64 {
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
    cholesky: Factor,
    /// w, for [`Gram::Rows`].
    dual: Option<Vec<f64>>,
    /// Of A, or for [`Gram::Rows`] of Aᵀ, and the rank that it leaves.
    null_space: Option<(NullSpace, usize)>,
    /// False where A is so ill-conditioned that squaring it lost the answer.
    is_reliable: bool,
}

impl Factors for NormalFactors {
    fn correction(&mut self, estimate: &Estimate<'_>, _: bool) -> Vec<f64> {
        let problem = estimate.problem;
        let remove_null_part = |v: &mut [f64]| {
            self.null_space
                .iter()
                .for_each(|(space, _)| space.remove_from(v))
        };
        let Some(dual) = &mut self.dual else {
            let mut correction = estimate.scaled_gradient();
            self.cholesky.solve(&mut correction);
            divide(&mut correction, &problem.scales);
            remove_null_part(&mut correction);
            return correction;
        };
        let ((a, transpose), scale) = (problem.entries(), problem.scales[0]);
        let shift = (problem.damp / scale).powi(2);
        let residual = |i: usize| match is_zero(a, i) {
            true => 0.0,
            false => estimate.r.get(i) - shift * dual[i],
        };
        let mut gain: Vec<f64> = (0..a.rows()).map(residual).collect();
        remove_null_part(&mut gain);
        self.cholesky.solve(&mut gain);
        dual.iter_mut().zip(&gain).for_each(|(w, gain)| *w += gain);
        (0..a.cols)
            .map(|j| transpose.row_dot(j, &gain) / scale / scale)
            .collect()
    }

    fn rank(&self) -> Option<usize> {
        self.null_space.as_ref().map(|(_, rank)| *rank)
    }

    fn is_reliable(&self) -> bool {
        self.is_reliable
    }
}
