//! The data fit as a function of the coefficients, evaluated in `f64` over all rows and columns.

use krylith_core::Collective;
use krylith_cpu::rows;
use krylith_runtime::Error;

use crate::design::Design;
use crate::features::Features;
use crate::options::Options;
use crate::response::{Prediction, Response};

pub struct Problem<'a> {
    pub response: Response<'a>,
    pub features: Features<'a>,
    /// At w = 0.
    pub null: Evaluation,
}

/// The loss and its gradient at some w, with the best intercept.
#[derive(Clone)]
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
        let prediction = response.null_prediction();
        let slopes = response.derivatives(&prediction, 1);
        let (features, mut gradient) = Features::new(x, &response, options, &slopes)?;
        let total = response.comm.total(rows::sum(slopes.len(), |i| slopes[i]));
        centre_gradient(&features, &mut gradient, total);
        // A correlation that is 0 but for rounding must not set α_max.
        let slope = |i: usize| {
            response
                .datafit
                .evaluate(prediction.intercept, response.y[i])[1]
        };
        let [square] = response.means(|i: usize| [slope(i).powi(2)]);
        let noise = response.summation_error() * square.sqrt();
        rows::update(&mut gradient, |j, g| {
            if g.abs() <= noise * features.magnitude(j) {
                *g = 0.0;
            }
        });
        let null = Evaluation {
            prediction,
            gradient,
        };
        Ok(Self {
            response,
            features,
            null,
        })
    }

    pub fn evaluate(&self, w: &[f64]) -> Evaluation {
        let (response, x) = (&self.response, &self.features.x);
        let centred = -rows::sum(w.len(), |j| self.features.centre(j) * w[j]);
        let intercept = self.null.prediction.intercept + centred;
        if !response.datafit.is_least_squares() {
            return self.differentiate(response.fit_intercept(x.product(w), intercept));
        }
        // The intercept is known in advance, so one pass over X gives both Xw and the gradient.
        let (y, weights) = (&response.y[..], &response.weights[..]);
        let residual = |i: usize, z: f64| z + intercept - y[i];
        let (products, mut gradient) = x.both_products(w, |i, z| weights[i] * residual(i, z));
        let [square, total] = response.means(|i| {
            let residual = residual(i, products[i]);
            [residual * residual, residual]
        });
        response.comm.sum(&mut gradient);
        centre_gradient(&self.features, &mut gradient, total);
        let prediction = Prediction {
            products,
            intercept,
            loss: 0.5 * square,
        };
        Evaluation {
            prediction,
            gradient,
        }
    }

    pub fn differentiate(&self, prediction: Prediction) -> Evaluation {
        let gradient = self.gradient(&self.response.derivatives(&prediction, 1));
        Evaluation {
            prediction,
            gradient,
        }
    }

    /// Xᵀ`slopes`, for the centred X of all ranks.
    pub fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        let (comm, mut gradient) = (
            self.response.comm,
            self.features.x.transpose_product(slopes),
        );
        comm.sum(&mut gradient);
        let total = comm.total(rows::sum(slopes.len(), |i| slopes[i]));
        centre_gradient(&self.features, &mut gradient, total);
        gradient
    }
}

/// The slopes sum to 0 at the best intercept. This removes the effect of the `total` that rounding left.
fn centre_gradient(features: &Features<'_>, gradient: &mut [f64], total: f64) {
    rows::update(gradient, |j, g| {
        let is_used = features.norms[j] > 0.0;
        *g = if is_used {
            *g - features.centre(j) * total
        } else {
            0.0
        };
    });
}
