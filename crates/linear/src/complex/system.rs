//! A complex system that is set up for solves, and the check of its answers in complex arithmetic.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use bytemuck::{cast_slice, cast_slice_mut};
use krylith_core::{Progress, Status};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_runtime::{Context, Error, Matrix as RealMatrix, Notes};
use num_complex::Complex64;

use super::entries::modulus;
use super::matrix::{Form, Matrix, check_vector, join, split};
use super::real_form::RealForm;
use crate::certificate::Tracer as RealTracer;
use crate::options::Options;
use crate::report::Report;
use crate::solver::Observer;
use crate::system::System as RealSystem;

/// Is shown each iterate, and may break.
type Tracer<'t> = dyn FnMut(Progress, &[Complex64]) -> ControlFlow<()> + Send + 't;

/// A complex solution with its report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The best iterate, whatever the status.
    pub x: Vec<Complex64>,
    /// How it was reached. Its residual, inertia and determinant are those of the complex system.
    pub report: Report,
}

impl Solution {
    #[doc(hidden)]
    pub fn new(x: Vec<Complex64>, report: Report) -> Self {
        Self { x, report }
    }
}

/// A complex matrix, and the real system that stands for it.
pub struct System<'a> {
    /// Lends its threads to the work in complex numbers.
    context: Context,
    prepared: Prepared<'a>,
}

struct Prepared<'a> {
    a: Matrix<'a>,
    options: Options,
    /// `None` where the matrix is real, and serves as it is.
    form: Option<RealForm>,
    real: RealSystem<'a>,
    /// What the next report will add to the real system's.
    notes: Notes,
    setup_time: Duration,
}

/// Checks a matrix, and gives its form with the real matrix in that form.
fn convert<'a>(
    a: &Matrix<'a>,
    options: &Options,
) -> Result<(Option<RealForm>, RealMatrix<'a>), Error> {
    let (rows, cols) = a.shape();
    if rows != cols {
        return Err(Error::input(format!(
            "the matrix is {rows} × {cols}, and a linear system needs a square one"
        )));
    }
    Ok(match &a.0 {
        Form::Real(a) => (None, a.clone()),
        Form::Action(a) => (Some(RealForm::standard(rows, options)?), a.clone()),
        Form::Entries(a) => {
            a.check_finite()?;
            let form = RealForm::choose(a, options)?;
            let real = krylith_runtime::Form::Entries(form.matrix(a));
            (Some(form), RealMatrix(real))
        }
    })
}

impl<'a> System<'a> {
    /// Chooses the real form, and sets it up.
    pub fn new(a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        options.check()?;
        if options.hardware.is_distributed() {
            return Err(Error::input(
                "a complex system cannot be solved across ranks: use one process",
            ));
        }
        let mut context = Context::new(&options.hardware, None)?;
        let prepared = context.run(|_| Prepared::new(a, options))?;
        Ok(Self { context, prepared })
    }

    /// The complex unknowns.
    pub fn rows(&self) -> usize {
        self.prepared.a.shape().0
    }

    /// Takes new values on the same pattern.
    pub fn update(&mut self, a: Matrix<'a>) -> Result<(), Error> {
        self.context.run(|_| self.prepared.update(a))
    }

    /// Solves from the guess in `x`, and leaves the best iterate there.
    pub fn solve(
        &mut self,
        b: &[Complex64],
        x: &mut [Complex64],
        observer: &mut Observer<'_>,
        tracer: Option<&mut Tracer<'_>>,
    ) -> Result<Report, Error> {
        (self.context).run(|_| self.prepared.solve(b, x, observer, tracer))
    }
}

