//! The few things that a linear solve does differently on one process, on a GPU and across ranks.

use std::sync::Arc;

use krylith_core::{Backend, CsrView, Preconditioner, Real, Structure};
use krylith_cpu::Cpu;
use krylith_precond::amg::{Coarsening, Cycle, Hierarchy, Multigrid, SystemOptions, for_system};
use krylith_runtime::{Action, Layout};
use krylith_sparse::nodes::Nodes;

pub type Boxed<B> = Box<dyn Preconditioner<B> + Send>;

/// A backend that stores a rank's rows. The defaults serve one process.
pub trait Store: Backend {
    fn store(&self, a: CsrView<'_>, _: &Layout, structure: Structure) -> Self::Matrix {
        self.matrix(a, structure)
    }

    /// Sets multigrid up, unless `stop` says so first. `finest` is `a`, if that is stored already.
    fn cycle(
        &self,
        (a, _): (CsrView<'_>, &Layout),
        coarsening: Coarsening,
        finest: Option<Arc<Self::Matrix>>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Option<Cycle<Self>> {
        Cycle::unless_stopped(self, Hierarchy::new(a, coarsening), finest, stop)
    }

    /// The same for a system with these nodes.
    fn system_cycle(
        &self,
        (a, _): (CsrView<'_>, &Layout),
        nodes: &Nodes,
        options: SystemOptions<'_>,
    ) -> Option<Multigrid<Self>> {
        for_system(self, a, nodes, options)
    }

    /// Queues y = Ax by the caller's own kernel, or says that it cannot.
    fn run_kernel(&self, _: &Action<'_>, _x: &Self::Vector, _y: &mut Self::Vector) -> bool {
        false
    }
}

/// A backend that can do so in its own precision and in `f32`.
pub trait LinearBackend: Store<Single: Store> {}

impl<B: Store<Single: Store>> LinearBackend for B {}

impl<T: Real> Store for Cpu<T> {}

#[cfg(feature = "gpu")]
impl Store for krylith_runtime::Gpu<f64> {}

#[cfg(feature = "gpu")]
impl Store for krylith_runtime::Gpu<f32> {
    fn run_kernel(&self, action: &Action<'_>, x: &Self::Vector, y: &mut Self::Vector) -> bool {
        (action.kernel.as_ref())
            .map(|kernel| self.encode(x, y, &**kernel))
            .is_some()
    }
}

#[cfg(feature = "mpi")]
impl<B: Backend> Store for krylith_mpi::Distributed<B> {
    fn store(&self, a: CsrView<'_>, layout: &Layout, structure: Structure) -> Self::Matrix {
        self.store(
            &layout.part(a).expect("the rows are distributed"),
            structure,
        )
    }

    fn cycle(
        &self,
        (a, layout): (CsrView<'_>, &Layout),
        coarsening: Coarsening,
        finest: Option<Arc<Self::Matrix>>,
        _: &(dyn Fn() -> bool + Sync),
    ) -> Option<Cycle<Self>> {
        let part = layout.part(a).expect("the rows are distributed");
        Some(krylith_precond::amg::distributed::cycle(
            self, &part, finest, coarsening,
        ))
    }

    fn system_cycle(
        &self,
        (a, layout): (CsrView<'_>, &Layout),
        nodes: &Nodes,
        options: SystemOptions<'_>,
    ) -> Option<Multigrid<Self>> {
        let part = layout.part(a).expect("the rows are distributed");
        Some(krylith_precond::amg::distributed::for_system(
            self,
            &part,
            nodes.block(),
            options.single,
        ))
    }
}
