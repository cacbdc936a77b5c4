//! `krylith generate`.

use krylith::io::{self, DenseMatrix};
use krylith::{Matrix, gallery};
use serde_json::json;

use super::check_outputs;
use crate::args::Generate;
use crate::outcome::{Failure, Outcome};
use crate::text;

pub fn run(args: &Generate) -> Result<Outcome, Failure> {
    let is_stdout_taken = check_outputs([&args.output].into_iter().chain(&args.rhs), [])?;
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
        json: json!({"family": args.family.name(), "rows": rows, "cols": cols, "nonzeros": a.nnz()}),
        summary: format!(
            "wrote {} to {}: {}\n",
            args.family,
            args.output.display(),
            text::shape(rows, cols, a.nnz())
        ),
        is_comment: true,
        is_stdout_taken,
        ..Outcome::default()
    })
}
