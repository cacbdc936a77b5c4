//! `krylith predict`.

use std::path::{Path, PathBuf};

use krylith::io::{self, Dataset, DenseMatrix};
use krylith::lasso::{Design, Model};
use serde_json::{Value, json};

use super::lasso_report::{class_name, output_names};
use crate::args::Reading;
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::reader::without_rows;
use crate::style::Style;
use crate::tables::{self, TableArgs};
use crate::text::{count, csv_text, number};

/// Apply a model that `lasso --save` wrote
#[derive(clap::Args)]
#[command(after_help = "Examples:
  krylith predict model.json new.csv -o predictions.csv
  krylith predict model.json test.svm --probability")]
pub struct Args {
    /// The model
    model: PathBuf,
    /// The rows to predict. Named columns are matched by name, and others are ignored
    #[arg(value_name = "X")]
    matrix: PathBuf,
    /// Write the predictions here, in the format of the extension [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Give the probability of a logistic model's larger label, or of each multinomial class
    #[arg(long)]
    probability: bool,
    /// The column of a table that holds the true response, to score the predictions against [default: as fitted]
    #[arg(long, value_name = "NAME")]
    target: Vec<String>,
    /// A value for each row that is added to Xw + c
    #[arg(long, value_name = "FILE")]
    offset: Option<PathBuf>,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let inputs = args.offset.iter().chain([&args.model, &args.matrix]);
    let is_stdout_taken = check_outputs(&args.output, inputs, style)?;
    let model = open(&args.model)?;
    let mut dataset = read(args, &model)?;
    let offset = read_offset(args, &model, &mut dataset)?;
    let (x, offset) = (Design::from_stored(&dataset.matrix)?, offset.as_deref());
    let mut values = model.predict_with_offset(&x, offset)?;

    let (rows, cols) = x.shape();
    let mut json = json!({"status": "ok", "rows": rows, "cols": cols});
    let mut summary = format!("predicted {} rows", count(rows));
    if let Some((key, words, score)) = score(&model, &values, &dataset) {
        json[key] = score.into();
        summary += &format!(", with {words} of {}", number(score, 4));
    }
    if !dataset.dropped_rows.is_empty() {
        json["dropped_rows"] = dataset.dropped_rows.iter().map(|row| row + 1).collect();
    }
    if args.probability {
        values = model.probabilities_with_offset(&x, offset)?;
    }
    let (encoding, cols) = (
        model.encoding.as_ref(),
        values.len().checked_div(rows).unwrap_or(1),
    );
    let has_labels = !args.probability && encoding.is_some_and(|table| table.labels.is_some());
    let name = |&class: &f64| class_name(class, encoding);
    let predictions = Predictions {
        labels: has_labels.then(|| values.iter().map(name).collect()),
        header: output_names(&model, encoding).filter(|_| cols > 1),
        values: DenseMatrix { rows, cols, values },
    };
    match &args.output {
        Some(path) => predictions.write(path, &mut dataset.warnings)?,
        None if style.json => json["predictions"] = predictions.json(),
        None => io::write_text("-", &predictions.text())?,
    }
    json["warnings"] = dataset.warnings.clone().into();
    Ok(Outcome {
        json,
        summary: summary + "\n",
        is_comment: true,
        is_stdout_taken: is_stdout_taken || args.output.is_none() && !style.json,
        warnings: dataset.warnings,
        code: 0,
    })
}

/// Reads X as the model's own table was read.
fn read(args: &Args, model: &Model) -> Result<Dataset, Failure> {
    let (mut options, mut samples) = (args.reading.options(), args.table.samples());
    let encoding = model.encoding.clone().unwrap_or_default();
    options.columns = match &encoding.variables[..] {
        [] => model.names.clone(),
        variables => Some(variables.iter().map(|each| each.name.clone()).collect()),
    };
    let is_multi_task = model.outputs() > 1 && model.all_classes().is_empty();
    (options.target, samples.more_targets) = tables::targets(&args.target, is_multi_task);
    // The model settles which columns are used, and how.
    (samples.ignore, samples.categorical) = (Vec::new(), Vec::new());
    samples.fitted = Some(encoding);
    (options.samples, options.cols) = (Some(samples), Some(model.features));
    options.index_base = options.index_base.or(model.index_base);
    let mut dataset = options.read(&args.matrix)?;
    if model.names.is_some() && dataset.names.is_none() {
        dataset.warnings.push(format!(
            "{} names no columns, so they are taken in the model's order",
            args.matrix.display()
        ));
    }
    Ok(dataset)
}

