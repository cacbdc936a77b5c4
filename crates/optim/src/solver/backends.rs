//! Objectives that can be put on any backend, with their own type erased.
//!
//! A caller's crate then compiles only its own function for each backend, and not the methods.

use crate::objective::Objective;
use krylith_core::Descent;

/// An objective that is written once.
pub trait GenericObjective: Sync {
    fn size(&self) -> usize;
    fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B> + '_>;
}

/// One of the backends that a run context can choose.
pub trait KnownBackend: Descent {
    fn load<'p>(&self, objective: &'p dyn DynObjective) -> Box<dyn Objective<Self> + 'p>;
}

macro_rules! backends {
    ($($(#[$only:meta])* $method:ident: $backend:ty,)+) => {
        /// [`GenericObjective`] as a trait object.
        pub trait DynObjective: Sync {
            fn size(&self) -> usize;
            $($(#[$only])* fn $method(&self, backend: &$backend) -> Box<dyn Objective<$backend> + '_>;)+
        }

        impl<P: GenericObjective> DynObjective for P {
            fn size(&self) -> usize {
                GenericObjective::size(self)
            }

            $($(#[$only])* fn $method(&self, backend: &$backend) -> Box<dyn Objective<$backend> + '_> {
                self.on(backend)
            })+
        }

        $($(#[$only])* impl KnownBackend for $backend {
            fn load<'p>(&self, objective: &'p dyn DynObjective) -> Box<dyn Objective<Self> + 'p> {
                objective.$method(self)
            }
        })+
    };
}

backends! {
    on_cpu: krylith_cpu::Cpu<f64>,
    on_single_cpu: krylith_cpu::Cpu<f32>,
    #[cfg(feature = "gpu")]
    on_gpu: krylith_gpu::Gpu<f64>,
    #[cfg(feature = "gpu")]
    on_single_gpu: krylith_gpu::Gpu<f32>,
    #[cfg(feature = "mpi")]
    on_ranks: krylith_mpi::Distributed<krylith_cpu::Cpu<f64>>,
}
