//! The set-up: level after level on the host, until one is small enough to solve exactly.

use krylith_core::{Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows;

use super::aggregate::aggregate;
use super::interpolate::{extended, multipass};
use super::split::split;
use super::strength::Strength;
use super::tentative::{smooth, tentative};
use super::{Candidates, coarsest, smoother};
use crate::chebyshev::Polynomial;
use krylith_sparse::{diagonal, galerkin, galerkin_cost, transpose};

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

/// One level's operator, with the diagonal and the polynomial of its smoother.
pub(super) struct Level<'a> {
    pub a: Csr<'a>,
    pub block: usize,
    pub d: Vec<f64>,
    pub polynomial: Polynomial,
    pub below: Below,
}

/// What lies under a level.
pub(super) enum Below {
    /// Prolongation and restriction, with the next level's block size.
    Coarser {
        p: Csr<'static>,
        r: Csr<'static>,
        block: usize,
    },
    /// Nothing, as the level's inverse is GᵀG.
    Exact { g: Csr<'static> },
    /// Nothing, as coarsening stalled, filled in, or had nothing to do. The smoother must serve.
    Nothing,
}

/// The levels of a symmetric matrix, made one at a time so that each can be stored and dropped.
pub struct Hierarchy<'a> {
    next: Option<Csr<'a>>,
    coarsening: Coarsening,
    /// For each unknown of the next level, the energy below which it has only rounding.
    noise: Vec<f64>,
    /// The finest matrix's entries, weighted by the size of a coarse block.
    entries: usize,
    is_finest: bool,
}

impl<'a> Hierarchy<'a> {
    /// Does no work until a cycle is built from it.
    pub fn new(a: CsrView<'a>, coarsening: Coarsening) -> Self {
        let width = match &coarsening {
            Coarsening::Classical { .. } => 1,
            Coarsening::Aggregation { candidates, .. } => candidates.count(),
        };
        Self {
            next: Some(a.into()),
            coarsening,
            noise: Vec::new(),
            entries: width * width * a.nonzeros(),
            is_finest: true,
        }
    }

    pub(super) fn next_level(&mut self) -> Option<Level<'a>> {
        let a = self.next.take()?;
        let (block, mut polynomial) = (self.block(), self.polynomial());
        let (d, below) = if a.view().rows() <= COARSEST {
            (
                Vec::new(),
                Below::Exact {
                    g: coarsest::inverse_factor(a.view(), &self.noise),
                },
            )
        } else {
            let (d, p) = self.prolongator(a.view());
            (d, self.galerkin(a.view(), block, p))
        };
        if matches!(below, Below::Nothing) {
            polynomial = Polynomial::ALONE;
        }
        self.is_finest = false;
        Some(Level {
            a,
            block,
            d,
            polynomial,
            below,
        })
    }

    /// The finest level takes most of a cycle's time, so the coarser ones get the longer smoothers.
    fn polynomial(&self) -> Polynomial {
        let (degree, lowest) = match self.coarsening {
            Coarsening::Classical { aggressive } => return Polynomial::classical(aggressive),
            Coarsening::Aggregation { .. } if self.is_finest => (2, 0.1),
            Coarsening::Aggregation { .. } => (3, 0.07),
        };
        Polynomial { degree, lowest }
    }

    fn block(&self) -> usize {
        match self.coarsening {
            Coarsening::Classical { .. } => 1,
            Coarsening::Aggregation { block, .. } => block,
        }
    }

    /// The smoother's diagonal and the prolongator. Leaves `coarsening` ready for the next level.
    fn prolongator(&mut self, a: CsrView<'_>) -> (Vec<f64>, Csr<'static>) {
        match &mut self.coarsening {
            Coarsening::Classical { aggressive } => {
                let (aggressive, strength) = (std::mem::take(aggressive), Strength::new(a));
                let interpolate = if aggressive { multipass } else { extended };
                (
                    smoother::by_row_sums(a),
                    interpolate(&strength, &split(&strength, aggressive)),
                )
            }
            Coarsening::Aggregation { block, candidates } => {
                let diagonal = diagonal(a);
                let d = smoother::by_spectrum(a, &diagonal);
                let aggregates = aggregate(a, *block, &diagonal);
                let (t, coarse) = tentative(aggregates.view(), *block, candidates);
                let p = smooth(a, &d, t.view(), (*block, coarse.count()));
                (*block, *candidates) = (coarse.count(), coarse);
                // Where smoothing fills the prolongator in, the plain one still gives a level.
                (
                    d,
                    if galerkin_cost(a, p.view()) <= budget(self.entries) {
                        p
                    } else {
                        t
                    },
                )
            }
        }
    }

    /// Forms PᵀAP as the next level, unless that would gain nothing or cost too much.
    fn galerkin(&mut self, a: CsrView<'_>, fine: usize, p: Csr<'static>) -> Below {
        if !is_worth_a_level((a.rows(), p.cols), galerkin_cost(a, p.view()), self.entries) {
            return Below::Nothing;
        }
        let (r, block) = (transpose(p.view()), self.block());
        let mut coarse = galerkin(r.view(), a, p.view(), (fine, block));
        if self.is_finest {
            self.noise = tabulate(a.rows(), |i| {
                ROUNDING
                    * a.row(i)
                        .1
                        .iter()
                        .fold(0.0, |max, &a| if a > max { a } else { max })
            });
        }
        self.noise = tabulate(p.cols, |i| {
            r.view()
                .entries(i)
                .map(|(j, r)| r * r * self.noise[j])
                .sum()
        });
        // A small floating component ends as one unknown with no energy, which must not be divided by.
        let energies = diagonal(coarse.view());
        rows::update_rows(&coarse.offsets, coarse.values.to_mut(), |i, row| {
            if energies[i].abs() <= self.noise[i] {
                row.fill(0.0);
            }
        });
        self.next = Some(coarse);
        Below::Coarser { p, r, block }
    }
}

fn budget(finest_entries: usize) -> f64 {
    PRODUCT_BUDGET * finest_entries as f64 + 1e6
}

/// Whether going from `fine` to `coarse` unknowns gains enough, by a Galerkin product of this cost.
pub fn is_worth_a_level((fine, coarse): (usize, usize), cost: f64, finest_entries: usize) -> bool {
    coarse > 0 && coarse as f64 <= STALLED * fine as f64 && cost <= budget(finest_entries)
}
