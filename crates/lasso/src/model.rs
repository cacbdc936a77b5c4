//! A fitted model: its predictions, and its form on disk.

use krylith_runtime::Error;
use serde::{Deserialize, Serialize};

use crate::design::Design;
use crate::options::Loss;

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
    /// The loss that it was fitted with.
    pub fn loss(&self) -> Loss {
        if self.classes.is_some() {
            Loss::Logistic
        } else {
            Loss::Squared
        }
    }

    /// All the coefficients, zeros included.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut all = vec![0.0; self.features];
        self.selected.iter().for_each(|&(j, w)| all[j] = w);
        all
    }

    /// Xw + c, or for a logistic model, the likelier label.
    pub fn predict<'a>(&self, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        let mut scores = self.scores(&x.into())?;
        if let Some(classes) = self.classes {
            scores
                .iter_mut()
                .for_each(|z| *z = classes[usize::from(*z > 0.0)]);
        }
        Ok(scores)
    }

    /// The probability of the larger label, under a logistic model.
    pub fn probabilities<'a>(&self, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        if self.classes.is_none() {
            return Err(Error::input(
                "only a model with the logistic loss gives probabilities",
            ));
        }
        let scores = self.scores(&x.into())?;
        Ok(scores
            .into_iter()
            .map(|z| (1.0 + (-z).exp()).recip())
            .collect())
    }

    fn scores(&self, x: &Design<'_>) -> Result<Vec<f64>, Error> {
        if x.shape().1 != self.features {
            return Err(Error::input(format!(
                "X has {} columns, but the model has {}",
                x.shape().1,
                self.features
            )));
        }
        let mut scores = x.predict(&self.coefficients());
        scores.iter_mut().for_each(|z| *z += self.intercept);
        let Some(row) = scores.iter().position(|z| !z.is_finite()) else {
            return Ok(scores);
        };
        Err(Error::input(x.fault().unwrap_or_else(|| {
            format!("the prediction for row {} overflows", row + 1)
        })))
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
        let faults = [
            (
                saved.columns.len() != saved.coefficients.len(),
                "`columns` and `coefficients` differ in length",
            ),
            (
                !saved.columns.is_sorted_by(|a, b| a < b),
                "`columns` does not rise",
            ),
            (
                saved.columns.last().is_some_and(|&j| j >= saved.features),
                "a column lies past `features`",
            ),
            (
                saved.features > u32::MAX as usize,
                "there are too many `features`",
            ),
            (
                saved
                    .names
                    .as_ref()
                    .is_some_and(|names| names.len() != saved.features),
                "`names` and `features` disagree",
            ),
            (
                (saved.loss.parse::<Loss>()? == Loss::Logistic) != saved.classes.is_some(),
                "`loss` and `classes` disagree",
            ),
        ];
        if let Some((_, fault)) = faults.iter().find(|(holds, _)| *holds) {
            return Err(refuse(fault));
        }
        Ok(Self {
            alpha: saved.alpha,
            l1_ratio: saved.l1_ratio,
            features: saved.features,
            selected: saved.columns.into_iter().zip(saved.coefficients).collect(),
            intercept: saved.intercept,
            classes: saved.classes,
            names: saved.names,
            index_base: saved.index_base,
        })
    }
}
