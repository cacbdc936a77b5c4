//! A fitted model, and its predictions.

mod file;

use krylith_io::Encoding;
use krylith_runtime::Error;

use self::file::{Output, Saved, Table};
use crate::design::Design;
use crate::options::{Loss, Options};

/// The non-zero coefficients of one response or class, and its intercept.
type Terms = (Vec<(usize, f64)>, f64);

/// Coefficients in X's own units, with all that is needed to apply them.
///
/// A multi-task or multinomial model has k outputs, one for each response or class. Whatever has a
/// value for each output is then stored by columns, one output after another.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The strength of the penalty that it was fitted with.
    pub alpha: f64,
    /// The ℓ1 share of that penalty.
    pub l1_ratio: f64,
    /// The number of columns.
    pub features: usize,
    /// The first output's non-zero coefficients, each with its column, in the columns' order.
    pub selected: Vec<(usize, f64)>,
    /// The first output's intercept.
    pub intercept: f64,
    /// The smaller and the larger label of a logistic model.
    pub classes: Option<[f64; 2]>,
    /// The columns' names, for the caller to set.
    pub names: Option<Vec<String>>,
    /// The index that stood for the first column in a LIBSVM file, for the caller to set.
    pub index_base: Option<u32>,
    /// How a table became X and y, for the caller to set.
    pub encoding: Option<Encoding>,
    loss: Loss,
    has_offset: bool,
    other_outputs: Vec<Terms>,
    multinomial_classes: Vec<f64>,
}

impl Model {
    pub(crate) fn with_outputs(
        options: &Options,
        alpha: f64,
        features: usize,
        mut outputs: Vec<Terms>,
    ) -> Self {
        let (selected, intercept) = outputs.remove(0);
        Self {
            alpha,
            l1_ratio: options.l1_ratio,
            features,
            selected,
            intercept,
            classes: None,
            names: None,
            index_base: None,
            encoding: None,
            loss: options.loss,
            has_offset: options.offset.is_some(),
            other_outputs: outputs,
            multinomial_classes: Vec::new(),
        }
    }

    /// Takes the labels of a classifier, in ascending order.
    pub(crate) fn set_classes(&mut self, labels: &[f64]) {
        match self.loss {
            Loss::Multinomial => self.multinomial_classes = labels.to_vec(),
            _ => self.classes = labels.try_into().ok(),
        }
    }

    /// The loss that it was fitted with.
    pub fn loss(&self) -> Loss {
        self.loss
    }

    /// Whether it was fitted with an offset, which a prediction then needs too.
    pub fn has_offset(&self) -> bool {
        self.has_offset
    }

    /// The labels of a logistic or multinomial model, in ascending order. Others have none.
    pub fn all_classes(&self) -> &[f64] {
        match &self.classes {
            Some(two) => two,
            None => &self.multinomial_classes,
        }
    }

    /// The number of responses, or of a multinomial model's classes.
    pub fn outputs(&self) -> usize {
        1 + self.other_outputs.len()
    }

    /// The non-zero coefficients and the intercept of output `k`, counted from 0.
    ///
    /// # Panics
    ///
    /// If there is no such output.
    pub fn output(&self, k: usize) -> (&[(usize, f64)], f64) {
        match k.checked_sub(1).map(|k| &self.other_outputs[k]) {
            Some((selected, intercept)) => (selected, *intercept),
            None => (&self.selected, self.intercept),
        }
    }

    /// The intercept of each output.
    pub fn intercepts(&self) -> Vec<f64> {
        (0..self.outputs()).map(|k| self.output(k).1).collect()
    }

