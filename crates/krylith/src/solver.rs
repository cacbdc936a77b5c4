//! The public way to solve Ax = b.

use std::ops::ControlFlow;

use krylith_core::Progress;
use krylith_cpu::memory::zeroed;
use krylith_linear::{Diagnosis, Options, Report, Solution, System};
use krylith_runtime::{Error, Matrix};

/// Solves Ax = b once. [`Solver`] keeps its set-up for more.
///
/// ```
/// let a = krylith::gallery::Family::Poisson2d.matrix(30, 0)?;
/// let mut options = krylith::Options::default();
/// options.rtol = 1e-12;
/// options.preconditioner = "amg".parse()?;
/// assert!(krylith::solve(&a, &[1.0; 900], &options)?.report.status.is_success());
/// # Ok::<(), krylith::Error>(())
/// ```
pub fn solve<'a>(
    a: impl Into<Matrix<'a>>,
    b: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    Solver::new(a, options)?.solve(b)
}

/// Examines a matrix that is known by its entries. It takes a few seconds at most on a large one.
///
/// ```
/// let a = krylith::gallery::Family::Poisson2d.matrix(30, 0)?;
/// let diagnosis = krylith::diagnose(&a, &Default::default())?;
/// assert_eq!(diagnosis.definiteness, krylith::Definiteness::Positive);
/// assert!((diagnosis.condition / 388.8 - 1.0).abs() < 0.01);
/// # Ok::<(), krylith::Error>(())
/// ```
pub fn diagnose<'a>(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Diagnosis, Error> {
    krylith_linear::diagnose(a.into(), options)
}

/// A matrix that is set up for many right-hand sides.
///
/// ```
/// let a = krylith::gallery::Family::Poisson2d.matrix(60, 0)?;
/// let mut solver = krylith::Solver::new(&a, &Default::default())?;
/// let mut x = solver.solve(&vec![1.0; 3600])?.x;
///
/// // New values on the same pattern, and a warm start from the last solution.
/// solver.update(a.map(|value| 1.01 * value))?;
/// let report = solver.solve_from(&vec![1.0; 3600], &mut x)?;
/// assert!(report.residual <= 1e-8);
/// # Ok::<(), krylith::Error>(())
/// ```
pub struct Solver<'a>(Box<System<'a>>);

impl<'a> Solver<'a> {
    /// Analyses the matrix, chooses a device and a plan, and sets that plan up.
    pub fn new(a: impl Into<Matrix<'a>>, options: &Options) -> Result<Self, Error> {
        Ok(Self(System::new(a.into(), options)?.into()))
    }

    /// Solves from x = 0.
    pub fn solve(&mut self, b: &[f64]) -> Result<Solution, Error> {
        let mut x = zeroed(self.0.rows());
        let report = self.solve_from(b, &mut x)?;
        Ok(Solution::new(x, report))
    }

    /// Solves from the guess in `x`, and leaves the best iterate there.
    pub fn solve_from(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.solve_observed(b, x, |_| ControlFlow::Continue(()))
    }

    /// As [`solve_from`](Self::solve_from), telling `observer` of each iteration.
    ///
    /// If it breaks, the solve ends with [`Status::Interrupted`](crate::Status::Interrupted).
    pub fn solve_observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        self.0.solve(b, x, &mut observer, None)
    }

    /// As [`solve_observed`](Self::solve_observed), showing the iterate too.
    ///
    /// That costs a copy of it each iteration, and on a GPU a wait. GMRES moves it only at a restart.
    pub fn solve_traced(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        mut tracer: impl FnMut(Progress, &[f64]) -> ControlFlow<()> + Send,
    ) -> Result<Report, Error> {
        self.0
            .solve(b, x, &mut |_| ControlFlow::Continue(()), Some(&mut tracer))
    }

    /// Solves AX = B from the guesses in `x`, and gives a report for each column.
    ///
    /// `b` and `x` hold their columns one after another. CG and the direct solver take up to eight
    /// at once, and read the matrix and the preconditioner once for them all.
    ///
    /// ```
    /// let a = krylith::gallery::Family::Poisson2d.matrix(30, 0)?;
    /// let b = krylith::gallery::vector(900 * 20, 1);
    /// let mut x = vec![0.0; b.len()];
    /// let reports = krylith::Solver::new(&a, &Default::default())?.solve_many(&b, &mut x)?;
    /// assert_eq!(reports.len(), 20);
    /// assert!(reports.iter().all(|report| report.residual <= 1e-8));
    /// # Ok::<(), krylith::Error>(())
    /// ```
    pub fn solve_many(&mut self, b: &[f64], x: &mut [f64]) -> Result<Vec<Report>, Error> {
        self.solve_many_observed(b, x, |_, _| ControlFlow::Continue(()))
    }

    /// As [`solve_many`](Self::solve_many), telling `observer` of each iteration and its column.
    ///
    /// If it breaks, every unfinished column ends with
    /// [`Status::Interrupted`](crate::Status::Interrupted).
    pub fn solve_many_observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        mut observer: impl FnMut(usize, Progress) -> ControlFlow<()> + Send,
    ) -> Result<Vec<Report>, Error> {
        self.0.solve_many(b, x, &mut observer)
    }

    /// As [`solve_many_observed`](Self::solve_many_observed), for a sparse B of which only a few
    /// columns at a time are made dense.
    ///
    /// An empty `x` stands for guesses of zero. It is filled only if the solution fits in memory.
    ///
    /// ```
    /// let a = krylith::gallery::Family::Poisson2d.matrix(10, 0)?;
    /// let (identity, mut inverse) = (krylith::io::SparseMatrix::eye(100), Vec::new());
    /// let mut solver = krylith::Solver::new(&a, &Default::default())?;
    /// solver.solve_sparse(&identity, &mut inverse, |_, _| std::ops::ControlFlow::Continue(()))?;
    /// assert!((inverse[1] - inverse[100]).abs() < 1e-6);
    /// # Ok::<(), krylith::Error>(())
    /// ```
    pub fn solve_sparse<'b>(
        &mut self,
        b: impl Into<Matrix<'b>>,
        x: &mut Vec<f64>,
        mut observer: impl FnMut(usize, Progress) -> ControlFlow<()> + Send,
    ) -> Result<Vec<Report>, Error> {
        self.0.solve_sparse(&b.into(), x, &mut observer)
    }

    /// Takes new values on the same pattern. The orderings, the device and the plan are kept.
    pub fn update(&mut self, a: impl Into<Matrix<'a>>) -> Result<(), Error> {
        self.0.update(a.into())
    }
}

impl std::fmt::Debug for Solver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("size", &self.0.rows())
            .finish_non_exhaustive()
    }
}
