//! Algebraic multigrid: the choice of its coarsening, scaling and precision.

use krylith_core::{Backend, Collective, CsrView, Real};
use krylith_cpu::memory::tabulate;
use krylith_cpu::{Cpu, rows};
use krylith_precond::amg::{Candidates, Coarsening, Cycle, Hierarchy, SystemOptions};
use krylith_precond::{InSingle, Scaled};
use krylith_runtime::Precision;
use krylith_sparse::nodes::Nodes;
use krylith_sparse::{fill_blocks, map_values, symmetric_part};

use super::analyses::{Analyses, monitor};
use super::recipe::{Class, Forecast, Recipe, Setup, SetupFailure};
use crate::backend::{Boxed, LinearBackend, Store};
use crate::options::{Options, Preconditioner};
use crate::problem::Problem;
use crate::rates;

/// A diagonal within this factor of 1 leaves `f32` room for a cycle's vectors.
const SINGLE_RANGE: f64 = 1e18;

/// Multipass interpolation ignores positive entries. Anisotropy off the grid's axes has more than
/// this share of them, and then aggressive coarsening costs more iterations than it saves work.
const FEW_POSITIVE: f64 = 0.11;

/// After an aggressive first level, all levels together have about this many times the matrix's entries.
const USUAL_COMPLEXITY: f64 = 1.4;
/// Levels in full have up to twice those entries and a smoother of twice the degree, so they cost about this much more.
const IN_FULL: f64 = 2.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Multigrid {
    /// Classical, with an aggressive first level where the signs allow it.
    Aggressive,
    /// Classical, with every level in full and in the iteration's own precision.
    Standard,
    /// Smoothed aggregation on the caller's near-null vectors, or on a structure's rigid motions.
    Aggregation,
    /// Smoothed aggregation on the caller's or on constants, and on more that a first cycle reveals.
    Adaptive,
}

fn is_system(problem: &Problem<'_>) -> bool {
    problem.node_size() > 1 || problem.candidates.is_some()
}

fn is_aggressive(kind: Multigrid, problem: &Problem<'_>) -> bool {
    kind == Multigrid::Aggressive && problem.profile.same_sign_share() <= FEW_POSITIVE
}

/// The near-null vectors that adaptive multigrid looks for: a solid's rotations, as a rule.
fn adapted_vectors(block: usize) -> usize {
    if block == 2 { 1 } else { 3 }
}

/// The iterations to expect. docs/methods.md has the counts that these come from.
fn expected_iterations(problem: &Problem<'_>) -> f64 {
    /// Where multigrid may or may not do. A trial then begins only if the next plan would cost a
    /// set-up and this many iterations, so one that is given up adds about a third at most.
    const IN_DOUBT: f64 = 100.0;
    /// Where the near-null vectors are unknown, as for edge elements, a cycle is little more than a smoother.
    const HOPELESS: f64 = 1000.0;
    let (smoothness, profile) = (problem.smoothness, &problem.profile);
    if problem.is_diffusion() && profile.is_symmetric() {
        15.0 * smoothness.slowdown()
    } else if is_system(problem) {
        if !smoothness.is_partly_smooth() && !smoothness.is_smooth() && problem.candidates.is_none()
        {
            HOPELESS
        } else if problem.node_size() > 3 {
            // Shells and frames bend far more easily than they stretch, which aggregates capture poorly.
            80.0
        } else {
            20.0 * smoothness.slowdown()
        }
    } else if !smoothness.is_smooth() {
        if smoothness.is_partly_smooth() {
            IN_DOUBT
        } else {
            HOPELESS
        }
    } else if profile.same_sign_share() > 1.0 / 3.0 {
        // Classical interpolation follows the negative entries, and here positive ones rival them.
        200.0
    } else {
        // High-order elements take 10 to 30, and fourth-order equations hundreds.
        60.0
    }
}

impl Recipe for Multigrid {
    fn name(&self) -> Preconditioner {
        Preconditioner::Amg
    }

