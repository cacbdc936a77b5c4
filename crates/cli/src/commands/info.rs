//! `krylith info`.

use krylith::io;
use serde_json::json;

use crate::args::Info;
use crate::outcome::{Failure, Outcome};
use crate::text::{self, count};

pub fn run(args: &Info) -> Result<Outcome, Failure> {
    let options = args.choices.options();
    let io::Loaded {
        matrix: a,
        mut warnings,
        ..
    } = io::read_sparse(&args.matrix)?;
    let found = krylith::diagnose(&a, &options)?;
    warnings.extend(found.warnings);
    let (rows, cols) = a.shape();

    let yes_or_no = |holds| if holds { "yes" } else { "no" };
    let is_dominant = rows == cols && found.dominant_rows == rows;
    let mut lines = vec![
        ("size", text::shape(rows, cols, a.nnz())),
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
    lines.push((
        "condition",
        format!(
            "{} {:.1e}",
            if found.settled { "about" } else { "at least" },
            found.condition
        ),
    ));
    lines.extend(found.plan.map(|(method, preconditioner, backend)| {
        (
            "solve starts",
            format!("{method} with {preconditioner}, on the {backend}"),
        )
    }));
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
        warnings,
        ..Outcome::default()
    })
}
