//! The V-cycle. It is made of stored products alone, so it runs on any backend.

use std::sync::Arc;

use krylith_core::{Backend, LinearOperator, Preconditioner, Transpose, WithTranspose};
use krylith_sparse::diagonal;

use super::hierarchy::{Coarsening, Hierarchy};
use super::rounding::Amplification;
use super::smoother::{by_row_sums, by_spectrum};
use crate::chebyshev::{Chebyshev, Polynomial};
use crate::fsai::Fsai;

/// One symmetric V-cycle as a preconditioner.
pub struct Cycle<B: Backend> {
    levels: Vec<Level<B>>,
    coarsest: Coarsest<B>,
    sizes: Vec<(usize, usize)>,
    /// Whether its matrices may be rounded to 16 bits.
    tolerates_half: bool,
    /// Whether [`finish`](Self::finish) has run.
    is_finished: bool,
}

/// A smoother, and the way to the next level.
pub struct Level<B: Backend> {
    smoother: Chebyshev<B>,
    p: WithTranspose<B::Matrix>,
    coarse_b: B::Vector,
    coarse_x: B::Vector,
    /// How often a cycle corrects from the next level: once in a V-cycle, twice in a W-cycle.
    visits: usize,
}

impl<B: Backend> Level<B> {
    /// `p` prolongs from the next level, and its transpose restricts.
    pub fn new(backend: &B, smoother: Chebyshev<B>, p: WithTranspose<B::Matrix>) -> Self {
        let [coarse_b, coarse_x] = [p.shape().1; 2].map(|len| backend.zeros(len));
        Self {
            smoother,
            p,
            coarse_b,
            coarse_x,
            visits: 1,
        }
    }
}

type Coarsest<B> = Box<dyn Preconditioner<B> + Send>;

impl<B: Backend> Cycle<B> {
    /// Runs the set-up and stores each level. `finest` is the first matrix, if it is stored already.
    pub fn new(backend: &B, hierarchy: Hierarchy<'_>, finest: Option<Arc<B::Matrix>>) -> Self {
        Self::unless_stopped(backend, hierarchy, finest, &|| false).expect("nothing stops it")
    }

