//! The settings of a fit. Each has a default.

use std::time::Duration;

use krylith_runtime::{Hardware, named_choice};

use crate::datafit::Datafit;
use crate::datafits::{huber, logistic, poisson, squared};

named_choice! {
    /// The method that works on each working set.
    Method {
        /// Coordinate descent, or FISTA where a GPU is asked for.
        Auto = "auto",
        /// Accelerated proximal gradient, with backtracking and adaptive restart.
        Fista = "fista",
        /// Proximal gradient, with backtracking.
        Ista = "ista",
        /// Proximal Barzilai-Borwein.
        Bb = "bb",
        /// Coordinate descent with Anderson acceleration, on the CPU. A GPU can make its passes over X.
        Cd = "cd",
    }
}

named_choice! {
    /// The loss of a prediction z for a response y.
    Loss {
        /// (y − z)²/2.
        Squared = "squared",
        /// log(1 + exp(∓z)), with − for the larger of two labels.
        Logistic = "logistic",
        /// exp(z) − yz, for counts.
        Poisson = "poisson",
        /// (y − z)²/2 within `delta` of y, and linear beyond.
        Huber = "huber",
        /// The cross-entropy of a softmax, with a prediction for each label in ascending order.
        Multinomial = "multinomial",
    }
}

/// How strong the penalty is. α_max is the least α at which every penalised coefficient is 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Strength {
    /// The best of 100 values down to α_max/100, by cross-validation: in 5 folds unless told. The path
    /// goes further down where the columns' units differ widely.
    Auto,
    /// α itself.
    Alpha(f64),
    /// This multiple of α_max.
    Ratio(f64),
    /// The λ of ½‖y − Xw‖² + λ‖w‖₁: α times the number of rows, or the sum of their weights.
    Lambda(f64),
    /// Values spaced evenly in their logarithm.
    Path {
        /// How many.
        count: usize,
        /// The last, over α_max, which is the first.
        min_ratio: f64,
    },
    /// These values, which are taken from the largest down.
    Alphas(Vec<f64>),
}

/// How rows are split for cross-validation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Folds {
    /// This many folds, drawn from the options' seed. Each has its share of every class.
    Random(usize),
    /// For each split, the rows to train on and the rows to test on.
    Given(Vec<(Vec<usize>, Vec<usize>)>),
}

/// The settings of a fit. Start from the default and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The strength of the penalty, or several.
    pub strength: Strength,
    /// With these, cross-validation picks one strength.
    pub folds: Option<Folds>,
    /// For random folds.
    pub seed: u64,
    /// The loss.
    pub loss: Loss,
    /// Where the Huber loss turns linear. The default is 1.
    pub delta: f64,
    /// The columns of y, which follow one another. Several make a multi-task fit, whose penalty is on
    /// the norm of each column's coefficients for all of them.
    pub responses: usize,
    /// A label for each column. The penalty is then on the norm of each group's coefficients.
    pub groups: Option<Vec<usize>>,
    /// Multiplies the penalty on each column, or on each group in ascending order of label. 0 leaves it
    /// unpenalised. The default is 1, or the root of a group's size.
    pub penalty_factors: Option<Vec<f64>>,
    /// Added to each row's prediction. With several responses or classes, a column for each.
    pub offset: Option<Vec<f64>>,
    /// ρ in the penalty α(ρ‖w‖₁ + (1 − ρ)‖w‖²/2). The default is 1.
    pub l1_ratio: f64,
    /// Whether there is an intercept, as by default. It is never penalised.
    pub intercept: bool,
    /// Whether the penalty applies as if each column had unit variance. Results stay in X's units.
    pub standardize: bool,
    /// Whether no coefficient may be negative.
    pub positive: bool,
    /// One for each row. A weight of 2 is as good as the row twice.
    pub weights: Option<Vec<f64>>,
    /// Coefficients to start from. With several responses or classes, a column for each.
    pub start: Option<Vec<f64>>,
    /// The method.
    pub method: Method,
    /// Converged means a duality gap of at most this times the objective at w = 0. The default is
    /// 1e-6. At α = 0 it means a gradient of at most `tol`/10⁴ times that at w = 0, and a Newton step
    /// that would gain at most `tol` times the objective.
    pub tol: f64,
    /// Demands `tol` even at its default, so that a fit never ends as `rounding-limited`. Any other
    /// `tol` does so too.
    pub is_tolerance_named: bool,
    /// Sweeps or proximal steps, for each α. The default is 10 million.
    pub max_iterations: Option<usize>,
    /// For the whole fit.
    pub time_limit: Option<Duration>,
    /// Where it runs.
    pub hardware: Hardware,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            strength: Strength::Auto,
            folds: None,
            seed: 0,
            loss: Loss::Squared,
            delta: 1.0,
            responses: 1,
            groups: None,
            penalty_factors: None,
            offset: None,
            l1_ratio: 1.0,
            intercept: true,
            standardize: false,
            positive: false,
            weights: None,
            start: None,
            method: Method::Auto,
            tol: Self::DEFAULT_TOL,
            is_tolerance_named: false,
            max_iterations: None,
            time_limit: None,
            hardware: Hardware::default(),
        }
    }
}

impl Options {
    pub(crate) const DEFAULT_TOL: f64 = 1e-6;

    pub(crate) fn demands_tolerance(&self) -> bool {
        self.is_tolerance_named || self.tol != Self::DEFAULT_TOL
    }

    pub(crate) fn datafit(&self) -> Box<dyn Datafit> {
        match self.loss {
            Loss::Squared => Box::new(squared::Squared),
            Loss::Logistic => Box::new(logistic::Logistic),
            Loss::Poisson | Loss::Multinomial => Box::new(poisson::Poisson),
            Loss::Huber => Box::new(huber::Huber { delta: self.delta }),
        }
    }

    /// Whether every α is 0, so that the kind of penalty makes no difference.
    pub(crate) fn has_no_penalty(&self) -> bool {
        match &self.strength {
            Strength::Alpha(a) | Strength::Ratio(a) | Strength::Lambda(a) => *a == 0.0,
            Strength::Alphas(all) => all.iter().all(|&a| a == 0.0),
            Strength::Auto | Strength::Path { .. } => false,
        }
    }

    /// Whether the penalty is a sum of norms, over groups or over responses.
    pub(crate) fn is_grouped(&self) -> bool {
        self.responses > 1 || self.groups.is_some() && !self.has_no_penalty()
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }
}
