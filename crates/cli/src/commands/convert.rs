//! `krylith convert`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use krylith::io::{self, AnyMatrix, Contents, Stored};
use serde_json::json;

use crate::args::Reading;
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::run::Shape;
use crate::style::Style;
use crate::tables::TableArgs;

/// Convert a matrix to another format
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith convert A.rua A.mtx.gz --rhs b.mtx
  krylith convert A.mtx A.npz")]
pub struct Args {
    /// A matrix in any format that Krylith reads, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// .mtx, .npz, .npy, .mat, .rua, .rb, .petsc, .csv or .tsv, and then perhaps .gz, .bz2, .xz or .zst
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Write the right-hand sides or the labels that IN holds to this file
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// The column of a table that goes to --rhs
    #[arg(long, value_name = "NAME", requires = "rhs")]
    target: Option<String>,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let is_stdout_taken =
        check_outputs(args.rhs.iter().chain([&args.output]), [&args.input], style)?;
    let (start, mut options) = (Instant::now(), args.reading.options());
    options.target.clone_from(&args.target);
    options.samples = args.table.are_given().then(|| args.table.samples());
    let mut contents = options.read_any(&args.input)?;
    let (read, input) = (start.elapsed(), args.input.display());
    let mut warnings = std::mem::take(contents.warnings_mut());
    let names = match &mut contents {
        Contents::Real(dataset) => dataset.names.take(),
        Contents::Complex(_) => None,
    };
    let (matrix, vectors) = contents.into_system();

    match (&args.rhs, vectors) {
        (Some(path), Some(vectors)) => write(path, &vectors, None, &mut warnings)?,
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
    write(&args.output, &matrix, names.as_deref(), &mut warnings)?;
    let shape = match &matrix {
        AnyMatrix::Real(a) => Shape::new(a.shape(), a.nonzeros()),
        AnyMatrix::Complex(a) => Shape::new(a.shape(), a.nonzeros()).complex(),
    };
    let mut json = json!({
        "status": "ok",
        "rows": shape.rows,
        "cols": shape.cols,
        "nonzeros": shape.nonzeros,
        "seconds": {"read": read.as_secs_f64(), "write": (start.elapsed() - read).as_secs_f64()},
        "warnings": warnings,
    });
    shape.mark_complex(&mut json);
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

fn write(
    path: &Path,
    matrix: &AnyMatrix,
    names: Option<&[String]>,
    warnings: &mut Vec<String>,
) -> Result<(), io::Error> {
    warnings.extend(io::doubt_extension(path));
    match matrix {
        AnyMatrix::Real(Stored::Sparse(matrix)) => io::write_sparse(path, matrix),
        AnyMatrix::Real(Stored::Dense(matrix)) => io::write_table(path, matrix, names, None),
        AnyMatrix::Complex(matrix) => io::write_complex(path, matrix),
    }
}
