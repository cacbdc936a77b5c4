//! The JSON of a saved model. Every version is read as the newest, and the oldest version that can
//! hold a model is written.

use std::collections::HashSet;
use std::fmt::Display;

use krylith_io::{Encoding, Variable};
use krylith_runtime::Error;
use serde::{Deserialize, Serialize};

use crate::options::Loss;

const FORMAT: &str = "krylith-lasso-model";
const VERSION: u64 = 2;

/// A fit keeps several vectors with an entry for each feature, and at this length one takes 8 GiB.
const MOST_FEATURES: usize = 1 << 30;

#[derive(Serialize)]
struct Versioned<T> {
    format: &'static str,
    version: u64,
    #[serde(flatten)]
    model: T,
}

/// Version 2.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub loss: String,
    pub alpha: f64,
    pub l1_ratio: f64,
    pub features: usize,
    pub outputs: Vec<Output>,
    pub classes: Option<Vec<f64>>,
    pub has_offset: bool,
    pub names: Option<Vec<String>>,
    pub index_base: Option<u32>,
    #[serde(flatten)]
    pub table: Table,
}

/// The model of one response or class.
#[derive(Serialize, Deserialize)]
pub struct Output {
    pub intercept: f64,
    /// Counted from 0.
    pub columns: Vec<usize>,
    pub coefficients: Vec<f64>,
}

/// An [`Encoding`].
#[derive(Default, Serialize, Deserialize)]
pub struct Table {
    targets: Vec<String>,
    labels: Option<Vec<String>>,
    variables: Vec<SavedVariable>,
}

#[derive(Serialize, Deserialize)]
struct SavedVariable {
    name: String,
    levels: Option<Vec<String>>,
    means: Option<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
struct Version1 {
    loss: String,
    alpha: f64,
    l1_ratio: f64,
    features: usize,
    #[serde(flatten)]
    output: Output,
    classes: Option<Vec<f64>>,
    names: Option<Vec<String>>,
    index_base: Option<u32>,
    /// A reader that does not know this field skips it, and predicts the same.
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
}

impl Saved {
    pub fn into_json(mut self) -> String {
        let is_first_loss = [Loss::Squared, Loss::Logistic]
            .map(Loss::name)
            .contains(&&*self.loss);
        let is_plain = self.table.labels.is_none() && self.table.variables.is_empty();
        if !is_first_loss || !is_plain || self.has_offset || self.outputs.len() > 1 {
            return json(VERSION, self);
        }
        let model = Version1 {
            loss: self.loss,
            alpha: self.alpha,
            l1_ratio: self.l1_ratio,
            features: self.features,
            output: self.outputs.remove(0),
            classes: self.classes,
            names: self.names,
            index_base: self.index_base,
            target: self.table.targets.pop(),
        };
        json(1, model)
    }

    /// Gives a model whose parts agree with each other.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let json: serde_json::Value =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(refusal)?;
        if json["format"] != FORMAT {
            return Err(refusal(format!("its `format` is not `{FORMAT}`")));
        }
        let version = &json["version"];
        let saved = match version.as_u64() {
            Some(1) => serde_json::from_value(json).map(Version1::upgraded),
            Some(VERSION) => serde_json::from_value(json),
            Some(3..) => {
                return Err(Error::input(format!(
                    "the model's format has version {version}, and this release reads up to \
                     {VERSION}: upgrade Krylith"
                )));
            }
            _ => {
                let cause = format!("its `version` is {version}, not the integer 1 or {VERSION}");
                return Err(refusal(cause));
            }
        };
        let saved: Self = saved.map_err(refusal)?;
        saved.check(saved.loss.parse()?).map_err(refusal)?;
        Ok(saved)
    }

    fn check(&self, loss: Loss) -> Result<(), &'static str> {
        let (features, outputs) = (self.features, self.outputs.len());
        require(features <= MOST_FEATURES, "there are too many `features`")?;
        (self.outputs.iter()).try_for_each(|output| output.check(features))?;
        let names = self.names.as_ref().map_or(features, Vec::len);
        require(names == features, "`names` and `features` disagree")?;
        let is_base = self.index_base.is_none_or(|base| base <= 1);
        require(is_base, "`index_base` is neither 0 nor 1")?;