    /// All the coefficients, zeros included.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut all = vec![0.0; self.features * self.outputs()];
        for k in 0..self.outputs() {
            let (selected, _) = self.output(k);
            (selected.iter()).for_each(|&(j, w)| all[k * self.features + j] = w);
        }
        all
    }

    /// Xw + c; its exponential under the Poisson loss; or for a classifier, the likeliest label.
    pub fn predict<'a>(&self, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        self.predict_with_offset(x, None)
    }

    /// As [`predict`](Self::predict), with an offset for each row, or for each row and output.
    pub fn predict_with_offset<'a>(
        &self,
        x: impl Into<Design<'a>>,
        offset: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let mut scores = self.scores(&x.into(), offset)?;
        let (rows, classes) = (scores.len() / self.outputs(), self.all_classes());
        match self.loss {
            Loss::Logistic => (scores.iter_mut()).for_each(|z| *z = classes[usize::from(*z > 0.0)]),
            Loss::Multinomial => {
                let likeliest = |row| classes[largest(&scores, row, rows)];
                return Ok((0..rows).map(likeliest).collect());
            }
            Loss::Poisson => {
                scores.iter_mut().for_each(|z| *z = z.exp());
                check_finite(&scores, rows)?;
            }
            _ => {}
        }
        Ok(scores)
    }

    /// The probability of a logistic model's larger label, or of each multinomial class.
    pub fn probabilities<'a>(&self, x: impl Into<Design<'a>>) -> Result<Vec<f64>, Error> {
        self.probabilities_with_offset(x, None)
    }

    /// As [`probabilities`](Self::probabilities), with an offset as in
    /// [`predict_with_offset`](Self::predict_with_offset).
    pub fn probabilities_with_offset<'a>(
        &self,
        x: impl Into<Design<'a>>,
        offset: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        if self.all_classes().is_empty() {
            let cause = "only a model with the logistic or multinomial loss gives probabilities";
            return Err(Error::input(cause));
        }
        let mut scores = self.scores(&x.into(), offset)?;
        let rows = scores.len() / self.outputs();
        match self.loss {
            Loss::Multinomial => (0..rows).for_each(|row| softmax(&mut scores, row, rows)),
            _ => (scores.iter_mut()).for_each(|z| *z = 1.0 / (1.0 + (-*z).exp())),
        }
        Ok(scores)
    }

    /// XW + c, plus the offset.
    fn scores(&self, x: &Design<'_>, offset: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        let ((rows, columns), features) = (x.shape(), self.features);
        if columns != features {
            let cause = format!("X has {columns} columns, but the model has {features}");
            return Err(Error::input(cause));
        }
        let len = rows * self.outputs();
        if let Some(found) = offset.map(<[f64]>::len).filter(|&n| n != rows && n != len) {
            let cause = format!("the offset has {found} values, but X has {rows} rows");
            return Err(Error::input(cause));
        }
        // These sizes may come from a file, so a lack of memory must not abort.
        let zeros = |len| {
            let cause = |()| format!("the model needs {len} values, which do not fit in memory");
            bytemuck::try_zeroed_vec::<f64>(len).map_err(|error| Error::input(cause(error)))
        };
        let (mut w, mut scores) = (zeros(features)?, zeros(len)?);
        for (k, scores) in scores.chunks_mut(rows.max(1)).enumerate() {
            let (selected, intercept) = self.output(k);
            selected.iter().for_each(|&(j, value)| w[j] = value);
            let products = scores.iter_mut().zip(x.product(&w));
            products.for_each(|(score, product)| *score = product + intercept);
            selected.iter().for_each(|&(j, _)| w[j] = 0.0);
        }
        let shifts = scores
            .iter_mut()
            .zip(offset.unwrap_or_default().iter().cycle());
        shifts.for_each(|(score, shift)| *score += shift);
        check_finite(&scores, rows).or_else(|overflow| x.check_finite().and(Err(overflow)))?;
        Ok(scores)
    }

    /// The model as versioned JSON, which every later release reads. Digits round-trip exactly.
    pub fn to_json(&self) -> String {
        let output = |k| {
            let (selected, intercept) = self.output(k);
            let (columns, coefficients) = selected.iter().copied().unzip();
            Output {
                intercept,
                columns,
                coefficients,
            }
        };
        let saved = Saved {
            loss: self.loss.name().to_owned(),
            alpha: self.alpha,
            l1_ratio: self.l1_ratio,
            features: self.features,
            outputs: (0..self.outputs()).map(output).collect(),
            classes: Some(self.all_classes().to_vec()).filter(|classes| !classes.is_empty()),
            has_offset: self.has_offset,
            names: self.names.clone(),
            index_base: self.index_base,
            table: Table::of(self.encoding.clone().unwrap_or_default()),
        };
        saved.into_json()
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let saved = Saved::from_json(text)?;
        let options = Options {
            loss: saved.loss.parse()?,
            l1_ratio: saved.l1_ratio,
            ..Options::default()
        };
        let terms = |output: Output| {
            let selected = output.columns.into_iter().zip(output.coefficients);
            (selected.collect(), output.intercept)
        };
        let outputs = saved.outputs.into_iter().map(terms).collect();
        let mut model = Self {
            names: saved.names,
            index_base: saved.index_base,
            encoding: saved.table.into_encoding(),
            has_offset: saved.has_offset,
            ..Self::with_outputs(&options, saved.alpha, saved.features, outputs)
        };
        model.set_classes(&saved.classes.unwrap_or_default());
        Ok(model)
    }
}

fn check_finite(scores: &[f64], rows: usize) -> Result<(), Error> {
    scores
        .iter()
        .position(|z| !z.is_finite())
        .map_or(Ok(()), |place| {
            let row = place % rows + 1;
            Err(Error::input(format!(
                "the prediction for row {row} overflows"
            )))
        })
}

/// The first output with the largest score in `row`.
fn largest(scores: &[f64], row: usize, rows: usize) -> usize {
    let outputs = scores[row..].iter().step_by(rows).enumerate();
    (outputs.min_by(|a, b| b.1.total_cmp(a.1))).map_or(0, |(k, _)| k)
}

/// Turns the scores of `row` into probabilities.
fn softmax(scores: &mut [f64], row: usize, rows: usize) {
    let top = scores[largest(scores, row, rows) * rows + row];
    let own = scores[row..].iter().step_by(rows);
    let total: f64 = own.map(|z| (z - top).exp()).sum();
    (scores[row..].iter_mut().step_by(rows)).for_each(|z| *z = (*z - top).exp() / total);
}
