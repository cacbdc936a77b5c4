//! What a caller may say about a solve. Nothing needs saying.

use std::time::Duration;

use crate::Error;

/// Declares a choice along with the names that the command line and the JSON know it by.
macro_rules! named_choice {
    ($(#[$doc:meta])* $choice:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[$about])* $variant,)+
        }

        impl $choice {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The name that `Display` writes and `FromStr` reads.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::Error;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(name));
                found.copied().ok_or_else(|| {
                    $crate::Error::input(format!("`{name}` is not one of {}", [$($name),+].join(", ")))
                })
            }
        }
    };
}
pub(crate) use named_choice;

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
}

named_choice! {
    /// Where the iteration runs.
    Backend {
        /// A hardware GPU where that is expected to be faster, else the CPU.
        Auto = "auto",
        /// The CPU.
        Cpu = "cpu",
        /// The best GPU adapter, a software one included.
        Gpu = "gpu",
    }
}

named_choice! {
    /// What the iteration computes in. The tolerance is met in `f64` either way.
    Precision {
        /// `f64` where the device has it, with multigrid in `f32` where that is safe.
        Auto = "auto",
        /// `f64` throughout.
        F64 = "f64",
        /// Iterations in `f32`, corrected in `f64`.
        Mixed = "mixed",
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
    /// Where the iteration runs.
    pub backend: Backend,
    /// What it computes in.
    pub precision: Precision,
    /// Part of the name of the GPU adapter to use.
    pub device: Option<String>,
    /// The caller's own GPU device, used in place of any other unless `backend` is the CPU.
    #[cfg(feature = "gpu")]
    pub gpu: Option<(crate::wgpu::Device, crate::wgpu::Queue)>,
    /// Converged means ‖b − Ax‖₂ ≤ max(`rtol`·‖b‖₂, `atol`). The default is 1e-8.
    pub rtol: f64,
    /// See `rtol`. The default is 0.
    pub atol: f64,
    /// The default is 20 for each unknown, and at least 100,000.
    pub max_iterations: Option<usize>,
    /// For each solve, with the set-up that came before it. A stage of set-up is not cut short.
    pub time_limit: Option<Duration>,
    /// The bytes that the matrix and a set-up may take together. The default is what is free.
    pub memory_limit: Option<u64>,
    /// The default is the current rayon pool. It changes no bit of the result.
    pub threads: Option<usize>,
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
            backend: Backend::Auto,
            precision: Precision::Auto,
            device: None,
            #[cfg(feature = "gpu")]
            gpu: None,
            rtol: 1e-8,
            atol: 0.0,
            max_iterations: None,
            time_limit: None,
            memory_limit: None,
            threads: None,
            block_size: None,
            coordinates: Vec::new(),
            near_null: Vec::new(),
        }
    }
}

impl Options {
    pub(crate) fn check(&self) -> Result<(), Error> {
        for (name, value) in [("rtol", self.rtol), ("atol", self.atol)] {
            if !(value >= 0.0 && value.is_finite()) {
                return Err(Error::input(format!(
                    "{name} must be finite and not negative, but is {value}"
                )));
            }
        }
        if self.device.is_some() && self.backend == Backend::Cpu {
            return Err(Error::input(
                "a GPU device is named, but the backend is cpu",
            ));
        }
        Ok(())
    }
}

impl Method {
    pub(crate) fn needs_symmetry(self) -> bool {
        matches!(self, Self::Cg | Self::Minres | Self::Steepest)
    }
}
