//! The set-up: level after level on the host, until one is small enough to solve exactly.

use krylith_core::{Backend, Csr, CsrView, Structure, WithTranspose};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;
use krylith_sparse::{diagonal, galerkin, galerkin_cost, transpose_blocks};

use super::aggregate::aggregate;
use super::candidates::Candidates;
use super::coarsest;
use super::interpolate::{extended, multipass};
use super::prolongator::smoothed;
use super::scaling::Scaling;
use super::split::split;
use super::strength::Strength;
use super::tentative::tentative;
use crate::chebyshev::Polynomial;

/// A level of at most this many unknowns is solved exactly.
const COARSEST: usize = 200;
/// Coarsening has stalled if it keeps more than this share of the unknowns.
const STALLED: f64 = 0.8;
/// A Galerkin product may sum this many terms for each entry of the finest matrix.
const PRODUCT_BUDGET: f64 = 200.0;

/// The share of a diagonal that rounding may add to a coarse energy.
const ROUNDING: f64 = 1e-14;

/// How coarse levels are chosen.
#[derive(Clone, Debug)]
pub enum Coarsening {
    /// Coarse points among the fine ones. It suits scalar diffusion, whatever the coefficients.
    Classical {
        /// Thins the first level twice over, for a much cheaper cycle and a few more iterations.
        aggressive: bool,
    },
    /// Smoothed aggregation, for a matrix with full blocks. It suits elasticity.
    Aggregation {
        /// The unknowns of a node.
        block: usize,
        /// The near-null vectors.
        candidates: Candidates,
    },
}

impl Coarsening {
    /// The unknowns of a node on the current level.
    pub(super) fn block(&self) -> usize {
        match self {
            Self::Classical { .. } => 1,
            Self::Aggregation { block, .. } => *block,
        }
    }

    /// The same on the levels below it.
    pub(super) fn coarse_block(&self) -> usize {
        match self {
            Self::Classical { .. } => 1,
            Self::Aggregation { candidates, .. } => candidates.count(),
        }
    }

    /// What a backend may assume of the current level's matrix.
    pub(super) fn structure(&self) -> Structure {
        Structure {
            symmetric: true,
            block: (self.block(), self.block()),
        }
    }

    pub(super) fn polynomial(&self, is_finest: bool) -> Polynomial {
        match *self {
            Self::Classical { aggressive } => Polynomial::classical(aggressive),
            Self::Aggregation { .. } => Polynomial::aggregation(is_finest),
        }
    }
}

/// The prolongator P from the next level and the restriction R = Pᵀ.
pub(super) struct Transfer {
    pub p: Csr<'static>,
    pub r: Csr<'static>,
    /// The unknowns of a fine node and of a coarse one.
    pub blocks: (usize, usize),
}

impl Transfer {
    pub fn new(p: Csr<'static>, blocks: (usize, usize)) -> Self {
        let r = transpose_blocks(p.view(), blocks);
        Self { p, r, blocks }
    }

    /// RAP.
    pub fn galerkin(&self, a: CsrView<'_>) -> Csr<'static> {
        galerkin(self.r.view(), a, self.p.view(), self.blocks)
    }

    pub fn store<B: Backend>(&self, backend: &B) -> WithTranspose<B::Matrix> {
        let (fine, coarse) = self.blocks;
        let store = |a: &Csr<'_>, block| {
            backend.matrix(
                a.view(),
                Structure {
                    symmetric: false,
                    block,
                },
            )
        };
        WithTranspose {
            forward: store(&self.p, (fine, coarse)),
            backward: store(&self.r, (coarse, fine)),
        }
    }
}

/// The levels of a symmetric matrix, made one at a time so that each can be stored and dropped.
pub struct Hierarchy<'a> {
    /// The current level's matrix.
    a: Csr<'a>,
    coarsening: Coarsening,
    /// For each of its unknowns, the energy below which it has only rounding. Empty on the finest.
    noise: Vec<f64>,
    /// The finest matrix's entries, weighted by the size of a coarse block.
    entries: usize,
}

