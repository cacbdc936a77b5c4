//! The preconditioners as the planner sees them: when each applies, what it costs, and how it is built.

mod analyses;
mod block_jacobi;
mod chebyshev;
mod diagonal;
mod factored;
mod factorisation;
mod fsai;
mod graph;
mod incomplete;
mod multigrid;
mod recipe;

pub use analyses::Analyses;
use krylith_direct::Kind;
pub use multigrid::default_coarsening;
pub use recipe::{Class, Facts, Forecast, Recipe, Setup, SetupFailure};

use crate::backend::{Boxed, LinearBackend};

/// Declares [`RecipeId`] from lines of the form `Name = value that implements Recipe`.
macro_rules! recipes {
    ($($id:ident = $recipe:expr,)+) => {
        /// A way to build a preconditioner. Several may go by one public name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum RecipeId {
            $($id,)+
        }

        impl RecipeId {
            pub const ALL: &[Self] = &[$(Self::$id),+];

            pub fn get(self) -> &'static dyn Recipe {
                match self {
                    $(Self::$id => &$recipe,)+
                }
            }

            pub fn build<B: LinearBackend>(self, setup: &mut Setup<'_, '_, B>) -> Result<Boxed<B>, SetupFailure> {
                match self {
                    $(Self::$id => $recipe.build(setup),)+
                }
            }
        }
    };
}

recipes! {
    Identity = diagonal::Diagonal::Identity,
    Given = diagonal::Diagonal::Given,
    Jacobi = diagonal::Diagonal::Jacobi,
    BlockJacobi = block_jacobi::BlockJacobi,
    Chebyshev = chebyshev::Chebyshev,
    Fsai = fsai::Fsai,
    Ic = incomplete::Incomplete::Cholesky,
    Ilu = incomplete::Incomplete::Lu,
    AggressiveAmg = multigrid::Multigrid::Aggressive,
    StandardAmg = multigrid::Multigrid::Standard,
    Aggregation = multigrid::Multigrid::Aggregation,
    AdaptiveAmg = multigrid::Multigrid::Adaptive,
    SpanningTree = graph::Graph::SpanningTree,
    ApproximateCholesky = graph::Graph::ApproximateCholesky,
    Cholesky = factorisation::Factorisation::Double(Kind::Cholesky),
    SingleCholesky = factorisation::Factorisation::Single(Kind::Cholesky),
    Ldlt = factorisation::Factorisation::Double(Kind::Ldlt),
    SingleLdlt = factorisation::Factorisation::Single(Kind::Ldlt),
    Lu = factorisation::Factorisation::Double(Kind::Lu),
    SingleLu = factorisation::Factorisation::Single(Kind::Lu),
}
