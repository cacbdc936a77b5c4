//! Chooses multigrid's coarsening, scaling and precision for a problem.

use std::sync::Arc;

use krylith_core::{Backend, CsrView, Real};
use krylith_cpu::Cpu;
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_precond::amg::{Candidates, Coarsening, Cycle, Hierarchy};
use krylith_precond::{InSingle, Scaled};
use krylith_sparse::{fill_blocks, map_values};

use super::{Boxed, Setup};
use crate::Precision;
use crate::auto::{Amg, adapted_vectors};
use crate::problem::Problem;

/// A diagonal within this factor of 1 leaves `f32` room for a cycle's vectors.
pub const SINGLE_RANGE: f64 = 1e18;

/// Multipass interpolation ignores positive entries. Anisotropy off the grid's axes has more than
/// this share of them, and then aggressive coarsening costs more iterations than it saves work.
pub const FEW_POSITIVE: f64 = 0.11;

pub fn build<B: Backend>(
    backend: &B,
    kind: Amg,
    a: CsrView<'_>,
    stored: &mut dyn FnMut() -> Option<Arc<B::Matrix>>,
    setup: &mut Setup<'_, '_>,
) -> Boxed<B> {
    let problem = setup.problem;
    let filled = (!problem.has_full_blocks).then(|| fill_blocks(a, problem.block));
    let a = filled.as_ref().map_or(a, |filled| filled.view());
    let units = problem
        .smoothness
        .has_mixed_units
        .then(|| units(a, problem));
    let scaled = units
        .as_ref()
        .map(|s| map_values(a, |i, j, a| s[i] * s[j] * a));
    let a = scaled.as_ref().map_or(a, |scaled| scaled.view());
    let hierarchy = Hierarchy::new(a, coarsening(kind, a, problem, units.as_deref()));

    let diagonal = &problem.profile.diagonal;
    let spread = || {
        rows::max(diagonal.len(), |i| {
            if diagonal[i] > 0.0 {
                diagonal[i].max(diagonal[i].recip())
            } else {
                1.0
            }
        })
    };
    let narrows = !B::Real::IS_SINGLE
        && setup.precision != Precision::F64
        && kind != Amg::Thorough
        && (units.is_some() || spread() < SINGLE_RANGE);
    let (sizes, cycle): (_, Boxed<B>) = if narrows {
        let cycle = Cycle::new(&backend.single(), hierarchy, None);
        (
            cycle.sizes().to_vec(),
            Box::new(InSingle::new(backend, a.rows(), cycle)),
        )
    } else {
        let is_working_matrix = units.is_none() && problem.profile.is_symmetric();
        let cycle = Cycle::new(backend, hierarchy, is_working_matrix.then(stored).flatten());
        (cycle.sizes().to_vec(), Box::new(cycle))
    };

    let rows: Vec<String> = sizes.iter().map(|(rows, _)| rows.to_string()).collect();
    setup.notes.decide(format!(
        "multigrid has levels of {} unknowns, with {:.2} times the matrix's entries, in {}{}",
        rows.join(", "),
        sizes
            .iter()
            .map(|&(_, entries)| entries as f64)
            .sum::<f64>()
            / a.nonzeros().max(1) as f64,
        if narrows || B::Real::IS_SINGLE {
            "f32"
        } else {
            "f64"
        },
        if units.is_some() {
            ", after bringing the unknowns to common units"
        } else {
            ""
        },
    ));
    setup.notes.levels = sizes;
    match units {
        Some(units) => Box::new(Scaled::new(backend, &units, cycle)),
        None => cycle,
    }
}

/// The scale of each unknown at which constants are smooth again.
fn units(a: CsrView<'_>, problem: &Problem<'_>) -> Vec<f64> {
    const SWEEPS: usize = 6;
    let diagonal = &problem.profile.diagonal;
    let mut units = tabulate(a.rows(), |i| {
        if diagonal[i] > 0.0 {
            diagonal[i].sqrt().recip()
        } else {
            1.0
        }
    });
    if problem.block == 1 {
        // The diagonal also reflects the mesh and the coefficients. Relaxing As = 0 takes that out.
        for _ in 0..SWEEPS {
            let relaxed = |i: usize| units[i] - 0.6 * a.row_dot(i, &units) / diagonal[i];
            units = tabulate(a.rows(), |i| {
                relaxed(i).max(0.6 * units[i]).min(2.0 * units[i])
            });
        }
    }
    units
}

pub fn coarsening(
    kind: Amg,
    a: CsrView<'_>,
    problem: &Problem<'_>,
    units: Option<&[f64]>,
) -> Coarsening {
    let (size, block) = (a.rows(), problem.block);
    let known = || match &problem.candidates {
        Some(given) => Candidates::new(size, given.count(), |i, k| {
            given.entry(i, k) / units.map_or(1.0, |s| s[i])
        }),
        None => Candidates::translations(size, block),
    };
    match kind {
        Amg::Lean | Amg::Thorough => Coarsening::Classical {
            aggressive: kind == Amg::Lean && problem.profile.same_sign_share() <= FEW_POSITIVE,
        },
        Amg::Aggregation => Coarsening::Aggregation {
            block,
            candidates: known(),
        },
        Amg::Adaptive => {
            let first = Hierarchy::new(
                a,
                Coarsening::Aggregation {
                    block,
                    candidates: known(),
                },
            );
            let cpu = Cpu::default();
            let mut cycle = InSingle::new(&cpu, size, Cycle::new(&cpu.single(), first, None));
            Coarsening::Aggregation {
                block,
                candidates: known().adapted(a, &mut cycle, adapted_vectors(block)),
            }
        }
    }
}
