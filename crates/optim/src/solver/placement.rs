//! Objectives that can be put on any backend, with their own type erased.
//!
//! A caller's crate then compiles only its own function for each backend, and not the methods.

use crate::Objective;
use krylith_core::Descent;

/// An objective that is written once.
pub trait Portable: Sync {
    fn size(&self) -> usize;
    fn on<B: Descent>(&self, backend: &B) -> Box<dyn Objective<B> + '_>;
}

/// A backend that a site may stand for.
pub trait Place: Descent {
    fn place<'p>(&self, objective: &'p dyn Placeable) -> Box<dyn Objective<Self> + 'p>;
}

macro_rules! places {
    ($($(#[$only:meta])* $method:ident: $backend:ty,)+) => {
        /// [`Portable`] as a trait object.
        pub trait Placeable: Sync {
            fn size(&self) -> usize;
            $($(#[$only])* fn $method(&self, backend: &$backend) -> Box<dyn Objective<$backend> + '_>;)+
        }

        impl<P: Portable> Placeable for P {
            fn size(&self) -> usize {
                Portable::size(self)
            }

            $($(#[$only])* fn $method(&self, backend: &$backend) -> Box<dyn Objective<$backend> + '_> {
                self.on(backend)
            })+
        }

        $($(#[$only])* impl Place for $backend {
            fn place<'p>(&self, objective: &'p dyn Placeable) -> Box<dyn Objective<Self> + 'p> {
                objective.$method(self)
            }
        })+
    };
}

places! {
    on_cpu: krylith_cpu::Cpu<f64>,
    on_single_cpu: krylith_cpu::Cpu<f32>,
    #[cfg(feature = "gpu")]
    on_gpu: krylith_gpu::Gpu<f64>,
    #[cfg(feature = "gpu")]
    on_single_gpu: krylith_gpu::Gpu<f32>,
    #[cfg(feature = "mpi")]
    on_ranks: krylith_mpi::Distributed<krylith_cpu::Cpu<f64>>,
}
