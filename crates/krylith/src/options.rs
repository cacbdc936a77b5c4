//! What a caller may say about a solve. Nothing needs saying.

use std::time::Duration;

use crate::error::check_not_negative;
use crate::{Error, Hardware};
pub(crate) use krylith_runtime::named_choice;

named_choice! {
    /// A method for Ax = b.
    Method {
        /// Chosen from the matrix, and changed if it disappoints.
        Auto = "auto",
        /// Conjugate gradients, for symmetric definite matrices.
        Cg = "cg",
        /// For any symmetric matrix.
        Minres = "minres",
        /// Restarted GMRES, for any matrix.
        Gmres = "gmres",
        /// For any matrix, in less memory than GMRES.
        Bicgstab = "bicgstab",
        /// The Jacobi iteration, for diagonally dominant matrices.
        Jacobi = "jacobi",
        /// Steepest descent with the exact step, for symmetric definite matrices.
        Steepest = "steepest",
        /// A sparse factorisation with iterative refinement.
        Direct = "direct",
    }
}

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
    }
    only_reported {
        /// The caller's own, from [`Matrix::with_preconditioner`](crate::Matrix::with_preconditioner).
        Given = "given",
    }
}

/// The settings of a solve. Start from the default and change what you need.
///
/// ```
/// let mut options = krylith::Options::default();
/// options.rtol = 1e-12;
/// options.preconditioner = "amg".parse()?;
/// # Ok::<(), krylith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The preconditioner.
    pub preconditioner: Preconditioner,
    /// Where it runs.
    pub hardware: Hardware,
    /// Converged means ‖b − Ax‖₂ ≤ max(`rtol`·‖b‖₂, `atol`). The default is 1e-8.
    pub rtol: f64,
    /// See `rtol`. The default is 0.
    pub atol: f64,
    /// The default is 20 for each unknown, and at least 100,000.
    pub max_iterations: Option<usize>,
    /// For each solve, with the set-up that came before it. A stage of set-up is not cut short.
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
            rtol: 1e-8,
            atol: 0.0,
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
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.check_across_ranks().and(self.hardware.check())
    }

    pub(crate) fn check_across_ranks(&self) -> Result<(), Error> {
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

impl Method {
    pub(crate) fn needs_symmetry(self) -> bool {
        matches!(self, Self::Cg | Self::Minres | Self::Steepest)
    }
}
