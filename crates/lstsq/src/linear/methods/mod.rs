//! The linear methods. Each is a file, and a line in the list below.

mod cgls;
mod dense;
mod iteration;
mod lsmr;
mod normal;
mod null_space;
mod qr;
mod resources;
mod sparse_qr;

pub use dense::DenseFactors;
pub use iteration::Iteration;
use krylith_core::Backend;
use krylith_runtime::{Notes, named_choice};
pub use normal::{Gram, NormalEquations};
pub use qr::prefers_sparse;
pub use resources::Resources;
pub use sparse_qr::{SparseQr, SparseQrAnalysis};

use super::problem::Problem;
use super::refine::Factors;
use crate::halt::Halt;

/// Declares [`Method`] from lines of the form `Variant = "name" => constructor`.
macro_rules! methods {
    (iterations { $($(#[$about:meta])* $iteration:ident = $name:literal => $new:path,)+ }
     factorisations { $($(#[$more:meta])* $direct:ident = $word:literal => $factorise:path,)+ }) => {
        named_choice! {
            /// A method for linear least squares.
            Method {
                /// The fastest that can be trusted on this matrix, changed if it is slow or fails.
                Auto = "auto",
                $($(#[$about])* $iteration = $name,)+
                $($(#[$more])* $direct = $word,)+
            }
        }

        impl Method {
            pub(crate) fn is_iterative(self) -> bool {
                matches!(self, $(Self::$iteration)|+)
            }

            /// Stores the problem on a backend, and makes the iteration's workspace.
            pub(crate) fn load<'p, B: Backend>(self, backend: &B, problem: &'p Problem<'p>) -> Box<dyn Iteration + 'p> {
                let m = iteration::store(backend, problem);
                match self {
                    $(Self::$iteration => Box::new($new(backend, m)),)+
                    _ => unreachable!("{self} is no iteration"),
                }
            }

            pub(crate) fn factorise(self, problem: &Problem<'_>, resources: &Resources, notes: &mut Notes) -> Result<Box<dyn Factors>, Halt> {
                match self {
                    $(Self::$direct => $factorise(problem, resources, notes),)+
                    _ => unreachable!("{self} is no factorisation"),
                }
            }
        }
    };
}

methods! {
    iterations {
        /// Matrix-free, on any backend. The gradient falls at every step.
        Lsmr = "lsmr" => lsmr::Lsmr::new,
        /// Matrix-free, on any backend. The objective falls at every step.
        Cgls = "cgls" => cgls::Cgls::new,
    }
    factorisations {
        /// Sparse Cholesky on the normal equations, for condition numbers up to about 1e6.
        Normal = "normal" => normal::factorise,
        /// Householder QR, for ill-conditioned matrices. It gives the minimum-norm solution.
        Qr = "qr" => qr::factorise,
        /// The dense singular value decomposition. It gives the minimum-norm solution.
        Svd = "svd" => dense::by_svd,
    }
}