    fn variant(&self) -> Option<&'static str> {
        Some(match self {
            Self::Aggressive => "classical",
            Self::Standard => "classical, in full",
            Self::Aggregation => "smoothed aggregation",
            Self::Adaptive => "adaptive aggregation",
        })
    }

    fn class(&self) -> Class {
        Class::Multigrid
    }

    fn applies(&self, problem: &Problem<'_>, _: &Options) -> bool {
        let is_serial = !problem.layout.is_distributed();
        let is_its_kind = match self {
            Self::Aggressive | Self::Standard => !is_system(problem),
            Self::Aggregation => is_system(problem),
            Self::Adaptive => is_serial,
        };
        is_its_kind && problem.entries().is_some() && (is_serial || problem.profile.is_symmetric())
    }

    fn reason(&self, problem: &Problem<'_>) -> Option<&'static str> {
        let profile = &problem.profile;
        if !profile.is_symmetric() {
            let suits = *self == Self::Standard
                && profile.positive == profile.size
                && profile.is_like_diffusion();
            return suits.then_some("the matrix's symmetric part is like a diffusion");
        }
        let is_graph = problem.is_network()
            && profile.dominant_rows == profile.size
            && !problem.layout.is_distributed();
        (profile.may_be_definite() && !is_graph).then_some(match self {
            Self::Aggressive => "the matrix is like a discretised diffusion",
            Self::Standard => "its coarse levels keep more",
            Self::Aggregation if problem.candidates.is_some() => "near-null vectors are given",
            Self::Aggregation => "the matrix couples several unknowns a node, as in elasticity",
            Self::Adaptive => "it finds the smooth errors for itself",
        })
    }

    fn forecast(&self, problem: &Problem<'_>, _: &Analyses) -> Forecast {
        let (block, given) = (
            problem.node_size(),
            problem.candidates.as_ref().map(Candidates::count),
        );
        let rigid = if block == 3 { 6 } else { block };
        // Coarse blocks have a row and a column for each near-null vector.
        let growth = |vectors: usize| (vectors as f64 / rigid as f64).powi(2);
        // The cost as a multiple of the rates, and the bytes for each entry.
        let (rates, growth, entry_bytes) = match self {
            Self::Aggressive if is_aggressive(*self, problem) => (rates::AGGRESSIVE, 1.0, 14.0),
            Self::Aggressive => (rates::AGGRESSIVE, IN_FULL, 30.0),
            Self::Standard => (rates::AGGRESSIVE, IN_FULL + 1.0, 60.0),
            Self::Aggregation => {
                let growth = growth(given.unwrap_or(rigid));
                (
                    rates::AGGREGATION,
                    growth,
                    22.0 + 8.0 * rigid as f64 / block as f64 * growth,
                )
            }
            // It sets multigrid up twice, and iterates in between.
            Self::Adaptive => {
                let growth =
                    growth(given.unwrap_or(block) + adapted_vectors(problem.block)).min(4.0);
                (rates::AGGREGATION, 1.0 + 2.0 * growth, 22.0 + 22.0 * growth)
            }
        };
        let [setup, apply] = rates.map(|rate| rate.of(problem.load));
        let bytes = entry_bytes * problem.load.0 + 100.0 * problem.load.1;
        Forecast {
            setup: growth * setup,
            apply: growth.min(IN_FULL + 1.0) * apply,
            iterations: expected_iterations(problem),
            bytes,
        }
    }

    fn build<B: LinearBackend>(
        &self,
        setup: &mut Setup<'_, '_, B>,
    ) -> Result<Boxed<B>, SetupFailure> {
        let (backend, problem, layout) = (setup.backend, setup.problem, &setup.problem.layout);
        let mirrored = (!problem.profile.is_symmetric()).then(|| symmetric_part(setup.rows()));
        let a = mirrored.as_ref().map_or(setup.rows(), |part| part.view());
        let units = (problem.smoothness.has_mixed_units).then(|| units(a, problem));
        let scaled = units.as_ref().map(|s| {
            let columns = layout.with_ghosts(s);
            map_values(a, |i, j, a| s[i] * columns.at(j) * a)
        });
        let a = scaled.as_ref().map_or(a, |scaled| scaled.view());

        // Aggregation scales the matrix for itself.
        let narrows = !B::Real::IS_SINGLE
            && setup.options.hardware.precision != Precision::F64
            && *self != Self::Standard
            && (units.is_some() || *self == Self::Aggregation || fits_single(problem));
        let monitor = monitor(setup.stop, "setting multigrid up");
        let stop = &|| monitor(0.0).is_break();
        let built = if *self == Self::Aggregation {
            let candidates = given_candidates(problem, units.as_deref());
            let options = SystemOptions {
                candidates: candidates.as_ref(),
                single: narrows,
                stop,
            };
            let interleaved =
                || Nodes::interleaved(a.rows() - a.rows() % problem.block, problem.block);
            let nodes = problem.scattered_nodes.clone().unwrap_or_else(interleaved);
            backend.system_cycle((a, layout), &nodes, options)
        } else {
            let filled = (!problem.has_full_blocks).then(|| fill_blocks(a, problem.block));
            let a = filled.as_ref().map_or(a, |filled| filled.view());
            let coarsening = coarsening(*self, a, problem, units.as_deref());
            if narrows {
                backend
                    .single()
                    .cycle((a, layout), coarsening, None, stop)
                    .map(|cycle| {
                        let sizes = cycle.sizes().to_vec();
                        (
                            Box::new(InSingle::new(backend, a.rows(), cycle)) as Boxed<B>,
                            sizes,
                        )
                    })
            } else {
                let finest = (units.is_none() && mirrored.is_none()).then(|| setup.stored());
                backend
                    .cycle((a, layout), coarsening, finest, stop)
                    .map(|cycle| {
                        let sizes = cycle.sizes().to_vec();
                        (Box::new(cycle) as Boxed<B>, sizes)
                    })
            }
        };
        let (cycle, sizes) = built.ok_or_else(|| setup.stopped())?;
        setup.notes.decide(describe(
            &sizes,
            narrows || B::Real::IS_SINGLE,
            units.is_some(),
        ));
        if matches!(self, Self::Aggressive | Self::Standard) && !layout.is_distributed() {
            let entries: usize = sizes.iter().map(|(_, entries)| entries).sum();
            let degree = if is_aggressive(*self, problem) {
                1.0
            } else {
                2.0
            };
            let work = degree * entries as f64 / problem.load.0.max(1.0) / USUAL_COMPLEXITY;
            setup.facts.apply = Some(work * rates::AGGRESSIVE[1].of(problem.load));
        }
        setup.facts.levels = sizes;
        Ok(match units {
            Some(units) => Box::new(Scaled::new(backend, &units, cycle)),
            None => cycle,
        })
    }
}

