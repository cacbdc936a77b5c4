//! `krylith info`.

use std::path::PathBuf;

use krylith::{Definiteness, Method, io};
use serde_json::json;

use crate::args::{Hardware, Hints, Reading, one_of};
use crate::files::{check_outputs, read_sparse};
use crate::outcome::{Failure, Outcome};
use crate::page::{Page, sparsity};
use crate::run::Shape;
use crate::style::Style;
use crate::text::{self, count};

/// Describe a matrix, and say what `solve` would choose and why
#[derive(clap::Args)]
#[command(after_help = "Example:
  krylith info A.mtx --report A.html")]
pub struct Args {
    /// The matrix, or - for standard input
    #[arg(value_name = "A")]
    matrix: PathBuf,
    /// The method
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = one_of(Method::ALL, Method::name))]
    method: Method,
    /// Write a self-contained HTML page with plots
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    hints: Hints,
    #[command(flatten)]
    pub hardware: Hardware,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let is_stdout_taken = check_outputs(&args.report, [&args.matrix], style)?;
    let (mut options, mut warnings) = (args.hints.options(args.hardware.options()), Vec::new());
    options.method = args.method;
    let a = read_sparse(&args.matrix, &args.reading, &mut warnings)?;
    let found = krylith::diagnose(&a, &options)?;
    warnings.extend(found.warnings);
    let (rows, cols) = a.shape();

    let yes_or_no = |holds| if holds { "yes" } else { "no" };
    let is_dominant = rows == cols && found.dominant_rows == rows;
    let mut lines = vec![
        ("size", Shape::new(a.shape(), a.nnz()).to_string()),
        ("symmetric", yes_or_no(found.symmetric).to_owned()),
    ];
    if rows == cols {
        lines.push((
            "dominant",
            format!(
                "{}: {} of {} rows",
                yes_or_no(is_dominant),
                count(found.dominant_rows),
                count(rows)
            ),
        ));
    }
    if let Some((smallest, largest)) = found.eigenvalues {
        lines.push(("definiteness", found.definiteness.to_string()));
        lines.push((
            "eigenvalues",
            format!(
                "{} {smallest:.3e} to {largest:.3e}",
                if found.settled {
                    "from"
                } else {
                    "at least from"
                }
            ),
        ));
    }
    let condition = format!(
        "{} {:.1e}",
        if found.settled { "about" } else { "at least" },
        found.condition
    );
    lines.push(("condition", condition.clone()));
    lines.extend(found.plan.map(|(method, preconditioner, backend)| {
        (
            "solve starts",
            format!("{method} with {preconditioner}, on the {backend}"),
        )
    }));
    if let Some(path) = &args.report {
        let kind = match found.definiteness {
            Definiteness::Unknown if found.symmetric => "symmetric".to_owned(),
            Definiteness::Unknown => "not symmetric".to_owned(),
            definiteness => format!("symmetric {definiteness}"),
        };
        let verdict = format!("{kind}, with a condition number of {condition}");
        let mut page = Page::new(
            format!("krylith info {}", args.matrix.display()),
            &verdict,
            None,
        );
        page.facts(&lines);
        page.list("Warnings", &warnings);
        page.figure("Sparsity", &sparsity(&a));
        page.list("What solve would choose, and why", &found.decisions);
        io::write_text(path, &page.finish())?;
    }
    lines.extend(
        found
            .decisions
            .iter()
            .map(|decision| ("why", decision.clone())),
    );

    let json = json!({
        "rows": rows,
        "cols": cols,
        "nonzeros": a.nnz(),
        "symmetric": found.symmetric,
        "diagonally_dominant": is_dominant,
        "dominant_rows": found.dominant_rows,
        "definiteness": found.definiteness.name(),
        "eigenvalues": found.eigenvalues,
        "condition": found.condition,
        "settled": found.settled,
        "method": found.plan.map(|plan| plan.0.name()),
        "preconditioner": found.plan.map(|plan| plan.1.name()),
        "backend": found.plan.map(|plan| plan.2.name()),
        "decisions": found.decisions,
        "warnings": warnings,
    });
    Ok(Outcome {
        json,
        summary: format!("{}\n{}", args.matrix.display(), text::fields(lines)),
        is_stdout_taken,
        warnings,
        ..Outcome::default()
    })
}
