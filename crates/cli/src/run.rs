//! One run of a method, in the terms that all solving commands share.

use std::ops::ControlFlow;
use std::time::Duration;

use krylith::io::{AnySparse, DenseMatrix};
use krylith::{Execution, Progress, Status};
use serde_json::{Value, json};

use crate::text;

pub type Observer<'a> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a;
pub type ColumnObserver<'a> = dyn FnMut(usize, Progress) -> ControlFlow<()> + Send + 'a;

#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub cols: usize,
    pub nonzeros: usize,
    /// The matrix or a vector is complex, and so is the result.
    pub is_complex: bool,
}

impl Shape {
    /// From this rank's rows and entries.
    pub fn new((rows, cols): (usize, usize), nonzeros: usize) -> Self {
        let [rows, nonzeros] = [rows, nonzeros].map(crate::ranks::total);
        Self {
            rows,
            cols,
            nonzeros,
            is_complex: false,
        }
    }

    pub fn of(a: &AnySparse) -> Self {
        match a {
            AnySparse::Real(a) => Self::new(a.shape(), a.nnz()),
            AnySparse::Complex(a) => Self::new(a.shape(), a.nnz()).complex(),
        }
    }

    pub fn complex(self) -> Self {
        Self {
            is_complex: true,
            ..self
        }
    }

    /// Adds the field that only a complex problem has.
    pub fn mark_complex(self, json: &mut Value) {
        if self.is_complex {
            json["complex"] = true.into();
        }
    }
}

impl std::fmt::Display for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [rows, cols, nonzeros] = [self.rows, self.cols, self.nonzeros].map(text::count);
        let field = if self.is_complex { ", complex" } else { "" };
        write!(f, "{rows} × {cols}, {nonzeros} non-zeros{field}")
    }
}

#[derive(Clone)]
pub struct Run {
    pub status: Status,
    pub method: &'static str,
    pub preconditioner: Option<&'static str>,
    pub iterations: usize,
    /// The name and the value of what the test of convergence bounds.
    pub measure: (&'static str, f64),
    /// The backward error and the estimated error of the result, where the method gives them.
    pub backward_error: Option<f64>,
    pub error_estimate: Option<f64>,
    /// The command's own JSON fields, and its own lines of the summary.
    pub fields: Value,
    pub lines: Vec<(&'static str, String)>,
    pub execution: Execution,
    pub warnings: Vec<String>,
    pub advice: Option<String>,
    pub history: Vec<Progress>,
}

/// One method's work on the whole problem.
pub struct Attempt {
    /// One for each right-hand side.
    pub runs: Vec<Run>,
    /// The parts of complex values alternate.
    pub result: DenseMatrix,
}

/// A run from any kind of report, with the fields that are given and no others of its own.
macro_rules! run_of {
    ($report:expr, $history:expr, $measure:expr, { $($field:ident: $value:expr),* $(,)? }) => {{
        let mut run = $crate::run::Run {
            status: $report.status,
            method: $report.method.name(),
            preconditioner: None,
            iterations: $report.iterations,
            measure: $measure,
            backward_error: None,
            error_estimate: None,
            fields: serde_json::Value::Null,
            lines: Vec::new(),
            execution: $report.execution.clone(),
            warnings: $report.warnings.clone(),
            advice: $report.advice().map(String::from),
            history: $history,
        };
        $(run.$field = $value;)*
        run
    }};
}
pub(crate) use run_of;

impl Run {
    /// The worst of some runs, with the largest measure and errors, and the sums of the counts and times.
    pub fn combine(runs: &[Self]) -> Self {
        let worst = runs
            .iter()
            .rev()
            .max_by_key(|run| run.status)
            .expect("there is a run");
        let mut total = Self {
            history: Vec::new(),
            ..worst.clone()
        };
        let executions = runs.iter().map(|run| &run.execution);
        total.measure.1 = runs
            .iter()
            .map(|run| run.measure.1)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))
            .unwrap_or(0.0);
        let largest =
            |error: fn(&Self) -> Option<f64>| runs.iter().filter_map(error).max_by(f64::total_cmp);
        total.backward_error = largest(|run| run.backward_error);
        total.error_estimate = largest(|run| run.error_estimate);
        total.iterations = runs.iter().map(|run| run.iterations).sum();
        total.execution.setup_time = executions.clone().map(|each| each.setup_time).sum();
        total.execution.solve_time = executions.clone().map(|each| each.solve_time).sum();
        total.execution.decisions = distinct(executions.clone().flat_map(|each| &each.decisions));
        total.execution.gpu = executions
            .filter_map(|each| each.gpu)
            .reduce(|mut sum, next| {
                sum.iterations += next.iterations;
                sum.dispatches += next.dispatches;
                sum.readbacks += next.readbacks;
                sum.uploaded_bytes += next.uploaded_bytes;
                sum
            });
        total.warnings = distinct(runs.iter().flat_map(|run| &run.warnings));
        total
    }

    /// The method, with its preconditioner.
    pub fn label(&self) -> String {
        let link = if self.method == "direct" {
            "by"
        } else {
            "with"
        };
        self.preconditioner.map_or(self.method.to_owned(), |name| {
            format!("{} {link} {name}", self.method)
        })
    }

    pub fn json(&self, shape: Shape, (read, write): (Duration, Duration)) -> Value {
        let execution = &self.execution;
        let mut json = json!({"status": self.status.name(), "method": self.method});
        if let Some(preconditioner) = self.preconditioner {
            json["preconditioner"] = preconditioner.into();
        }
        let problem = json!({
            "backend": execution.backend.name(),
            "device": execution.device,
            "precision": execution.precision.name(),
            "rows": shape.rows,
            "cols": shape.cols,
            "nonzeros": shape.nonzeros,
            "iterations": self.iterations,
            self.measure.0: self.measure.1,
        });
        let errors = known_fields([
            ("backward_error", self.backward_error.map(Value::from)),
            ("error_estimate", self.error_estimate.map(Value::from)),
        ]);
        for (key, value) in [&problem, &errors, &self.fields]
            .into_iter()
            .filter_map(Value::as_object)
            .flatten()
        {
            json[key] = value.clone();
        }
        shape.mark_complex(&mut json);
        json["seconds"] = json!({
            "read": read.as_secs_f64(),
            "setup": execution.setup_time.as_secs_f64(),
            "solve": execution.solve_time.as_secs_f64(),
            "write": write.as_secs_f64(),
        });
        if let Some(gpu) = execution.gpu {
            json["gpu"] = json!({
                "iterations": gpu.iterations,
                "dispatches": gpu.dispatches,
                "readbacks": gpu.readbacks,
                "uploaded_bytes": gpu.uploaded_bytes,
            });
        }
        json["warnings"] = self.warnings.clone().into();
        json["decisions"] = execution.decisions.clone().into();
        if let Some(advice) = &self.advice {
            json["advice"] = advice.as_str().into();
        }
        json
    }
}

/// An object of those fields that have a value.
pub fn known_fields<const N: usize>(fields: [(&str, Option<Value>); N]) -> Value {
    fields
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .collect()
}

fn distinct<'a>(sentences: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    sentences
        .filter(|sentence| seen.insert(*sentence))
        .cloned()
        .collect()
}
