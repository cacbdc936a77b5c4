//! The options of a minimisation. All have defaults.

use std::time::Duration;

use super::bounds::HostBounds;
use crate::methods::{MEMORY_LIMIT, Method, Modification, Parameters};
use crate::search::Kind;

use krylith_runtime::{Error, Hardware, check_not_negative, named_choice};

named_choice! {
    /// How far to go along a direction.
    LineSearch {
        /// The one that suits the method and the objective.
        Auto = "auto",
        /// To a minimiser: in closed form on a quadratic, and else by Brent's method.
        Exact = "exact",
        /// Halving to a sufficient decrease, or doubling while that gains.
        Armijo = "armijo",
        /// A sufficient decrease, at which f falls less steeply.
        Wolfe = "wolfe",
        /// A sufficient decrease, at which f is flatter.
        StrongWolfe = "strong-wolfe",
        /// Zhang and Hager's sufficient decrease from a running mean of f.
        Nonmonotone = "nonmonotone",
    }
}

const GTOL: f64 = 1e-6;

/// The settings of a minimisation. Start from the default and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The line search. Momentum methods and trust regions have none to choose.
    pub line_search: LineSearch,
    /// Where it runs.
    pub hardware: Hardware,
    /// Converged means ‖∇f(x)‖₂ ≤ max(`gtol`·reference, `gatol`). The default is 1e-6.
    ///
    /// Under bounds, entries of ∇f(x) that push against a bound that x is on count as 0.
    ///
    /// For an objective on a matrix, the reference is ‖∇f(0)‖₂. A caller's function is never
    /// evaluated at the origin, which may be outside its domain. Its reference is the larger of
    /// ‖∇f(x₀)‖₂ and an extrapolation of ‖∇f(0)‖₂, but at most 1, so that a steep start does not
    /// loosen the test. It is 1 where ∇f(x₀) is zero but for rounding.
    ///
    /// A regression must pass a second test, in which the units and the means of its columns play
    /// no part.
    pub gtol: f64,
    /// See `gtol`. The default is 0.
    pub gatol: f64,
    /// Demands `gtol` even at its default, so that a run never ends as `rounding-limited`.
    /// Any other tolerance does so too.
    pub is_tolerance_named: bool,
    /// If positive, a step no longer than this times ‖x‖₂ also counts as converged.
    pub step_tolerance: f64,
    /// If positive, a change in f smaller than this times |f| also counts as converged.
    pub change_tolerance: f64,
    /// Lower bounds: one value for all unknowns, or one for each. −∞ means none.
    pub lower: Option<Vec<f64>>,
    /// Upper bounds, likewise.
    pub upper: Option<Vec<f64>>,
    /// The default is 20 for each unknown, and at least 100,000.
    pub max_iterations: Option<usize>,
    /// A limit on [`Report::evaluations`](crate::solver::Report::evaluations). The gradient at the start is
    /// taken even where differences need more.
    pub max_evaluations: Option<usize>,
    /// For set-up and iterations together. Neither set-up nor an evaluation is cut short.
    pub time_limit: Option<Duration>,
    /// Whether an objective on a matrix may be preconditioned by its Hessian's diagonal, which is
    /// the default.
    pub precondition: bool,
    /// The steps that L-BFGS remembers, from 1 to 30. The default depends on the objective.
    pub memory: Option<usize>,
    /// The least and the largest eigenvalue of the Hessian, from which [`Method::HeavyBall`] takes
    /// Polyak's constants. The default is to adapt them.
    pub curvatures: Option<(f64, f64)>,
    /// Whether [`Method::Nesterov`] drops momentum that has overshot, which is the default.
    pub restart: bool,
    /// Whether [`Method::Nesterov`] never lets f rise. The default is to let it.
    pub monotone: bool,
    /// The error in f that [`Method::Nesterov`] accepts in backtracking, which keeps its steps long
    /// where the gradient is not Lipschitz. The default is 0.
    pub slack: f64,
    /// For [`Method::Newton`]. The default is a shift.
    pub modification: Modification,
    /// Where [`Method::Broyden`] lies between DFP at 0 and BFGS at 1. The default is ½.
    pub broyden_weight: f64,
    /// The step that finite differences try first, for every unknown. The default is 6e-6·max(|x|, 1).
    /// Either is changed where it proves too long or too short for the function.
    pub difference_step: Option<f64>,
    /// A line search fails if this many trial points give no acceptable step. The default leaves
    /// the limit to each search, which allows at least 50.
    pub max_line_search_steps: Option<usize>,
    /// How many of the last steps to keep in
    /// [`Solution::secant_pairs`](crate::solver::Solution::secant_pairs). The default is 0.
    pub secant_pairs: usize,
}

