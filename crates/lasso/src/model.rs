//! A fitted model: its predictions, and its form on disk.

use krylith_runtime::Error;
use serde::{Deserialize, Serialize};

use crate::design::Design;
use crate::options::{Loss, Options};

const FORMAT: &str = "krylith-lasso-model";
const VERSION: u64 = 1;

/// Coefficients in X's own units, with all that is needed to apply them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The strength of the penalty that it was fitted with.
    pub alpha: f64,
    /// The ℓ1 share of that penalty.
    pub l1_ratio: f64,
    /// The number of columns.
    pub features: usize,
    /// The non-zero coefficients, each with its column, in the columns' order.
    pub selected: Vec<(usize, f64)>,
    /// The intercept.
    pub intercept: f64,
    /// The smaller and the larger label of a logistic model.
    pub classes: Option<[f64; 2]>,
    /// The columns' names, for the caller to set.
    pub names: Option<Vec<String>>,
    /// The index that stood for the first column in a LIBSVM file, for the caller to set.
    pub index_base: Option<u32>,
    loss: Loss,
}

/// Version 1 of the file.
#[derive(Serialize, Deserialize)]
struct Saved {
    format: String,
    version: u64,
    loss: String,
    alpha: f64,
    l1_ratio: f64,
    features: usize,
    intercept: f64,
    /// Counted from 0.
    columns: Vec<usize>,
    coefficients: Vec<f64>,
    classes: Option<[f64; 2]>,
    names: Option<Vec<String>>,
    index_base: Option<u32>,
}

impl Model {
    pub(crate) fn new(
        options: &Options,
        alpha: f64,
        features: usize,
        selected: Vec<(usize, f64)>,
        intercept: f64,
    ) -> Self {
        Self {
            alpha,
            l1_ratio: options.l1_ratio,
            features,
            selected,
            intercept,
            classes: None,
            names: None,
            index_base: None,
            loss: options.loss,
        }
    }

    /// The loss that it was fitted with.
    pub fn loss(&self) -> Loss {
        self.loss
    }

    /// All the coefficients, zeros included.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut all = vec![0.0; self.features];
        self.selected.iter().for_each(|&(j, w)| all[j] = w);
        all
    }

    /// Xw + c, or for a logistic model, the likelier label.
    pub fn predict<'a>(&self, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        let datafit = self.loss.datafit();
        self.map_scores(&x.into(), |z| match self.classes {
            Some(classes) => classes[usize::from(z > 0.0)],
            None => datafit.mean(z),
        })
    }

    /// The probability of the larger label, under a logistic model.
    pub fn probabilities<'a>(&self, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        let datafit = self.loss.datafit();
        if !datafit.is_binary() {
            let cause = "only a model with the logistic loss gives probabilities";
            return Err(Error::input(cause));
        }
        self.map_scores(&x.into(), |z| datafit.mean(z))
    }

    /// Applies a function to each entry of Xw + c.
    fn map_scores(&self, x: &Design<'_>, map: impl Fn(f64) -> f64) -> Result<Vec<f64>, Error> {
        let (columns, features) = (x.shape().1, self.features);
        if columns != features {
            let cause = format!("X has {columns} columns, but the model has {features}");
            return Err(Error::input(cause));
        }
        let products = x.product(&self.coefficients());
        let scores = products.iter().map(|z| z + self.intercept);
        if let Some((row, _)) = (1..).zip(scores.clone()).find(|(_, z)| !z.is_finite()) {
            x.check_finite()?;
            let cause = format!("the prediction for row {row} overflows");
            return Err(Error::input(cause));
        }
        Ok(scores.map(map).collect())
    }

    /// The model as versioned JSON, which every later release reads. Digits round-trip exactly.
    pub fn to_json(&self) -> String {
        let (columns, coefficients) = self.selected.iter().copied().unzip();
        let saved = Saved {
            format: FORMAT.to_owned(),
            version: VERSION,
            loss: self.loss().name().to_owned(),
            alpha: self.alpha,
            l1_ratio: self.l1_ratio,
            features: self.features,
            intercept: self.intercept,
            columns,
            coefficients,
            classes: self.classes,
            names: self.names.clone(),
            index_base: self.index_base,
        };
        serde_json::to_string_pretty(&saved).expect("numbers and strings always serialise") + "\n"
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::input(format!("not a saved Krylith model: {cause}"))
        };
        let json: serde_json::Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| refuse(&error))?;
        if json["format"] != FORMAT {
            return Err(refuse(&format!("its `format` is not `{FORMAT}`")));
        }
        let version = &json["version"];
        if version.as_u64() > Some(VERSION) {
            return Err(Error::input(format!(
                "the model's format has version {version}, and this release reads up to {VERSION}: upgrade Krylith"
            )));
        }
        if *version != VERSION {
            return Err(refuse(&format!(
                "its `version` is {version}, not the integer {VERSION}"
            )));
        }
        let saved: Saved = serde_json::from_value(json).map_err(|error| refuse(&error))?;
        let (loss, features): (Loss, _) = (saved.loss.parse()?, saved.features);
        let require = |holds: bool, fault: &str| holds.then_some(()).ok_or_else(|| refuse(&fault));
        let (columns, is_binary) = (&saved.columns, loss.datafit().is_binary());
        let is_paired = columns.len() == saved.coefficients.len();
        require(is_paired, "`columns` and `coefficients` differ in length")?;
        let is_rising = columns.is_sorted_by(|a, b| a < b);
        require(is_rising, "`columns` does not rise")?;
        let is_within = columns.iter().all(|&j| j < features);
        require(is_within, "a column lies past `features`")?;
        let is_indexable = features <= u32::MAX as usize;
        require(is_indexable, "there are too many `features`")?;
        let names = saved.names.as_ref().map_or(features, Vec::len);
        require(names == features, "`names` and `features` disagree")?;
        let has_classes = saved.classes.is_some();
        require(has_classes == is_binary, "`loss` and `classes` disagree")?;
        Ok(Self {
            alpha: saved.alpha,
            l1_ratio: saved.l1_ratio,
            features,
            selected: saved.columns.into_iter().zip(saved.coefficients).collect(),
            intercept: saved.intercept,
            classes: saved.classes,
            names: saved.names,
            index_base: saved.index_base,
            loss,
        })
    }
}
