//! Dense QR and SVD, for the minimum-norm solution whatever the shape and the rank.
//!
//! Choose QR for small or ill-conditioned problems, and the SVD for the surest rank. With
//! k = min(m, n), QR costs 2mnk operations and the SVD several times that.
//!
//! Golub and Van Loan, Matrix Computations, chapter 5.

use faer::Mat;
use krylith_runtime::Notes;

use super::resources::Resources;
use crate::halt::Halt;
use crate::linear::estimate::Estimate;
use crate::linear::problem::Problem;
use crate::linear::refine::Factors;
use crate::pseudoinverse::Pseudoinverse;

/// Where the damping goes.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Undamped,
    /// [dI; A]. With these rows last, a large d would round b away.
    Above,
    /// [A dI], whose shortest solution is x followed by (b − Ax)/d.
    Beside,
}

impl Layout {
    fn of(problem: &Problem<'_>) -> (Self, usize, usize) {
        match problem.shape() {
            (rows, cols) if !problem.is_damped() => (Self::Undamped, rows, cols),
            (rows, cols) if rows >= cols => (Self::Above, rows + cols, cols),
            (rows, cols) => (Self::Beside, rows, cols + rows),
        }
    }
}

/// An orthogonal factorisation of a problem held as a dense matrix.
pub struct DenseFactors {
    inverse: Pseudoinverse,
    layout: Layout,
    shape: (usize, usize),
    /// The unknowns that [`Layout::Beside`] adds.
    slack: Vec<f64>,
}

impl DenseFactors {
    /// The multiply-adds of QR.
    pub fn flops(problem: &Problem<'_>) -> f64 {
        let (_, rows, cols) = Layout::of(problem);
        let passes = if rows < cols { 2.0 } else { 1.0 };
        passes * rows as f64 * cols as f64 * rows.min(cols) as f64
    }

    /// The most memory that either factorisation takes.
    pub fn bytes(problem: &Problem<'_>, is_svd: bool) -> f64 {
        let (_, rows, cols) = Layout::of(problem);
        let (whole, short) = (rows as f64 * cols as f64, rows.min(cols) as f64);
        8.0 * match is_svd {
            true => 4.0 * whole + 10.0 * short * short,
            false => whole + 2.0 * short * cols as f64,
        }
    }

    /// By Householder QR with pivoting.
    pub fn by_qr(problem: &Problem<'_>, resources: &Resources) -> Result<Self, Halt> {
        resources.fits("dense QR", Self::bytes(problem, false))?;
        Ok(Self::new(
            problem,
            Pseudoinverse::by_qr(densify(problem), &resources.stop)?,
        ))
    }

    fn new(problem: &Problem<'_>, inverse: Pseudoinverse) -> Self {
        let (layout, rows, cols) = Layout::of(problem);
        Self {
            inverse,
            layout,
            shape: (rows, cols),
            slack: vec![0.0; cols - problem.shape().1],
        }
    }
}

/// By the singular value decomposition.
pub fn by_svd(
    problem: &Problem<'_>,
    resources: &Resources,
    _: &mut Notes,
) -> Result<Box<dyn Factors>, Halt> {
    resources.fits("the dense SVD", DenseFactors::bytes(problem, true))?;
    let inverse = Pseudoinverse::by_svd(densify(problem), &resources.stop)?;
    Ok(Box::new(DenseFactors::new(problem, inverse)))
}

fn densify(problem: &Problem<'_>) -> Mat<f64> {
    let ((layout, rows, cols), (_, columns)) = (Layout::of(problem), problem.entries());
    let (mut dense, top) = (Mat::zeros(rows, cols), rows - columns.cols);
    for j in 0..columns.rows() {
        let column = dense.col_as_slice_mut(j);
        (columns.entries(j)).for_each(|(i, entry)| column[top + i] = entry);
    }
    let left = match layout {
        Layout::Undamped => return dense,
        Layout::Above => 0,
        Layout::Beside => columns.rows(),
    };
    (left..cols).for_each(|j| dense[(j - left, j)] = problem.damp);
    dense
}

impl Factors for DenseFactors {
    fn correction(&mut self, estimate: &Estimate<'_>, is_first: bool) -> Vec<f64> {
        let (cols, r) = (estimate.x.len(), estimate.r.to_vec());
        // Qᵀr carries rounding in proportion to r, which need not be small. The gradient does not.
        if !is_first && self.layout != Layout::Beside && self.inverse.rank == cols {
            return self.inverse.solve_normal(estimate.g.to_vec());
        }
        let damp = estimate.problem.damp;
        let mut correction = self.inverse.solve(match self.layout {
            Layout::Undamped => r,
            Layout::Above => [estimate.damping_residual(), r].concat(),
            Layout::Beside => r
                .iter()
                .zip(&self.slack)
                .map(|(r, s)| r - damp * s)
                .collect(),
        });
        for (slack, gain) in self.slack.iter_mut().zip(correction.drain(cols..)) {
            *slack += gain;
        }
        correction
    }

    fn rank(&self) -> Option<usize> {
        (self.layout == Layout::Undamped).then_some(self.inverse.rank)
    }

    fn is_reliable(&self) -> bool {
        self.inverse.rank == self.shape.0.min(self.shape.1)
    }

    fn bias(&self) -> f64 {
        match self.inverse.rank == self.shape.1 {
            true => 0.0,
            false => f64::EPSILON * self.inverse.condition().powi(2),
        }
    }
}
