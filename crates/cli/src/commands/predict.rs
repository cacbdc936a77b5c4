//! `krylith predict`.

use std::path::{Path, PathBuf};

use krylith::io;
use krylith::lasso::{Design, Model};
use serde_json::json;

use crate::args::Reading;
use crate::files::check_outputs;
use crate::outcome::{Failure, Outcome};
use crate::reader::column;
use crate::style::Style;
use crate::text::{count, number};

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
    /// Give a logistic model's probability of the larger label, not the likelier label
    #[arg(long)]
    probability: bool,
    /// The column of a table that holds the true response, to score the predictions against
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, style: Style) -> Result<Outcome, Failure> {
    let is_stdout_taken = check_outputs(&args.output, [&args.model, &args.matrix], style)?;
    let model = open(&args.model)?;
    let mut options = args.reading.options();
    (options.columns, options.cols) = (model.names.clone(), Some(model.features));
    (options.target, options.index_base) =
        (args.target.clone(), options.index_base.or(model.index_base));
    let mut dataset = options.read(&args.matrix)?;
    if model.names.is_some() && dataset.names.is_none() {
        dataset.warnings.push(format!(
            "{} names no columns, so they are taken in the model's order",
            args.matrix.display()
        ));
    }
    let x = Design::from_stored(&dataset.matrix)?;
    let labels = model.predict(&x)?;
    let predictions = if args.probability {
        model.probabilities(&x)?
    } else {
        labels.clone()
    };

    let (rows, cols) = x.shape();
    let mut json = json!({"status": "ok", "rows": rows, "cols": cols});
    let mut summary = format!("predicted {} rows", count(rows));
    if let Some(truth) = &dataset.response {
        let pairs = labels.iter().zip(truth);
        let (key, words, score) = match model.classes {
            Some(_) => (
                "accuracy",
                "an accuracy",
                pairs.filter(|(label, truth)| label == truth).count() as f64 / rows as f64,
            ),
            None => (
                "rmse",
                "a root-mean-square error",
                pairs.map(|(z, y)| z - y).fold(0.0, f64::hypot) / (rows as f64).sqrt(),
            ),
        };
        json[key] = score.into();
        summary += &format!(", with {words} of {}", number(score, 4));
    }
    match &args.output {
        Some(path) => io::write_dense(path, &column(predictions))?,
        None if style.json => json["predictions"] = predictions.into(),
        None => io::write_text(
            "-",
            &predictions
                .iter()
                .map(|value| format!("{value:?}\n"))
                .collect::<String>(),
        )?,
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

fn open(path: &Path) -> Result<Model, Failure> {
    Model::from_json(&io::read_text(path)?)
        .map_err(|error| Failure::usage(format!("{}: {error}", path.display())))
}
