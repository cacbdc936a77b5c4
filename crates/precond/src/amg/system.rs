//! Multigrid for a system of equations, from its matrix alone.
//!
//! Choose it for solids in three dimensions, where a factorisation fills in. The matrix is
//! renumbered node by node, quadratic elements are coarsened to linear ones (`quadratic`), the rigid
//! motions are recovered (`geometry`), and smoothed aggregation runs on the matrix scaled by its
//! diagonal blocks (Vaněk, Mandel and Brezina, 1996).

use krylith_core::{Backend, Csr, CsrView, Preconditioner, Real, Serial, Structure, WithTranspose};
use krylith_cpu::Cpu;
use krylith_sparse::nodes::Nodes;
use krylith_sparse::{Subset, diagonal, transpose};

use super::basis::{Multigrid, boxed, change_of_basis, narrowed, transformed};
use super::candidates::Candidates;
use super::cycle::{Cycle, Level};
use super::geometry::{Mesh, STEPS, dimension};
use super::hierarchy::{Coarsening, Hierarchy, Transfer};
use super::quadratic::linear_elements;
use super::scaling::Scaling;
use super::smoother::by_spectrum;
use crate::chebyshev::{Chebyshev, Polynomial};
use crate::single::InSingle;

/// The choices of [`for_system`].
#[derive(Clone, Copy)]
pub struct SystemOptions<'a> {
    /// Near-null vectors in the matrix's numbering. Without them they are found from the matrix.
    pub candidates: Option<&'a Candidates>,
    /// Runs the cycle in `f32`, whatever the backend's precision.
    pub single: bool,
    /// Asked between the stages. The set-up gives up once it says yes.
    pub stop: &'a (dyn Fn() -> bool + Sync),
}

/// A cycle for a symmetric matrix with these nodes, unless the set-up was stopped.
pub fn for_system<B: Backend>(
    backend: &B,
    a: CsrView<'_>,
    nodes: &Nodes,
    options: SystemOptions<'_>,
) -> Option<Multigrid<B>> {
    let (nodes, block) = (nodes.localised(a), nodes.block());
    let k = nodes.gather(a);
    let (size, scaling) = (k.cols, Scaling::new(k.view(), block, &[]));
    let given = options.candidates.map(|given| {
        Candidates::new(size, given.count(), |place, k| {
            nodes.unknown(place).map_or(0.0, |i| given.entry(i, k))
        })
    });
    let system = System {
        k,
        block,
        given,
        stop: options.stop,
    };
    let multigrid = match options.single && !B::Real::IS_SINGLE {
        true => narrowed(backend, size, system.cycle(&backend.single(), &scaling)?),
        false => boxed(system.cycle(backend, &scaling)?),
    };
    let q = change_of_basis(
        a.rows(),
        &|place| nodes.unknown(place),
        (size, block),
        &scaling,
    );
    let [forward, backward] =
        [&q, &transpose(q.view())].map(|q| backend.matrix(q.view(), Structure::GENERAL));
    Some(transformed(
        backend,
        WithTranspose { forward, backward },
        multigrid,
    ))
}

/// A matrix K of full blocks, not yet scaled.
struct System<'a> {
    k: Csr<'static>,
    block: usize,
    /// The caller's near-null vectors.
    given: Option<Candidates>,
    stop: &'a (dyn Fn() -> bool + Sync),
}

impl System<'_> {
    /// A cycle for K after this scaling.
    fn cycle<B: Backend>(mut self, backend: &B, scaling: &Scaling) -> Option<Cycle<B>> {
        let solid = self.mesh().filter(|mesh| !mesh.has_rotations());
        let Some((p, vertices)) =
            solid.and_then(|mesh| linear_elements(mesh.laplacian().view(), self.block))
        else {
            return self.aggregation(backend, scaling, STEPS);
        };
        let blocks = (self.block, self.block);
        let transfer = Transfer::new(p, blocks);
        let linear = Self {
            k: transfer.galerkin(self.k.view()),
            given: self
                .given
                .as_ref()
                .map(|given| at_vertices(given, &vertices, self.block)),
            ..self
        };
        let linear_scaling = Scaling::new(linear.k.view(), self.block, &[]);
        // Steps are cheap on this small level, and nearly incompressible solids need more of them.
        let mut cycle = linear.aggregation(backend, &linear_scaling, 2 * STEPS)?;

        let mut p = transfer.p;
        scaling.vectors(&mut p);
        linear_scaling.columns(&mut p);
        scaling.both_sides(&mut self.k);
        let k = self.k.view();
        let stored = backend.matrix(
            k,
            Structure {
                symmetric: true,
                block: blocks,
            },
        );
        let d = by_spectrum(backend, &stored, k, &diagonal(k));
        let smoother =
            Chebyshev::with_polynomial(backend, stored.into(), &d, Polynomial::aggregation(true));
        cycle.add_finer(
            Level::new(backend, smoother, Transfer::new(p, blocks).store(backend)),
            (k.rows(), k.nonzeros()),
        );
        Some(cycle)
    }

    fn aggregation<B: Backend>(
        mut self,
        backend: &B,
        scaling: &Scaling,
        steps: usize,
    ) -> Option<Cycle<B>> {
        let mut candidates = self.given.take().or_else(|| self.near_null(steps))?;
        scaling.candidates(&mut candidates);
        scaling.both_sides(&mut self.k);
        let coarsening = Coarsening::Aggregation {
            block: self.block,
            candidates,
        };
        Cycle::unless_stopped(backend, Hierarchy::new(self.k, coarsening), None, self.stop)
    }

    /// K as the stiffness of a structure, if it is one.
    fn mesh(&self) -> Option<Mesh<'_>> {
        let (k, block) = (self.k.view(), self.block);
        let dimension = dimension(k, block, &Serial)?;
        Some(Mesh {
            k,
            block,
            dimension,
            communicator: &Serial,
            ghosts: &|_| Vec::new(),
        })
    }

    /// The rigid motions of a structure, or else a constant vector for each component.
    fn near_null(&self, steps: usize) -> Option<Candidates> {
        let Some(mesh) = self.mesh() else {
            return Some(Candidates::translations(self.k.cols, self.block));
        };
        let (cpu, laplacian) = (Cpu::<f64>::default(), mesh.definite_laplacian());
        let size = laplacian.cols;
        let hierarchy = Hierarchy::new(laplacian, Coarsening::Classical { aggressive: false });
        let mut cycle = InSingle::new(
            &cpu,
            size,
            Cycle::unless_stopped(&cpu.single(), hierarchy, None, self.stop)?,
        );
        Some(mesh.rigid_motions(&mut |r, z| cycle.apply(&cpu, r, z), steps, self.stop))
    }
}

fn at_vertices(given: &Candidates, vertices: &Subset, block: usize) -> Candidates {
    let nodes = given
        .values
        .chunks_exact(block * given.count)
        .zip(&vertices.numbers);
    let kept = nodes.filter(|&(_, &number)| number != Subset::OUTSIDE);
    Candidates {
        count: given.count,
        values: kept.flat_map(|(values, _)| values).copied().collect(),
    }
}
