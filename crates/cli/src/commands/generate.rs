//! `krylith generate`.

use std::path::PathBuf;

use krylith::gallery::Family;
use krylith::io::{self, DenseMatrix};
use krylith::{Matrix, gallery};
use serde_json::json;

use crate::args::one_of;
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::run::Shape;
use crate::style::Style;

/// Write a test problem
#[derive(clap::Args)]
#[command(after_help = "Example:
  krylith generate poisson3d --size 100 -o A.mtx")]
pub struct Args {
    /// The kind of problem
    #[arg(ignore_case = true, value_parser = one_of(Family::ALL, Family::name))]
    family: Family,
    /// Points along the domain's longest side, a graph's nodes, or the workers of fixed-effects
    #[arg(long, value_name = "N")]
    size: usize,
    /// Where to write the matrix
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also write a right-hand side that has a solution
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// For the random parts of a family
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let outputs = [&args.output].into_iter().chain(&args.rhs);
    let is_stdout_taken = check_outputs(outputs.clone(), [], style)?;
    let warnings: Vec<_> = outputs
        .filter_map(|path| io::doubt_extension(path))
        .collect();
    let a = args.family.matrix(args.size, args.seed)?;
    let (rows, cols) = a.shape();
    io::write_sparse(&args.output, &a)?;
    if let Some(path) = &args.rhs {
        let values = Matrix::from(&a).product(&gallery::vector(cols, args.seed))?;
        io::write_dense(
            path,
            &DenseMatrix {
                rows,
                cols: 1,
                values,
            },
        )?;
    }
    Ok(Outcome {
        json: json!({"family": args.family.name(), "rows": rows, "cols": cols, "nonzeros": a.nnz(), "warnings": warnings}),
        summary: format!(
            "wrote {} to {}: {}\n",
            args.family,
            args.output.display(),
            Shape::new(a.shape(), a.nnz())
        ),
        is_comment: true,
        is_stdout_taken,
        warnings,
        code: 0,
    })
}
