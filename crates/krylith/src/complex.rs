//! Ax = b in complex numbers: Hermitian, complex symmetric and general.
//!
//! ```
//! use krylith::complex::{Complex64, Matrix, solve};
//!
//! let (i, two) = (Complex64::I, Complex64::from(2.0));
//! let a = Matrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[two, i, -i, two])?;
//! let solution = solve(a, &[two - 1.0, i], &Default::default())?;
//! assert_eq!(solution.report.status, krylith::Status::Converged);
//! assert!((solution.x[1] - i).norm() < 1e-8);
//! # Ok::<(), krylith::Error>(())
//! ```
//!
//! A complex matrix is solved as a real one of twice the size, which keeps its symmetry.
//! A real matrix is set up once for the two parts of b, and the limits on iterations
//! and time then hold for each. Either way the answer is checked in complex arithmetic.
//!
//! [`Options`] and [`Report`] are those of real systems. Hints count complex unknowns.

use std::ops::ControlFlow;

use krylith_linear::complex::System;
pub use krylith_linear::complex::{Matrix, Solution};
pub use num_complex::Complex64;

use crate::{Diagnosis, Error, Options, Progress, Report};

/// Solves Ax = b once. [`Solver`] keeps its set-up for more.
pub fn solve<'a>(
    a: impl Into<Matrix<'a>>,
    b: &[Complex64],
    options: &Options,
) -> Result<Solution, Error> {
    Solver::new(a, options)?.solve(b)
}

/// As [`crate::diagnose`]. There `symmetric` means Hermitian, and the plan is for the real form.
pub fn diagnose<'a>(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Diagnosis, Error> {
    krylith_linear::complex::diagnose(a.into(), options)
}

/// A matrix that is set up for many complex right-hand sides, as [`crate::Solver`] is for real ones.
pub struct Solver<'a>(Box<System<'a>>);

impl<'a> Solver<'a> {
    /// Finds the matrix's symmetry, and sets up the real system that stands for it.
    pub fn new(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Self, Error> {
        System::new(a.into(), options).map(|system| Self(system.into()))
    }

    /// Solves from x = 0.
    pub fn solve(&mut self, b: &[Complex64]) -> Result<Solution, Error> {
        let mut x = vec![Complex64::ZERO; self.0.rows()];
        self.solve_from(b, &mut x)
            .map(|report| Solution::new(x, report))
    }

    /// Solves from the guess in `x`, and leaves the best iterate there.
    pub fn solve_from(&mut self, b: &[Complex64], x: &mut [Complex64]) -> Result<Report, Error> {
        self.solve_observed(b, x, |_| ControlFlow::Continue(()))
    }

    /// As [`solve_from`](Self::solve_from), telling `observer` of each iteration. It may break.
    pub fn solve_observed(
        &mut self,
        b: &[Complex64],
        x: &mut [Complex64],
        mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        self.0.solve(b, x, &mut observer, None)
    }

    /// As [`solve_observed`](Self::solve_observed), showing the iterate too.
    pub fn solve_traced(
        &mut self,
        b: &[Complex64],
        x: &mut [Complex64],
        mut tracer: impl FnMut(Progress, &[Complex64]) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        let observer = &mut |_| ControlFlow::Continue(());
        self.0.solve(b, x, observer, Some(&mut tracer))
    }

    /// Takes new values on the same pattern.
    ///
    /// The orderings and the plan are kept, unless the symmetry has changed, or which real and
    /// imaginary parts are zero.
    pub fn update(&mut self, a: impl Into<Matrix<'a>>) -> Result<(), Error> {
        self.0.update(a.into())
    }
}

impl std::fmt::Debug for Solver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Solver {{ size: {}, .. }}", self.0.rows())
    }
}
