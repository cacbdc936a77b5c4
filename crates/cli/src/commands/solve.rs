//! `krylith solve`.

use std::path::PathBuf;

use krylith::io::{AnyMatrix, AnySparse, DenseMatrix, Stored};
use krylith::{Method, Progress, Report, gallery};
use serde_json::Value;

use crate::args::{Hints, SolverArgs, name_tolerance, one_of};
use crate::complex::{AnySolver, into_floats, product};
use crate::job::{Job, Names};
use crate::outcome::{Failure, Outcome};
use crate::page::{any_sparsity, bars};
use crate::ranks;
use crate::reader::{column, initial_guess};
use crate::run::{Attempt, Run, Shape, known_fields, run_of};
use crate::style::Style;
use crate::text::{count, number};

/// The seed of x̂. Where no right-hand side is given, b = A·x̂.
const KNOWN_SOLUTION_SEED: u64 = 1;

/// Solve Ax = b, in real or complex numbers
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith solve A.mtx b.mtx -o x.mtx
  krylith solve A.mtx.gz --backend gpu --json
  krylith solve A.mtx b.mtx --method cg,minres,direct --report solve.html")]
pub struct Args {
    /// The matrix, or - for standard input
    #[arg(value_name = "A")]
    matrix: PathBuf,
    /// The right-hand sides, one a column [default: those in A's file, or A·x̂ for a fixed random x̂]
    #[arg(value_name = "B")]
    rhs: Option<PathBuf>,
    /// The method, or several to compare
    #[arg(long, default_value = "auto", value_delimiter = ',', ignore_case = true, value_parser = one_of(Method::ALL, Method::name))]
    method: Vec<Method>,
    /// Converged means ‖b − Ax‖ ≤ max(rtol·‖b‖, atol), recomputed in f64 [default: 1e-8]
    #[arg(long, allow_hyphen_values = true)]
    rtol: Option<f64>,
    /// See --rtol [default: 0]
    #[arg(long, allow_hyphen_values = true)]
    atol: Option<f64>,
    #[command(flatten)]
    hints: Hints,
    /// Node coordinates, one column an axis, for multigrid on elasticity
    #[arg(long, value_name = "FILE")]
    coordinates: Option<PathBuf>,
    /// Near-null vectors, one a column, for multigrid
    #[arg(long, value_name = "FILE")]
    near_null: Option<PathBuf>,
    #[command(flatten)]
    pub shared: SolverArgs,
}

impl Args {
    /// All but the method, and the hints that are in files.
    pub fn options(&self, hardware: krylith::Hardware) -> krylith::Options {
        let mut options = self.hints.options(hardware);
        options.is_tolerance_named = name_tolerance(&mut options.rtol, self.rtol)
            | name_tolerance(&mut options.atol, self.atol);
        (options.max_iterations, options.time_limit) =
            (self.shared.max_iter, self.shared.time_limit);
        options
    }

    /// Says why a matrix that is empty or not square makes no system, and what to do.
    fn refuse_shape(&self, Shape { rows, cols, .. }: Shape) -> Failure {
        let len = if rows == 1 { cols } else { rows };
        let is_the_matrix = |path: &&PathBuf| {
            let contents = self.shared.reading.options().read_any(path);
            contents.is_ok_and(|contents| contents.shape() == (len, len))
        };
        let advice = match self.rhs.as_ref().filter(is_the_matrix) {
            Some(path) => format!(
                "{} is {len} × {len}, so the two files may be swapped",
                path.display()
            ),
            None => "`krylith lstsq` takes any shape".to_owned(),
        };
        Failure::usage(format!(
            "{} is {rows} × {cols}, and a linear system needs a square matrix with at least one row: {advice}",
            self.matrix.display()
        ))
    }
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let shared = &args.shared;
    let inputs = [&args.rhs, &args.coordinates, &args.near_null]
        .into_iter()
        .flatten();
    let mut job = Job::new(shared, style, inputs.chain([&args.matrix]), None)?;
    let mut options = args.options(job.hardware());