fn fits_single(problem: &Problem<'_>) -> bool {
    let d = &problem.profile.diagonal;
    let spread = rows::max(d.len(), |i| {
        if d[i] > 0.0 {
            d[i].max(d[i].recip())
        } else {
            1.0
        }
    });
    problem.comm().largest(spread) < SINGLE_RANGE
}

fn describe(levels: &[(usize, usize)], is_single: bool, is_scaled: bool) -> String {
    let rows: Vec<String> = levels.iter().map(|(rows, _)| rows.to_string()).collect();
    let entries: usize = levels.iter().map(|(_, entries)| entries).sum();
    format!(
        "multigrid has levels of {} unknowns, with {:.2} times the matrix's entries, in {}{}",
        rows.join(", "),
        entries as f64 / levels[0].1.max(1) as f64,
        if is_single { "f32" } else { "f64" },
        if is_scaled {
            ", after bringing the unknowns to common units"
        } else {
            ""
        },
    )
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
    if problem.node_size() == 1 {
        // The diagonal also reflects the mesh and the coefficients. Relaxing As = 0 takes that out.
        for _ in 0..SWEEPS {
            let known = problem.layout.with_ghosts(&units);
            let product = |i: usize| a.entries(i).fold(0.0, |sum, (j, a)| sum + a * known.at(j));
            let relaxed = |i: usize| units[i] - 0.6 * product(i) / diagonal[i];
            units = tabulate(a.rows(), |i| {
                relaxed(i).max(0.6 * units[i]).min(2.0 * units[i])
            });
        }
    }
    units
}

/// The coarsening that a solve would start multigrid with on `a`, a multiple of the working matrix.
pub fn default_coarsening(a: CsrView<'_>, problem: &Problem<'_>) -> Option<Coarsening> {
    let kind = if problem.structure().block.0 > 1 {
        Multigrid::Aggregation
    } else {
        Multigrid::Aggressive
    };
    (problem.profile.may_be_definite()).then(|| coarsening(kind, a, problem, None))
}

/// The caller's near-null vectors, for the matrix in these units.
fn given_candidates(problem: &Problem<'_>, units: Option<&[f64]>) -> Option<Candidates> {
    let given = problem.candidates.as_ref()?;
    let entry = |i: usize, k: usize| given.entry(i, k) / units.map_or(1.0, |s| s[i]);
    Some(Candidates::new(problem.rows(), given.count(), entry))
}

fn coarsening(
    kind: Multigrid,
    a: CsrView<'_>,
    problem: &Problem<'_>,
    units: Option<&[f64]>,
) -> Coarsening {
    let (size, block) = (a.rows(), problem.block);
    let known = || {
        given_candidates(problem, units).unwrap_or_else(|| Candidates::translations(size, block))
    };
    match kind {
        Multigrid::Aggressive | Multigrid::Standard => Coarsening::Classical {
            aggressive: is_aggressive(kind, problem),
        },
        Multigrid::Aggregation => Coarsening::Aggregation {
            block,
            candidates: known(),
        },
        Multigrid::Adaptive => {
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
