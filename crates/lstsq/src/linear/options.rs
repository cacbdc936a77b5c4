//! What a caller may say about a least-squares solve.

use std::time::Duration;

use krylith_runtime::{Error, Hardware, check_not_negative, named_choice};

named_choice! {
    /// A method for linear least squares.
    Method {
        /// The fastest that can be trusted on this matrix, changed if it disappoints.
        Auto = "auto",
        /// Matrix-free, on any backend. The gradient falls at every step.
        Lsmr = "lsmr",
        /// Matrix-free, on any backend. The objective falls at every step.
        Cgls = "cgls",
        /// Sparse Cholesky on the normal equations, for condition numbers up to about 1e6.
        Normal = "normal",
        /// Householder QR, for ill-conditioned matrices. It gives the minimum-norm solution.
        Qr = "qr",
        /// The dense singular value decomposition. It gives the minimum-norm solution.
        Svd = "svd",
    }
}

/// The settings of a solve. Start from the default and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The d in ‖Ax − b‖² + d²‖x‖². The default is 0.
    pub damp: f64,
    /// Converged means ‖Aᵀ(b − Ax) − d²x‖₂ ≤ `rtol`·‖Aᵀb‖₂. The default is 1e-10.
    pub rtol: f64,
    /// Demands `rtol` even at its default, so that a run never ends as `rounding-limited`.
    /// Any other tolerance does so too.
    pub is_tolerance_named: bool,
    /// The default is 20 for each unknown, and at least 100,000.
    pub max_iterations: Option<usize>,
    /// For the whole solve. A factorisation is not cut short.
    pub time_limit: Option<Duration>,
    /// Where it runs. Factorisations run on the host in `f64`.
    pub hardware: Hardware,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            damp: 0.0,
            rtol: 1e-10,
            is_tolerance_named: false,
            max_iterations: None,
            time_limit: None,
            hardware: Hardware::default(),
        }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<(), Error> {
        check_not_negative("damp", self.damp)?;
        check_not_negative("rtol", self.rtol)?;
        self.hardware.check()
    }
}
