//! What `krylith lasso` says of its models.

use krylith::Progress;
use krylith::lasso::{Fit, Loss, Solution, Validation};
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
    /// The number that the file gives its first column.
    pub first_index: u32,
    /// Whether the result is the whole path rather than one model.
    pub lists_path: bool,
}

/// The non-zero coefficients, from the largest in magnitude down.
fn largest(fit: &Fit) -> Vec<(usize, f64)> {
    let mut selected = fit.model.selected.clone();
    selected.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    selected
}

impl Fitted<'_> {
    fn name(&self, column: usize) -> String {
        self.names.map_or_else(
            || format!("column {}", column + self.first_index as usize),
            |names| names[column].clone(),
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
            "intercept": field(|fit| fit.model.intercept.into()),
            "objective": field(|fit| fit.objective.into()),
            "selected": field(|fit| fit.model.selected.len().into()),
            "alpha_max": report.alpha_max,
        });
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
                    count(simpler.selected.len())
                ),
            ));
        }
        let [intercept, objective] = [model.intercept, *objective].map(|value| number(value, 6));
        lines.push((
            "model",
            format!(
                "{} of {} columns, intercept {intercept}, objective {objective}",
                count(model.selected.len()),
                count(model.features)
            ),
        ));
        for (k, (column, value)) in largest(self.solution.chosen())
            .into_iter()
            .take(LISTED)
            .enumerate()
        {
            lines.push((
                if k == 0 { "largest" } else { "" },
                format!("{}: {}", self.name(column), number(value, 4)),
            ));
        }
        lines
    }

    fn error_name(&self) -> &'static str {
        match self.solution.chosen().model.loss() {
            Loss::Logistic => "mean logistic loss",
            _ => "mean squared error",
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
            let coefficient = |k: usize, column| {
                let selected = &path[k].model.selected;
                selected
                    .binary_search_by_key(&column, |entry| entry.0)
                    .map_or(0.0, |place| selected[place].1)
            };
            let curve = |(rank, (column, _))| {
                Series::line(
                    (rank < NAMED).then(|| self.name(column)),
                    along(&|k| coefficient(k, column)),
                )
            };
            let mut curves: Vec<_> = largest(self.solution.chosen())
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
