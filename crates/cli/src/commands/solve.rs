//! `krylith solve`: reads, solves for each right-hand side, and writes.

use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use krylith::io::{self, DenseMatrix};
use krylith::{Matrix, Solver, Status, gallery};

use super::check_outputs;
use super::solve_report::Solved;
use crate::args::{Solve, Style};
use crate::interrupt;
use crate::outcome::{Failure, Outcome};
use crate::progress::Bar;

/// Of x̂, the solution that stands in where no right-hand side is given.
const KNOWN_SOLUTION_SEED: u64 = 1;

pub fn run(args: &Solve, style: Style) -> Result<Outcome, Failure> {
    let inputs = [&args.rhs, &args.coordinates, &args.near_null]
        .into_iter()
        .flatten()
        .chain([&args.matrix]);
    let is_stdout_taken = check_outputs(
        args.output.iter().chain(&args.history),
        inputs.chain(&args.x0),
    )?;
    if is_stdout_taken && style.json {
        return Err(Failure::usage(
            "--json needs standard output for itself: write the result to a file",
        ));
    }
    let mut options = args.choices.options();
    (options.rtol, options.atol) = (args.rtol, args.atol);
    (options.max_iterations, options.time_limit) = (args.max_iter, args.time_limit);

    let mut bar = Bar::new(style);
    bar.stage(format!("reading {}", args.matrix.display()));
    let reading = Instant::now();
    let io::Loaded {
        matrix: a,
        mut warnings,
        ..
    } = io::read_sparse(&args.matrix)?;
    let (rows, cols) = a.shape();
    if rows != cols || rows == 0 {
        return Err(Failure::usage(format!(
            "{} is {rows} × {cols}, and a linear system needs a square matrix with at least one row",
            args.matrix.display()
        )));
    }
    let mut read = |path: &Option<PathBuf>, rows: Option<usize>| {
        let loaded = path
            .as_ref()
            .map(|path| io::read_dense(path, rows))
            .transpose()?;
        Ok::<_, Failure>(loaded.map(|loaded| {
            warnings.extend(loaded.warnings);
            loaded.matrix
        }))
    };
    let (given_b, guess) = (read(&args.rhs, Some(rows))?, read(&args.x0, Some(rows))?);
    options.coordinates = read(&args.coordinates, None)?
        .map(columns)
        .unwrap_or_default();
    options.near_null = read(&args.near_null, Some(rows))?
        .map(columns)
        .unwrap_or_default();
    let known = given_b
        .is_none()
        .then(|| gallery::vector(rows, KNOWN_SOLUTION_SEED));
    let b = match (given_b, &known) {
        (Some(b), _) => b.values,
        (None, known) => Matrix::from(&a).product(known.as_deref().unwrap_or_default())?,
    };
    let mut x = initial_guess(guess, rows, b.len() / rows, args.x0.as_deref())?;
    let read_time = reading.elapsed();

    bar.stage("setting up");
    let mut solver = Solver::new(&a, &options)?;
    interrupt::defer();
    let mut history = "run,iteration,residual\n".to_owned();
    let mut reports = Vec::new();
    for (run, (b, x)) in (1..).zip(b.chunks(rows).zip(x.values.chunks_mut(rows))) {
        bar.stage("solving");
        let report = solver.solve_observed(b, x, |progress| {
            bar.iterate(progress, args.rtol);
            if args.history.is_some() {
                writeln!(
                    history,
                    "{run},{},{:e}",
                    progress.iteration, progress.residual
                )
                .expect("a string takes any text");
            }
            if interrupt::is_asked() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        reports.push(report);
        if reports
            .last()
            .is_some_and(|report| report.status == Status::Interrupted)
        {
            break;
        }
    }

    bar.stage("writing");
    let writing = Instant::now();
    args.output
        .iter()
        .try_for_each(|path| io::write_dense(path, &x))?;
    args.history
        .iter()
        .try_for_each(|path| io::write_text(path, &history))?;
    let solved = Solved {
        size: rows,
        nonzeros: a.nnz(),
        reports,
        error: known.map(|known| relative_distance(&x.values, &known)),
        output: args.output.as_deref(),
        read_time,
        write_time: writing.elapsed(),
        warnings,
    };
    Ok(Outcome {
        is_stdout_taken,
        ..solved.outcome(style.verbose)
    })
}

fn columns(matrix: DenseMatrix) -> Vec<Vec<f64>> {
    matrix
        .values
        .chunks(matrix.rows.max(1))
        .map(<[f64]>::to_vec)
        .collect()
}

/// One column for each right-hand side. A single guess serves them all.
fn initial_guess(
    guess: Option<DenseMatrix>,
    rows: usize,
    cols: usize,
    path: Option<&Path>,
) -> Result<DenseMatrix, Failure> {
    match guess {
        _ if cols == 0 => Err(Failure::usage("the right-hand side has no columns")),
        None => Ok(DenseMatrix {
            rows,
            cols,
            values: vec![0.0; rows * cols],
        }),
        Some(guess) if guess.cols == cols => Ok(guess),
        Some(guess) if guess.cols == 1 => Ok(DenseMatrix {
            rows,
            cols,
            values: guess.values.repeat(cols),
        }),
        Some(guess) => Err(Failure::usage(format!(
            "{} has {} columns, but there are {cols} right-hand sides",
            path.unwrap_or(Path::new("the guess")).display(),
            guess.cols
        ))),
    }
}

fn relative_distance(x: &[f64], known: &[f64]) -> f64 {
    let squares = x.iter().zip(known).map(|(x, known)| (x - known).powi(2));
    (squares.sum::<f64>() / known.iter().map(|known| known * known).sum::<f64>()).sqrt()
}