        let (has_outputs, classes, responses) = match loss {
            Loss::Squared => (outputs >= 1, None, outputs),
            Loss::Logistic => (outputs == 1, Some(2), 1),
            Loss::Multinomial => (outputs >= 2, Some(outputs), 1),
            _ => (outputs == 1, None, 1),
        };
        require(has_outputs, "`loss` and the number of `outputs` disagree")?;
        let has_classes = self.classes.as_ref().map(Vec::len) == classes;
        require(has_classes, "`loss` and `classes` disagree")?;
        let classes = self.classes.as_deref().unwrap_or_default();
        require(
            classes.is_sorted_by(|a, b| a < b),
            "`classes` does not rise",
        )?;
        self.table.check(features, responses, classes)
    }
}

impl Output {
    fn check(&self, features: usize) -> Result<(), &'static str> {
        let is_paired = self.columns.len() == self.coefficients.len();
        require(is_paired, "`columns` and `coefficients` differ in length")?;
        let is_rising = self.columns.is_sorted_by(|a, b| a < b);
        require(is_rising, "`columns` does not rise")?;
        let is_within = self.columns.iter().all(|&j| j < features);
        require(is_within, "a column lies past `features`")
    }
}

impl Table {
    pub fn of(encoding: Encoding) -> Self {
        let save = |variable: Variable| SavedVariable {
            name: variable.name,
            levels: variable.levels,
            means: variable.means,
        };
        Self {
            targets: encoding.targets,
            labels: encoding.labels,
            variables: encoding.variables.into_iter().map(save).collect(),
        }
    }

    /// `None` if there is nothing to remember.
    pub fn into_encoding(self) -> Option<Encoding> {
        let restore = |SavedVariable {
                           name,
                           levels,
                           means,
                       }| {
            let mut variable = Variable::default();
            (variable.name, variable.levels, variable.means) = (name, levels, means);
            variable
        };
        let mut encoding = Encoding::default();
        (encoding.targets, encoding.labels) = (self.targets, self.labels);
        encoding.variables = self.variables.into_iter().map(restore).collect();
        (encoding != Encoding::default()).then_some(encoding)
    }

    fn check(
        &self,
        features: usize,
        responses: usize,
        classes: &[f64],
    ) -> Result<(), &'static str> {
        let has_targets = [0, responses].contains(&self.targets.len());
        require(has_targets, "`targets` and `outputs` disagree")?;
        if let Some(labels) = &self.labels {
            let is_place = |c: &f64| c.fract() == 0.0 && (0.0..labels.len() as f64).contains(c);
            let are_places = !classes.is_empty() && classes.iter().all(is_place);
            require(are_places, "`labels` and `classes` disagree")?;
            require(are_distinct(labels), "one of the `labels` is repeated")?;
        }
        let mut columns = 0;
        for SavedVariable { levels, means, .. } in &self.variables {
            let width = levels.as_ref().map_or(1, Vec::len);
            let has_levels = width > 0 && levels.iter().all(are_distinct);
            require(has_levels, "a variable's `levels` are empty or repeated")?;
            let has_means = means.as_ref().is_none_or(|means| means.len() == width);
            require(has_means, "a variable's `means` and `levels` disagree")?;
            columns += width;
        }
        let are_named = are_distinct(self.variables.iter().map(|variable| &variable.name));
        require(are_named, "two `variables` have one name")?;
        let has_columns = self.variables.is_empty() || columns == features;
        require(has_columns, "`variables` and `features` disagree")
    }
}

impl Version1 {
    fn upgraded(self) -> Saved {
        Saved {
            loss: self.loss,
            alpha: self.alpha,
            l1_ratio: self.l1_ratio,
            features: self.features,
            outputs: vec![self.output],
            classes: self.classes,
            has_offset: false,
            names: self.names,
            index_base: self.index_base,
            table: Table {
                targets: self.target.into_iter().collect(),
                ..Table::default()
            },
        }
    }
}

fn json(version: u64, model: impl Serialize) -> String {
    let format = FORMAT;
    let file = Versioned {
        format,
        version,
        model,
    };
    serde_json::to_string_pretty(&file).expect("numbers and strings always serialise") + "\n"
}

fn are_distinct<'a>(texts: impl IntoIterator<Item = &'a String>) -> bool {
    let mut seen = HashSet::new();
    texts.into_iter().all(|text| seen.insert(text))
}

fn require(holds: bool, fault: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(fault)
}

fn refusal(cause: impl Display) -> Error {
    Error::input(format!("not a saved Krylith model: {cause}"))
}