    let (a, embedded) = job.read.system(&args.matrix)?;
    let mut shape = Shape::of(&a);
    if shape.rows != shape.cols || shape.rows == 0 {
        return Err(args.refuse_shape(shape));
    }
    let own = match &a {
        AnySparse::Real(a) => a.rows(),
        AnySparse::Complex(a) => a.rows(),
    };
    let given = job
        .read
        .any_row_vectors(args.rhs.as_ref(), own)?
        .or(embedded);
    options.coordinates = columns(job.read.vectors(args.coordinates.as_ref(), None)?);
    options.near_null = columns(
        job.read
            .vectors(args.near_null.as_ref(), Some(shape.rows))?,
    );
    shape.is_complex |= given.as_ref().is_some_and(AnyMatrix::is_complex);
    let parts = 1 + usize::from(shape.is_complex);
    let known = given
        .is_none()
        .then(|| gallery::vector(parts * shape.rows, KNOWN_SOLUTION_SEED));
    let guess = match shape.is_complex {
        true => (job.read.any_row_vectors(shared.x0.as_ref(), own)?)
            .map(|x| into_floats(x, true))
            .transpose()?,
        false => job.read.row_vectors(shared.x0.as_ref(), own)?,
    };
    let b: Stored = match given {
        // A single guess would be repeated with no check that X fits in memory.
        Some(AnyMatrix::Real(Stored::Sparse(b)))
            if !shape.is_complex
                && b.cols() > 0
                && guess.as_ref().is_none_or(|x| x.cols == b.cols()) =>
        {
            b.into()
        }
        Some(b) => {
            let path = args.rhs.as_ref().unwrap_or(&args.matrix);
            (job.read.timed(path, |_| into_floats(b, shape.is_complex))?).into()
        }
        None => column(product(&a, known.as_deref().unwrap_or_default())?).into(),
    };

    let mut levels = Vec::new();
    job.compare(&args.method, |job, method| {
        let (rows, cols) = b.shape();
        let mut x = match (&b, &guess) {
            // The solver makes room for it, unless it would not fit.
            (Stored::Sparse(_), None) => DenseMatrix {
                rows,
                cols,
                values: Vec::new(),
            },
            _ => initial_guess(guess.as_ref(), rows, cols)?,
        };
        job.stage("setting up");
        options.method = method;
        let mut solver = AnySolver::new(&a, shape.is_complex, &options)?;
        let (reports, histories) = job.watch_columns(options.rtol, cols, |observer| {
            solver.solve(&b, &mut x.values, observer)
        });
        let (reports, mut histories) = (reports?, histories.into_iter());
        let result = ranks::gather(x);
        let error = (known.as_ref()).map(|known| relative_distance(&result.values, known));
        let run = |mut report: Report| {
            if !report.levels.is_empty() {
                levels = std::mem::take(&mut report.levels);
            }
            describe(report, histories.next().unwrap_or_default(), error)
        };
        let runs = reports.into_iter().map(run).collect();
        Ok(Attempt { runs, result })
    })?;
    let title = format!("krylith solve {}", args.matrix.display());
    job.finish(title, shape, Names::default(), |page| {
        if !levels.is_empty() {
            let level = |(k, &(unknowns, entries))| {
                (
                    format!("level {k}"),
                    entries as f64,
                    format!("{} rows, {} entries", count(unknowns), count(entries)),
                )
            };
            page.figure(
                "Multigrid levels",
                &bars(&(1..).zip(&levels).map(level).collect::<Vec<_>>(), None),
            );
        }
        page.figure("Sparsity", &any_sparsity(&a));
    })
}

/// `error` is the relative distance from x̂, where b = A·x̂.
pub fn describe(report: Report, history: Vec<Progress>, error: Option<f64>) -> Run {
    let inertia = |[positive, negative, zero]: [usize; 3]| {
        format!(
            "{} positive, {} negative and {} zero eigenvalues",
            count(positive),
            count(negative),
            count(zero)
        )
    };
    let known_solution = |error| {
        format!(
            "none was given, so b = A·x̂ for a fixed random x̂; the relative error in x is {}",
            number(error, 2)
        )
    };
    let lines = [
        (
            "factors",
            report
                .factor_entries
                .map(|entries| format!("{} entries", count(entries))),
        ),
        ("inertia", report.inertia.map(inertia)),
        (
            "ln |det|",
            report.log_determinant.map(|value| number(value, 10)),
        ),
        ("b", error.map(known_solution)),
    ];
    run_of!(report, history, ("residual", report.residual), {
        preconditioner: Some(report.preconditioner.name()),
        backward_error: Some(report.backward_error),
        error_estimate: report.error_estimate,
        fields: known_fields([
            ("factor_entries", report.factor_entries.map(Value::from)),
            ("inertia", report.inertia.map(Value::from)),
            ("log_determinant", report.log_determinant.map(Value::from)),
            ("solution_error", error.map(Value::from)),
        ]),
        lines: lines.into_iter().filter_map(|(label, line)| Some((label, line?))).collect(),
    })
}

fn columns(matrix: Option<DenseMatrix>) -> Vec<Vec<f64>> {
    let columns = matrix
        .iter()
        .flat_map(|matrix| matrix.values.chunks(matrix.rows.max(1)));
    columns.map(<[f64]>::to_vec).collect()
}

fn relative_distance(x: &[f64], known: &[f64]) -> f64 {
    let squares = x.iter().zip(known).map(|(x, known)| (x - known).powi(2));
    (squares.sum::<f64>() / known.iter().map(|known| known * known).sum::<f64>()).sqrt()
}