impl<'a> Prepared<'a> {
    fn new(a: Matrix<'a>, options: &Options) -> Result<Self, Error> {
        let (start, mut notes) = (Instant::now(), Notes::default());
        let (form, matrix) = convert(&a, options)?;
        let real_options = match form {
            Some(form) => form.options(options, a.shape().0)?,
            None => Options {
                // The squares of the two parts' residuals add up.
                atol: options.atol * std::f64::consts::FRAC_1_SQRT_2,
                ..options.clone()
            },
        };
        notes.decide(form.map_or(
            "the matrix is real, so the real and imaginary parts of b are solved for in turn",
            RealForm::describe,
        ));
        if matches!(&a.0, Form::Entries(a) if a.is_triangular()) {
            notes.warn(
                "the matrix is triangular and is solved as it stands: \
                 if it is half of a Hermitian or symmetric one, its file must say so",
            );
        }
        Ok(Self {
            setup_time: start.elapsed(),
            real: RealSystem::new(matrix, &real_options)?,
            options: options.clone(),
            a,
            form,
            notes,
        })
    }

    fn update(&mut self, a: Matrix<'a>) -> Result<(), Error> {
        let start = Instant::now();
        let [old, new] = [&self.a, &a].map(|a| a.real_part().map(|a| (a.offsets, a.columns)));
        if a.shape() != self.a.shape() || old != new {
            return Err(Error::input(
                "the new matrix has another pattern, and needs a solver of its own",
            ));
        }
        let has_same_zeros = match (&self.a.0, &a.0) {
            (Form::Entries(old), Form::Entries(new)) => new.has_zeros_of(old),
            _ => true,
        };
        let converted = has_same_zeros.then(|| convert(&a, &self.options));
        match converted.transpose()? {
            Some((form, matrix)) if form == self.form => {
                self.setup_time += start.elapsed();
                self.real.update(matrix)?;
                self.a = a;
            }
            // The real matrix has another pattern or another symmetry.
            _ => *self = Self::new(a, &self.options)?,
        }
        Ok(())
    }

    fn solve(
        &mut self,
        b: &[Complex64],
        x: &mut [Complex64],
        observer: &mut Observer<'_>,
        tracer: Option<&mut Tracer<'_>>,
    ) -> Result<Report, Error> {
        let start = Instant::now();
        check_vector("the right-hand side", b, self.a.shape().0)?;
        check_vector("the initial guess", x, b.len())?;
        let mut report = match self.form {
            Some(form) => self.solve_real_form(form, b, x, observer, tracer)?,
            None => self.solve_parts(b, x, observer, tracer)?,
        };
        self.certify(b, x, &mut report);
        let (notes, execution) = (std::mem::take(&mut self.notes), &mut report.execution);
        report.warnings.splice(0..0, notes.warnings);
        execution.decisions.splice(0..0, notes.decisions);
        execution.setup_time += std::mem::take(&mut self.setup_time);
        execution.solve_time =
            (execution.solve_time).max(start.elapsed().saturating_sub(execution.setup_time));
        Ok(report)
    }

