//! Where some coefficients stand, computed afresh in `f64` over all rows and columns.

use krylith_core::{Collective, Communicator, Loss};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use crate::Problem;
use crate::penalty::{Penalty, Tally};

/// Keeps rows that are classified beyond doubt in the quadratic model.
const LEAST_CURVATURE: f64 = 1e-12;

/// The loss at some w with its best intercept.
pub struct Standing {
    /// Xw.
    pub products: Vec<f64>,
    pub intercept: f64,
    pub loss: f64,
    pub gradient: Vec<f64>,
}

/// A standing, judged under a penalty.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub objective: f64,
    /// Relative.
    pub gap: f64,
    pub shrinkage: f64,
}

impl Problem<'_> {
    pub(crate) fn null_standing(&self) -> Standing {
        Standing {
            products: vec![0.0; self.y.len()],
            intercept: self.null_intercept,
            loss: self.null_objective,
            gradient: self.null_gradient.clone(),
        }
    }

    pub(crate) fn standing(&self, w: &[f64]) -> Standing {
        let centred = -rows::sum(w.len(), |j| self.centres[j] * w[j]);
        if self.form.is_logistic {
            let products = self.x.predict(w);
            let (intercept, loss) = self.best_intercept(&products, self.null_intercept + centred);
            return self.logistic_standing(products, intercept, loss);
        }
        let (y, weights) = (&self.y[..], &self.weights[..]);
        let slope = |i: usize, z: f64| weights[i] * (z + centred - y[i]);
        let (products, gradient) = self.x.round_trip(w, slope);
        let [square, imbalance] = sums(self.comm, y.len(), |i| {
            let slope = slope(i, products[i]);
            [slope * (products[i] + centred - y[i]), slope]
        });
        self.balanced(
            Standing {
                products,
                intercept: centred,
                loss: 0.5 * square,
                gradient,
            },
            imbalance,
        )
    }

    pub(crate) fn logistic_standing(
        &self,
        products: Vec<f64>,
        intercept: f64,
        loss: f64,
    ) -> Standing {
        let slope = |i: usize| {
            self.weights[i]
                * Loss::Logistic
                    .evaluate(products[i] + intercept, self.y[i])
                    .1
        };
        let slopes = tabulate(products.len(), slope);
        let (gradient, imbalance) = (
            self.x.correlate(&slopes),
            self.comm.total(rows::sum(slopes.len(), |i| slopes[i])),
        );
        self.balanced(
            Standing {
                products,
                intercept,
                loss,
                gradient,
            },
            imbalance,
        )
    }

    /// The slopes sum to 0 at the best intercept. This takes what rounding left out of the gradient.
    fn balanced(&self, mut standing: Standing, imbalance: f64) -> Standing {
        self.comm.sum(&mut standing.gradient);
        rows::update(&mut standing.gradient, |j, g| {
            *g = if self.norms[j] > 0.0 {
                *g - self.centres[j] * imbalance
            } else {
                0.0
            };
        });
        standing
    }

    /// The intercept that minimises the logistic loss, by Newton's method in a bracket, and that loss.
    pub(crate) fn best_intercept(&self, products: &[f64], mut c: f64) -> (f64, f64) {
        let (mut low, mut high, mut last) = (f64::NEG_INFINITY, f64::INFINITY, 4.0_f64);
        loop {
            let [loss, slope, magnitude, curvature] = sums(self.comm, products.len(), |i| {
                let (value, slope) = Loss::Logistic.evaluate(products[i] + c, self.y[i]);
                [value, slope, slope.abs(), slope.abs() * (1.0 - slope.abs())]
                    .map(|term| self.weights[i] * term)
            });
            if !self.form.has_intercept || !loss.is_finite() || slope.abs() <= 1e-14 * magnitude {
                return (c, loss);
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = c;
            // Far out on the loss's tail Newton creeps by 1, so a step that fails to shrink is replaced.
            let newton = (slope / curvature).abs();
            let length = match high - low {
                width if newton < 0.5 * last && newton < width => newton,
                f64::INFINITY => 2.0 * last,
                width => 0.5 * width,
            };
            let next = c - length.copysign(slope);
            if !(low < next && next < high) {
                return (c, loss);
            }
            (c, last) = (next, length);
        }
    }

    /// The weight of each row in the logistic loss's quadratic model.
    pub(crate) fn curvatures(&self, standing: &Standing) -> Vec<f64> {
        tabulate(self.y.len(), |i| {
            let curvature =
                Loss::Logistic.curvature(standing.products[i] + standing.intercept, self.y[i]);
            self.weights[i] * curvature.max(LEAST_CURVATURE)
        })
    }

    pub(crate) fn judge(&self, penalty: &Penalty<'_>, w: &[f64], standing: &Standing) -> Verdict {
        let parts = rows::map_blocks(w.len(), |block| {
            let mut tally = Tally::default();
            block.for_each(|j| penalty.count(&mut tally, j, w[j], standing.gradient[j]));
            tally
        });
        let tally = parts.into_iter().fold(Tally::default(), Tally::merge);
        let mismatch = |s: f64| match self.form.is_logistic && s < 1.0 {
            true => self.comm.total(rows::sum(self.y.len(), |i| {
                self.weights[i]
                    * divergence(self.y[i] * (standing.products[i] + standing.intercept), s)
            })),
            false => (1.0 - s).powi(2) * standing.loss,
        };
        Verdict {
            objective: standing.loss + tally.l1 + tally.l2,
            gap: penalty.gap(&tally, mismatch),
            shrinkage: penalty.shrinkage(&tally),
        }
    }
}

/// The Kullback-Leibler divergence of a coin with chance s·a from one with a = 1/(1 + exp(margin)).
fn divergence(margin: f64, s: f64) -> f64 {
    // The value is −log(1 − a).
    let (value, slope) = Loss::Logistic.evaluate(margin, 1.0);
    let shrunk = -s * slope;
    shrunk * s.max(f64::MIN_POSITIVE).ln() + (1.0 - shrunk) * ((-shrunk).ln_1p() + value)
}

/// Several sums in one pass, in an order that no thread count changes.
fn sums<const N: usize>(
    comm: &dyn Communicator,
    len: usize,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> [f64; N] {
    let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
    let parts = rows::map_blocks(len, |block| block.map(&terms).fold([0.0; N], add));
    comm.totals(parts.into_iter().fold([0.0; N], add))
}