impl<'a> Hierarchy<'a> {
    /// Does no work until a cycle is built from it.
    pub fn new(a: impl Into<Csr<'a>>, coarsening: Coarsening) -> Self {
        let a = a.into();
        let entries = coarsening.coarse_block().pow(2) * a.columns.len();
        Self {
            a,
            coarsening,
            noise: Vec::new(),
            entries,
        }
    }

    pub(super) fn matrix(&self) -> CsrView<'_> {
        self.a.view()
    }

    pub(super) fn coarsening(&self) -> &Coarsening {
        &self.coarsening
    }

    /// G such that the current level's inverse is GᵀG, if that level is small enough.
    pub(super) fn inverse_factor(&self) -> Option<Csr<'static>> {
        let a = self.matrix();
        (a.rows() <= COARSEST).then(|| coarsest::inverse_factor(a, &self.noise))
    }

    /// Moves to the next level, unless that would gain nothing or cost too much.
    ///
    /// `d` is the diagonal of the current level's smoother.
    pub(super) fn coarsen(&mut self, d: &[f64]) -> Option<Transfer> {
        let (fine, p) = (self.coarsening.block(), self.prolongator(d));
        let a = self.a.view();
        if !is_worth_a_level((a.rows(), p.cols), galerkin_cost(a, p.view()), self.entries) {
            return None;
        }
        let mut transfer = Transfer::new(p, (fine, self.coarsening.block()));
        let mut coarse = transfer.galerkin(a);
        if self.noise.is_empty() {
            let largest = |i: usize| {
                a.row(i)
                    .1
                    .iter()
                    .fold(0.0, |max, &a| if a > max { a } else { max })
            };
            self.noise = tabulate(a.rows(), |i| ROUNDING * largest(i));
        }
        let r = transfer.r.view();
        self.noise = tabulate(r.rows(), |i| {
            r.entries(i).map(|(j, r)| r * r * self.noise[j]).sum()
        });
        // A small floating component ends as unknowns with no energy, which must not be divided by.
        if let Coarsening::Aggregation { candidates, block } = &mut self.coarsening {
            let scaling = Scaling::new(coarse.view(), *block, &self.noise);
            scaling.both_sides(&mut coarse);
            scaling.columns(&mut transfer.p);
            scaling.rows(&mut transfer.r);
            scaling.candidates(candidates);
            self.noise = scaling.noise(&self.noise);
        } else {
            let energies = diagonal(coarse.view());
            rows::update_rows(&coarse.offsets, coarse.values.to_mut(), |i, row| {
                if energies[i].abs() <= self.noise[i] {
                    row.fill(0.0);
                }
            });
        }
        self.a = coarse;
        Some(transfer)
    }

    /// Also leaves `coarsening` ready for the next level.
    fn prolongator(&mut self, d: &[f64]) -> Csr<'static> {
        let a = self.a.view();
        match &mut self.coarsening {
            Coarsening::Classical { aggressive } => {
                let (aggressive, strength) = (std::mem::take(aggressive), Strength::new(a));
                let interpolate = if aggressive { multipass } else { extended };
                let coarse = split(&strength, aggressive);
                interpolate(&strength, &coarse)
            }
            Coarsening::Aggregation { block, candidates } => {
                let aggregates = aggregate(a, *block);
                let (t, coarse) = tentative(aggregates.view(), *block, candidates);
                let p = smoothed(a, d, t.view(), *block, &coarse);
                (*block, *candidates) = (coarse.count(), coarse);
                // Where smoothing fills the prolongator in, the plain one still gives a level.
                if galerkin_cost(a, p.view()) <= budget(self.entries) {
                    p
                } else {
                    t
                }
            }
        }
    }
}

fn budget(finest_entries: usize) -> f64 {
    PRODUCT_BUDGET * finest_entries as f64 + 1e6
}

/// Whether going from `fine` to `coarse` unknowns gains enough, by a Galerkin product of this cost.
pub fn is_worth_a_level((fine, coarse): (usize, usize), cost: f64, finest_entries: usize) -> bool {
    coarse > 0 && coarse as f64 <= STALLED * fine as f64 && cost <= budget(finest_entries)
}
