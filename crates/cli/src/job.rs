//! What every solving command does: check the output paths, read, run each method, write and report.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Instant;

use krylith::io::{self, DenseMatrix};
use krylith::{Hardware, Monitor, Progress, Status};

use crate::args::SolverArgs;
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::page::Page;
use crate::progress::Bar;
use crate::reader::Reader;
use crate::run::{Attempt, ColumnObserver, Observer, Run, Shape};
use crate::style::Style;
use crate::verdict::Verdict;
use crate::{complex, interrupt, ranks, text};

pub struct Job<'a> {
    shared: &'a SolverArgs,
    style: Style,
    bar: Bar,
    pub read: Reader<'a>,
    is_stdout_taken: bool,
    attempts: Vec<Attempt>,
}

impl<'a> Job<'a> {
    /// Takes the command's own files, beside those among the shared options.
    pub fn new<'p>(
        shared: &'p SolverArgs,
        style: Style,
        inputs: impl IntoIterator<Item = &'p PathBuf>,
        output: Option<&'p PathBuf>,
    ) -> Result<Self, Failure>
    where
        'p: 'a,
    {
        let check = || {
            let reports = shared.history.iter().chain(&shared.report).chain(output);
            // The result alone may replace the initial guess, which is read before anything is written.
            check_outputs(reports.clone(), &shared.x0, style)?;
            check_outputs(shared.output.iter().chain(reports), inputs, style)
        };
        let is_stdout_taken = ranks::agree(if ranks::is_first() {
            check()
        } else {
            Ok(false)
        })?;
        let bar = Bar::new(Style {
            quiet: style.quiet || !ranks::is_first(),
            ..style
        });
        Ok(Self {
            shared,
            style,
            read: Reader::new(&shared.reading, bar.clone()),
            bar,
            is_stdout_taken,
            attempts: Vec::new(),
        })
    }

    /// The hardware options, with a monitor that shows the progress of set-ups and interrupts them.
    pub fn hardware(&self) -> Hardware {
        let (mut hardware, show) = (self.shared.hardware.options(), self.bar.fraction_display());
        hardware.monitor = Some(Monitor::new(move |stage, fraction| {
            show(stage, fraction);
            interrupt::flow()
        }));
        hardware
    }

    pub fn stage(&mut self, name: &str) {
        self.bar.stage(name);
    }

    /// Runs a method with a progress bar, until it ends or is interrupted. Gives its history too, if an output needs it.
    pub fn watch<R>(
        &mut self,
        goal: f64,
        work: impl FnOnce(&mut Observer<'_>) -> R,
    ) -> (R, Vec<Progress>) {
        let (result, mut histories) = self.watch_columns(goal, 1, |observer| {
            work(&mut |progress| observer(0, progress))
        });
        (result, histories.pop().unwrap_or_default())
    }

    /// The same for a method that takes `count` right-hand sides. Those past the last history have none.
    pub fn watch_columns<R>(
        &mut self,
        goal: f64,
        count: usize,
        work: impl FnOnce(&mut ColumnObserver<'_>) -> R,
    ) -> (R, Vec<Vec<Progress>>) {
        let (bar, mut histories) = (&mut self.bar, Vec::<Vec<Progress>>::new());
        let records = self.shared.history.is_some() || self.shared.report.is_some();
        bar.stage("solving");
        let mut show_column = bar.column_display(count, goal);
        let result = work(&mut |column, progress| {
            interrupt::defer();
            match count {
                1 => bar.iterate(progress, goal),
                _ => show_column(column, progress),
            }
            if records {
                histories.resize(histories.len().max(column + 1), Vec::new());
                histories[column].pop_if(|last| last.iteration == progress.iteration);
                histories[column].push(progress);
            }
            interrupt::flow()
        });
        (result, histories)
    }

    /// Runs each method. Gives the index of the first that succeeded, or else 0.
    pub fn compare<M: Copy>(
        &mut self,
        methods: &[M],
        mut attempt: impl FnMut(&mut Self, M) -> Result<Attempt, Failure>,
    ) -> Result<usize, Failure> {
        for &method in methods {
            let made = attempt(self, method)?;
            self.attempts.push(made);
            interrupt::defer();
            if ranks::total(interrupt::flow().is_break().into()) > 0 {
                break;
            }
        }
        Ok(self.best())
    }

    /// Calls `solve` with each right-hand side in `b` and its column of `result`.
    pub fn each_column(
        &mut self,
        b: &[f64],
        mut result: DenseMatrix,
        mut solve: impl FnMut(&mut Self, &[f64], &mut [f64]) -> Result<Run, Failure>,
    ) -> Result<Attempt, Failure> {
        let mut runs: Vec<Run> = Vec::new();
        let (len, unknowns) = (b.len() / result.cols, result.rows);
        for k in 0..result.cols {
            runs.push(solve(
                self,
                &b[k * len..][..len],
                &mut result.values[k * unknowns..][..unknowns],
            )?);
            if runs[runs.len() - 1].status == Status::Interrupted {
                break;
            }
        }
        Ok(Attempt { runs, result })
    }

    fn best(&self) -> usize {
        let succeeded = |attempt: &Attempt| attempt.runs.iter().all(|run| run.status.is_success());
        self.attempts.iter().position(succeeded).unwrap_or(0)
    }

    /// Writes the outputs. `draw` adds the command's own figures to a report.
    pub fn finish(
        mut self,
        title: String,
        shape: Shape,
        names: Names<'_>,
        draw: impl FnOnce(&mut Page),
    ) -> Result<Outcome, Failure> {
        self.bar.stage("writing");
        let (start, shared) = (Instant::now(), self.shared);
        let own = |path: &'a Option<PathBuf>| path.as_ref().filter(|_| ranks::is_first());
        if let Some(path) = own(&shared.output) {
            let result = &self.attempts[self.best()].result;
            match shape.is_complex {
                true => io::write_complex(path, &complex::from_floats(result).into())?,
                false => io::write_table(path, result, names.columns, names.rows)?,
            }
            self.read.warnings.extend(io::doubt_extension(path));
        }
        if let Some(path) = own(&shared.history) {
            io::write_text(path, &history(&self.attempts))?;
        }
        let saved = shared
            .output
            .as_ref()
            .map_or("not saved: name a file with -o".to_owned(), |path| {
                format!("written to {}", path.display())
            });
        let times = (self.read.time, start.elapsed());
        let verdict = Verdict::new(
            self.best(),
            self.attempts,
            shape,
            times,
            (self.read.warnings, saved),
        );
        if let Some(path) = own(&shared.report) {
            io::write_text(path, &verdict.page(title, draw))?;
        }
        Ok(Outcome {
            is_stdout_taken: self.is_stdout_taken,
            ..verdict.outcome(self.style)
        })
    }
}

/// What a table of the result calls its rows and columns.
#[derive(Default)]
pub struct Names<'a> {
    pub rows: Option<&'a [String]>,
    pub columns: Option<&'a [String]>,
}

impl<'a> Names<'a> {
    pub fn of_rows(rows: Option<&'a [String]>) -> Self {
        Self {
            rows,
            columns: None,
        }
    }
}

fn history(attempts: &[Attempt]) -> String {
    let mut csv = format!("run,iteration,{},method\n", attempts[0].runs[0].measure.0);
    for (number, run) in (1..).zip(attempts.iter().flat_map(|attempt| &attempt.runs)) {
        for Progress {
            iteration,
            residual,
            ..
        } in &run.history
        {
            writeln!(
                csv,
                "{number},{iteration},{residual:e},{}",
                text::csv_text(run.method)
            )
            .expect("a string takes any text");
        }
    }
    csv
}