impl Default for Options {
    fn default() -> Self {
        let parameters = Parameters::default();
        Self {
            method: Method::Lbfgs,
            line_search: LineSearch::Auto,
            hardware: Hardware::default(),
            gtol: GTOL,
            gatol: 0.0,
            is_tolerance_named: false,
            step_tolerance: 0.0,
            change_tolerance: 0.0,
            lower: None,
            upper: None,
            max_iterations: None,
            max_evaluations: None,
            time_limit: None,
            precondition: true,
            memory: None,
            curvatures: None,
            restart: parameters.restarts,
            monotone: parameters.is_monotone,
            slack: parameters.slack,
            modification: parameters.modification,
            broyden_weight: parameters.broyden_weight,
            difference_step: None,
            max_line_search_steps: None,
            secant_pairs: 0,
        }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<(), Error> {
        check_not_negative("gtol", self.gtol)?;
        check_not_negative("gatol", self.gatol)?;
        check_not_negative("the step tolerance", self.step_tolerance)?;
        check_not_negative("the change tolerance", self.change_tolerance)?;
        check_not_negative("the slack", self.slack)?;
        let are_ordered =
            |(least, largest): (f64, f64)| 0.0 < least && (least..f64::INFINITY).contains(&largest);
        let fault = if self.max_evaluations == Some(0) {
            "at least one evaluation must be allowed".to_owned()
        } else if self.max_line_search_steps == Some(0) {
            "a line search must be allowed at least one step".to_owned()
        } else if let Some(memory) = self.memory.filter(|m| !(1..=MEMORY_LIMIT).contains(m)) {
            format!("the memory must be from 1 to {MEMORY_LIMIT}, but is {memory}")
        } else if let Some(curvatures) = self.curvatures.filter(|&pair| !are_ordered(pair)) {
            format!("the curvatures must be positive, finite and in order, but are {curvatures:?}")
        } else if let Some(step) = self
            .difference_step
            .filter(|&step| !(step > 0.0 && step.is_finite()))
        {
            format!("the step of the differences must be positive and finite, but is {step}")
        } else if !(0.0..=1.0).contains(&self.broyden_weight) {
            format!(
                "the Broyden weight must be from 0 to 1, but is {}",
                self.broyden_weight
            )
        } else if self.line_search != LineSearch::Auto && !self.method.properties().has_line_search
        {
            format!("the method {} has no line search to choose", self.method)
        } else {
            return self.hardware.check_across_ranks();
        };
        Err(Error::input(fault))
    }

    /// The bounds of `size` unknowns, unless the method takes none.
    pub(super) fn bounds(&self, size: usize) -> Result<Option<HostBounds>, Error> {
        let bounds = HostBounds::new(self.lower.as_deref(), self.upper.as_deref(), size)?;
        if bounds.is_none() || self.method.takes_bounds() {
            return Ok(bounds);
        }
        let able = Method::ALL.iter().filter(|method| method.takes_bounds());
        let names: Vec<_> = able.map(|method| method.name()).collect();
        Err(Error::input(format!(
            "the method {} takes no bounds: use one of {}",
            self.method,
            names.join(", ")
        )))
    }

    pub(super) fn demands_tolerance(&self) -> bool {
        self.is_tolerance_named || self.gtol != GTOL || self.gatol != 0.0
    }

    /// In the caller's units, and with the longest default memory.
    pub(super) fn parameters(&self) -> Parameters {
        Parameters {
            search: self.search(),
            max_samples: self.max_line_search_steps.unwrap_or(usize::MAX),
            memory: self.memory.unwrap_or(Parameters::default().memory),
            curvatures: self.curvatures,
            restarts: self.restart,
            is_monotone: self.monotone,
            slack: self.slack,
            modification: self.modification,
            broyden_weight: self.broyden_weight,
        }
    }

    fn search(&self) -> Option<Kind> {
        match self.line_search {
            LineSearch::Auto => None,
            LineSearch::Exact => Some(Kind::Exact),
            LineSearch::Armijo => Some(Kind::Armijo),
            LineSearch::Wolfe => Some(Kind::Wolfe),
            LineSearch::StrongWolfe => Some(Kind::StrongWolfe),
            LineSearch::Nonmonotone => Some(Kind::Nonmonotone),
        }
    }
}
