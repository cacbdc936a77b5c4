//! What `krylith lasso` says of its models.

use std::collections::BTreeSet;

use krylith::Progress;
use krylith::io::Encoding;
use krylith::lasso::{Fit, Loss, Model, Solution, Validation};
use serde_json::{Value, json};

use crate::page::{Axis, Page, Series, lines};
use crate::run::{Run, run_of};
use crate::text::{count, number};

const LISTED: usize = 10;
/// Curves of the coefficient path, and how many of them have a colour and a name.
const DRAWN: usize = 60;
const NAMED: usize = 7;

pub struct Fitted<'a> {
    pub solution: Solution,
    pub names: Option<&'a [String]>,
    /// The names of several responses or classes.
    pub outputs: Option<Vec<String>>,
    /// Each column's group.
    pub groups: Option<&'a [usize]>,
    /// The number that the file gives its first column.
    pub first_index: u32,
    /// Whether the result is the whole path rather than one model.
    pub lists_path: bool,
}

/// A coefficient's place in a model.
#[derive(Clone, Copy)]
struct Term {
    column: usize,
    output: usize,
}

/// The non-zero coefficients, from the largest in magnitude down.
fn largest(model: &Model) -> Vec<(Term, f64)> {
    let of_output = |output| {
        let (selected, _) = model.output(output);
        (selected.iter()).map(move |&(column, value)| (Term { column, output }, value))
    };
    let mut terms: Vec<_> = (0..model.outputs()).flat_map(of_output).collect();
    terms.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    terms
}

/// The columns that any output selects.
fn selected(model: &Model) -> BTreeSet<usize> {
    let terms = (0..model.outputs()).flat_map(|k| model.output(k).0);
    terms.map(|&(column, _)| column).collect()
}

/// A class as the table spelt it, or else its number.
pub fn class_name(class: f64, encoding: Option<&Encoding>) -> String {
    let label = encoding.and_then(|encoding| encoding.labels.as_ref()?.get(class as usize));
    label.cloned().unwrap_or_else(|| class.to_string())
}

/// What a model's classes or responses are called, if it has several outputs.
pub fn output_names(model: &Model, encoding: Option<&Encoding>) -> Option<Vec<String>> {
    let name = |k: usize| match model.all_classes().get(k) {
        Some(&class) => class_name(class, encoding),
        None => (encoding.and_then(|encoding| encoding.targets.get(k).cloned()))
            .unwrap_or_else(|| format!("response {}", k + 1)),
    };
    (model.outputs() > 1).then(|| (0..model.outputs()).map(name).collect())
}