    fn solve_real_form(
        &mut self,
        form: RealForm,
        b: &[Complex64],
        x: &mut [Complex64],
        observer: &mut Observer<'_>,
        tracer: Option<&mut Tracer<'_>>,
    ) -> Result<Report, Error> {
        let conjugate = form
            .is_conjugate
            .then(|| tabulate(b.len(), |i| b[i].conj()));
        let mut tracer = tracer.map(|tracer| |progress, x: &[f64]| tracer(progress, cast_slice(x)));
        let mut report = self.real.solve(
            cast_slice(conjugate.as_deref().unwrap_or(b)),
            cast_slice_mut(x),
            observer,
            tracer.as_mut().map(|tracer| tracer as &mut RealTracer<'_>),
        )?;
        // The real form has each eigenvalue of a Hermitian matrix twice, and the determinant ±|det A|².
        let inertia = report.inertia.filter(|_| form.is_hermitian);
        report.inertia = inertia
            .filter(|counts| counts.iter().all(|count| count % 2 == 0))
            .map(|counts| counts.map(|count| count / 2));
        report.log_determinant = report.log_determinant.map(|log| log / 2.0);
        for warning in report.warnings.iter_mut().filter(|w| w.starts_with("row ")) {
            warning.insert_str(
                0,
                "in the real form, whose rows 2k − 1 and 2k stand for row k, ",
            );
        }
        Ok(report)
    }

    /// With a real matrix. The report is that of the part that fared worse, with the work of both.
    fn solve_parts(
        &mut self,
        b: &[Complex64],
        x: &mut [Complex64],
        observer: &mut Observer<'_>,
        mut tracer: Option<&mut Tracer<'_>>,
    ) -> Result<Report, Error> {
        let (b, mut parts) = (split(b), split(x));
        let mut solve = |part: usize, done: usize| {
            let later = |p: Progress| Progress::new(done + p.iteration, p.residual);
            let mut tracer = tracer.as_mut().map(|tracer| {
                |progress, iterate: &[f64]| {
                    let places = cast_slice_mut::<_, f64>(x)[part..].iter_mut().step_by(2);
                    places.zip(iterate).for_each(|(to, from)| *to = *from);
                    tracer(later(progress), x)
                }
            });
            let report = self.real.solve(
                &b[part],
                &mut parts[part],
                &mut |progress| observer(later(progress)),
                tracer.as_mut().map(|tracer| tracer as &mut RealTracer<'_>),
            );
            join(&parts, x);
            report
        };
        let first = solve(0, 0)?;
        if matches!(first.status, Status::Interrupted | Status::TimeLimit) {
            return Ok(first);
        }
        let second = solve(1, first.iterations)?;
        Ok(combine(first, second))
    }

    /// Measures the residual with the caller's own matrix, and withdraws a success that fails there.
    fn certify(&self, b: &[Complex64], x: &[Complex64], report: &mut Report) {
        let mut r = self.a.apply(x);
        rows::update(&mut r, |i, r| *r = b[i] - *r);
        let [r_norm, b_norm] = [&r, b].map(|v| rows::norm(cast_slice(v)));
        let Options { rtol, atol, .. } = self.options;
        let passes = r_norm <= (rtol * b_norm).max(atol);
        if report.status == Status::Converged && !passes {
            report.status = Status::Stagnated;
        }
        report.residual = if r_norm == 0.0 { 0.0 } else { r_norm / b_norm };
        let norm = match &self.a.0 {
            Form::Entries(a) => Some(a.norm()),
            Form::Real(a) | Form::Action(a) => a
                .entries()
                .map(|a| rows::max(a.rows(), |i| a.entries(i).map(|(_, a)| a.abs()).sum())),
        };
        let [r, x, b] = [&r, x, b].map(|v| rows::max(v.len(), |i| modulus(v[i])));
        if let Some(norm) = norm.filter(|_| r > 0.0) {
            report.backward_error = r / (norm * x + b);
        }
    }
}

/// One report for two solves with one matrix.
fn combine(first: Report, mut second: Report) -> Report {
    let severity = |status: Status| {
        (
            status == Status::Interrupted,
            !status.is_success(),
            status != Status::Converged,
        )
    };
    if severity(first.status) > severity(second.status) {
        second.status = first.status;
    }
    second.iterations += first.iterations;
    second.backward_error = second.backward_error.max(first.backward_error);
    let estimates = first
        .error_estimate
        .into_iter()
        .chain(second.error_estimate);
    second.error_estimate = estimates.reduce(f64::max);
    if second.levels.is_empty() {
        second.levels = first.levels;
    }
    second
        .warnings
        .retain(|warning| !first.warnings.contains(warning));
    second.warnings.splice(0..0, first.warnings);
    let (earlier, execution) = (first.execution, &mut second.execution);
    execution.decisions.splice(0..0, earlier.decisions);
    execution.setup_time += earlier.setup_time;
    execution.solve_time += earlier.solve_time;
    if let Some(usage) = earlier.gpu {
        let total = execution.gpu.get_or_insert_default();
        total.iterations += usage.iterations;
        total.dispatches += usage.dispatches;
        total.readbacks += usage.readbacks;
        total.uploaded_bytes += usage.uploaded_bytes;
    }
    second
}
