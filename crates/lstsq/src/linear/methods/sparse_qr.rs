//! Sparse QR, for large ill-conditioned problems of full column rank.
//!
//! It costs several times as much as the normal equations, and does not square the condition number.
//! The factorisation is faer's, and cannot be interrupted.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::qr::{QrRef, QrSymbolicParams, SymbolicQr, factorize_symbolic_qr};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};
use krylith_core::{Csr, Random};
use krylith_direct::Failure;

use super::normal::Gram;
use super::resources::Resources;
use crate::halt::Halt;
use crate::linear::estimate::Estimate;
use crate::linear::problem::{Problem, is_zero};
use crate::linear::refine::Factors;
use crate::vector::divide;

/// The ordering of [A; dI] with scaled columns.
pub struct SparseQrAnalysis {
    /// Its transpose, as faer stores columns.
    columns: Csr<'static>,
    indices: Vec<usize>,
    symbolic: SymbolicQr<usize>,
    rank: Option<usize>,
}

impl SparseQrAnalysis {
    /// Orders the problem's columns.
    pub fn new(problem: &Problem<'_>) -> Result<Self, Failure> {
        let (_, transpose) = problem.entries();
        let is_empty = |&j: &usize| is_zero(transpose, j);
        // The 1 holds the unknown of an empty column at 0.
        let below = |j: usize| match is_empty(&j) {
            true => 1.0,
            false => problem.damp / problem.scales[j],
        };
        let below: Vec<f64> = (0..transpose.rows()).map(below).collect();
        let columns = problem.scaled_transpose(&below);
        let indices: Vec<usize> = columns.columns.iter().map(|&i| i as usize).collect();
        // Without fronts, every spare row stays in every later reflector, and their fill is quadratic.
        let parameters = QrSymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_qr(pattern(&columns, &indices), parameters)
            .map_err(|_| Failure::TooLarge)?;
        let rank = below.len() - (0..below.len()).filter(is_empty).count();
        Ok(Self {
            columns,
            indices,
            symbolic,
            rank: (!problem.is_damped()).then_some(rank),
        })
    }

    /// The memory that factorising will take.
    pub fn bytes(&self) -> f64 {
        let symbolic = &self.symbolic;
        let scratch = symbolic.factorize_numeric_qr_scratch::<f64>(Par::Seq, Default::default());
        8.0 * (symbolic.len_val() as f64 + symbolic.len_idx() as f64) + scratch.size_bytes() as f64
    }

    /// Factorises. A matrix without full column rank gives [`Failure::Singular`].
    pub fn factor(self) -> Result<SparseQr, Failure> {
        let symbolic = &self.symbolic;
        let need = symbolic
            .factorize_numeric_qr_scratch::<f64>(Par::Seq, Default::default())
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let mut memory = MemBuffer::try_new(need).map_err(|_| Failure::TooLarge)?;
        let (mut structure, mut values) =
            (vec![0; symbolic.len_idx()], vec![0.0; symbolic.len_val()]);
        symbolic.factorize_numeric_qr(
            &mut structure,
            &mut values,
            SparseColMatRef::new(pattern(&self.columns, &self.indices), &self.columns.values),
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        );
        let mut qr = SparseQr {
            symbolic: self.symbolic,
            structure,
            values,
            memory,
            rank: self.rank,
            known_error: 0.0,
        };
        // There are no pivots to show the rank, but a null space keeps a known x from coming back.
        let columns = self.columns.view();
        let (known, mut image) = (
            Random::new(0).vector(columns.rows()),
            vec![0.0; columns.cols],
        );
        for (j, x) in known.iter().enumerate() {
            (columns.entries(j)).for_each(|(i, entry)| image[i] += entry * x);
        }
        let found = qr.solve(image);
        let mut errors = found.iter().zip(&known).map(|(x, y)| (x - y).abs());
        qr.known_error = errors.clone().fold(0.0, f64::max);
        match errors.all(|error| error < 1e-4) {
            true => Ok(qr),
            false => Err(Failure::Singular),
        }
    }
}

fn pattern<'a>(columns: &'a Csr<'_>, indices: &'a [usize]) -> SymbolicSparseColMatRef<'a, usize> {
    let (rows, cols) = (columns.cols, columns.view().rows());
    SymbolicSparseColMatRef::new_checked(rows, cols, &columns.offsets, None, indices)
}

/// The sparse QR factors of a problem.
pub struct SparseQr {
    symbolic: SymbolicQr<usize>,
    structure: Vec<usize>,
    values: Vec<f64>,
    memory: MemBuffer,
    rank: Option<usize>,
    /// The largest error in a known solution, which is about εκ.
    known_error: f64,
}

impl SparseQr {
    pub(crate) fn new(problem: &Problem<'_>, resources: &Resources) -> Result<Self, Halt> {
        const STAGE: &str = "sparse QR";
        // One dense row fills R, and the analysis itself would then not fit.
        resources.fits(STAGE, 4.0 * Gram::Columns.forecast(problem).fill)?;
        let analysis = resources.run(STAGE, |_| SparseQrAnalysis::new(problem))?;
        resources.fits(STAGE, analysis.bytes())?;
        resources.run(STAGE, |_| analysis.factor())
    }

    fn solve(&mut self, mut b: Vec<f64>) -> Vec<f64> {
        // SAFETY: `factorize_numeric_qr` filled both arrays for this very analysis.
        let qr = unsafe { QrRef::new_unchecked(&self.symbolic, &self.structure, &self.values) };
        let column = MatMut::from_column_major_slice_mut(&mut b, self.symbolic.nrows(), 1);
        qr.solve_in_place_with_conj(Conj::No, column, Par::Seq, MemStack::new(&mut self.memory));
        b.truncate(self.symbolic.ncols());
        b
    }
}

impl Factors for SparseQr {
    fn correction(&mut self, estimate: &Estimate<'_>, _: bool) -> Vec<f64> {
        let mut correction =
            self.solve([estimate.r.to_vec(), estimate.damping_residual()].concat());
        divide(&mut correction, &estimate.problem.scales);
        correction
    }

    fn rank(&self) -> Option<usize> {
        self.rank
    }

    fn is_reliable(&self) -> bool {
        true
    }

    fn bias(&self) -> f64 {
        self.known_error.powi(2) / f64::EPSILON
    }
}