impl Fitted<'_> {
    /// The fits that `-o` holds.
    pub fn results(&self) -> &[Fit] {
        match self.lists_path {
            true => &self.solution.path,
            false => std::slice::from_ref(self.solution.chosen()),
        }
    }

    /// The header of a table of their coefficients.
    pub fn header(&self) -> Vec<String> {
        let of_fit = |fit: &Fit| {
            let alpha = format!("alpha={:e}", fit.model.alpha);
            match (&self.outputs, self.lists_path) {
                (None, false) => vec!["coefficient".to_owned()],
                (None, true) => vec![alpha],
                (Some(names), false) => names.clone(),
                (Some(names), true) => names.iter().map(|name| format!("{name} {alpha}")).collect(),
            }
        };
        let columns = self.results().iter().flat_map(of_fit);
        ["name".to_owned()].into_iter().chain(columns).collect()
    }

    fn name(&self, Term { column, output }: Term) -> String {
        let name = self.names.map_or_else(
            || format!("column {}", column + self.first_index as usize),
            |names| names[column].clone(),
        );
        match &self.outputs {
            Some(outputs) => format!("{name}, for {}", outputs[output]),
            None => name,
        }
    }

    /// How many columns the model selects, and how many groups.
    fn size(&self, model: &Model) -> String {
        let columns = selected(model);
        let size = format!(
            "{} of {} columns",
            count(columns.len()),
            count(model.features)
        );
        let Some(groups) = self.groups else {
            return size;
        };
        let chosen: BTreeSet<_> = columns.iter().map(|&column| groups[column]).collect();
        let all: BTreeSet<_> = groups.iter().collect();
        format!(
            "{size} in {} of {} groups",
            count(chosen.len()),
            count(all.len())
        )
    }

    fn alpha(&self, place: usize) -> f64 {
        self.solution.path[place].model.alpha
    }

    pub fn describe(&self, mut history: Vec<Progress>) -> Run {
        let Solution { path, report, .. } = &self.solution;
        let gap = match self.lists_path {
            true => path.iter().map(|fit| fit.gap).fold(0.0, f64::max),
            false => self.solution.chosen().gap,
        };
        if path.len() > 1 {
            // The folds run side by side and each α starts afresh, so only the ends make a curve.
            let ends = path.iter().scan(0, |iterations, fit| {
                *iterations += fit.iterations;
                Some(Progress::new(*iterations, fit.gap))
            });
            history = ends.collect();
        }
        // A gap is measured once a round.
        history.dedup_by_key(|progress| progress.residual);
        run_of!(report, history, ("gap", gap), {
            fields: self.fields(),
            lines: self.lines(),
        })
    }

    fn fields(&self) -> Value {
        let Solution {
            path,
            validation,
            report,
            ..
        } = &self.solution;
        let field = |of: fn(&Fit) -> Value| match self.lists_path {
            true => path.iter().map(of).collect(),
            false => of(self.solution.chosen()),
        };
        let mut fields = json!({
            "gap": field(|fit| fit.gap.into()),
            "alpha": field(|fit| fit.model.alpha.into()),
            "intercept": field(|fit| match fit.model.outputs() {
                1 => fit.model.intercept.into(),
                _ => fit.model.intercepts().into(),
            }),
            "objective": field(|fit| fit.objective.into()),
            "selected": field(|fit| selected(&fit.model).len().into()),
            "alpha_max": report.alpha_max,
        });
        if let Some(names) = &self.outputs {
            let is_classifier = self.solution.chosen().model.loss() == Loss::Multinomial;
            fields[if is_classifier {
                "classes"
            } else {
                "responses"
            }] = names.clone().into();
        }
        if let Some(validation) = validation {
            fields["alpha_1se"] = self.alpha(validation.one_standard_error).into();
            fields["cv"] = json!({
                "folds": validation.errors.len(),
                "alphas": path.iter().map(|fit| fit.model.alpha).collect::<Value>(),
                "errors": validation.means,
                "standard_errors": validation.standard_errors,
            });
        }
        fields
    }

    fn lines(&self) -> Vec<(&'static str, String)> {
        let Solution {
            path,
            validation,
            report,
            ..
        } = &self.solution;
        let Fit {
            model, objective, ..
        } = self.solution.chosen();
        let share = match model.alpha / report.alpha_max {
            share if share.is_normal() => format!(", which is {} of α_max", number(share, 3)),
            _ => String::new(),
        };
        let mut lines = vec![match self.lists_path {
            true => (
                "path",
                format!(
                    "{} values of α from {} to {}; the last model follows",
                    path.len(),
                    number(self.alpha(0), 4),
                    number(model.alpha, 4)
                ),
            ),
            false => ("α", number(model.alpha, 4) + &share),
        }];
        if let Some(Validation {
            errors,
            means,
            standard_errors,
            best,
            one_standard_error,
            ..
        }) = validation
        {
            let estimate = crate::text::with_error(means[*best], standard_errors[*best]);
            let simpler = &path[*one_standard_error].model;
            lines.push((
                "chosen by",
                format!(
                    "{} folds, for a {} of {estimate}",
                    errors.len(),
                    self.error_name()
                ),
            ));
            lines.push((
                "simpler",
                format!(
                    "α = {} is within one standard error, and selects {}",
                    number(simpler.alpha, 4),
                    count(selected(simpler).len())
                ),
            ));
        }
        let intercept = match model.outputs() {
            1 => format!("intercept {}", number(model.intercept, 6)),
            outputs if model.loss() == Loss::Multinomial => format!("{outputs} classes"),
            outputs => format!("{outputs} responses"),
        };
        let (size, objective) = (self.size(model), number(*objective, 6));
        lines.push((
            "model",
            format!("{size}, {intercept}, objective {objective}"),
        ));
        let intercepts = self.outputs.iter().flatten().zip(model.intercepts());
        for (k, (name, value)) in intercepts.take(LISTED).enumerate() {
            let label = if k == 0 { "intercepts" } else { "" };
            lines.push((label, format!("{name}: {}", number(value, 6))));
        }
        for (k, (term, value)) in largest(model).into_iter().take(LISTED).enumerate() {
            lines.push((
                if k == 0 { "largest" } else { "" },
                format!("{}: {}", self.name(term), number(value, 4)),
            ));
        }
        lines
    }

    fn error_name(&self) -> &'static str {
        match self.solution.chosen().model.loss() {
            Loss::Logistic => "mean logistic loss",
            Loss::Squared => "mean squared error",
            Loss::Poisson => "mean Poisson half-deviance",
            Loss::Huber => "mean Huber loss",
            Loss::Multinomial => "mean cross-entropy",
            _ => "mean loss",
        }
    }

    /// What follows the plot of convergence.
    pub fn draw(&self, page: &mut Page) {
        let Solution {
            path, validation, ..
        } = &self.solution;
        if path.len() > 1 {
            page.note("Each point is the gap at which one α ended, so this curve need not fall.");
        }
        let along = |value: &dyn Fn(usize) -> f64| {
            (0..path.len()).map(|k| (self.alpha(k), value(k))).collect()
        };
        if let Some(Validation {
            means,
            standard_errors,
            best,
            one_standard_error,
            ..
        }) = validation
        {
            let point = |label: &str, k: usize| {
                Series::line(
                    format!("{label}, α = {}", number(self.alpha(k), 3)),
                    vec![(self.alpha(k), means[k])],
                )
            };
            let curves = [
                Series::line(None, along(&|k| means[k] - standard_errors[k])),
                Series::line(None, along(&|k| means[k] + standard_errors[k])),
                Series::line(
                    "mean, with its standard error in grey".to_owned(),
                    along(&|k| means[k]),
                ),
                point("best", *best),
                point("within one standard error", *one_standard_error),
            ];
            page.figure(
                "Cross-validation",
                &lines(Axis::log("α"), Axis::linear(self.error_name()), &curves),
            );
        }
        if path.len() > 1 {
            let coefficient = |k: usize, Term { column, output }| {
                let (selected, _) = path[k].model.output(output);
                selected
                    .binary_search_by_key(&column, |entry| entry.0)
                    .map_or(0.0, |place| selected[place].1)
            };
            let curve = |(rank, (term, _))| {
                Series::line(
                    (rank < NAMED).then(|| self.name(term)),
                    along(&|k| coefficient(k, term)),
                )
            };
            let mut curves: Vec<_> = largest(&self.solution.chosen().model)
                .into_iter()
                .take(DRAWN)
                .enumerate()
                .map(curve)
                .collect();
            // The grey ones go underneath.
            let named = NAMED.min(curves.len());
            curves.rotate_left(named);
            let heading = format!("Coefficient path of the model's {} largest", curves.len());
            page.figure(
                &heading,
                &lines(Axis::log("α"), Axis::linear("coefficient"), &curves),
            );
        }
    }
}
