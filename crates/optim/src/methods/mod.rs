//! The smooth methods. Each is a file with `PROPERTIES` and `new`, and a line in the list below.

mod barzilai_borwein;
mod broyden;
mod conjugate_gradient;
mod gradient;
mod heavy_ball;
mod lbfgs;
mod line_search;
mod minimiser;
mod nesterov;
mod newton;
mod newton_cg;
mod sr1;
mod steihaug;
mod trust_exact;
mod trust_region;

use barzilai_borwein::Quotient;
use conjugate_gradient::Conjugacy;
use krylith_core::Descent;
use krylith_runtime::named_choice;
pub use lbfgs::MEMORY_LIMIT;
use minimiser::{Minimiser, Properties};
pub use minimiser::{Modification, Parameters};
pub use steihaug::Steihaug;

use crate::state::IterationState;

/// Declares [`Method`] from lines of the form `Variant = "name" => module(extra argument)`.
macro_rules! methods {
    ($($(#[$about:meta])* $variant:ident = $name:literal => $module:ident($($extra:expr)?),)+) => {
        named_choice! {
            /// A smooth minimiser. Those called dense keep n × n matrices on the host.
            Method { $($(#[$about])* $variant = $name,)+ }
        }

        impl Method {
            pub(crate) fn properties(self) -> Properties {
                match self {
                    $(Self::$variant => $module::PROPERTIES,)+
                }
            }

            pub(crate) fn build<B: Descent>(
                self,
                state: &mut IterationState<'_, '_, B>,
                parameters: &Parameters,
            ) -> Box<dyn Minimiser<B>> {
                match self {
                    $(Self::$variant => $module::new(state, parameters $(, $extra)?),)+
                }
            }
        }
    };
}

methods! {
    /// Limited-memory BFGS, the default. It takes bounds.
    Lbfgs = "lbfgs" => lbfgs(),
    /// Barzilai-Borwein, switching between its two steps. It takes bounds.
    Bb = "bb" => barzilai_borwein(Quotient::Adaptive),
    /// Barzilai-Borwein with the step sᵀs/sᵀy. It takes bounds.
    Bb1 = "bb1" => barzilai_borwein(Quotient::Long),
    /// Barzilai-Borwein with the step sᵀy/yᵀy. It takes bounds.
    Bb2 = "bb2" => barzilai_borwein(Quotient::Short),
    /// Nonlinear CG after Fletcher and Reeves.
    NcgFr = "ncg-fr" => conjugate_gradient(Conjugacy::FletcherReeves),
    /// Nonlinear CG after Polak and Ribière.
    NcgPr = "ncg-pr" => conjugate_gradient(Conjugacy::PolakRibiere),
    /// The same with β kept from being negative.
    NcgPrPlus = "ncg-pr+" => conjugate_gradient(Conjugacy::PolakRibierePlus),
    /// Nonlinear CG after Hestenes and Stiefel.
    NcgHs = "ncg-hs" => conjugate_gradient(Conjugacy::HestenesStiefel),
    /// Nonlinear CG after Dai and Yuan.
    NcgDy = "ncg-dy" => conjugate_gradient(Conjugacy::DaiYuan),
    /// Gradient descent. It takes bounds.
    Gradient = "gradient" => gradient(),
    /// Polyak's momentum.
    HeavyBall = "heavy-ball" => heavy_ball(),
    /// Nesterov's accelerated gradient. It takes bounds.
    Nesterov = "nesterov" => nesterov(),
    /// Newton's method with truncated CG and a line search.
    NewtonCg = "newton-cg" => newton_cg(),
    /// A trust region with Steihaug's CG.
    TrustRegion = "trust-region" => steihaug(),
    /// A dense trust region with the exact step of Moré and Sorensen.
    TrustExact = "trust-exact" => trust_exact(),
    /// Dense Newton with a modified Hessian.
    Newton = "newton" => newton(),
    /// Dense BFGS.
    Bfgs = "bfgs" => broyden(Some(1.0)),
    /// Dense DFP.
    Dfp = "dfp" => broyden(Some(0.0)),
    /// The dense family between DFP and BFGS.
    Broyden = "broyden" => broyden(None),
    /// The dense symmetric rank-one update, in a trust region.
    Sr1 = "sr1" => sr1(),
}

impl Method {
    /// Whether it can keep x within bounds.
    pub fn takes_bounds(self) -> bool {
        self.properties().takes_bounds
    }

    /// At most how many vectors it keeps on the backend, and n × n matrices on the host.
    pub(crate) fn storage(self, parameters: &Parameters) -> (usize, usize) {
        const COMMON_VECTORS: usize = 16;
        let Properties {
            extra_vectors,
            dense_matrices,
            ..
        } = self.properties();
        (
            COMMON_VECTORS + extra_vectors(parameters),
            dense_matrices(parameters),
        )
    }
}