    /// The same, but it asks `stop` before each level, and gives up once that says yes.
    pub fn unless_stopped(
        backend: &B,
        mut hierarchy: Hierarchy<'_>,
        mut finest: Option<Arc<B::Matrix>>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Option<Self> {
        let (mut levels, mut sizes) = (Vec::new(), Vec::new());
        let (mut amplification, mut tolerates_half) =
            (B::HAS_HALF.then(Amplification::default), false);
        let coarsest: Coarsest<B> = loop {
            if stop() {
                return None;
            }
            let (a, coarsening) = (hierarchy.matrix(), hierarchy.coarsening());
            sizes.push((a.rows(), a.nonzeros()));
            if let Some(g) = hierarchy.inverse_factor() {
                tolerates_half = amplification.is_some_and(|known| known.tolerates_half(g.view()));
                break Box::new(Fsai::from_factor(backend, g.view()));
            }
            let stored = finest
                .take()
                .unwrap_or_else(|| backend.matrix(a, coarsening.structure()).into());
            let d = match coarsening {
                Coarsening::Classical { .. } => by_row_sums(a),
                Coarsening::Aggregation { .. } => by_spectrum(backend, &stored, a, &diagonal(a)),
            };
            let smoother = |polynomial| Chebyshev::with_polynomial(backend, stored, &d, polynomial);
            let polynomial = coarsening.polynomial(levels.is_empty());
            let Some(transfer) = hierarchy.coarsen(&d) else {
                break Box::new(smoother(Polynomial::ALONE));
            };
            if let Some(amplification) = &mut amplification {
                amplification.add_level(&d, transfer.r.view());
            }
            levels.push(Level::new(
                backend,
                smoother(polynomial),
                transfer.store(backend),
            ));
        };
        Some(Self {
            tolerates_half,
            ..Self::from_levels(levels, coarsest, sizes)
        })
    }

    /// Puts a level with these rows and entries above the finest.
    pub(super) fn add_finer(&mut self, level: Level<B>, size: (usize, usize)) {
        self.levels.insert(0, level);
        self.sizes.insert(0, size);
        self.tolerates_half = false;
    }

    /// Makes it a W-cycle on those coarse levels where that costs little beside the finest.
    ///
    /// The iterations then grow less with the number of levels.
    pub(super) fn repeat_coarse_corrections(&mut self) {
        /// A level and those below it may do this share of the finest level's work.
        const SHARE: f64 = 0.4;
        /// Starting a product costs about as much as this many entries.
        const START: usize = 5000;
        let work = |k: usize, level: &Level<B>| {
            (level.smoother.degree() * (self.sizes[k].1 + START)) as f64
        };
        let allowed = (self.levels.first()).map_or(0.0, |finest| SHARE * work(0, finest));
        let mut below = 0.0;
        for (k, level) in self.levels.iter_mut().enumerate().skip(1).rev() {
            let (once, twice) = (work(k, level) + below, 1.5 * work(k, level) + 2.0 * below);
            (level.visits, below) = if twice <= allowed {
                (2, twice)
            } else {
                (1, once)
            };
        }
    }

    /// From levels that were set up elsewhere, with the rows and entries of each.
    pub fn from_levels(
        levels: Vec<Level<B>>,
        coarsest: Coarsest<B>,
        sizes: Vec<(usize, usize)>,
    ) -> Self {
        Self {
            levels,
            coarsest,
            sizes,
            tolerates_half: false,
            is_finished: false,
        }
    }

    /// Before the first use, when levels and visits are final: narrows the values, and has the backend
    /// fuse the small levels into one kernel.
    fn finish(&mut self, backend: &B) {
        if std::mem::replace(&mut self.is_finished, true) {
            return;
        }
        for level in self.levels.iter_mut().filter(|_| self.tolerates_half) {
            backend.round_to_half(&mut level.p.forward);
            backend.round_to_half(&mut level.p.backward);
            // A second visit would correct for the rounding too. A shared matrix is also the system's.
            if let (1, Some(a)) = (level.visits, Arc::get_mut(&mut level.smoother.a)) {
                backend.round_to_half(a);
            }
        }
        for first in 0..=self.levels.len() {
            let (small, coarsest) = (&mut self.levels[first..], &mut self.coarsest);
            let cycle =
                &mut |backend: &B, b: &_, x: &mut _| descend(backend, small, coarsest, b, x);
            if let Some(fused) = backend.fuse(self.sizes[first].0, cycle) {
                self.levels.truncate(first);
                self.coarsest = fused;
                return;
            }
        }
    }

    /// The bytes that one cycle moves, the coarsest level aside.
    pub fn bytes(&self, backend: &B) -> u64 {
        let level = |Level { smoother, p, .. }: &Level<B>| {
            let (products, matrix) = (2 * smoother.degree() as u64, |a| backend.layout(a).1);
            let vector = (size_of::<B::Real>() * p.shape().0) as u64;
            products * (matrix(&smoother.a) + 4 * vector)
                + matrix(&p.forward)
                + matrix(&p.backward)
                + 5 * vector
        };
        self.levels.iter().map(level).sum()
    }

    /// The multiplies and adds of its smoothing and its residuals.
    pub fn flops(&self) -> u64 {
        let levels = self.levels.iter().zip(&self.sizes);
        levels
            .map(|(level, (rows, entries))| {
                (4 * level.smoother.degree() * (entries + 2 * rows)) as u64
            })
            .sum()
    }

    /// The rows and entries of each level, the finest first.
    pub fn sizes(&self) -> &[(usize, usize)] {
        &self.sizes
    }
}

impl<B: Backend> Preconditioner<B> for Cycle<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        self.finish(backend);
        descend(backend, &mut self.levels, &mut self.coarsest, r, z);
    }

    fn set_width(&mut self, backend: &B, width: usize) -> bool {
        self.finish(backend);
        if !self.coarsest.set_width(backend, width) {
            return false;
        }
        for level in &mut self.levels {
            level.smoother.set_width(backend, width);
            [level.coarse_b, level.coarse_x] =
                [width * level.p.shape().1; 2].map(|len| backend.zeros(len));
        }
        true
    }
}

fn descend<B: Backend>(
    backend: &B,
    levels: &mut [Level<B>],
    coarsest: &mut Coarsest<B>,
    b: &B::Vector,
    x: &mut B::Vector,
) {
    let [level, coarser @ ..] = levels else {
        return coarsest.apply(backend, b, x);
    };
    let Level {
        smoother,
        p,
        coarse_b,
        coarse_x,
        visits,
    } = level;
    smoother.presmooth(backend, b, x);
    for visit in 0..*visits {
        if visit > 0 {
            backend.residual(&smoother.a, b, x, &mut smoother.spare);
        }
        p.apply_transpose(backend, &smoother.spare, coarse_b);
        descend(backend, coarser, coarsest, coarse_b, coarse_x);
        backend.add_product(&p.forward, coarse_x, x);
        smoother.smooth(backend, b, x);
    }
}
