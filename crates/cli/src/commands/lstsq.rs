//! `krylith lstsq`.

use std::path::PathBuf;

use krylith::Progress;
use krylith::lstsq::{Method, Options, Report, solve_observed};
use serde_json::json;

use crate::args::{SolverArgs, name_tolerance, one_of};
use crate::job::{Job, Names};
use crate::outcome::{Failure, Outcome};
use crate::page::sparsity;
use crate::reader::initial_guess;
use crate::run::{Run, Shape, run_of};
use crate::style::Style;
use crate::tables::TableArgs;
use crate::text::{count, number};

/// Solve a linear least-squares problem
///
/// Minimises ‖Ax − b‖² + d²‖x‖², for A of any shape and rank.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith lstsq A.mtx b.mtx -o x.mtx
  krylith lstsq A.mtx b.mtx --damp 0.1 --method lsmr,qr")]
pub struct Args {
    /// The matrix, or - for standard input
    #[arg(value_name = "A")]
    matrix: PathBuf,
    /// The right-hand sides, one a column, unless A's file holds one
    #[arg(value_name = "B", conflicts_with = "target")]
    rhs: Option<PathBuf>,
    /// The column of a table that holds b
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// The damping d
    #[arg(
        long,
        value_name = "D",
        default_value = "0",
        allow_hyphen_values = true
    )]
    damp: f64,
    /// The method, or several to compare
    #[arg(long, default_value = "auto", value_delimiter = ',', ignore_case = true, value_parser = one_of(Method::ALL, Method::name))]
    method: Vec<Method>,
    /// Converged means ‖Aᵀ(b − Ax) − d²x‖ ≤ rtol·‖Aᵀb‖, recomputed in f64 [default: 1e-10]
    #[arg(long, allow_hyphen_values = true)]
    rtol: Option<f64>,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    pub shared: SolverArgs,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    if args.shared.hardware.backend == krylith::Backend::Mpi {
        return Err(Failure::usage(
            "lstsq does not run across ranks: `minimize --objective least-squares` does",
        ));
    }
    let (shared, mut options) = (&args.shared, Options::default());
    let mut job = Job::new(shared, style, args.rhs.iter().chain([&args.matrix]), None)?;
    (options.damp, options.max_iterations) = (args.damp, shared.max_iter);
    options.is_tolerance_named = name_tolerance(&mut options.rtol, args.rtol);
    (options.time_limit, options.hardware) = (shared.time_limit, job.hardware());

    let mut dataset = job
        .read
        .samples(&args.matrix, args.target.clone(), args.table.samples())?;
    let (rows, cols) = dataset.matrix.shape();
    if rows == 0 || cols == 0 {
        return Err(Failure::usage(format!(
            "{} is {rows} × {cols}, which leaves nothing to solve",
            args.matrix.display()
        )));
    }
    let b = match job
        .read
        .row_vectors(args.rhs.as_ref(), rows)?
        .or(dataset.right_hand_sides.take())
    {
        Some(b) => b.values,
        None => job.read.response(None, &mut dataset, "right-hand side")?,
    };
    let a = job.read.sparse(&args.matrix, dataset.matrix)?;
    let guess = job.read.vectors(shared.x0.as_ref(), Some(cols))?;

    job.compare(&args.method, |job, method| {
        options.method = method;
        job.each_column(
            &b,
            initial_guess(guess.as_ref(), cols, b.len() / rows)?,
            |job, b, x| {
                let (report, history) = job.watch(options.rtol, |observer| {
                    solve_observed(&a, b, x, &options, observer)
                });
                Ok(describe(report?, history))
            },
        )
    })?;
    let (title, names) = (
        format!("krylith lstsq {}", args.matrix.display()),
        Names::of_rows(dataset.names.as_deref()),
    );
    job.finish(title, Shape::new(a.shape(), a.nnz()), names, |page| {
        page.figure("Sparsity", &sparsity(&a))
    })
}

fn describe(report: Report, history: Vec<Progress>) -> Run {
    let rank = report
        .rank
        .map(|rank| format!(", and A has rank {}", count(rank)));
    run_of!(report, history, ("residual", report.residual), {
        fields: json!({"misfit": report.misfit, "rank": report.rank}),
        lines: vec![(
            "fit",
            format!(
                "‖Ax − b‖ = {}{}",
                number(report.misfit, 8),
                rank.unwrap_or_default()
            ),
        )],
    })
}
