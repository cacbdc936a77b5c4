//! `krylith convert`.

use std::path::PathBuf;
use std::time::Instant;

use krylith::io::{self, Stored};
use serde_json::json;

use crate::args::Reading;
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::reader::column;
use crate::run::Shape;
use crate::style::Style;

/// Convert a matrix to another format
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith convert A.rua A.mtx.gz --rhs b.mtx
  krylith convert A.mtx A.npz")]
pub struct Args {
    /// A matrix in any format that Krylith reads, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// .mtx, .npz, .npy, .csv or .tsv, and then perhaps .gz, .bz2, .xz or .zst
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Write the right-hand sides or the labels that IN holds to this file
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// The column of a table that goes to --rhs
    #[arg(long, value_name = "NAME", requires = "rhs")]
    target: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let is_stdout_taken =
        check_outputs(args.rhs.iter().chain([&args.output]), [&args.input], style)?;
    let (start, mut options) = (Instant::now(), args.reading.options());
    options.target.clone_from(&args.target);
    let dataset = options.read(&args.input)?;
    let (read, mut warnings, input) = (start.elapsed(), dataset.warnings, args.input.display());

    match (
        &args.rhs,
        dataset.right_hand_sides.or(dataset.response.map(column)),
    ) {
        (Some(path), Some(vectors)) => io::write_dense(path, &vectors)?,
        (Some(_), None) => {
            return Err(Failure::usage(format!(
                "{input} holds no right-hand side or labels"
            )));
        }
        (None, Some(_)) => warnings.push(format!(
            "{input} also holds a right-hand side or labels: --rhs FILE keeps them"
        )),
        (None, None) => {}
    }
    match &dataset.matrix {
        Stored::Sparse(matrix) => io::write_sparse(&args.output, matrix)?,
        Stored::Dense(matrix) => {
            io::write_table(&args.output, matrix, dataset.names.as_deref(), None)?
        }
    }
    let shape = Shape::new(dataset.matrix.shape(), dataset.matrix.nonzeros());
    let json = json!({
        "status": "ok",
        "rows": shape.rows,
        "cols": shape.cols,
        "nonzeros": shape.nonzeros,
        "seconds": {"read": read.as_secs_f64(), "write": (start.elapsed() - read).as_secs_f64()},
        "warnings": warnings,
    });
    let summary = format!("wrote {}: {shape}\n", args.output.display());
    Ok(Outcome {
        json,
        summary,
        is_comment: true,
        is_stdout_taken,
        warnings,
        code: 0,
    })
}