fn read_offset(
    args: &Args,
    model: &Model,
    dataset: &mut Dataset,
) -> Result<Option<Vec<f64>>, Failure> {
    let Some(path) = &args.offset else {
        let warning =
            "the model was fitted with an offset, which is 0 here unless --offset gives it";
        dataset
            .warnings
            .extend(model.has_offset().then(|| warning.into()));
        return Ok(None);
    };
    let rows = dataset.matrix.shape().0 + dataset.dropped_rows.len();
    let loaded = args.reading.options().read_dense(path, Some(rows))?;
    dataset.warnings.extend(loaded.warnings);
    Ok(Some(
        without_rows(loaded.matrix, &dataset.dropped_rows).values,
    ))
}

/// The accuracy or the error over the rows whose response is known: its key, its name and its value.
fn score(
    model: &Model,
    predictions: &[f64],
    dataset: &Dataset,
) -> Option<(&'static str, &'static str, f64)> {
    let several = dataset.right_hand_sides.as_ref().map(|all| &all.values);
    let mut truths = several.into_iter().chain(&dataset.response);
    let truth = truths.find(|truth| truth.len() == predictions.len())?;
    let pairs = predictions.iter().zip(truth).filter(|(_, y)| !y.is_nan());
    let count = Some(pairs.clone().count() as f64).filter(|&count| count > 0.0)?;
    Some(if model.all_classes().is_empty() {
        let error = pairs.map(|(z, y)| z - y).fold(0.0, f64::hypot);
        ("rmse", "a root-mean-square error", error / count.sqrt())
    } else {
        let hits = pairs.filter(|(z, y)| z == y).count();
        ("accuracy", "an accuracy", hits as f64 / count)
    })
}

struct Predictions {
    /// A column for each response, or for each class's probability.
    values: DenseMatrix,
    header: Option<Vec<String>>,
    /// The values as the names of classes, if those have names.
    labels: Option<Vec<String>>,
}

impl Predictions {
    fn rows(&self) -> impl Iterator<Item = Vec<f64>> {
        let DenseMatrix { rows, values, .. } = &self.values;
        (0..*rows).map(move |row| values[row..].iter().step_by(*rows).copied().collect())
    }

    fn json(&self) -> Value {
        match (&self.labels, self.values.cols) {
            (Some(labels), _) => labels.clone().into(),
            (None, 1) => self.values.values.clone().into(),
            (None, _) => self.rows().collect(),
        }
    }

    fn text(&self) -> String {
        let line = |row: Vec<f64>| {
            let cells: Vec<_> = row.iter().map(|value| format!("{value:?}")).collect();
            cells.join(" ") + "\n"
        };
        match &self.labels {
            Some(labels) => labels.iter().map(|label| csv_text(label) + "\n").collect(),
            None => self.rows().map(line).collect(),
        }
    }

    fn write(&self, path: &Path, warnings: &mut Vec<String>) -> Result<(), io::Error> {
        if self.labels.is_some() {
            if tables::has_extension(path, &["csv", "tsv", "txt"]) || path == Path::new("-") {
                return io::write_text(path, &self.text());
            }
            warnings.push(format!(
                "{} holds the classes' numbers, from 0 in ascending order; a .csv file holds their names",
                path.display()
            ));
        }
        warnings.extend(io::doubt_extension(path));
        io::write_table(path, &self.values, self.header.as_deref(), None)
    }
}

fn open(path: &Path) -> Result<Model, Failure> {
    Model::from_json(&io::read_text(path)?)
        .map_err(|error| Failure::usage(format!("{}: {error}", path.display())))
}
