//! `krylith minimize`.

use std::path::PathBuf;

use clap::ValueEnum;
use krylith::minimize::{LineSearch, Method, Objective, Options, Solution, minimize_observed};
use serde_json::json;

use crate::args::{SolverArgs, name_tolerance, one_of};
use crate::job::{Job, Names};
use crate::outcome::{Failure, Outcome};
use crate::page::sparsity;
use crate::reader::column;
use crate::run::{Attempt, Shape, run_of};
use crate::style::Style;
use crate::tables::TableArgs;
use crate::text::{count, number};

/// Minimise a smooth objective built on a sparse matrix
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith minimize train.svm --objective logistic --l2 1e-4 -o x.mtx
  krylith minimize A.mtx b.mtx --objective least-squares --lower 0
  krylith minimize A.mtx b.mtx --objective huber --method lbfgs,bb,nesterov --report race.html")]
pub struct Args {
    /// The matrix, or - for standard input
    #[arg(value_name = "A")]
    matrix: PathBuf,
    /// The vector b, unless A's file holds it
    #[arg(value_name = "B", conflicts_with = "target")]
    rhs: Option<PathBuf>,
    /// The column of a table that holds b
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// The function
    #[arg(long, value_enum, ignore_case = true)]
    objective: Kind,
    /// Add (μ/2)‖x‖²
    #[arg(
        long,
        value_name = "MU",
        default_value = "0",
        allow_hyphen_values = true
    )]
    l2: f64,
    /// Where the Huber loss turns linear
    #[arg(long, default_value = "1", allow_hyphen_values = true)]
    delta: f64,
    /// A lower bound on every unknown, or a file with one for each
    #[arg(long, value_name = "X|FILE", allow_hyphen_values = true)]
    lower: Option<PathBuf>,
    /// An upper bound on every unknown, or a file with one for each
    #[arg(long, value_name = "X|FILE", allow_hyphen_values = true)]
    upper: Option<PathBuf>,
    /// The method, or several to compare
    #[arg(long, default_value = "lbfgs", value_delimiter = ',', ignore_case = true, value_parser = one_of(Method::ALL, Method::name))]
    method: Vec<Method>,
    /// The line search, for a method that has one
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = one_of(LineSearch::ALL, LineSearch::name))]
    line_search: LineSearch,
    /// Converged means ‖∇f(x)‖ ≤ max(gtol·‖∇f(0)‖, gatol), projected under bounds [default: 1e-6]
    #[arg(long, allow_hyphen_values = true)]
    gtol: Option<f64>,
    /// See --gtol [default: 0]
    #[arg(long, allow_hyphen_values = true)]
    gatol: Option<f64>,
    /// Stop each run after this many evaluations
    #[arg(long, value_name = "N")]
    max_eval: Option<usize>,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    pub shared: SolverArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// ½xᵀAx − bᵀx
    Quadratic,
    /// (1/2n)‖Ax − b‖²
    LeastSquares,
    /// (1/n) Σ log(1 + exp(−bᵢ aᵢᵀx)), where the larger of two labels is +1
    Logistic,
    /// (1/n) Σ h(aᵢᵀx − bᵢ), quadratic within --delta and linear beyond
    Huber,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let (shared, mut options) = (&args.shared, Options::default());
    let inputs = [&args.rhs, &args.lower, &args.upper].into_iter().flatten();
    let mut job = Job::new(shared, style, inputs.chain([&args.matrix]), None)?;
    options.is_tolerance_named = name_tolerance(&mut options.gtol, args.gtol)
        | name_tolerance(&mut options.gatol, args.gatol);
    options.line_search = args.line_search;
    (options.max_iterations, options.max_evaluations) = (shared.max_iter, args.max_eval);
    (options.time_limit, options.hardware) = (shared.time_limit, job.hardware());

    let mut dataset = job
        .read
        .samples(&args.matrix, args.target.clone(), args.table.samples())?;
    let b = job
        .read
        .response(args.rhs.as_ref(), &mut dataset, "vector b")?;
    let a = job.read.sparse(&args.matrix, dataset.matrix)?;
    let mut bound =
        |given: &Option<PathBuf>| match given.as_ref().and_then(|text| text.to_str()?.parse().ok())
        {
            Some(value) => Ok(Some(vec![value])),
            None => job.read.vector(given.as_ref(), a.cols()),
        };
    (options.lower, options.upper) = (bound(&args.lower)?, bound(&args.upper)?);
    let x0 = job
        .read
        .vector(shared.x0.as_ref(), a.cols())?
        .unwrap_or_else(|| vec![0.0; a.cols()]);

    job.compare(&args.method, |job, method| {
        options.method = method;
        let objective = match args.objective {
            Kind::Quadratic => Objective::quadratic(&a, &b),
            Kind::LeastSquares => Objective::least_squares(&a, &b),
            Kind::Logistic => Objective::logistic(&a, &b),
            Kind::Huber => Objective::huber(&a, &b, args.delta),
        };
        let (solution, history) = job.watch(options.gtol, |observer| {
            minimize_observed(objective.with_l2(args.l2), &x0, &options, observer)
        });
        let Solution { x, report, .. } = solution?;
        let run = run_of!(report, history, ("gradient", report.gradient), {
            fields: json!({"objective": report.objective, "evaluations": report.evaluations}),
            lines: vec![(
                "objective",
                format!(
                    "{}, after {} evaluations",
                    number(report.objective, 10),
                    count(report.evaluations)
                ),
            )],
        });
        Ok(Attempt {
            runs: vec![run],
            result: column(x),
        })
    })?;
    let (title, names) = (
        format!("krylith minimize {}", args.matrix.display()),
        Names::of_rows(dataset.names.as_deref()),
    );
    job.finish(title, Shape::new(a.shape(), a.nnz()), names, |page| {
        page.figure("Sparsity", &sparsity(&a))
    })
}
