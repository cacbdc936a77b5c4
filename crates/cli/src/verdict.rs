//! What a solving command says of its runs: as JSON, as a summary, and as a page.

use std::time::Duration;

use krylith::{Execution, Status};

use crate::outcome::{BAD, GOOD, INTERRUPTED, NOT_CONVERGED, Outcome};
use crate::page::{Axis, Page, Series, bars, lines};
use crate::run::{Attempt, Run, Shape};
use crate::style::Style;
use crate::text::{self, count, number};

pub struct Verdict {
    /// One for each method or, with one method, for each right-hand side.
    runs: Vec<Run>,
    compares_methods: bool,
    /// All of them combined.
    total: Run,
    /// The run whose result was kept.
    kept: Run,
    shape: Shape,
    /// For reading and for writing.
    times: (Duration, Duration),
    saved: String,
}

impl Verdict {
    pub fn new(
        kept: usize,
        mut attempts: Vec<Attempt>,
        shape: Shape,
        times: (Duration, Duration),
        (mut warnings, saved): (Vec<String>, String),
    ) -> Self {
        let (compares_methods, kept) = (attempts.len() > 1, Run::combine(&attempts[kept].runs));
        let runs = match compares_methods {
            true => attempts
                .iter()
                .map(|attempt| Run {
                    history: attempt.runs[0].history.clone(),
                    ..Run::combine(&attempt.runs)
                })
                .collect(),
            false => attempts.remove(0).runs,
        };
        let mut total = Run::combine(&runs);
        warnings.append(&mut total.warnings);
        total.warnings = warnings;
        Self {
            runs,
            compares_methods,
            total,
            kept,
            shape,
            times,
            saved,
        }
    }

    pub fn outcome(self, style: Style) -> Outcome {
        let mut json = self.total.json(self.shape, self.times);
        if self.runs.len() > 1 {
            json["runs"] = self
                .runs
                .iter()
                .map(|run| run.json(self.shape, Default::default()))
                .collect();
        }
        let code = match self.total.status {
            status if status.is_success() => 0,
            Status::Interrupted => INTERRUPTED,
            _ => NOT_CONVERGED,
        };
        let mut facts = self.facts();
        let decisions = self
            .total
            .execution
            .decisions
            .iter()
            .filter(|_| style.verbose);
        facts.extend(decisions.map(|decision| ("why", decision.clone())));
        facts.extend(self.total.advice.clone().map(|advice| ("next", advice)));
        let colour = if code == 0 { GOOD } else { BAD };
        let mut summary = format!(
            "{colour}{}{colour:#}\n{}",
            self.headline(),
            text::fields(facts)
        );
        if self.compares_methods {
            summary += &format!("\n{}", text::table(&self.comparison()));
        }
        Outcome {
            json,
            summary,
            is_comment: true,
            is_stdout_taken: false,
            warnings: self.total.warnings,
            code,
        }
    }

    fn converged(&self) -> String {
        let converged = self.runs.iter().filter(|run| run.status.is_success());
        format!("{} of {}", converged.count(), self.runs.len())
    }

    fn headline(&self) -> String {
        let Run {
            status,
            iterations,
            measure: (name, value),
            ..
        } = self.total;
        let verdict = match status {
            _ if self.compares_methods => return format!("{} methods converged", self.converged()),
            Status::Converged => "converged".to_owned(),
            Status::RoundingLimited => format!("solved ({status})"),
            status => format!("not converged ({status})"),
        };
        let plural = if iterations == 1 { "" } else { "s" };
        format!(
            "{verdict}: relative {name} {} after {} iteration{plural}",
            number(value, 2),
            count(iterations)
        )
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let Execution {
            backend,
            device,
            precision,
            setup_time,
            solve_time,
            ..
        } = &self.kept.execution;
        let [read, setup, solve] = [self.times.0, *setup_time, *solve_time].map(text::duration);
        let mut facts = vec![
            ("matrix", self.shape.to_string()),
            (
                "solver",
                format!(
                    "{}, on the {backend} ({device}), precision {precision}",
                    self.kept.label()
                ),
            ),
            (
                "time",
                format!("read {read}, set-up {setup}, solve {solve}"),
            ),
        ];
        if self.runs.len() > 1 && !self.compares_methods {
            facts.push((
                "b",
                format!(
                    "{} right-hand sides converged; the residual is the largest",
                    self.converged()
                ),
            ));
        }
        let errors = [
            ("backward error", self.kept.backward_error),
            ("estimated error", self.kept.error_estimate),
        ];
        let errors: Vec<_> = (errors.iter())
            .filter_map(|(name, error)| error.map(|error| format!("{name} {}", number(error, 2))))
            .collect();
        if !errors.is_empty() {
            facts.push(("accuracy", errors.join(", ")));
        }
        facts.extend(self.kept.lines.iter().cloned());
        facts.push(("result", self.saved.clone()));
        facts
    }

    fn comparison(&self) -> Vec<Vec<String>> {
        let header = [
            "method",
            "status",
            "iterations",
            self.total.measure.0,
            "set-up",
            "solve",
        ];
        let row = |run: &Run| {
            let [setup, solve] =
                [run.execution.setup_time, run.execution.solve_time].map(text::duration);
            vec![
                run.label(),
                run.status.to_string(),
                count(run.iterations),
                number(run.measure.1, 2),
                setup,
                solve,
            ]
        };
        std::iter::once(header.map(String::from).to_vec())
            .chain(self.runs.iter().map(row))
            .collect()
    }

    pub fn page(&self, title: String, draw: impl FnOnce(&mut Page)) -> String {
        const MOST_CURVES: usize = 24;
        let mut page = Page::new(
            title,
            &self.headline(),
            Some(self.total.status.is_success()),
        );
        let mut facts = self.facts();
        facts.extend(self.total.advice.clone().map(|advice| ("next", advice)));
        page.facts(&facts);
        page.list("Warnings", &self.total.warnings);
        if self.compares_methods {
            page.table("Methods", &self.comparison());
        }

        let curve = |(number, run): (usize, &Run)| {
            let label = if self.compares_methods || self.runs.len() == 1 {
                run.label()
            } else {
                format!("right-hand side {number}")
            };
            let mut points: Vec<_> = run
                .history
                .iter()
                .map(|step| (step.iteration as f64, step.residual))
                .collect();
            if points.is_empty() {
                points.push((run.iterations as f64, run.measure.1));
            }
            Series::line(label, points)
        };
        let curves: Vec<_> = (1..).zip(&self.runs).take(MOST_CURVES).map(curve).collect();
        let measure = format!("relative {}", self.total.measure.0);
        page.figure(
            "Convergence",
            &lines(Axis::count("iteration"), Axis::log(&measure), &curves),
        );
        draw(&mut page);

        let mut times = vec![("read".to_owned(), self.times.0)];
        for run in if self.compares_methods {
            &self.runs[..]
        } else {
            std::slice::from_ref(&self.total)
        } {
            let prefix = if self.compares_methods {
                format!("{}: ", run.method)
            } else {
                String::new()
            };
            times.push((format!("{prefix}set-up"), run.execution.setup_time));
            times.push((format!("{prefix}solve"), run.execution.solve_time));
        }
        times.push(("write".to_owned(), self.times.1));
        let times: Vec<_> = times
            .into_iter()
            .map(|(name, time)| (name, time.as_secs_f64(), text::duration(time)))
            .collect();
        page.figure("Where the time went", &bars(&times, None));
        page.list("What was chosen, and why", &self.total.execution.decisions);
        page.finish()
    }
}
