//! The iterative methods that can be asked for by name. Each has one line here.

use krylith_core::Backend;
use krylith_cpu::Cpu;
use krylith_krylov::{self as krylov, Driver, Needs, Properties};
use krylith_runtime::named_choice;

/// Declares [`Method`] from lines of the form `Variant = "name" => Workspace(extra arguments)`.
macro_rules! methods {
    ($restart:ident; $($(#[$about:meta])* $variant:ident = $name:literal => $workspace:ident($($extra:ident)?),)+) => {
        named_choice! {
            /// A method for Ax = b.
            Method {
                /// Chosen from the matrix, and changed if it is slow or fails.
                Auto = "auto",
                $($(#[$about])* $variant = $name,)+
                /// A sparse factorisation with iterative refinement.
                Direct = "direct",
            }
        }

        impl Method {
            /// `None` for `Auto` and `Direct`, which are no iterations.
            pub(crate) fn properties(self) -> Option<Properties> {
                match self {
                    $(Self::$variant => Some(krylov::$workspace::<Cpu>::PROPERTIES),)+
                    Self::Auto | Self::Direct => None,
                }
            }

            pub(crate) fn driver<B: Backend>(self, backend: &B, size: usize, $restart: usize) -> Driver<B> {
                match self {
                    $(Self::$variant => Driver::new(backend, size, krylov::$workspace::new(backend, size $(, $extra)?)),)+
                    Self::Auto | Self::Direct => unreachable!("a plan names the iteration that it runs"),
                }
            }
        }
    };
}

methods! {
    restart;
    /// Conjugate gradients, for symmetric definite matrices.
    Cg = "cg" => Cg(),
    /// For any symmetric matrix.
    Minres = "minres" => Minres(),
    /// Restarted GMRES, for any matrix.
    Gmres = "gmres" => Gmres(restart),
    /// For any matrix, in less memory than GMRES.
    Bicgstab = "bicgstab" => BiCgStab(),
    /// The Jacobi iteration, for diagonally dominant matrices.
    Jacobi = "jacobi" => Richardson(),
    /// Steepest descent with the exact step, for symmetric definite matrices.
    Steepest = "steepest" => SteepestDescent(),
}

impl Method {
    pub(crate) fn needs(self) -> Needs {
        self.properties()
            .map_or(Needs::Nothing, |properties| properties.needs)
    }
}
