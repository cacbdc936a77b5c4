//! The data fit as a function of the coefficients, evaluated in `f64` over all rows and columns.
//!
//! With k responses or classes, column j has the coefficients jk to jk + k − 1.

use std::sync::Arc;

use krylith_cpu::memory::zeroed;
use krylith_cpu::rows;
use krylith_runtime::Error;

use crate::design::Design;
use crate::features::Features;
use crate::offload::Offload;
use crate::options::Options;
use crate::response::{Prediction, Response};
use crate::unpenalised::Unpenalised;

pub struct Problem<'a> {
    pub response: Response<'a>,
    pub features: Features<'a>,
    /// The features' X on a device.
    pub offload: Option<Arc<Offload>>,
    unpenalised: Option<Unpenalised>,
    /// The Newton decrement to which those are solved: the square of a small share of the tolerance.
    accuracy: f64,
    /// The loss at w = 0, to which a gap is relative.
    pub null_loss: f64,
    /// At α_max, where only the unpenalised coefficients are not 0, and those.
    pub null: Evaluation,
    null_coefficients: Vec<f64>,
    /// Whether the unpenalised columns separate the rows.
    pub is_unbounded: bool,
}

/// The loss and its gradient at some w, with the best intercepts.
#[derive(Clone, Default)]
pub struct Evaluation {
    pub prediction: Prediction,
    pub gradient: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(
        x: &'a Design<'a>,
        response: Response<'a>,
        options: &Options,
    ) -> Result<Self, Error> {
        let mut prediction = response.null_prediction();
        if !prediction.loss.is_finite() {
            return Err(Error::input(
                "the loss overflows at w = 0: check the scale of y, and that an offset is on the scale of Xw, as the logarithm of an exposure is",
            ));
        }
        let slopes = response.slopes(&prediction);
        let (features, mut gradient) = Features::new(x, &response, options, &slopes)?;
        let totals = response.totals(&slopes);
        drop(slopes);
        // A correlation that is 0 but for rounding must not set α_max.
        let slope = |e: usize| {
            response
                .datafit
                .evaluate(prediction.scores[e], response.y[e])[1]
        };
        let noise = response.summation_error() * response.means(|e| [slope(e).powi(2)])[0].sqrt();
        let mut problem = Self {
            unpenalised: Unpenalised::new(&features, &response, options, prediction.loss)?,
            accuracy: (0.01 * options.tol).powi(2).clamp(1e-30, 1e-22),
            null_loss: prediction.loss,
            null: Evaluation::default(),
            null_coefficients: Vec::new(),
            is_unbounded: false,
            offload: None,
            response,
            features,
        };
        if let Some(free) = &problem.unpenalised {
            let mut w = zeroed(problem.len());
            problem.is_unbounded =
                !free.minimize(&problem.response, &mut w, &mut prediction, 1e-30);
            problem.null_coefficients = free.members.iter().map(|&j| w[j as usize]).collect();
        }
        if problem.unpenalised.is_some() || problem.response.outputs > 1 {
            gradient = problem.gradient(&problem.response.slopes(&prediction));
        } else {
            problem.centre(&mut gradient, &totals);
        }
        rows::update(&mut gradient, |j, g| {
            if g.abs() <= noise * problem.features.magnitude(j) {
                *g = 0.0;
            }
        });
        problem.null = Evaluation {
            prediction,
            gradient,
        };
        Ok(problem)
    }

    /// The number of coefficients.
    pub fn len(&self) -> usize {
        self.features.norms.len()
    }

    /// The coefficients that have no penalty.
    pub fn unpenalised(&self) -> &[u32] {
        self.unpenalised.as_ref().map_or(&[], |free| &free.members)
    }

    /// The coefficients at α_max.
    pub fn null_coefficients(&self) -> Vec<f64> {
        let mut w = zeroed(self.len());
        for (&j, &value) in self.unpenalised().iter().zip(&self.null_coefficients) {
            w[j as usize] = value;
        }
        w
    }

    /// Moves intercepts so that the mean scores stay when coefficients change by this much.
    pub fn follow_intercepts(
        &self,
        mut intercepts: Vec<f64>,
        changes: impl Iterator<Item = (usize, f64)>,
    ) -> Vec<f64> {
        for (j, change) in changes {
            intercepts[j % self.response.outputs] -= self.features.centre(j) * change;
        }
        intercepts
    }

    /// The evaluation at w, all of whose non-zeros are among `members`. It moves the unpenalised ones.
    pub fn evaluate(&self, w: &mut [f64], members: &[u32]) -> Evaluation {
        let (response, x) = (&self.response, &self.features.x);
        let origin = match response.datafit.is_least_squares() {
            true => vec![0.0; response.outputs],
            false => self.null.prediction.intercepts.clone(),
        };
        let entries = members.iter().map(|&j| (j as usize, w[j as usize]));
        let intercepts = self.follow_intercepts(origin, entries);
        if !response.datafit.is_least_squares()
            || response.outputs > 1
            || self.unpenalised.is_some()
            || self.offload.is_some()
        {
            return self.differentiate(self.predict(w, intercepts), w);
        }
        // The intercept is known in advance, so one pass over X gives both Xw and the gradient.
        let (y, weights) = (&response.y[..], &response.weights[..]);
        let (scores, mut gradient) =
            x.both_products((w, intercepts[0]), |i, z| weights[i] * (z - y[i]));
        let [square, total] = response.means(|i| [(scores[i] - y[i]).powi(2), scores[i] - y[i]]);
        response.comm.sum(&mut gradient);
        self.centre(&mut gradient, &[total]);
        let prediction = Prediction::at(scores, intercepts, 0.5 * square);
        Evaluation {
            prediction,
            gradient,
        }
    }

    /// The prediction at w, from a guess at the intercepts.
    pub fn predict(&self, w: &[f64], intercepts: Vec<f64>) -> Prediction {
        let columns = (self.offload.as_ref()).and_then(|offload| offload.columns.as_ref());
        let products = columns
            .unwrap_or(&self.features.x)
            .products(w, self.response.outputs);
        self.response.predict(products, intercepts)
    }

    /// Completes the prediction at w, once its unpenalised coefficients have moved to their optimum.
    pub fn differentiate(&self, mut prediction: Prediction, w: &mut [f64]) -> Evaluation {
        if let Some(free) = &self.unpenalised {
            free.minimize(&self.response, w, &mut prediction, self.accuracy);
        }
        let gradient = self.gradient(&self.response.slopes(&prediction));
        Evaluation {
            prediction,
            gradient,
        }
    }

    /// Xᵀ`slopes`, for the centred X of all ranks.
    pub fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        let (x, k) = (&self.features.x, self.response.outputs);
        let on_device =
            (self.offload.as_ref()).and_then(|offload| offload.transpose_products(slopes, k));
        let mut gradient = on_device.unwrap_or_else(|| x.transpose_products(slopes, k));
        self.response.comm.sum(&mut gradient);
        self.centre(&mut gradient, &self.response.totals(slopes));
        gradient
    }

    /// The slopes sum to 0 at the best intercepts. This removes the effect of the `totals` that rounding left.
    fn centre(&self, gradient: &mut [f64], totals: &[f64]) {
        let (features, k) = (&self.features, totals.len());
        rows::update(gradient, |j, g| {
            let centred = *g - features.centre(j) * totals[if k == 1 { 0 } else { j % k }];
            *g = if features.norms[j] > 0.0 {
                centred
            } else {
                0.0
            };
        });
    }
}
