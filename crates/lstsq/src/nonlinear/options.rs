//! The options of a nonlinear problem.

use std::time::Duration;

use krylith_runtime::{Error, Hardware, check_not_negative, named_choice};

use crate::linear as lstsq;

named_choice! {
    /// A method for nonlinear least squares or equations.
    Method {
        /// Levenberg-Marquardt. For equations, Newton first.
        Auto = "auto",
        /// Damped steps in a trust region, for poor starts and singular Jacobians.
        LevenbergMarquardt = "lm",
        /// Undamped steps with a line search, for good starts and small residuals.
        GaussNewton = "gauss-newton",
        /// Newton with a line search, for equations alone.
        Newton = "newton",
    }
}

named_choice! {
    /// How a Jacobian is found where the caller gives none.
    Differences {
        /// Two evaluations for each unknown, and about ten digits.
        Central = "central",
        /// One evaluation for each unknown, and about seven digits. Central ones start and finish.
        Forward = "forward",
    }
}

/// The settings of a search. Start from the default and change what you need.
///
/// The tests are MINPACK's, and none depends on the units of x or of r. Any one of them gives
/// `Converged`. A step that had to be shortened counts only where the gradient is small too.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// What solves for a step: `Qr`, `Lsmr` or `Cgls`. `Auto` takes LSMR for a Jacobian given as
    /// products or by its sparsity, on a GPU and in mixed precision, and dense QR otherwise.
    pub inner: lstsq::Method,
    /// The default is central.
    pub differences: Differences,
    /// The step that differences try first, relative to the unknown: one value for all unknowns,
    /// or one for each. It is changed where it proves too long or too short for the function.
    pub difference_step: Option<Vec<f64>>,
    /// Lower bounds: one value for all unknowns, or one for each. −∞ means none.
    ///
    /// The start is moved within the bounds, and r is never evaluated outside them.
    pub lower: Option<Vec<f64>>,
    /// Upper bounds, likewise.
    pub upper: Option<Vec<f64>>,
    /// Bounds both the actual and the expected relative fall in the cost. The default is 1e-12.
    pub ftol: f64,
    /// Bounds the step relative to x, with each unknown weighted by the norm of its column of the
    /// Jacobian. The default is 1e-10.
    pub xtol: f64,
    /// Bounds [`Report::gradient`](crate::nonlinear::Report::gradient). The default is 1e-10.
    pub gtol: f64,
    /// Bounds ‖r‖₂, in the caller's units. The default is 0.
    pub atol: f64,
    /// Demands the tolerances even at their defaults, so that a run never ends as `rounding-limited`.
    /// Any other tolerance does so too.
    pub is_tolerance_named: bool,
    /// Calls of the residual function, those for differences included. The default allows about
    /// 5,000 steps.
    pub max_evaluations: Option<usize>,
    /// Steps taken. The default is no limit.
    pub max_iterations: Option<usize>,
    /// For the whole search.
    pub time_limit: Option<Duration>,
    /// Where an iterative inner solve runs. The closures run on the host.
    pub hardware: Hardware,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            inner: lstsq::Method::Auto,
            differences: Differences::Central,
            difference_step: None,
            lower: None,
            upper: None,
            ftol: 1e-12,
            xtol: 1e-10,
            gtol: 1e-10,
            atol: 0.0,
            is_tolerance_named: false,
            max_evaluations: None,
            max_iterations: None,
            time_limit: None,
            hardware: Hardware::default(),
        }
    }
}

impl Options {
    pub(super) fn demands_tolerance(&self) -> bool {
        let tolerances = |options: &Self| [options.ftol, options.xtol, options.gtol, options.atol];
        self.is_tolerance_named || tolerances(self) != tolerances(&Self::default())
    }

    pub(super) fn check(&self, unknowns: usize) -> Result<(), Error> {
        check_not_negative("ftol", self.ftol)?;
        check_not_negative("xtol", self.xtol)?;
        check_not_negative("gtol", self.gtol)?;
        check_not_negative("atol", self.atol)?;
        if self.max_evaluations == Some(0) {
            return Err(Error::input("max_evaluations must be at least 1"));
        }
        if let Some(steps) = &self.difference_step {
            if steps.len() != 1 && steps.len() != unknowns {
                return Err(Error::input(format!(
                    "there are {} difference steps for {unknowns} unknowns: give one, or one for each",
                    steps.len()
                )));
            }
            if let Some(step) = steps
                .iter()
                .find(|&&step| !(step > 0.0 && step.is_finite()))
            {
                return Err(Error::input(format!(
                    "the step of the differences must be positive and finite, but is {step}"
                )));
            }
        }
        self.hardware.check()
    }
}
