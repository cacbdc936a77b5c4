//! The options of a linear least-squares solve.

use std::time::Duration;

use krylith_runtime::{Error, Hardware, check_not_negative};

use super::methods::Method;

const RTOL: f64 = 1e-10;

/// The settings of a solve. Start from the default and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The d in ‖Ax − b‖² + d²‖x‖². The default is 0.
    pub damp: f64,
    /// Converged means ‖Aᵀ(b − Ax) − d²x‖₂ ≤ `rtol`·‖Aᵀb‖₂, and the like for each field of
    /// unknowns in units of its own. The default is 1e-10.
    pub rtol: f64,
    /// Demands `rtol` even at its default, so that a run never ends as `rounding-limited`.
    /// Any other tolerance does so too.
    pub is_tolerance_named: bool,
    /// The default is 20 for each unknown, and at least 100,000.
    pub max_iterations: Option<usize>,
    /// For the whole solve. Sparse QR and the SVD are not cut short.
    pub time_limit: Option<Duration>,
    /// Where it runs. Factorisations run on the host in `f64`.
    pub hardware: Hardware,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            damp: 0.0,
            rtol: RTOL,
            is_tolerance_named: false,
            max_iterations: None,
            time_limit: None,
            hardware: Hardware::default(),
        }
    }
}

impl Options {
    pub(super) fn demands_tolerance(&self) -> bool {
        self.is_tolerance_named || self.rtol != RTOL
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        check_not_negative("damp", self.damp)?;
        check_not_negative("rtol", self.rtol)?;
        self.hardware.check()
    }
}
