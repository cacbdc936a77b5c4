//! What every method is given, and what it declares.

use krylith_core::Descent;
use krylith_runtime::named_choice;

use crate::objective::Halt;
use crate::search::Kind;
use crate::state::IterationState;

/// A method, as the iteration sees it.
pub trait Minimiser<B: Descent> {
    /// Makes one iteration.
    fn step(&mut self, state: &mut IterationState<'_, '_, B>) -> Result<(), Halt>;
}

/// What a method can do, and the memory that it takes.
pub struct Properties {
    pub takes_bounds: bool,
    /// Whether the caller may choose its line search.
    pub has_line_search: bool,
    pub uses_hessian_products: bool,
    /// Vectors on the backend, beyond the few that any method may keep.
    pub extra_vectors: fn(&Parameters) -> usize,
    /// n × n matrices on the host.
    pub dense_matrices: fn(&Parameters) -> usize,
}

impl Properties {
    pub const LINE_SEARCH: Self = Self {
        takes_bounds: false,
        has_line_search: true,
        uses_hessian_products: false,
        extra_vectors: |_| 0,
        dense_matrices: |_| 0,
    };
    pub const OWN_STEPS: Self = Self {
        has_line_search: false,
        ..Self::LINE_SEARCH
    };
}

/// The methods' constants, in working units. [`Options`](crate::solver::Options) describes them.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs)]
pub struct Parameters {
    pub search: Option<Kind>,
    pub max_samples: usize,
    pub memory: usize,
    pub curvatures: Option<(f64, f64)>,
    pub restarts: bool,
    pub is_monotone: bool,
    pub slack: f64,
    pub modification: Modification,
    pub broyden_weight: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            search: None,
            max_samples: usize::MAX,
            memory: 20,
            curvatures: None,
            restarts: true,
            is_monotone: false,
            slack: 0.0,
            modification: Modification::Shift,
            broyden_weight: 0.5,
        }
    }
}

named_choice! {
    /// How Newton's method makes a Hessian positive definite.
    Modification {
        /// By adding a multiple of the identity.
        Shift = "shift",
        /// By clipping the magnitudes of its eigenvalues.
        Clip = "clip",
        /// By Gill and Murray's modified Cholesky factorisation.
        Cholesky = "cholesky",
    }
}
