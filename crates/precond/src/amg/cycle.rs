//! The V-cycle. It is made of stored products alone, so it runs on any backend.

use std::sync::Arc;

use krylith_core::{
    Backend, Csr, LinearOperator, Preconditioner, Structure, Transpose, WithTranspose,
};

use super::hierarchy::{Below, Hierarchy};
use crate::Chebyshev;
use krylith_sparse::transpose;

/// One symmetric V-cycle as a preconditioner.
pub struct Cycle<B: Backend> {
    levels: Vec<Level<B>>,
    coarsest: Coarsest<B>,
    sizes: Vec<(usize, usize)>,
}

/// A smoother, and the way to the next level.
pub struct Level<B: Backend> {
    smoother: Chebyshev<B>,
    p: WithTranspose<B::Matrix>,
    coarse_b: B::Vector,
    coarse_x: B::Vector,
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
        }
    }
}

type Coarsest<B> = Box<dyn Preconditioner<B> + Send>;

/// A level's inverse as GᵀG.
struct Exact<B: Backend> {
    g: WithTranspose<B::Matrix>,
    gb: B::Vector,
}

impl<B: Backend> Preconditioner<B> for Exact<B> {
    fn apply(&mut self, backend: &B, b: &B::Vector, x: &mut B::Vector) {
        self.g.apply(backend, b, &mut self.gb);
        self.g.apply_transpose(backend, &self.gb, x);
    }
}

impl<B: Backend> Cycle<B> {
    /// Runs the set-up and stores each level. `finest` is the first matrix, if it is stored already.
    pub fn new(
        backend: &B,
        mut hierarchy: Hierarchy<'_>,
        mut finest: Option<Arc<B::Matrix>>,
    ) -> Self {
        let store = |a: &Csr<'_>, symmetric, block| {
            backend.matrix(a.view(), Structure { symmetric, block })
        };
        let (mut levels, mut sizes) = (Vec::new(), Vec::new());
        let coarsest: Coarsest<B> = loop {
            let level = hierarchy
                .next_level()
                .expect("only the last level has nothing below");
            let (rows, side) = (level.a.view().rows(), level.block);
            sizes.push((rows, level.a.columns.len()));
            let mut smoother = || {
                let a = finest
                    .take()
                    .unwrap_or_else(|| store(&level.a, true, (side, side)).into());
                Chebyshev::with_polynomial(backend, a, &level.d, level.polynomial)
            };
            match &level.below {
                Below::Coarser { p, r, block } => levels.push(Level::new(
                    backend,
                    smoother(),
                    WithTranspose {
                        forward: store(p, false, (side, *block)),
                        backward: store(r, false, (*block, side)),
                    },
                )),
                Below::Exact { g } => {
                    let [forward, backward] =
                        [g, &transpose(g.view())].map(|g| store(g, false, (1, 1)));
                    break Box::new(Exact {
                        g: WithTranspose { forward, backward },
                        gb: backend.zeros(rows),
                    });
                }
                Below::Nothing => break Box::new(smoother()),
            }
        };
        Self::from_levels(levels, coarsest, sizes)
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
        descend(backend, &mut self.levels, &mut self.coarsest, r, z);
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
    } = level;
    smoother.apply(backend, b, x);
    backend.residual(&smoother.a, b, x, &mut smoother.spare);
    p.apply_transpose(backend, &smoother.spare, coarse_b);
    descend(backend, coarser, coarsest, coarse_b, coarse_x);
    backend.add_product(&p.forward, coarse_x, x);
    smoother.smooth(backend, b, x);
}
