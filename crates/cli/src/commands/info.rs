//! `krylith info`.

use std::path::PathBuf;

use krylith::complex::{self, Complex64};
use krylith::io::{self, AnySparse, Sparse};
use krylith::{Definiteness, Method};
use serde_json::json;

use crate::args::{Hardware, Hints, Reading, one_of};
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::page::{Page, any_sparsity};
use crate::run::Shape;
use crate::style::Style;
use crate::text::{self, count, number};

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
    let mut options = args.hints.options(args.hardware.options());
    options.method = args.method;
    let mut contents = args.reading.options().read_any(&args.matrix)?;
    let mut warnings = std::mem::take(contents.warnings_mut());
    let a = contents.into_system().0.into_sparse()?;
    // Of a complex matrix, `found.symmetric` says whether it is Hermitian.
    let (found, complex_symmetric) = match &a {
        AnySparse::Real(a) => (krylith::diagnose(a, &options)?, None),
        AnySparse::Complex(a) => (complex::diagnose(a, &options)?, Some(equals_transpose(a))),
    };
    let is_symmetric = complex_symmetric.unwrap_or(found.symmetric);
    warnings.extend(found.warnings);
    let shape @ Shape { rows, cols, .. } = Shape::of(&a);

    let yes_or_no = |holds| if holds { "yes" } else { "no" };
    let is_dominant = rows == cols && found.dominant_rows == rows;
    let mut lines = vec![
        ("size", shape.to_string()),
        ("symmetric", yes_or_no(is_symmetric).to_owned()),
    ];
    if shape.is_complex {
        lines.push(("Hermitian", yes_or_no(found.symmetric).to_owned()));
    }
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
                "{} {} to {}",
                if found.settled {
                    "from"
                } else {
                    "at least from"
                },
                number(smallest, 4),
                number(largest, 4)
            ),
        ));
    }
    let condition = format!(
        "{} {}",
        if found.settled { "about" } else { "at least" },
        number(found.condition, 2)
    );
    lines.push(("condition", condition.clone()));
    lines.extend(found.plan.map(|(method, preconditioner, backend)| {
        (
            match found.definiteness {
                Definiteness::Indefinite => "solve needs",
                _ => "solve starts",
            },
            format!("{method} with {preconditioner}, on the {backend}"),
        )
    }));
    if let Some(path) = &args.report {
        let symmetry = if shape.is_complex {
            "Hermitian"
        } else {
            "symmetric"
        };
        let kind = match found.definiteness {
            Definiteness::Unknown if found.symmetric => symmetry.to_owned(),
            Definiteness::Unknown => format!("not {symmetry}"),
            definiteness => format!("{symmetry} {definiteness}"),
        };
        let verdict = format!("{kind}, with a condition number of {condition}");
        let mut page = Page::new(
            format!("krylith info {}", args.matrix.display()),
            &verdict,
            None,
        );
        page.facts(&lines);
        page.list("Warnings", &warnings);
        page.figure("Sparsity", &any_sparsity(&a));
        page.list("What solve would choose, and why", &found.decisions);
        io::write_text(path, &page.finish())?;
    }
    lines.extend(
        found
            .decisions
            .iter()
            .map(|decision| ("why", decision.clone())),
    );

    let mut json = json!({
        "rows": rows,
        "cols": cols,
        "nonzeros": shape.nonzeros,
        "symmetric": is_symmetric,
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
    shape.mark_complex(&mut json);
    if shape.is_complex {
        json["hermitian"] = found.symmetric.into();
    }
    Ok(Outcome {
        json,
        summary: format!("{}\n{}", args.matrix.display(), text::fields(lines)),
        is_stdout_taken,
        warnings,
        ..Outcome::default()
    })
}

fn equals_transpose(a: &Sparse<Complex64>) -> bool {
    let across = |i: u32, j: u32| a.get(j as usize, i as usize).copied().unwrap_or_default();
    a.rows() == a.cols() && a.iter().all(|(&value, (i, j))| value == across(i, j))
}
