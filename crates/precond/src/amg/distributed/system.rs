//! Multigrid across ranks for a system that is numbered node by node, from its matrix alone.

use krylith_core::{Backend, Csr, Preconditioner, Real, Structure, WithTranspose};
use krylith_cpu::Cpu;
use krylith_mpi::{Distributed, Halo, Part, Partition, Ranks, Spread};
use krylith_sparse::{fill_blocks, transpose};

use super::aggregation::scale;
use super::cycle::cycle;
use super::parts::{global_columns, local_columns};
use crate::amg::basis::{Multigrid, boxed, change_of_basis, narrowed, transformed};
use crate::amg::candidates::Candidates;
use crate::amg::geometry::{Mesh, STEPS, dimension};
use crate::amg::hierarchy::Coarsening;
use crate::amg::scaling::Scaling;

/// A cycle for a symmetric matrix with sorted columns and `block` unknowns a node.
///
/// A rank's rows may begin or end inside a node. With `single` the cycle runs in `f32`.
pub fn for_system<B: Backend>(
    backend: &Distributed<B>,
    a: &Part<'_>,
    block: usize,
    single: bool,
) -> Multigrid<Distributed<B>> {
    let ranks = backend.ranks();
    let mut k = whole_nodes(ranks, a, block);
    let (size, first, local) = (k.halo.own.len(), k.first(), local_columns(&k));
    let (mut scaling, mut candidates) = (
        Scaling::new(local.view(), block, &[]),
        near_null(ranks, &k, &local, block),
    );
    drop(local);
    scaling.candidates(&mut candidates);
    scale(&mut k, &mut scaling, Scaling::both_sides);

    let coarsening = Coarsening::Aggregation { block, candidates };
    let multigrid = match single && !B::Real::IS_SINGLE {
        true => narrowed(
            backend,
            size,
            cycle(&backend.single(), &k, None, coarsening),
        ),
        false => boxed(cycle(backend, &k, None, coarsening)),
    };
    let total = a.columns.total();
    let q = change_of_basis(total, &|place| Some(first + place), (size, block), &scaling);
    let q = Part::new(ranks, q, a.columns.clone());
    let back = (q.halo).sum_rows(transpose(local_columns(&q).view()).view(), total, |place| {
        first as u32 + place
    });
    let [forward, backward] =
        [q, Part::new(ranks, back, k.columns)].map(|q| backend.store(&q, Structure::GENERAL));
    transformed(backend, WithTranspose { forward, backward }, multigrid)
}

/// The matrix in full blocks, each node on the rank that has its first row.
fn whole_nodes(ranks: &Ranks, a: &Part<'_>, block: usize) -> Part<'static> {
    let own = &a.halo.own;
    let rows = own.start.next_multiple_of(block)..own.end.next_multiple_of(block);
    let missing: Vec<u32> = (rows.start.max(own.end)..rows.end)
        .map(|i| i as u32)
        .collect();
    let borrowed = Halo::new(ranks, &a.columns, missing.iter()).fetch_rows(a.rows.view());
    let kept = (rows.start..own.end).map(|i| a.rows.view().entries(i - own.start));
    let moved = Csr::from_rows(
        a.rows.cols,
        kept.chain((0..missing.len()).map(|k| borrowed.view().entries(k))),
    );
    Part::new(
        ranks,
        fill_blocks(moved.view(), block),
        Partition::new(ranks, rows.len()),
    )
}

/// The rigid motions of a structure, or else a constant vector for each component.
fn near_null(ranks: &Ranks, k: &Part<'_>, local: &Csr<'_>, block: usize) -> Candidates {
    let (size, side) = (k.halo.own.len(), block as u32);
    let Some(dimension) = dimension(local.view(), block, ranks) else {
        return Candidates::translations(size, block);
    };
    let ghosts = |x: &[f64]| {
        k.halo
            .fetch(|i| x[i / block])
            .into_iter()
            .step_by(block)
            .collect()
    };
    let mesh = Mesh {
        k: local.view(),
        block,
        dimension,
        communicator: ranks,
        ghosts: &ghosts,
    };
    let nodes = Partition::new(ranks, size / block);
    let laplacian = global_columns(ranks, mesh.definite_laplacian(), nodes, &|node| {
        k.halo.global(node * side) / side
    });
    let host = Distributed::new(Cpu::<f64>::default(), ranks, Spread::Unknowns);
    let mut cycle = cycle(
        &host,
        &laplacian,
        None,
        Coarsening::Classical { aggressive: false },
    );
    mesh.rigid_motions(&mut |r, z| cycle.apply(&host, r, z), STEPS, &|| false)
}
