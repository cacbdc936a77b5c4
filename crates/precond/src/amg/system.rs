//! Multigrid for a system of equations, from its matrix alone.
//!
//! Choose it for solids in three dimensions, where a factorisation fills in. The matrix is
//! renumbered node by node, quadratic elements are coarsened to linear ones (`quadratic`), the rigid
//! motions are recovered (`geometry`), and smoothed aggregation runs on the matrix scaled by its
//! diagonal blocks (Vaněk, Mandel and Brezina, 1996).

use krylith_core::{
    Backend, Csr, CsrView, LinearOperator, Preconditioner, Real, Serial, Structure, Transpose,
    WithTranspose,
};
use krylith_cpu::{Cpu, rows};
use krylith_sparse::nodes::Nodes;
use krylith_sparse::{Subset, diagonal, transpose};

use super::candidates::Candidates;
use super::cycle::{Cycle, Level};
use super::geometry::{Mesh, dimension};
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

/// A preconditioner, with the rows and entries of each of its levels.
pub type Multigrid<B> = (Box<dyn Preconditioner<B> + Send>, Vec<(usize, usize)>);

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
    let (inner, sizes): Multigrid<B> = if options.single && !B::Real::IS_SINGLE {
        let cycle = system.cycle(&backend.single(), &scaling)?;
        let sizes = cycle.sizes().to_vec();
        (Box::new(InSingle::new(backend, size, cycle)), sizes)
    } else {
        let cycle = system.cycle(backend, &scaling)?;
        let sizes = cycle.sizes().to_vec();
        (Box::new(cycle), sizes)
    };
    let q = change_of_basis(a.rows(), &nodes, &scaling);
    let [forward, backward] =
        [&q, &transpose(q.view())].map(|q| backend.matrix(q.view(), Structure::GENERAL));
    let transformed = Transformed {
        q: WithTranspose { forward, backward },
        inner,
        r: backend.zeros(size),
        z: backend.zeros(size),
    };
    Some((Box::new(transformed), sizes))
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
        let laplacian = self.mesh().map(|mesh| mesh.laplacian());
        let solid = laplacian
            .as_ref()
            .filter(|_| self.mesh().is_some_and(|mesh| !mesh.has_rotations()));
        let Some((p, vertices)) =
            solid.and_then(|laplacian| linear_elements(laplacian.view(), self.block))
        else {
            return self.aggregation(backend, scaling);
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
        let mut cycle = linear.aggregation(backend, &linear_scaling)?;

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
        let smoother = Chebyshev::with_polynomial(
            backend,
            stored.into(),
            &d,
            Polynomial {
                degree: 2,
                lowest: 0.1,
            },
        );
        cycle.add_finer(
            Level::new(backend, smoother, Transfer::new(p, blocks).store(backend)),
            (k.rows(), k.nonzeros()),
        );
        cycle.repeat_coarse_corrections();
        Some(cycle)
    }

    fn aggregation<B: Backend>(mut self, backend: &B, scaling: &Scaling) -> Option<Cycle<B>> {
        let mut candidates = self.given.take().or_else(|| self.near_null())?;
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
    fn near_null(&self) -> Option<Candidates> {
        let translations = || Candidates::translations(self.k.cols, self.block);
        let Some(mesh) = self.mesh() else {
            return Some(translations());
        };
        let (cpu, laplacian) = (Cpu::<f64>::default(), mesh.definite_laplacian());
        let size = laplacian.cols;
        let hierarchy = Hierarchy::new(laplacian, Coarsening::Classical { aggressive: false });
        let mut cycle = InSingle::new(
            &cpu,
            size,
            Cycle::unless_stopped(&cpu.single(), hierarchy, None, self.stop)?,
        );
        let coordinates = mesh.coordinates(&mut |r, z| cycle.apply(&cpu, r, z), self.stop);
        Some(coordinates.map_or_else(translations, |x| Candidates::rigid_motions(&x, self.block)))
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

/// Q, which takes a residual to its places and scales it, so that the cycle's matrix is QAQᵀ.
fn change_of_basis(size: usize, nodes: &Nodes, scaling: &Scaling) -> Csr<'static> {
    let block = nodes.block();
    rows::build(
        nodes.count() * block,
        size,
        || (),
        |(), place, sink| {
            let first = place - place % block;
            for (other, &weight) in (first..=place).zip(scaling.row(place)) {
                if let Some(i) = nodes.unknown(other) {
                    sink.push(i as u32, weight);
                }
            }
            sink.end_row();
        },
    )
}

/// Applies QᵀM⁻¹Q.
struct Transformed<B: Backend> {
    q: WithTranspose<B::Matrix>,
    inner: Box<dyn Preconditioner<B> + Send>,
    r: B::Vector,
    z: B::Vector,
}

impl<B: Backend> Preconditioner<B> for Transformed<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        self.q.apply(backend, r, &mut self.r);
        self.inner.apply(backend, &self.r, &mut self.z);
        self.q.apply_transpose(backend, &self.z, z);
    }
}
