//! What a caller may say about a solve. Nothing needs saying.

use std::time::Duration;

use krylith_runtime::{Error, Hardware, check_not_negative, named_choice};

use crate::methods::Method;

named_choice! {
    /// An approximate inverse that speeds a method up.
    Preconditioner {
        /// Chosen from the matrix, and strengthened if it disappoints.
        Auto = "auto",
        /// The identity.
        None = "none",
        /// The diagonal.
        Jacobi = "jacobi",
        /// Small diagonal blocks.
        BlockJacobi = "block-jacobi",
        /// A polynomial in the matrix.
        Chebyshev = "chebyshev",
        /// Incomplete Cholesky, shifted if it breaks down.
        Ic = "ic",
        /// Incomplete LU.
        Ilu = "ilu",
        /// Algebraic multigrid.
        Amg = "amg",
        /// For graph Laplacians: a spanning tree, or else randomised approximate Cholesky.
        Graph = "graph",
        /// Sparse Cholesky.
        Cholesky = "cholesky",
        /// Sparse LDLᵀ, for symmetric indefinite matrices.
        Ldlt = "ldlt",
        /// Sparse LU.
        Lu = "lu",
        /// A factorised sparse approximate inverse, for definite matrices.
        Fsai = "fsai",
    }
    only_reported {
        /// The caller's own, from `Matrix::with_preconditioner`.
        Given = "given",
    }
}

const RTOL: f64 = 1e-8;

/// The settings of a solve. Start from the default and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The preconditioner.
    pub preconditioner: Preconditioner,
    /// Where it runs.
    pub hardware: Hardware,
    /// Converged means ‖b − Ax‖₂ ≤ max(`rtol`·‖b‖₂, `atol`), and the like for each field of
    /// unknowns in units of its own. The default is 1e-8.
    pub rtol: f64,
    /// See `rtol`. The default is 0.
    pub atol: f64,
    /// Demands `rtol` even at its default, so that a solve never ends as `rounding-limited`. Any
    /// other `rtol` or `atol` does so too.
    pub is_tolerance_named: bool,
    /// The default is 20 for each unknown, and at least 100,000.
    pub max_iterations: Option<usize>,
    /// For each solve, with the set-up that came before it.
    pub time_limit: Option<Duration>,
    /// The iterations of GMRES between restarts. The default is 40.
    pub restart: Option<usize>,
    /// How many neighbouring unknowns belong to one node. The default is to detect it.
    pub block_size: Option<usize>,
    /// One vector for each axis with every node's coordinate, from which multigrid takes the
    /// rigid motions.
    pub coordinates: Vec<Vec<f64>>,
    /// Vectors that the matrix nearly annihilates, for multigrid to reproduce.
    pub near_null: Vec<Vec<f64>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            preconditioner: Preconditioner::Auto,
            hardware: Hardware::default(),
            rtol: RTOL,
            atol: 0.0,
            is_tolerance_named: false,
            max_iterations: None,
            time_limit: None,
            restart: None,
            block_size: None,
            coordinates: Vec::new(),
            near_null: Vec::new(),
        }
    }
}

impl Options {
    pub(crate) fn demands_tolerance(&self) -> bool {
        self.is_tolerance_named || self.rtol != RTOL || self.atol != 0.0
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        check_not_negative("rtol", self.rtol)?;
        check_not_negative("atol", self.atol)?;
        if self
            .restart
            .is_some_and(|restart| !(1..=10_000).contains(&restart))
        {
            return Err(Error::input("restart must be from 1 to 10000"));
        }
        self.hardware.check_across_ranks()
    }
}
