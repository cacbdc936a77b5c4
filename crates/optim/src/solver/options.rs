//! What a caller may say about a minimisation. Nothing needs saying.

use std::time::Duration;

use crate as optim;
use crate::search::Kind;
use crate::{Acceleration, Conjugacy, MEMORY_LIMIT, Quotient};

use krylith_runtime::check_not_negative;
use krylith_runtime::named_choice;
use krylith_runtime::{Error, Hardware};

named_choice! {
    /// A smooth minimiser. Those called dense keep n × n matrices on the host.
    Method {
        /// Limited-memory BFGS, the default. It takes bounds.
        Lbfgs = "lbfgs",
        /// Barzilai-Borwein, switching between its two steps. It takes bounds.
        Bb = "bb",
        /// Barzilai-Borwein with the step sᵀs/sᵀy. It takes bounds.
        Bb1 = "bb1",
        /// Barzilai-Borwein with the step sᵀy/yᵀy. It takes bounds.
        Bb2 = "bb2",
        /// Nonlinear CG after Fletcher and Reeves.
        NcgFr = "ncg-fr",
        /// Nonlinear CG after Polak and Ribière.
        NcgPr = "ncg-pr",
        /// The same with β kept from being negative.
        NcgPrPlus = "ncg-pr+",
        /// Nonlinear CG after Hestenes and Stiefel.
        NcgHs = "ncg-hs",
        /// Nonlinear CG after Dai and Yuan.
        NcgDy = "ncg-dy",
        /// Gradient descent. It takes bounds.
        Gradient = "gradient",
        /// Polyak's momentum.
        HeavyBall = "heavy-ball",
        /// Nesterov's accelerated gradient. It takes bounds.
        Nesterov = "nesterov",
        /// Newton's method with truncated CG and a line search.
        NewtonCg = "newton-cg",
        /// A trust region with Steihaug's CG.
        TrustRegion = "trust-region",
        /// A dense trust region with the exact step of Moré and Sorensen.
        TrustExact = "trust-exact",
        /// Dense Newton with a modified Hessian.
        Newton = "newton",
        /// Dense BFGS.
        Bfgs = "bfgs",
        /// Dense DFP.
        Dfp = "dfp",
        /// The dense family between DFP and BFGS.
        Broyden = "broyden",
        /// The dense symmetric rank-one update, in a trust region.
        Sr1 = "sr1",
    }
}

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

named_choice! {
    /// How [`Method::Newton`] makes a Hessian positive definite.
    Modification {
        /// By adding a multiple of the identity.
        Shift = "shift",
        /// By clipping the magnitudes of its eigenvalues.
        Clip = "clip",
        /// By Gill and Murray's modified Cholesky factorisation.
        Cholesky = "cholesky",
    }
}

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
    /// loosen the test.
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
    /// A limit on [`Report::evaluations`](super::Report::evaluations). The gradient at the start is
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
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Lbfgs,
            line_search: LineSearch::Auto,
            hardware: Hardware::default(),
            gtol: 1e-6,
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
            restart: true,
            monotone: false,
            slack: 0.0,
            modification: Modification::Shift,
            broyden_weight: 0.5,
        }
    }
}

impl Method {
    /// Whether it can keep x within bounds.
    pub fn takes_bounds(self) -> bool {
        let options = Options {
            method: self,
            ..Options::default()
        };
        options.rule().takes_bounds()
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
        } else if let Some(memory) = self.memory.filter(|m| !(1..=MEMORY_LIMIT).contains(m)) {
            format!("the memory must be from 1 to {MEMORY_LIMIT}, but is {memory}")
        } else if let Some(curvatures) = self.curvatures.filter(|&pair| !are_ordered(pair)) {
            format!("the curvatures must be positive, finite and in order, but are {curvatures:?}")
        } else if !(0.0..=1.0).contains(&self.broyden_weight) {
            format!(
                "the Broyden weight must be from 0 to 1, but is {}",
                self.broyden_weight
            )
        } else if self.line_search != LineSearch::Auto && !self.rule().searches() {
            format!("the method {} has no line search to choose", self.method)
        } else {
            return self.hardware.check_across_ranks();
        };
        Err(Error::input(fault))
    }

    /// The method with its constants, in the caller's units and with the longest default memory.
    pub(super) fn rule(&self) -> optim::Method {
        use optim::Method as Rule;
        match self.method {
            Method::Lbfgs => Rule::Lbfgs(self.memory.unwrap_or(20)),
            Method::Bb => Rule::BarzilaiBorwein(Quotient::Adaptive),
            Method::Bb1 => Rule::BarzilaiBorwein(Quotient::Long),
            Method::Bb2 => Rule::BarzilaiBorwein(Quotient::Short),
            Method::NcgFr => Rule::ConjugateGradient(Conjugacy::FletcherReeves),
            Method::NcgPr => Rule::ConjugateGradient(Conjugacy::PolakRibiere),
            Method::NcgPrPlus => Rule::ConjugateGradient(Conjugacy::PolakRibierePlus),
            Method::NcgHs => Rule::ConjugateGradient(Conjugacy::HestenesStiefel),
            Method::NcgDy => Rule::ConjugateGradient(Conjugacy::DaiYuan),
            Method::Gradient => Rule::Gradient,
            Method::HeavyBall => Rule::HeavyBall(self.curvatures),
            Method::Nesterov => Rule::Nesterov(Acceleration {
                restarts: self.restart,
                is_monotone: self.monotone,
                slack: self.slack,
            }),
            Method::NewtonCg => Rule::NewtonCg,
            Method::TrustRegion => Rule::TrustRegion,
            Method::TrustExact => Rule::TrustExact,
            Method::Newton => Rule::Newton(match self.modification {
                Modification::Shift => optim::Modification::Shift,
                Modification::Clip => optim::Modification::Clip,
                Modification::Cholesky => optim::Modification::Cholesky,
            }),
            Method::Bfgs => Rule::Broyden(1.0),
            Method::Dfp => Rule::Broyden(0.0),
            Method::Broyden => Rule::Broyden(self.broyden_weight),
            Method::Sr1 => Rule::Sr1,
        }
    }

    pub(super) fn search(&self) -> Option<Kind> {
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
